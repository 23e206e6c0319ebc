//! Sample rates and RTP clocks.

use std::time::Duration;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// Samples of sound in a second. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SampleRate(pub u32);

impl SampleRate {
    pub const NARROW: Self = Self(8000);
    pub const WIDE: Self = Self(16000);
    pub const FULL: Self = Self(48000);

    pub fn samples_in(self, time: Duration) -> usize {
        let rate = u64::from(self.0);
        let fraction = u64::from(time.subsec_nanos()) * rate / NANOS_PER_SECOND as u64;
        time.as_secs().saturating_mul(rate).saturating_add(fraction) as usize
    }

    pub fn duration_of(self, samples: usize) -> Duration {
        Duration::from_nanos((samples as u128 * NANOS_PER_SECOND / u128::from(self.0)) as u64)
    }
}

/// Steps of the RTP timestamp in a second, which for G.722 and Opus is not the sample rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClockRate(pub u32);

impl ClockRate {
    pub const VIDEO: Self = Self(90_000);

    /// From 8 to 48 kHz, with a whole number of ticks in 10 ms.
    pub fn is_usable_for_audio(self) -> bool {
        (8000..=48_000).contains(&self.0) && self.0.is_multiple_of(100)
    }

    /// Wraps around, as timestamps do.
    pub fn ticks_in(self, time: Duration) -> u32 {
        SampleRate(self.0).samples_in(time) as u32
    }

    pub fn duration_of(self, ticks: u32) -> Duration {
        SampleRate(self.0).duration_of(ticks as usize)
    }
}
