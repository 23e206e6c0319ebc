//! Decides whom one socket hears and answers (symmetric RTP, RFC 7362).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use formats::Latch;

use super::Policy;
use crate::Socket;

/// For this long after an offer, packets from the previous source may be stragglers.
const STRAGGLING: Duration = Duration::from_secs(2);
/// When an offer changes nothing, the previous source must pause this long before another may replace it.
const VACANCY: Duration = Duration::from_millis(100);
/// The latched source must be silent this long before its stream is followed to another.
const ABANDONED: Duration = Duration::from_millis(500);
/// A connected socket would not show where the stream has gone, so it is opened a little earlier.
const QUIET: Duration = Duration::from_millis(300);

/// A socket, and what is known of the peer at its other end.
pub(super) struct Path {
    pub(super) socket: Box<dyn Socket>,
    /// The address in the SDP.
    signalled: Option<SocketAddr>,
    destination: Option<SocketAddr>,
    latched: Option<SocketAddr>,
    former: Option<Box<Former>>,
    /// When the latched source last sent media.
    heard: Option<Instant>,
    is_connected: bool,
    /// False where we send to the SDP's address, whatever source we hear.
    is_symmetric: bool,
}

/// The source that was in use when an offer came.
struct Former {
    source: SocketAddr,
    /// What the SDP said then. It differs from `source` behind NAT.
    signalled: SocketAddr,
    offer: Instant,
    heard: Instant,
}

/// What the source of a datagram is to us.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Latched,
    /// Takes the latch if its packet proves valid.
    Candidate,
    /// Takes the latch from a silent source, if its packet is valid and carries that one's stream on.
    Successor,
    /// Heard until the new source speaks.
    Former,
    Stranger,
    /// A stranger only because of the policy.
    Refused,
}

impl Path {
    pub(super) fn new(socket: Box<dyn Socket>, latch: Latch) -> Self {
        Self {
            socket,
            signalled: None,
            destination: None,
            latched: None,
            former: None,
            heard: None,
            is_connected: false,
            is_symmetric: latch != Latch::Receive,
        }
    }

    pub(super) fn latched(&self) -> Option<SocketAddr> {
        self.latched
    }

    /// Opens the latch for a new offer.
    pub(super) fn expect(&mut self, signalled: SocketAddr, now: Instant) {
        // Hold by 0.0.0.0 says nothing of where the peer is.
        if signalled.ip().is_unspecified() {
            return;
        }
        if let Some(before) = self.signalled.filter(|_| self.is_symmetric) {
            let unlatched = self
                .former
                .as_ref()
                .map(|former| (former.source, former.signalled));
            let latched = self.latched.map(|source| (source, before));
            let (source, signalled) = latched.or(unlatched).unwrap_or((before, before));
            self.former = Some(Box::new(Former {
                source,
                signalled,
                offer: now,
                heard: now,
            }));
        }
        if self.signalled != Some(signalled) {
            self.signalled = Some(signalled);
            // An address in the SDP may be private, where that of the former source is known to work.
            let returned = self
                .former
                .as_ref()
                .filter(|former| former.signalled == signalled);
            self.destination = Some(returned.map_or(signalled, |former| former.source));
        }
        self.unlatch();
    }

    /// It goes on sending where it did, until a source takes the latch.
    pub(super) fn unlatch(&mut self) {
        self.latched = None;
        self.disconnect();
    }

    /// Call it a few times a second, where the peer's stream may be followed.
    pub(super) fn look_out(&mut self, now: Instant) {
        if self.is_connected && self.is_silent_for(QUIET, now) {
            self.disconnect();
        }
    }

    fn is_silent_for(&self, time: Duration, now: Instant) -> bool {
        self.heard.is_some_and(|heard| now >= heard + time)
    }

    fn disconnect(&mut self) {
        if std::mem::take(&mut self.is_connected) {
            self.socket.disconnect();
        }
    }

    pub(super) fn judge(&self, from: SocketAddr, policy: &Policy, now: Instant) -> Standing {
        match self.latched {
            Some(latched) if latched == from => return Standing::Latched,
            Some(_) if !self.is_symmetric => {}
            Some(_) if self.is_silent_for(ABANDONED, now) => {
                return self.if_allowed(from, policy, Standing::Successor);
            }
            Some(_) => return Standing::Stranger,
            None if self.signalled == Some(from) => return Standing::Candidate,
            None => {}
        }
        if let Some(former) = &self.former {
            if former.source == from {
                return Standing::Former;
            }
            let stayed = self.signalled == Some(former.signalled);
            if stayed && now < former.heard + VACANCY {
                return Standing::Stranger;
            }
        }
        self.if_allowed(from, policy, Standing::Candidate)
    }

    fn if_allowed(&self, from: SocketAddr, policy: &Policy, standing: Standing) -> Standing {
        let same_host = self.signalled.is_some_and(|peer| peer.ip() == from.ip());
        let allowed = match policy.latch {
            Latch::Off => false,
            Latch::SameHost | Latch::Receive => same_host,
            Latch::Any => true,
        };
        if self.signalled == Some(from) || allowed && (policy.guard)(from) {
            standing
        } else {
            Standing::Refused
        }
    }

    /// Takes note of a valid packet from a sender that `judge` let in.
    pub(super) fn confirm(&mut self, from: SocketAddr, standing: Standing, now: Instant) {
        self.heard = Some(now);
        match (standing, &mut self.former) {
            (Standing::Latched, _) if self.is_symmetric && !self.is_connected => self.latch(from),
            (Standing::Candidate | Standing::Successor, _) => self.latch(from),
            (Standing::Former, Some(former)) => {
                former.heard = now;
                if now < former.offer + STRAGGLING {
                    return;
                }
                if self.signalled == Some(former.signalled) {
                    self.latch(from);
                } else if former.source != former.signalled {
                    // A NAT kept its mapping though the phone moved. The latch stays open for a better source.
                    self.destination = Some(from);
                }
            }
            _ => {}
        }
    }

    fn latch(&mut self, peer: SocketAddr) {
        self.latched = Some(peer);
        if !self.is_symmetric {
            return self.socket.answer(peer);
        }
        self.destination = Some(peer);
        (self.former, self.is_connected) = (None, true);
        self.socket.connect(peer);
    }

    pub(super) fn send(&mut self, now: Instant, datagram: &[u8]) -> bool {
        self.destination
            .is_some_and(|to| self.socket.send(now, datagram, to))
    }
}
