//! One transport's way from an answer to its SRTP keys, and the ways in which that can fail.

use std::fmt;
use std::net::SocketAddr;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use formats::{SrtpKeys, TransportSpec, WebRtcSpec};

use crate::News;
use crate::dtls::{Handshake, Progress};
use crate::socket::Command;

/// From the answer to the keys.
const LONGEST_SETUP: Duration = Duration::from_secs(20);
/// A peer that hangs up closes DTLS first, and has this long to send its BYE.
const BYE_AFTER_CLOSE: Duration = Duration::from_secs(2);
/// DTLS that overtakes the news of its path, or the answer that it belongs to.
const MOST_EARLY_DATAGRAMS: usize = 8;

/// After each input, wait for [`deadline`](Self::deadline). A failure is the end of it.
pub struct Association {
    socket: Sender<Command>,
    /// `None` while no track uses the transport.
    spec: Option<WebRtcSpec>,
    path: Option<SocketAddr>,
    refused: Option<SocketAddr>,
    /// Starts when there is a path.
    handshake: Option<Box<Handshake>>,
    early: Vec<Vec<u8>>,
    keys: Option<SrtpKeys>,
    give_up_at: Option<Instant>,
}

/// Whether the transport must be configured again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Change {
    None,
    PathOrKeys,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// No usable check came in time, but perhaps one from this address.
    NoPath(Option<SocketAddr>),
    Handshake(String),
    Fingerprint,
    ConsentLost,
    Closed,
}

impl Association {
    pub(crate) fn new(socket: Sender<Command>) -> Self {
        Self {
            socket,
            spec: None,
            path: None,
            refused: None,
            handshake: None,
            early: Vec::new(),
            keys: None,
            give_up_at: None,
        }
    }

    /// Takes what an offer and its answer agreed. The keys stay while role and fingerprints do.
    pub fn configure(&mut self, spec: Option<&WebRtcSpec>, now: Instant) {
        let before = std::mem::replace(&mut self.spec, spec.cloned());
        let credentials = Command::Credentials(spec.map(|spec| spec.ours.clone()));
        let is_same = |(old, new): (&WebRtcSpec, &WebRtcSpec)| {
            old.role == new.role && old.fingerprints == new.fingerprints
        };
        if before.as_ref().zip(spec).is_some_and(is_same) {
            return self.tell(credentials);
        }
        // A new peer is at a new address, which only its checks can tell.
        self.tell(Command::Admit(None));
        self.tell(Command::Credentials(None));
        self.tell(credentials);
        (self.path, self.handshake, self.keys) = (None, None, None);
        self.early.clear();
        self.give_up_at = spec.map(|_| now + LONGEST_SETUP);
    }

    pub fn receive(&mut self, news: News, now: Instant) -> Result<Change, Failure> {
        let Some(role) = self.spec.as_ref().map(|spec| spec.role) else {
            return Ok(Change::None);
        };
        let mut is_changed = false;
        match news {
            News::ConsentLost => return Err(Failure::ConsentLost),
            News::Refused(address) => self.refused = Some(address),
            News::Dtls(datagram) if self.early.len() < MOST_EARLY_DATAGRAMS => {
                self.early.push(datagram)
            }
            News::Dtls(_) => {}
            News::Selected(address) => {
                self.path = Some(address);
                is_changed = self.keys.is_some();
                if self.handshake.is_none() {
                    self.handshake = Some(Box::new(Handshake::start(role, now)?));
                }
            }
        }
        let has_new_keys = self.shake_hands(now);
        self.send_datagrams();
        Ok(if has_new_keys? || is_changed {
            Change::PathOrKeys
        } else {
            Change::None
        })
    }

    /// When to call [`expire`](Self::expire).
    pub fn deadline(&self) -> Option<Instant> {
        let repeat = self.handshake.as_ref().and_then(|each| each.deadline());
        repeat.into_iter().chain(self.give_up_at).min()
    }

    pub fn expire(&mut self, now: Instant) -> Result<(), Failure> {
        if self.give_up_at.is_some_and(|time| now >= time) {
            return Err(match (self.path, &self.keys) {
                (None, _) => Failure::NoPath(self.refused),
                (_, None) => Failure::Handshake(format!("it did not end within {LONGEST_SETUP:?}")),
                (_, Some(_)) => Failure::Closed,
            });
        }
        self.handshake
            .iter_mut()
            .try_for_each(|each| each.expire(now))?;
        self.send_datagrams();
        Ok(())
    }

    /// Whether a track uses it, and it has no keys yet.
    pub fn is_connecting(&self) -> bool {
        self.spec.is_some() && self.keys.is_none()
    }

    /// Puts the path and the keys into the transport's terms, once there are both. Call what it
    /// returns when the transport has these terms: no media passes the socket before.
    pub fn complete(&self, transport: &mut TransportSpec) -> Option<impl FnOnce() + Send + use<>> {
        let (path, keys) = self.path.zip(self.keys.clone())?;
        (transport.rtp, transport.srtp) = (path, Some(keys.into()));
        let socket = self.socket.clone();
        Some(move || drop(socket.send(Command::Admit(Some(path)))))
    }

    /// True if that gave the keys.
    fn shake_hands(&mut self, now: Instant) -> Result<bool, Failure> {
        let (Some(handshake), Some(spec)) = (&mut self.handshake, &self.spec) else {
            return Ok(false);
        };
        let had_keys = self.keys.is_some();
        for datagram in self.early.drain(..) {
            match handshake.read(&datagram, &spec.fingerprints, now)? {
                Progress::None => {}
                Progress::Keys(keys) if !had_keys => {
                    (self.keys, self.give_up_at) = (Some(keys), None)
                }
                Progress::Keys(_) => {}
                Progress::Closed => self.give_up_at = Some(now + BYE_AFTER_CLOSE),
            }
        }
        Ok(self.keys.is_some() && !had_keys)
    }

    fn send_datagrams(&mut self) {
        while let Some(datagram) = self
            .handshake
            .as_mut()
            .and_then(|each| each.next_datagram())
        {
            self.tell(Command::Send(datagram));
        }
    }

    /// The socket is gone only with its call.
    fn tell(&self, command: Command) {
        let _ = self.socket.send(command);
    }
}

impl Failure {
    /// A word for call records and metrics.
    pub fn name(&self) -> &'static str {
        match self {
            Self::NoPath(_) => "ice_failed",
            Self::Handshake(_) => "dtls_failed",
            Self::Fingerprint => "wrong_fingerprint",
            Self::ConsentLost | Self::Closed => "consent_lost",
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoPath(None) => f.write_str(
                "no valid ICE check came, so the DTLS handshake never began: see that the peer can reach rtp.public_address and rtp.ports",
            ),
            Self::NoPath(Some(address)) => {
                write!(f, "ICE checks came only from {address}, to which media may not go: see rtp.allow")
            }
            Self::Handshake(cause) => write!(f, "the DTLS handshake failed: {cause}"),
            Self::Fingerprint => f.write_str("the peer's DTLS certificate does not match the fingerprint in its SDP"),
            Self::ConsentLost => f.write_str("consent has expired: no ICE check came for 30 s"),
            Self::Closed => f.write_str("the peer withdrew its consent by closing DTLS, and sent no BYE"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, channel};

    use formats::{DtlsRole, IceCredentials, TransportId};

    use super::*;

    struct Side(Association, Receiver<Command>);

    fn spec(role: DtlsRole) -> WebRtcSpec {
        let ice = IceCredentials {
            ufrag: "name".into(),
            password: "x".repeat(24),
        };
        WebRtcSpec {
            transport: TransportId(2),
            ours: ice.clone(),
            theirs: ice,
            role,
            fingerprints: vec![crate::fingerprint()],
        }
    }

    fn side(spec: &WebRtcSpec, now: Instant) -> Side {
        let (sender, commands) = channel();
        let mut association = Association::new(sender);
        association.configure(Some(spec), now);
        let selected = association.receive(News::Selected(([127, 0, 0, 1], 4).into()), now);
        assert_eq!(selected, Ok(Change::None));
        Side(association, commands)
    }

    /// Runs 30 s of virtual time, and loses the datagrams whose numbers `is_lost` picks.
    fn run(specs: [WebRtcSpec; 2], is_lost: impl Fn(usize) -> bool) -> Result<[Side; 2], Failure> {
        let start = Instant::now();
        let (mut sides, mut count) = (specs.map(|spec| side(&spec, start)), 0);
        for turn in 0..600 {
            let now = start + Duration::from_millis(50) * turn;
            sides.swap(0, 1);
            let [from, to] = &mut sides;
            from.0.expire(now)?;
            for command in from.1.try_iter() {
                if let Command::Send(datagram) = command {
                    count += 1;
                    if !is_lost(count) {
                        let _ = to.0.receive(News::Dtls(datagram), now)?;
                    }
                }
            }
        }
        Ok(sides)
    }

    fn both_roles() -> [WebRtcSpec; 2] {
        [DtlsRole::Client, DtlsRole::Server].map(spec)
    }

    #[test]
    fn both_sides_get_each_others_keys_whichever_datagram_is_lost() {
        for lost in 0..=6 {
            let [client, server] = run(both_roles(), |number| number == lost)
                .unwrap()
                .map(|side| side.0.keys.unwrap());
            assert_eq!(
                (&client.ours, &client.theirs),
                (&server.theirs, &server.ours)
            );
            assert_ne!(client.ours, client.theirs);
        }
    }

    #[test]
    fn a_wrong_fingerprint_fails_in_either_role() {
        for deceived in 0..2 {
            let mut specs = both_roles();
            specs[deceived].fingerprints[0].digest[0] ^= 1;
            assert_eq!(run(specs, |_| false).err(), Some(Failure::Fingerprint));
        }
    }

    #[test]
    fn a_handshake_that_never_ends_or_never_begins_fails() {
        let silent_peer = run(both_roles(), |number| number > 2);
        assert_eq!(silent_peer.err().unwrap().name(), "dtls_failed");
        let no_client = run([DtlsRole::Server; 2].map(spec), |_| false);
        assert_eq!(no_client.err().unwrap().name(), "dtls_failed");

        let (mut association, now) = (Association::new(channel().0), Instant::now());
        association.configure(Some(&spec(DtlsRole::Client)), now);
        let deadline = association.deadline().unwrap();
        assert_eq!(association.expire(deadline), Err(Failure::NoPath(None)));
    }

    #[test]
    fn an_ice_restart_keeps_the_keys_and_a_new_certificate_does_not() {
        let [Side(mut client, _), _] = run(both_roles(), |_| false).unwrap();
        let mut next = spec(DtlsRole::Client);
        next.ours.ufrag = "other".into();
        client.configure(Some(&next), Instant::now());
        assert!(!client.is_connecting());
        next.fingerprints[0].digest[0] ^= 1;
        client.configure(Some(&next), Instant::now());
        assert!(client.is_connecting());
    }
}
