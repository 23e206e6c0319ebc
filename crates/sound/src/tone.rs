//! Generates one sine, or the sum of two.

use std::f64::consts::TAU;

use formats::{Digit, SampleRate};

use crate::dtmf_spectrum::frequencies_of;
use crate::level::{power_at, to_sample};

/// An endless tone, whose phase carries on from one `fill` to the next, also at another rate.
#[derive(Clone)]
pub struct Tone([Sine; 2]);

#[derive(Clone, Copy, Default)]
struct Sine {
    hertz: f64,
    amplitude: f64,
    /// In radians.
    phase: f64,
}

impl Tone {
    /// From pairs of a frequency in hertz and a level in dBm0. Only the first two are used.
    pub fn new(parts: &[(f32, f32)]) -> Self {
        let mut sines = [Sine::default(); 2];
        for (sine, &(hertz, dbm0)) in sines.iter_mut().zip(parts) {
            sine.hertz = hertz.into();
            sine.amplitude = (2.0 * power_at(dbm0)).sqrt().into();
        }
        Self(sines)
    }

    /// Each of the digit's two frequencies has the level `dbm0`.
    pub fn digit(digit: Digit, dbm0: f32) -> Self {
        Self::new(&frequencies_of(digit).map(|hertz| (hertz, dbm0)))
    }

    /// Appends `count` samples. A frequency that the rate cannot carry is left out.
    pub fn fill(&mut self, rate: SampleRate, count: usize, output: &mut Vec<i16>) {
        let [first, second] = self.0.each_mut().map(|sine| sine.advance(rate, count));
        let sums = first.zip(second).map(|(first, second)| first + second);
        output.extend(sums.map(|sum| to_sample(sum as f32)));
    }
}

impl Sine {
    fn advance(&mut self, rate: SampleRate, count: usize) -> impl Iterator<Item = f64> + use<> {
        let step = TAU * self.hertz / f64::from(rate.0);
        let amplitude = if step < TAU / 2.0 {
            self.amplitude
        } else {
            0.0
        };
        // Each sample of a sine follows from the two before it.
        let feedback = 2.0 * step.cos();
        let mut last = amplitude * (self.phase - step).sin();
        let mut next = amplitude * self.phase.sin();
        self.phase = (self.phase + step * count as f64) % TAU;
        (0..count).map(move |_| {
            (last, next) = (next, feedback * next - last);
            last
        })
    }
}
