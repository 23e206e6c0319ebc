//! The log-mel spectrogram that Whisper hears: a frame of 25 ms every 10 ms, at 16 kHz.

use std::f32::consts::TAU;

use speech::RECOGNITION_HERTZ;

use super::layers::{matrix, multiply};

const WINDOW: usize = 400;
pub(super) const HOP: usize = 160;
const BINS: usize = WINDOW / 2 + 1;

pub(super) struct Spectrum {
    /// For each sample of a frame, the cosine and sine of each bin, under a Hann window.
    waves: Vec<f32>,
    /// For each bin, its share in each band.
    filters: Vec<f32>,
    bands: usize,
}

impl Spectrum {
    pub(super) fn new(bands: usize) -> Self {
        let angle = |steps: usize| TAU * (steps % WINDOW) as f32 / WINDOW as f32;
        let waves = (0..WINDOW).flat_map(|at| {
            let window = 0.5 - 0.5 * angle(at).cos();
            (0..BINS).flat_map(move |bin| {
                [angle(at * bin).cos(), angle(at * bin).sin()].map(|each| each * window)
            })
        });
        let edge = |index: usize| hertz_of(TOP_MEL * index as f32 / (bands + 1) as f32);
        let filters = (0..BINS).flat_map(|bin| {
            let hertz = bin as f32 * RECOGNITION_HERTZ as f32 / WINDOW as f32;
            (0..bands).map(move |band| {
                let [low, peak, high] = [band, band + 1, band + 2].map(edge);
                let height = ((hertz - low) / (peak - low)).min((high - hertz) / (high - peak));
                height.max(0.0) * 2.0 / (high - low)
            })
        });
        Self {
            waves: waves.collect(),
            filters: filters.collect(),
            bands,
        }
    }

    /// `frames` rows, of which those past the end of the sound are silent.
    pub(super) fn of(&self, sound: &[f32], frames: usize) -> Vec<f32> {
        let sounding = (sound.len() / HOP + 2).min(frames);
        let mut padded = [&[0.0; WINDOW / 2], sound].concat();
        padded.resize(sounding * HOP + WINDOW, 0.0);
        let mut parts = vec![0.0; sounding * 2 * BINS];
        let waves = matrix(&self.waves, [WINDOW, 2 * BINS], [2 * BINS, 1]);
        multiply(
            &mut parts,
            matrix(&padded, [sounding, WINDOW], [HOP, 1]),
            waves,
            1.0,
        );
        let power = parts.as_chunks().0.iter().map(|[re, im]| re * re + im * im);
        let power: Vec<f32> = power.collect();
        let mut levels = vec![0.0; sounding * self.bands];
        let filters = matrix(&self.filters, [BINS, self.bands], [self.bands, 1]);
        multiply(
            &mut levels,
            matrix(&power, [sounding, BINS], [BINS, 1]),
            filters,
            1.0,
        );
        levels
            .iter_mut()
            .for_each(|each| *each = each.max(1e-10).log10());
        levels.resize(frames * self.bands, -10.0);
        let floor = levels.iter().fold(f32::MIN, |most, each| most.max(*each)) - 8.0;
        levels
            .iter()
            .map(|each| (each.max(floor) + 4.0) / 4.0)
            .collect()
    }
}

/// 8 kHz on Slaney's scale, which is linear up to 15 mel, or 1 kHz, and logarithmic above.
const TOP_MEL: f32 = 45.245_64;

fn hertz_of(mel: f32) -> f32 {
    if mel < 15.0 {
        return mel * 200.0 / 3.0;
    }
    1000.0 * 6.4_f32.powf((mel - 15.0) / 27.0)
}
