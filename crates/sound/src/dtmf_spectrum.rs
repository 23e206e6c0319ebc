//! Judges whether the last 20 ms of a stream are the two sines of a digit (ITU-T Q.23 and Q.24).
//!
//! A cheap look at each 10 ms turns nearly all speech away. What passes is measured closely:
//! the frequency and level of both sines, and how much else there is.

use std::f32::consts::{PI, TAU};

use formats::{Digit, SampleRate};

use crate::level::{keep_newest, power, power_at};

/// The four rows of the keypad, then its four columns.
const HERTZ: [f32; 8] = [697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0];
const KEYPAD: &[u8; 16] = b"123A456B789C*0#D";

/// What 20 ms resolve.
const BIN_HERTZ: f32 = 50.0;
/// Between the 1.5% that Q.24 wants taken and the 3.5% that it wants refused.
const FREQUENCY_TOLERANCE: f32 = 0.025;
/// For each sine. Q.24's networks want -25 to -28 taken, and from -29 to -55 down refused.
const QUIETEST_DBM0: f32 = -36.0;
/// The column's power over the row's: Q.24's -8 to +6 dB, with a decibel to spare.
const TWIST: std::ops::RangeInclusive<f32> = 0.125..=5.0;
/// The share of all power that lies in the two sines, on the first look and on the second.
const ROUGH_PURITY: f32 = 0.55;
const PURITY: f32 = 0.88;

pub(crate) fn frequencies_of(digit: Digit) -> [f32; 2] {
    let is_digit = |&symbol: &u8| char::from(symbol) == digit.symbol();
    let place = KEYPAD
        .iter()
        .position(is_digit)
        .expect("all digits are on the pad");
    [HERTZ[place / 4], HERTZ[4 + place % 4]]
}

/// A digit's sound in two blocks of 10 ms.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub(crate) digit: Digit,
    /// About how much of the older and of the newer block it fills, from 0 to 1.
    pub(crate) shares: [f32; 2],
}

pub(crate) struct DtmfSpectrum {
    rate: SampleRate,
    feedbacks: [f32; 8],
    quietest: f32,
    /// The last two blocks.
    window: Vec<i16>,
}

impl DtmfSpectrum {
    pub(crate) fn new() -> Self {
        Self {
            rate: SampleRate::NARROW,
            feedbacks: feedbacks(HERTZ, SampleRate::NARROW),
            quietest: power_at(QUIETEST_DBM0),
            window: Vec::new(),
        }
    }

    pub(crate) fn block_length(rate: SampleRate) -> usize {
        (rate.0 as usize / 100).max(1)
    }

    /// The stream was silent.
    pub(crate) fn forget(&mut self) {
        self.window.clear();
    }

    /// Takes the next 10 ms.
    pub(crate) fn look(&mut self, block: &[i16], rate: SampleRate) -> Option<Sighting> {
        if rate != self.rate {
            self.rate = rate;
            self.feedbacks = feedbacks(HERTZ, rate);
            self.forget();
        }
        keep_newest(&mut self.window, block, 2 * block.len());
        if self.window.len() < 2 * block.len() {
            return None;
        }
        let (row, column) = self.likely_digit(block)?;
        let digit_power = self.measure(HERTZ[row], HERTZ[4 + column])?;
        let blocks = [&self.window[..block.len()], block];
        Some(Sighting {
            digit: Digit::from_symbol(KEYPAD[4 * row + column].into())?,
            // The two sines beat, so that a full block may have a little over their mean power.
            shares: blocks.map(|block| (power(block) / digit_power).min(1.15)),
        })
    }

    fn likely_digit(&self, block: &[i16]) -> Option<(usize, usize)> {
        let whole = power(block);
        if whole < self.quietest {
            return None;
        }
        let samples = block.iter().copied().map(f32::from);
        let powers = goertzel(self.feedbacks, samples, block.len() as f32);
        let strongest = |group: &[f32]| (0..4).max_by(|&a, &b| group[a].total_cmp(&group[b]));
        let (row, column) = (strongest(&powers[..4])?, strongest(&powers[4..])?);
        let (low, high) = (powers[row], powers[4 + column]);
        let likely = low + high > ROUGH_PURITY * whole && low.min(high) > whole / 50.0;
        likely.then_some((row, column))
    }

    /// The power of the two sines, if they are a digit. Under a Hann window neither disturbs the other.
    fn measure(&self, row: f32, column: f32) -> Option<f32> {
        let length = self.window.len() as f32;
        let probes = [row, column].map(|hertz| [hertz - BIN_HERTZ, hertz, hertz + BIN_HERTZ, 0.0]);
        let probes = std::array::from_fn(|lane| probes[lane / 4][lane % 4]);
        let mut energy = 0.0;
        let weighted = self.window.iter().zip(hann(length));
        let weighted = weighted.map(|(&sample, weight)| f32::from(sample) * weight);
        let weighted = weighted.inspect(|value| energy += value * value);
        let powers = goertzel(feedbacks(probes, self.rate), weighted, length / 2.0);
        let low = sine_near(row, [powers[0], powers[1], powers[2]])?;
        let high = sine_near(column, [powers[4], powers[5], powers[6]])?;
        // The mean square of the Hann window is 3/8.
        let whole = energy / (0.375 * length);
        let is_digit = low.min(high) >= self.quietest
            && TWIST.contains(&(high / low))
            && low + high >= PURITY * whole;
        is_digit.then_some(low + high)
    }
}

fn feedbacks(hertz: [f32; 8], rate: SampleRate) -> [f32; 8] {
    hertz.map(|hertz| 2.0 * (TAU * hertz / rate.0 as f32).cos())
}

fn hann(length: f32) -> impl Iterator<Item = f32> {
    let (step_sine, step_cosine) = (TAU / length).sin_cos();
    let turn = move |&(sine, cosine): &(f32, f32)| {
        Some((
            sine * step_cosine + cosine * step_sine,
            cosine * step_cosine - sine * step_sine,
        ))
    };
    std::iter::successors(Some((0.0, 1.0)), turn).map(|(_, cosine)| 0.5 - 0.5 * cosine)
}

/// The power of a sine at each of eight frequencies, one to a vector lane. `weight` is the sum
/// of the window.
fn goertzel(feedbacks: [f32; 8], samples: impl Iterator<Item = f32>, weight: f32) -> [f32; 8] {
    let (mut last, mut before) = ([0.0; 8], [0.0; 8]);
    for sample in samples {
        let next =
            std::array::from_fn(|lane| feedbacks[lane] * last[lane] + (sample - before[lane]));
        (before, last) = (last, next);
    }
    std::array::from_fn(|lane| {
        let (last, before) = (last[lane], before[lane]);
        2.0 * (last * last + before * before - feedbacks[lane] * last * before) / (weight * weight)
    })
}

/// The power of the sine in three neighbouring bins, if it is close enough to the middle one.
/// Both its place and its loss there follow from the shape of the Hann window's main lobe.
fn sine_near(hertz: f32, powers: [f32; 3]) -> Option<f32> {
    let [below, middle, above] = powers.map(|power| power.max(1.0).sqrt());
    let bins = (2.0 * (above - below).abs() / (below + 2.0 * middle + above)).max(1e-3);
    let response = (PI * bins).sin() / (PI * bins * (1.0 - bins * bins));
    (bins * BIN_HERTZ < hertz * FREQUENCY_TOLERANCE).then(|| (middle / response).powi(2))
}
