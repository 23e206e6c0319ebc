//! How much of the video that we encode a viewer can take, by the estimates that it sends in REMB.
//!
//! A receiver's estimate stays near what arrives, so a low one binds only if we send more than it.

use std::time::{Duration, Instant};

/// In kilobits a second. Viewers on one step share an encoder. A browser's estimate stops at
/// one and a half times what arrives, so the next step must be nearer than that.
const STEPS: [u32; 15] = [
    60, 80, 110, 150, 200, 270, 360, 480, 650, 870, 1150, 1550, 2100, 2800, 3750,
];
const PERIOD: Duration = Duration::from_secs(1);
/// A key frame can make one period so much dearer than the rest.
const TOLERANCE: f64 = 1.15;
/// Each change costs a key frame.
const BETWEEN_RISES: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Ceiling {
    /// The step, and since when it holds.
    held: Option<(u32, Instant)>,
    /// When the period began, and how many bytes had been sent by then.
    period: Option<(Instant, u64)>,
}

impl Ceiling {
    pub(super) fn kilobits(&self) -> Option<u32> {
        self.held.map(|(step, _)| step)
    }

    pub(super) fn follow(&mut self, estimate: u32, bytes_sent: u64, now: Instant) {
        let (start, before) = *self.period.get_or_insert((now, bytes_sent));
        let length = now.saturating_duration_since(start);
        if length < PERIOD {
            return;
        }
        self.period = Some((now, bytes_sent));
        let sent = bytes_sent.saturating_sub(before) as f64 * 8.0 / 1000.0 / length.as_secs_f64();
        let below = STEPS.into_iter().rfind(|&step| step <= estimate);
        let step = below.unwrap_or(STEPS[0]);
        let is_too_much = sent > f64::from(estimate) * TOLERANCE;
        match self.held {
            Some((held, since)) if step > held && now >= since + BETWEEN_RISES => {
                self.held = (Some(&step) != STEPS.last()).then_some((step, now));
            }
            held if is_too_much && held.is_none_or(|(held, _)| step < held) => {
                self.held = Some((step, now));
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ceiling in each second, for an encoder that would like `wanted` kilobits. The viewer is told the second and what has come.
    fn ceilings(wanted: u32, seconds: u64, viewer: impl Fn(u64, u32) -> u32) -> Vec<Option<u32>> {
        let (start, mut ceiling, mut bytes) = (Instant::now(), Ceiling::default(), 0);
        let second = |second| {
            let sent = wanted.min(ceiling.kilobits().map_or(wanted, |all| all - all / 10));
            bytes += u64::from(sent) * 125;
            ceiling.follow(viewer(second, sent), bytes, start + PERIOD * second as u32);
            ceiling.kilobits()
        };
        (0..seconds).map(second).collect()
    }

    #[test]
    fn it_falls_within_a_second_and_climbs_back_under_a_browsers_estimate() {
        let browser = |second, sent| if second < 5 { 300 } else { sent * 3 / 2 + 10 };
        let ceilings = ceilings(3000, 40, browser);
        assert_eq!(ceilings[1..5], [Some(270); 4]);
        assert_eq!(ceilings[5..8], [Some(360); 3]);
        assert_eq!(ceilings[39], None);
    }

    #[test]
    fn an_estimate_that_only_mirrors_a_quiet_picture_does_not_bind() {
        assert_eq!(ceilings(40, 10, |_, sent| sent), [None; 10]);
    }

    #[test]
    fn a_wavering_estimate_changes_nothing_and_none_stops_the_picture() {
        let wavering = |second, _| 470 + 20 * (second % 2) as u32;
        assert_eq!(ceilings(2000, 20, wavering)[1..], [Some(480); 19]);
        assert_eq!(ceilings(2000, 3, |_, _| 0)[2], Some(60));
    }
}
