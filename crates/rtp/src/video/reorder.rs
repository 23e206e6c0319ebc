//! Puts video packets back in sequence, waiting only briefly for one that is missing.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::packet::{Packet, PacketId, Sequence, Ssrc};

/// Where nothing is sent again.
pub(super) const USUAL_WAIT: Duration = Duration::from_millis(60);
/// A packet further ahead than this belongs to a sequence that has jumped.
const WINDOW: i64 = 512;
/// When nothing but packets from the past has come for this long, the sender has started again.
const RESTART_AFTER: Duration = Duration::from_millis(100);
/// As far back as this, a packet may merely be late.
const LONGEST_MISORDER: i64 = 1024;

#[derive(Default)]
pub(super) struct Reorder {
    /// Of the packet that was passed on last.
    last: Option<PacketId>,
    former_ssrc: Option<Ssrc>,
    /// When the present run of packets from the past began, and its length.
    doubts: Option<(Instant, u8)>,
    /// In sequence.
    waiting: VecDeque<Waiting>,
    spare: Vec<Vec<u8>>,
    pub(super) late: u64,
}

struct Waiting {
    /// Its payload is kept apart.
    packet: Packet<'static>,
    payload: Vec<u8>,
    arrival: Instant,
}

impl Reorder {
    /// `pass` is given packets in sequence, and told whether some before each are missing.
    pub(super) fn push(
        &mut self,
        packet: Packet<'_>,
        now: Instant,
        is_repaired: bool,
        pass: &mut impl FnMut(Packet<'_>, bool),
    ) {
        let Some(last) = self.last else {
            self.last = Some(packet.id);
            return pass(packet, false);
        };
        let (id, step) = (packet.id, packet.id.packets_after(last));
        let same_source = id.ssrc == last.ssrc;
        let past = if same_source {
            (-LONGEST_MISORDER..=0).contains(&step)
        } else {
            self.former_ssrc == Some(id.ssrc)
        };
        // Packets that were asked for twice come twice, and are no restart.
        if past && (is_repaired && same_source || !self.has_restarted(now)) {
            self.late += u64::from(step != 0);
            return;
        }
        self.doubts = None;
        if same_source && (2..=WINDOW).contains(&step) {
            return self.hold(packet, last, now);
        }
        let jumped = !same_source || step != 1;
        if jumped {
            self.release(pass, |_| true);
        }
        if !same_source {
            self.former_ssrc = Some(last.ssrc);
        }
        self.last = Some(id);
        pass(packet, jumped);
        self.release(pass, |_| false);
    }

    /// Gives up on the packets that others have waited for too long.
    pub(super) fn expire(
        &mut self,
        now: Instant,
        patience: Duration,
        pass: &mut impl FnMut(Packet<'_>, bool),
    ) {
        self.release(pass, |waiting| {
            waiting.iter().any(|each| now >= each.arrival + patience)
        });
    }

    /// The packets that others wait for, in sequence.
    pub(super) fn missing(&self) -> impl Iterator<Item = Sequence> {
        let held = self.waiting.iter().map(|each| each.packet.id);
        let gaps = self.last.into_iter().chain(held.clone()).zip(held);
        gaps.flat_map(|(before, after)| {
            (1..after.packets_after(before))
                .map(move |step| Sequence(before.sequence.0.wrapping_add(step as u16)))
        })
    }

    /// Drops the packets that wait, and takes the next as the first.
    pub(super) fn forget(&mut self) {
        self.waiting.clear();
        self.last = None;
    }

    fn has_restarted(&mut self, now: Instant) -> bool {
        let (since, count) = self.doubts.get_or_insert((now, 0));
        *count = count.saturating_add(1);
        *count >= 3 && now >= *since + RESTART_AFTER
    }

    fn hold(&mut self, packet: Packet<'_>, last: PacketId, arrival: Instant) {
        let step = |packet: &Packet<'_>| packet.id.packets_after(last);
        if let Err(index) = self
            .waiting
            .binary_search_by_key(&step(&packet), |each| step(&each.packet))
        {
            let mut payload = self.spare.pop().unwrap_or_default();
            packet.payload.clone_into(&mut payload);
            let packet = packet.with_payload(&[]);
            self.waiting.insert(
                index,
                Waiting {
                    packet,
                    payload,
                    arrival,
                },
            );
        }
    }

    /// Passes on what is next in sequence, and goes past a gap whenever `give_up` says so.
    fn release(
        &mut self,
        pass: &mut impl FnMut(Packet<'_>, bool),
        give_up: impl Fn(&VecDeque<Waiting>) -> bool,
    ) {
        while let (Some(first), Some(last)) = (self.waiting.front(), self.last) {
            let after_loss = first.packet.id.packets_after(last) != 1;
            if after_loss && !give_up(&self.waiting) {
                return;
            }
            self.last = Some(first.packet.id);
            pass(first.packet.with_payload(&first.payload), after_loss);
            self.spare
                .extend(self.waiting.pop_front().map(|first| first.payload));
        }
    }
}
