//! A pair of sockets and the streams on them: whom we hear and answer, SRTP and RTCP.

mod link;
mod path;
mod receiving;
mod rtcp;
mod srtp;
mod t38;
mod watch;

use std::net::SocketAddr;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::{Latch, MediaKind, TransportId, TransportSpec};
use smallvec::SmallVec;

use crate::stream::{Addition, Streams};
use crate::{Discards, Footprint, Inbox, Notice, Sockets, Statistics};
pub(crate) use link::Link;
use path::Path;
use srtp::Srtp;
pub use t38::T38Channel;
use t38::T38State;
use watch::Watch;

/// A key frame comes as one burst, between two reads.
const VIDEO_BUFFER_BYTES: usize = 2 << 20;

/// What the operator allows.
#[derive(Clone)]
pub struct Policy {
    pub latch: Latch,
    /// How long a peer may be silent before [`Notice::Silent`]. Zero is for ever.
    pub timeout: Duration,
    /// Whether media may be sent to an address that the SDP did not name.
    pub guard: Arc<dyn Fn(SocketAddr) -> bool + Send + Sync>,
}

/// It is put to work by [`LegMedia::attach`](crate::LegMedia::attach).
pub struct Transport {
    pub(crate) id: TransportId,
    rtp: Path,
    /// What most steps do not touch is boxed, to keep the rest in few cache lines.
    rtcp: Box<Path>,
    policy: Policy,
    seed: u64,
    /// Without them nothing is heard or sent.
    terms: Option<Terms>,
    is_open: bool,
    /// Outlives terms without keys, so that no key stream is used twice if the same keys return.
    srtp: Option<Box<Srtp>>,
    /// One for each track that it carries.
    streams: SmallVec<[Streams; 1]>,
    t38: Option<Box<T38State>>,
    watch: Watch,
    bad: u64,
    from_strangers: u64,
    discards: Option<Box<Discards>>,
}

/// What a step needs of a [`TransportSpec`].
struct Terms {
    /// False where a hold took the address away.
    has_address: bool,
    is_protected: bool,
    /// `None` where RTCP shares the RTP port.
    rtcp: Option<SocketAddr>,
}

impl Transport {
    /// `seed` should be random. Give a call's transports the same, so that the peer can pair their streams.
    pub fn new(id: TransportId, sockets: Sockets, policy: Policy, seed: u64) -> Self {
        Self {
            id,
            rtp: Path::new(sockets.rtp, policy.latch),
            rtcp: Box::new(Path::new(sockets.rtcp, policy.latch)),
            policy,
            seed,
            terms: None,
            is_open: false,
            srtp: None,
            streams: SmallVec::new(),
            t38: None,
            watch: Watch::default(),
            bad: 0,
            from_strangers: 0,
            discards: None,
        }
    }

    pub(crate) fn configure(&mut self, spec: Option<&TransportSpec>, now: Instant) {
        self.terms = spec.map(|spec| Terms {
            has_address: !spec.rtp.ip().is_unspecified(),
            is_protected: spec.srtp.is_some(),
            rtcp: spec.rtcp,
        });
        self.watch.restart();
        let Some(spec) = spec else {
            return;
        };
        self.rtp.expect(spec.rtp, now);
        if let Some(rtcp) = spec.rtcp {
            self.rtcp.expect(rtcp, now);
        }
        match (&spec.srtp, &mut self.srtp) {
            (Some(keys), Some(srtp)) => srtp.rekey(keys),
            (Some(keys), None) => self.srtp = Some(Box::new(Srtp::new(keys))),
            (None, _) => {}
        }
    }

    /// Takes on a track, with the streams that it had on another transport or with new ones.
    pub(crate) fn add_streams(&mut self, kind: MediaKind, streams: Option<Streams>) {
        if kind == MediaKind::Video {
            self.rtp.socket.reserve(VIDEO_BUFFER_BYTES);
        }
        self.streams
            .push(streams.unwrap_or_else(|| Streams::new(kind, self.seed)));
    }

    pub(crate) fn remove_streams(&mut self, kind: MediaKind) -> Streams {
        self.streams.remove(self.index_of(kind))
    }

    #[inline]
    pub(crate) fn link(&mut self, kind: MediaKind) -> Link<'_> {
        let index = self.index_of(kind);
        Link::new(self, index)
    }

    #[inline]
    fn index_of(&self, kind: MediaKind) -> usize {
        let index = self.streams.iter().position(|each| each.kind == kind);
        index.expect("a track has its streams on its transport")
    }

    pub(crate) fn open(&mut self) {
        self.is_open = true;
    }

    pub(crate) fn close(&mut self, now: Instant) {
        for index in 0..self.streams.len() {
            self.send_rtcp(index, now, Some(Addition::Bye));
        }
        self.is_open = false;
    }

    /// Empties the socket of a transport that no track reads.
    pub(crate) fn discard_unclaimed(&mut self, now: Instant, inbox: &mut Inbox) {
        if self.streams.is_empty() {
            self.rtp.socket.receive(now, inbox);
        }
    }

    /// What a poller can watch for one track: it could not tell whose packet waits in a shared socket.
    pub(crate) fn descriptor(&self) -> Option<RawFd> {
        self.rtp
            .socket
            .descriptor()
            .filter(|_| self.streams.len() == 1)
    }

    /// RTCP goes on during a hold (RFC 3264 §5.1), unless the hold took the address away.
    fn reaches_peer(&self) -> bool {
        self.is_open && self.terms.as_ref().is_some_and(|terms| terms.has_address)
    }

    fn srtp(&mut self) -> Option<&mut Srtp> {
        let is_protected = self.terms.as_ref()?.is_protected;
        self.srtp.as_deref_mut().filter(|_| is_protected)
    }

    pub(crate) fn notices(&mut self, now: Instant, notify: &mut impl FnMut(Notice)) {
        if self.policy.latch != Latch::Off && self.expects_media() {
            self.rtp.look_out(now);
        }
        let expected = self.is_open && self.expects_media();
        let timeout = Some(self.policy.timeout).filter(|timeout| expected && !timeout.is_zero());
        self.watch.notices(now, timeout, notify);
    }

    fn expects_media(&self) -> bool {
        self.streams.iter().any(Streams::peer_sends) || self.expects_t38()
    }

    /// Whether the peer should be sending here, and has not been silent for the policy's timeout.
    pub(crate) fn is_alive(&self) -> bool {
        self.expects_media() && !self.watch.is_silent
    }

    pub(crate) fn last_heard(&self) -> Option<Instant> {
        self.watch.last_heard
    }

    /// Packets that belong to no track count towards the first.
    pub(crate) fn statistics(&self, kind: MediaKind) -> Statistics {
        let index = self.index_of(kind);
        let mut statistics = self.streams[index].statistics();
        statistics.latched = self.rtp.latched();
        if let Some(t38) = &self.t38 {
            t38.add_to(&mut statistics);
        }
        if index == 0 {
            (statistics.bad, statistics.from_strangers) = (self.bad, self.from_strangers);
            statistics.discards = self.discards.as_deref().copied().unwrap_or_default();
        }
        statistics
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(&*self.rtp.socket);
        if let Some(srtp) = &self.srtp {
            srtp.trace(footprint);
        }
    }
}
