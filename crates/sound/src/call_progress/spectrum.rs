//! Whether the last 40 ms were one tone, and at which pitch.

use std::array;
use std::f32::consts::TAU;
use std::sync::LazyLock;

/// At 8 kHz, so that the bins are 25 Hz apart.
pub(super) const WINDOW: usize = 320;
const BIN_HERTZ: f32 = 25.0;
/// 250 to 2625 Hz
const FIRST_BIN: usize = 10;
const BINS: usize = 96;
/// Takes in a Hann window's main lobe around both sines of a ringback tone.
const LOBE: usize = 3;
/// The two sines of the North American busy tone, 480 and 620 Hz.
const BUSY_BINS: [usize; 2] = [19 - FIRST_BIN, 25 - FIRST_BIN];
/// Leaves room for noise 14 dB below the tone.
const LEAST_SHARE: f32 = 0.96;

static HANN: LazyLock<[f32; WINDOW]> =
    LazyLock::new(|| array::from_fn(|n| 0.5 - 0.5 * (TAU * n as f32 / WINDOW as f32).cos()));
static FEEDBACK: LazyLock<[f32; BINS]> = LazyLock::new(|| {
    array::from_fn(|bin| 2.0 * (TAU * (FIRST_BIN + bin) as f32 / WINDOW as f32).cos())
});

/// In hertz. For two sines it is midway between them.
pub(super) fn pitch(window: &[i16; WINDOW]) -> Option<f32> {
    let (energies, total) = energies(window);
    let peak = (0..BINS).max_by(|&a, &b| energies[a].total_cmp(&energies[b]))?;
    let around = |bin: usize| bin.saturating_sub(LOBE)..BINS.min(bin + LOBE + 1);
    let energy = |bin: usize| energies[around(bin)].iter().sum::<f32>();
    if energy(peak) > LEAST_SHARE * total {
        let moment: f32 = around(peak).map(|bin| energies[bin] * bin as f32).sum();
        return Some((FIRST_BIN as f32 + moment / energy(peak)) * BIN_HERTZ);
    }
    let [low, high] = BUSY_BINS.map(|bin| energies[bin - 2..=bin + 2].iter().sum::<f32>());
    (low + high > LEAST_SHARE * total && low.min(high) > 0.15 * total).then_some(550.0)
}

/// Of each bin, by Goertzel's method, and of the whole spectrum.
fn energies(window: &[i16; WINDOW]) -> ([f32; BINS], f32) {
    let (feedback, mut total) = (&*FEEDBACK, 0.0);
    let (mut last, mut before) = ([0.0; BINS], [0.0; BINS]);
    for (&sample, weight) in window.iter().zip(&*HANN) {
        let sample = f32::from(sample) * weight;
        total += sample * sample;
        for bin in 0..BINS {
            (last[bin], before[bin]) =
                (sample + feedback[bin] * last[bin] - before[bin], last[bin]);
        }
    }
    let energy = |bin: usize| {
        let (last, before) = (last[bin], before[bin]);
        last * last + before * before - feedback[bin] * last * before
    };
    (array::from_fn(energy), total * WINDOW as f32 / 2.0)
}
