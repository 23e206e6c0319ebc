//! Bursts of tone, and what the networks mean by them (ITU-T E.180). Times are in milliseconds.

use std::ops::RangeInclusive;

use super::{Answer, STEP_MS};

/// No vowel keeps one pitch, and nothing else, for so long.
const SHORTEST_MS: u64 = 140;
/// Bridges a lost packet, and the phase reversals of a fax's answer tone.
const LONGEST_BREAK_MS: u64 = 60;
/// 400 and 425 Hz, and the pairs 400+450, 440+480 and 480+620.
const NETWORK_HERTZ: RangeInclusive<f32> = 380.0..=560.0;
/// The three rising parts of a special information tone.
const SIT_HERTZ: [RangeInclusive<f32>; 3] = [890.0..=1010.0, 1340.0..=1460.0, 1740.0..=1860.0];
const SIT_GAP_MS: u64 = 120;
/// Britain's congestion tone: on, off, on, off.
const BRITISH_CONGESTION_MS: [u64; 4] = [400, 350, 225, 525];
/// Half a period. Congestion tones have 200 to 250 ms, and busy tones 375 to 500.
const SLOWEST_CONGESTION_MS: u64 = 315;
const SLOWEST_BUSY_MS: u64 = 800;
const TOLERANCE_MS: u64 = 70;

#[derive(Clone, Copy)]
pub(super) struct Burst {
    hertz: f32,
    pub(super) start: u64,
    pub(super) end: u64,
    /// The time in which its pitch was seen.
    seen_ms: u64,
}

impl Burst {
    pub(super) fn length(&self) -> u64 {
        self.end - self.start
    }

    pub(super) fn is_from_network(&self) -> bool {
        NETWORK_HERTZ.contains(&self.hertz)
    }

    /// A calling fax's tone (T.30 §4.2).
    pub(super) fn is_cng(&self) -> bool {
        (self.hertz - 1100.0).abs() < 40.0 && (420..=580).contains(&self.length())
    }

    fn is_certain(&self) -> bool {
        self.seen_ms >= SHORTEST_MS
    }

    fn sit_part(&self) -> Option<usize> {
        SIT_HERTZ.iter().position(|band| band.contains(&self.hertz))
    }
}

#[derive(Default)]
pub(super) struct Tones {
    /// It may yet prove to be speech.
    current: Option<Burst>,
    /// The last two that were certain, the latest first.
    past: [Option<Burst>; 2],
}

impl Tones {
    /// Takes the pitch of the step that ends at `now`. True if a burst may begin with it.
    pub(super) fn step(&mut self, pitch: Option<f32>, now: u64) -> bool {
        if let Some(burst) = &mut self.current {
            let drift = pitch.map(|hertz| hertz - burst.hertz);
            if let Some(drift) = drift.filter(|drift| drift.abs() < 6.0) {
                (burst.end, burst.seen_ms) = (now, burst.seen_ms + STEP_MS);
                burst.hertz += drift * STEP_MS as f32 / burst.seen_ms as f32;
                return false;
            }
            let is_another = drift.is_some_and(|drift| !burst.is_certain() || drift.abs() > 100.0);
            if !is_another && now - burst.end <= LONGEST_BREAK_MS {
                return false;
            }
            if burst.is_certain() {
                self.past = [Some(*burst), self.past[0]];
            }
        }
        self.current = pitch.map(|hertz| Burst {
            hertz,
            start: now - STEP_MS,
            end: now,
            seen_ms: STEP_MS,
        });
        self.current.is_some()
    }

    pub(super) fn sounding(&self) -> Option<Burst> {
        self.current.filter(Burst::is_certain)
    }

    /// The last that has ended, unless the next part of a SIT may still follow it.
    pub(super) fn ended(&self, now: u64) -> Option<Burst> {
        let may_go_on = |burst: &Burst| {
            let next = self.current.map_or(now, |next| next.start);
            burst.sit_part().is_some() && next - burst.end <= SIT_GAP_MS
        };
        self.past[0].filter(|burst| !may_go_on(burst))
    }

    /// What the burst that is sounding means, with those before it.
    pub(super) fn meaning(&self) -> Option<Answer> {
        let burst = self.sounding()?;
        // CED, T.30 §4.1
        if (burst.hertz - 2100.0).abs() < 30.0 && burst.length() >= 700 {
            return Some(Answer::Fax);
        }
        let last = self.past[0]?;
        let parts = last.sit_part().zip(burst.sit_part());
        if parts.is_some_and(|(one, next)| one + 1 == next) && burst.start - last.end <= SIT_GAP_MS
        {
            return Some(Answer::Sit);
        }
        let first = self.past[1]?;
        let times = [
            first.length(),
            last.start - first.end,
            last.length(),
            burst.start - last.end,
        ];
        cadence(times).filter(|_| [first, last, burst].iter().all(Burst::is_from_network))
    }
}

/// `times` are on, off, on and off.
fn cadence(times: [u64; 4]) -> Option<Answer> {
    let is_like = |wanted: [u64; 4], turn: usize| {
        (0..4).all(|index| times[index].abs_diff(wanted[(index + turn) % 4]) <= TOLERANCE_MS)
    };
    if is_like(BRITISH_CONGESTION_MS, 0) || is_like(BRITISH_CONGESTION_MS, 2) {
        return Some(Answer::Congestion);
    }
    let [on, off, ..] = times;
    if !is_like(times, 2) || on.max(off) > 2 * on.min(off) {
        return None;
    }
    match times.iter().sum::<u64>() / 4 {
        half if half <= SLOWEST_CONGESTION_MS => Some(Answer::Congestion),
        half if half <= SLOWEST_BUSY_MS => Some(Answer::Busy),
        _ => None,
    }
}
