//! Loss, duplicates and jitter of what we receive (RFC 3550 §6.4.1 and appendix A).

use std::time::{Duration, Instant};

use formats::ClockRate;

use crate::packet::{PacketId, Ssrc};

/// A longer step in the sequence is a restart, and no loss.
const LONGEST_DROPOUT: i64 = 3000;
/// As far back as `Source::seen` reaches.
const LONGEST_MISORDER: i64 = u128::BITS as i64;
/// A greater change in transit time, in seconds, is a jump of the timestamp, and no jitter.
const GREATEST_VARIATION: f32 = 1.0;
/// The report's field has 24 bits and a sign.
const MOST_REPORTED_LOST: u64 = 0x7F_FFFF;

#[derive(Default)]
pub(crate) struct Receiver {
    source: Option<Source>,
    lost_from_earlier_sources: u64,
    pub(crate) packets: u64,
    pub(crate) duplicates: u64,
    /// In seconds.
    jitter: f32,
}

struct Source {
    highest: PacketId,
    /// `highest.sequence` with its wraps.
    extended: u32,
    /// Bit n is set if the nth packet before the highest has come.
    seen: u128,
    expected: u64,
    received: u64,
    /// `expected` and `received` at our last report.
    reported: (u64, u64),
    clock: ClockRate,
    last_timed: Option<(PacketId, Instant)>,
}

impl Receiver {
    /// `clock` is `None` for packets whose timestamps do not run with time, such as digits.
    pub(crate) fn count(&mut self, id: PacketId, clock: Option<ClockRate>, arrival: Instant) {
        self.packets += 1;
        let continued = |source: &&mut Source| {
            let step = id.packets_after(source.highest);
            source.highest.ssrc == id.ssrc && -LONGEST_MISORDER < step && step < LONGEST_DROPOUT
        };
        let Some(source) = self.source.as_mut().filter(continued) else {
            // Digits on an SSRC of their own do not displace the source of the sound.
            if let Some(clock) = clock {
                self.lost_from_earlier_sources = self.lost();
                self.source = Some(Source::new(id, clock, arrival));
            }
            return;
        };
        if !source.is_first_copy(id) {
            self.duplicates += 1;
        } else if let Some(variation) = clock.and_then(|clock| source.time(id, clock, arrival)) {
            self.jitter += (variation - self.jitter) / 16.0;
        }
    }

    /// Whether a packet would carry the present source's stream on.
    pub(crate) fn awaits(&self, id: PacketId) -> bool {
        self.source.as_ref().is_some_and(|source| {
            let step = id.packets_after(source.highest);
            source.highest.ssrc == id.ssrc && (1..LONGEST_DROPOUT).contains(&step)
        })
    }

    pub(crate) fn ssrc(&self) -> Option<Ssrc> {
        self.source.as_ref().map(|source| source.highest.ssrc)
    }

    pub(crate) fn lost(&self) -> u64 {
        self.lost_from_earlier_sources + self.source.as_ref().map_or(0, Source::lost)
    }

    pub(crate) fn jitter(&self) -> Duration {
        Duration::from_secs_f32(self.jitter)
    }

    /// The first four words of a report block (RFC 3550 §6.4.1).
    /// Nothing if the source has not been heard since the last report.
    pub(crate) fn report(&mut self) -> Option<[u32; 4]> {
        let jitter = self.jitter();
        let source = self.source.as_mut()?;
        let expected = source.expected - source.reported.0;
        let received = source.received - source.reported.1;
        source.reported = (source.expected, source.received);
        let fraction = (expected.saturating_sub(received) * 256).checked_div(expected)?;
        let loss = fraction.min(255) << 24 | source.lost().min(MOST_REPORTED_LOST);
        Some([
            source.highest.ssrc.0,
            loss as u32,
            source.extended,
            source.clock.ticks_in(jitter),
        ])
    }
}

impl Source {
    fn new(id: PacketId, clock: ClockRate, arrival: Instant) -> Self {
        Self {
            highest: id,
            extended: u32::from(id.sequence.0),
            seen: 1,
            expected: 1,
            received: 1,
            reported: (0, 0),
            clock,
            last_timed: Some((id, arrival)),
        }
    }

    fn lost(&self) -> u64 {
        self.expected.saturating_sub(self.received)
    }

    fn is_first_copy(&mut self, id: PacketId) -> bool {
        let step = id.packets_after(self.highest);
        if step > 0 {
            self.highest = id;
            self.extended = self.extended.wrapping_add(step as u32);
            self.expected += step as u64;
            self.seen = self.seen.unbounded_shl(step as u32);
        }
        let bit = 1 << (-step).max(0);
        let first = self.seen & bit == 0;
        self.seen |= bit;
        self.received += u64::from(first);
        first
    }

    /// By how many seconds this packet's transit time differs from that of the one before.
    fn time(&mut self, id: PacketId, clock: ClockRate, arrival: Instant) -> Option<f32> {
        self.clock = clock;
        let (before, then) = self.last_timed.replace((id, arrival))?;
        let sent = id.ticks_after(before) as f32 / clock.0 as f32;
        let variation = (arrival.saturating_duration_since(then).as_secs_f32() - sent).abs();
        (variation < GREATEST_VARIATION).then_some(variation)
    }
}
