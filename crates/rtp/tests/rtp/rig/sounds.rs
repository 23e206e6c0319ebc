//! Test sounds, and ways to find them again.

use formats::{Law, SampleRate};
use sound::g711;

use super::digit;

pub(crate) fn tone_at(rate: u32, hertz: u32, millis: u32) -> Vec<i16> {
    let step = std::f64::consts::TAU * f64::from(hertz) / f64::from(rate);
    (0..rate / 100 * millis / 10)
        .map(|n| (7000.0 * (f64::from(n) * step).sin()) as i16)
        .collect()
}

pub(crate) fn tone(hertz: u32, millis: u32) -> Vec<i16> {
    tone_at(8000, hertz, millis)
}

pub(crate) fn key_tone(symbol: char, millis: usize) -> Vec<i16> {
    let mut samples = Vec::new();
    sound::Tone::digit(digit(symbol), -10.0).fill(SampleRate::NARROW, millis * 8, &mut samples);
    samples
}

/// A tone under hiss, so that no two packets are alike, as it is after G.711.
pub(crate) fn unique_sound(millis: u32) -> Vec<i16> {
    let mut dice = fastrand::Rng::with_seed(millis.into());
    let samples: Vec<_> = tone(400, millis)
        .iter()
        .map(|each| each + dice.i16(-400..400))
        .collect();
    decoded(Law::Mu, &encoded(Law::Mu, &samples))
}

pub(crate) fn encoded(law: Law, samples: &[i16]) -> Vec<u8> {
    let mut codes = Vec::new();
    g711::encode(law, samples, &mut codes);
    codes
}

pub(crate) fn decoded(law: Law, codes: &[u8]) -> Vec<i16> {
    let mut samples = Vec::new();
    g711::decode(law, codes, &mut samples);
    samples
}

pub(crate) fn find(all: &[i16], part: &[i16]) -> Option<usize> {
    all.windows(part.len())
        .position(|window| window[0] == part[0] && window == part)
}

/// For how long a frequency sounds at more than a third of a test tone's amplitude.
pub(crate) fn millis_of(samples: &[i16], rate: u32, hertz: u32) -> usize {
    let step = std::f64::consts::TAU * f64::from(hertz) / f64::from(rate);
    let sounds = |block: &&[i16]| {
        let sum = |wave: fn(f64) -> f64| -> f64 {
            block
                .iter()
                .zip(0..)
                .map(|(&each, n)| f64::from(each) * wave(step * f64::from(n)))
                .sum()
        };
        2.0 * sum(f64::sin).hypot(sum(f64::cos)) / block.len() as f64 > 2400.0
    };
    10 * samples
        .chunks_exact(rate as usize / 100)
        .filter(sounds)
        .count()
}
