//! Gives received pictures times that keep their spacing, and stay true across the peer's jumps.

use std::time::{Duration, Instant};

use formats::ClockRate;

use crate::packet::{Ssrc, Timestamp};

const TICKS_A_SECOND: i64 = ClockRate::VIDEO.0 as i64;
/// A step in the timestamps may differ this much from the time between the two arrivals.
const TOLERANCE: i64 = TICKS_A_SECOND * 3 / 10;
/// Pictures that follow each other closely may fall this far behind, held up by the network.
const LONGEST_HOLD_UP: i64 = TICKS_A_SECOND;
/// Keeps a picture after a jump apart from the one before it.
const LEAST_STEP: i64 = TICKS_A_SECOND / 100;

#[derive(Default)]
pub(super) struct Timeline {
    start: Option<Instant>,
    last: Option<Mark>,
    highest: i64,
}

/// `time` and `arrival` are ticks since the start.
#[derive(Clone, Copy)]
struct Mark {
    ssrc: Ssrc,
    timestamp: Timestamp,
    time: i64,
    arrival: i64,
}

impl Timeline {
    pub(super) fn time_of(&mut self, ssrc: Ssrc, timestamp: Timestamp, now: Instant) -> Duration {
        let elapsed = now.saturating_duration_since(*self.start.get_or_insert(now));
        let arrival = elapsed.as_micros() as i64 * TICKS_A_SECOND / 1_000_000;
        let time = self.last.map_or(0, |last| {
            let step = timestamp.ticks_since(last.timestamp);
            let stamped = last.time + step;
            let on_time = (step - (arrival - last.arrival)).abs() <= TOLERANCE;
            let held_up = (0..=TOLERANCE).contains(&step) && arrival - stamped <= LONGEST_HOLD_UP;
            if ssrc == last.ssrc && (on_time || held_up) {
                return stamped;
            }
            arrival.max(self.highest + LEAST_STEP)
        });
        self.last = Some(Mark {
            ssrc,
            timestamp,
            time,
            arrival,
        });
        self.highest = self.highest.max(time);
        // Rounded up, so that turning the time back into ticks loses none.
        let nanos = (time.max(0) as u128 * 1_000_000_000).div_ceil(TICKS_A_SECOND as u128);
        Duration::from_nanos(nanos as u64)
    }
}
