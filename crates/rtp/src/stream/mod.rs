//! The two RTP streams of one track, one SSRC each, with their statistics and reports.

mod backlog;
mod feedback;
mod receiver;
mod reports;
mod sender;

use std::time::{Duration, Instant};

use formats::{ClockRate, Direction, MediaKind, PayloadType};
use smallvec::SmallVec;

use crate::Statistics;
use crate::packet::Ssrc;
pub(crate) use backlog::Backlog;
pub(crate) use feedback::{Nack, PeerFeedback};
use receiver::Receiver;
use reports::Reports;
pub(crate) use reports::{Addition, REPORT_BYTES};
pub(crate) use sender::Sender;

/// A payload type that the peer may send, and its clock if its timestamps run with time.
pub(crate) type Accepted = (PayloadType, Option<ClockRate>);

/// They last as long as the call, whatever later offers change.
pub(crate) struct Streams {
    pub(crate) kind: MediaKind,
    /// `None` while the track is turned off.
    pub(crate) direction: Option<Direction>,
    pub(crate) accepted: SmallVec<[Accepted; 5]>,
    pub(crate) sender: Sender,
    pub(crate) receiver: Receiver,
    /// What most steps do not touch is boxed, to keep the rest in few cache lines.
    pub(crate) reports: Box<Reports>,
    /// Only on a transport that carries other tracks too.
    pub(crate) backlog: Option<Box<Backlog>>,
    rtcp_due: Option<Instant>,
}

impl Streams {
    /// One seed gives the tracks of a call the same CNAME, and each its own SSRC.
    pub(crate) fn new(kind: MediaKind, seed: u64) -> Self {
        let mut dice = fastrand::Rng::with_seed(seed);
        let name = dice.u64(..);
        for _ in 0..kind as usize {
            dice = dice.fork();
        }
        Self {
            kind,
            direction: None,
            accepted: SmallVec::new(),
            sender: Sender::new(&mut dice),
            receiver: Receiver::default(),
            reports: Box::new(Reports::new(name, dice)),
            backlog: None,
            rtcp_due: None,
        }
    }

    pub(crate) fn accepts(&self, payload_type: PayloadType) -> Option<Accepted> {
        self.accepted
            .iter()
            .copied()
            .find(|each| each.0 == payload_type)
    }

    pub(crate) fn peer_sends(&self) -> bool {
        self.direction.is_some_and(|direction| direction.peer_sends)
    }

    /// True each time that RTCP should be looked at.
    pub(crate) fn take_rtcp_turn(&mut self, now: Instant) -> bool {
        if self.rtcp_due.is_some_and(|due| now < due) {
            return false;
        }
        // A request for a key frame is urgent, where a report on audio is not.
        let interval = match self.kind {
            MediaKind::Audio => Duration::from_millis(400),
            MediaKind::Video => Duration::from_millis(20),
        };
        self.rtcp_due = Some(now + interval);
        true
    }

    /// Peers often name a wrong SSRC, so all RTCP is for a track that `is_alone` on its transport.
    pub(crate) fn read_report(&mut self, part: &[u8], arrival: Instant, is_alone: bool) {
        let own = [Some(self.sender.ssrc), self.receiver.ssrc()];
        let is_ours = |ssrc: Ssrc| is_alone || own.contains(&Some(ssrc));
        self.reports.read(part, arrival, &self.sender, is_ours);
    }

    pub(crate) fn write_report<'a>(
        &mut self,
        now: Instant,
        addition: Option<Addition>,
        room: &'a mut [u8; REPORT_BYTES],
    ) -> &'a [u8] {
        self.reports
            .write(now, &self.sender, &mut self.receiver, addition, room)
    }

    pub(crate) fn statistics(&self) -> Statistics {
        Statistics {
            packets_sent: self.sender.packets,
            packets_received: self.receiver.packets,
            lost: self.receiver.lost(),
            duplicates: self.receiver.duplicates,
            jitter: self.receiver.jitter(),
            has_peer_report: self.reports.peer.has_come,
            peer_lost: self.reports.peer.lost,
            peer_loss: self.reports.peer.loss,
            peer_jitter: self.reports.peer.jitter,
            round_trip: self.reports.peer.round_trip,
            ..Statistics::default()
        }
    }
}
