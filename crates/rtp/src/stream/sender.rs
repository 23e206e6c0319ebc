//! The stream that we send: one SSRC, sequence and clock for the whole call.

use std::time::Instant;

use formats::ClockRate;

use crate::packet::{Sequence, Ssrc, Timestamp};

pub(crate) struct Sender {
    pub(crate) ssrc: Ssrc,
    sequence: Sequence,
    rate: ClockRate,
    /// The clock showed `timestamp` at `anchor`. It starts when it is first set.
    anchor: Option<Instant>,
    timestamp: Timestamp,
    pub(crate) packets: u64,
    pub(crate) payload_bytes: u64,
}

impl Sender {
    pub(crate) fn new(dice: &mut fastrand::Rng) -> Self {
        Self {
            ssrc: Ssrc(dice.u32(1..)),
            // In the lower half, so that SRTP's rollover counter is sure even if the first packets are lost.
            sequence: Sequence(dice.u16(..0x8000)),
            rate: ClockRate::VIDEO,
            anchor: None,
            timestamp: Timestamp(dice.u32(..0x4000_0000)),
            packets: 0,
            payload_bytes: 0,
        }
    }

    pub(crate) fn take_sequence(&mut self) -> Sequence {
        self.sequence = self.sequence.next();
        self.sequence
    }

    pub(crate) fn rate(&self) -> ClockRate {
        self.rate
    }

    pub(crate) fn timestamp_at(&self, now: Instant) -> Timestamp {
        let elapsed = now.saturating_duration_since(self.anchor.unwrap_or(now));
        self.timestamp.plus(self.rate.ticks_in(elapsed))
    }

    /// The clock goes on from where it stands.
    pub(crate) fn set_rate(&mut self, rate: ClockRate, now: Instant) {
        self.set_clock(self.timestamp_at(now), now);
        self.rate = rate;
    }

    pub(crate) fn set_clock(&mut self, timestamp: Timestamp, now: Instant) {
        self.timestamp = timestamp;
        self.anchor = Some(now);
    }
}
