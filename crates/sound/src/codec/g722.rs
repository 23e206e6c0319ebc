//! ITU-T G.722 at 64 kbit/s: two bands, each coded by ADPCM. Names in capitals are the
//! Recommendation's blocks.

use multiversion::multiversion;
use wide::{i16x8, u16x8};

use super::g722_predictor::Predictor;
use crate::level::saturate;

const TAPS: usize = 24;
/// Codes that are worked on at a time, on the stack: 10 ms.
const BATCH: usize = 80;
/// Samples that the mirror filters keep from one batch to the next.
const KEPT: usize = TAPS - 2;

/// The quadrature mirror filter.
const MIRROR: [i16; TAPS] = [
    3, -11, -11, 53, 12, -156, 32, 362, -210, -805, 951, 3876, 3876, 951, -805, -210, 362, 32,
    -156, 12, 53, -11, -11, 3,
];

/// QUANTL's decision levels, filled up to a whole number of vectors with the last one.
const LOW_THRESHOLDS: [u16; 32] = [
    35, 72, 110, 150, 190, 233, 276, 323, 370, 422, 473, 530, 587, 650, 714, 786, 858, 940, 1023,
    1121, 1219, 1339, 1458, 1612, 1765, 1980, 2195, 2557, 2919, 2919, 2919, 2919,
];
const LOW_INTERVALS: u32 = 30;
const HIGH_THRESHOLD: i32 = 564;

/// INVQBL, by the six bits of the lower band.
const LOW_LEVELS: [i32; 64] = [
    -136, -136, -136, -136, -24808, -21904, -19008, -16704, -14984, -13512, -12280, -11192, -10232,
    -9360, -8576, -7856, -7192, -6576, -6000, -5456, -4944, -4464, -4008, -3576, -3168, -2776,
    -2400, -2032, -1688, -1360, -1040, -728, 24808, 21904, 19008, 16704, 14984, 13512, 12280,
    11192, 10232, 9360, 8576, 7856, 7192, 6576, 6000, 5456, 4944, 4464, 4008, 3576, 3168, 2776,
    2400, 2032, 1688, 1360, 1040, 728, 432, 136, -432, -136,
];
/// INVQAL and LOGSCL, by the top four of those bits.
const COARSE_LOW_LEVELS: [i32; 16] = [
    0, -20456, -12896, -8968, -6288, -4240, -2584, -1200, 20456, 12896, 8968, 6288, 4240, 2584,
    1200, 0,
];
const LOW_SCALE_STEPS: [i32; 16] = [
    -60, 3042, 1198, 538, 334, 172, 58, -30, 3042, 1198, 538, 334, 172, 58, -30, -60,
];
/// INVQAH and LOGSCH, by the two bits of the higher band.
const HIGH_LEVELS: [i32; 4] = [-7408, -1616, 7408, 1616];
const HIGH_SCALE_STEPS: [i32; 4] = [798, -214, 798, -214];

/// 2048 × 2^(index / 32)
const POWERS: [i32; 32] = [
    2048, 2093, 2139, 2186, 2233, 2282, 2332, 2383, 2435, 2489, 2543, 2599, 2656, 2714, 2774, 2834,
    2896, 2960, 3025, 3091, 3158, 3228, 3298, 3371, 3444, 3520, 3597, 3676, 3756, 3838, 3922, 4008,
];

#[derive(Clone, Default)]
pub(super) struct Encoder(State);

#[derive(Clone, Default)]
pub(super) struct Decoder(State);

impl Encoder {
    pub(super) fn retrace(&mut self, codes: &[u8]) {
        codes.iter().for_each(|&code| self.0.adapt(code));
    }

    pub(super) fn encode(&mut self, samples: &[i16], codes: &mut Vec<u8>) {
        let start = codes.len();
        codes.resize(start + samples.len() / 2, 0);
        encode_with_best_instructions(&mut self.0, samples, &mut codes[start..]);
    }
}

impl Decoder {
    pub(super) fn decode(&mut self, codes: &[u8], samples: &mut Vec<i16>) {
        let start = samples.len();
        samples.resize(start + codes.len() * 2, 0);
        decode_with_best_instructions(&mut self.0, codes, &mut samples[start..]);
    }
}

#[multiversion(targets("x86_64+avx2+bmi2"))]
fn encode_with_best_instructions(state: &mut State, samples: &[i16], codes: &mut [u8]) {
    state.encode(samples, codes);
}

#[multiversion(targets("x86_64+avx2+bmi2"))]
fn decode_with_best_instructions(state: &mut State, codes: &[u8], samples: &mut [i16]) {
    state.decode(codes, samples);
}

#[derive(Clone)]
struct State {
    low: Quantizer,
    high: Quantizer,
    predictor: Predictor,
    kept: [i16; KEPT],
}

impl Default for State {
    fn default() -> Self {
        let quantizer = |scale| Quantizer {
            scale,
            log_scale: 0,
        };
        Self {
            low: quantizer(32),
            high: quantizer(8),
            predictor: Predictor::default(),
            kept: [0; KEPT],
        }
    }
}

// All that follows is inlined, so that it is compiled again for each set of instructions.
impl State {
    #[inline(always)]
    fn encode(&mut self, samples: &[i16], codes: &mut [u8]) {
        let mut line = [0; KEPT + 2 * BATCH];
        for (samples, codes) in samples.chunks(2 * BATCH).zip(codes.chunks_mut(BATCH)) {
            line[..KEPT].copy_from_slice(&self.kept);
            line[KEPT..][..samples.len()].copy_from_slice(samples);
            self.kept.copy_from_slice(&line[2 * codes.len()..][..KEPT]);
            let (even, odd) = mirror(&line);
            for ((code, even), odd) in codes.iter_mut().zip(even).zip(odd) {
                let [low, high] = self.predictor.estimates();
                let low = self.low.low_code(limit((odd + even) >> 14) - low);
                let high = self.high.high_code(limit((odd - even) >> 14) - high);
                *code = high << 6 | low;
                self.adapt(*code);
            }
        }
    }

    #[inline(always)]
    fn decode(&mut self, codes: &[u8], samples: &mut [i16]) {
        let mut line = [0; KEPT + 2 * BATCH];
        for (codes, samples) in codes.chunks(BATCH).zip(samples.chunks_mut(2 * BATCH)) {
            line[..KEPT].copy_from_slice(&self.kept);
            for (&code, pair) in codes.iter().zip(line[KEPT..].as_chunks_mut().0) {
                let [low, high] = self.predictor.estimates();
                let low = limit(low + self.low.scaled(LOW_LEVELS[usize::from(code & 63)]));
                let high = limit(high + self.high.scaled(HIGH_LEVELS[usize::from(code >> 6)]));
                *pair = [(low + high) as i16, (low - high) as i16];
                self.adapt(code);
            }
            self.kept.copy_from_slice(&line[samples.len()..][..KEPT]);
            let (even, odd) = mirror(&line);
            for ((pair, even), odd) in samples.as_chunks_mut().0.iter_mut().zip(even).zip(odd) {
                *pair = [saturate(odd >> 11), saturate(even >> 11)];
            }
        }
    }

    #[inline(always)]
    fn adapt(&mut self, code: u8) {
        let (low, high) = (usize::from(code >> 2 & 15), usize::from(code >> 6));
        self.predictor.adapt(
            self.low.scaled(COARSE_LOW_LEVELS[low]) as i16,
            self.high.scaled(HIGH_LEVELS[high]) as i16,
        );
        self.low.rescale(LOW_SCALE_STEPS[low], 9);
        self.high.rescale(HIGH_SCALE_STEPS[high], 11);
    }
}

/// The sums over the filter's even taps and over its odd taps, for each pair of samples.
#[inline(always)]
fn mirror(line: &[i16; KEPT + 2 * BATCH]) -> ([i32; BATCH], [i32; BATCH]) {
    let (pairs, _) = line.as_chunks::<2>();
    let (mut even, mut odd) = ([0; BATCH], [0; BATCH]);
    for (offset, taps) in MIRROR.as_chunks::<2>().0.iter().enumerate() {
        for (index, pair) in pairs[offset..][..BATCH].iter().enumerate() {
            even[index] += i32::from(pair[0]) * i32::from(taps[0]);
            odd[index] += i32::from(pair[1]) * i32::from(taps[1]);
        }
    }
    (even, odd)
}

/// LIMIT: a band's samples have 15 bits.
#[inline(always)]
fn limit(value: i32) -> i32 {
    value.clamp(-16384, 16383)
}

#[derive(Clone)]
struct Quantizer {
    scale: i32,
    log_scale: i32,
}

impl Quantizer {
    /// QUANTL
    #[inline(always)]
    fn low_code(&self, error: i32) -> u8 {
        let magnitude = (error ^ (error >> 31)).min(i16::MAX.into());
        // The thresholds rise, so the first that is too high ends the interval.
        let (scale, magnitude) = (
            u16x8::splat(self.scale as u16),
            i16x8::splat(magnitude as i16),
        );
        let mut too_high = 1 << (LOW_INTERVALS - 1);
        for (index, &thresholds) in LOW_THRESHOLDS.as_chunks().0.iter().enumerate() {
            let scaled = (u16x8::from_array(thresholds) << 4u32)
                .mul_keep_high(scale)
                .cast_signed();
            too_high |= scaled.simd_gt(magnitude).to_bitmask() << (8 * index);
        }
        let interval = u32::trailing_zeros(too_high);
        let negative = if interval < 2 { 63 } else { 33 };
        (std::hint::select_unpredictable(error < 0, negative, 61) - interval) as u8
    }

    /// QUANTH
    #[inline(always)]
    fn high_code(&self, error: i32) -> u8 {
        let is_small = error ^ (error >> 31) < (HIGH_THRESHOLD * self.scale) >> 12;
        u8::from(error >= 0) << 1 | u8::from(is_small)
    }

    #[inline(always)]
    fn scaled(&self, level: i32) -> i32 {
        (self.scale * level) >> 15
    }

    /// LOGSCL and SCALEL, or their like for the higher band. The scale spans `octaves`.
    #[inline(always)]
    fn rescale(&mut self, step: i32, octaves: i32) {
        self.log_scale = (((self.log_scale * 127) >> 7) + step).clamp(0, octaves << 11);
        let power = POWERS[(self.log_scale >> 6) as usize & 31];
        self.scale = (power << 1) >> (octaves - (self.log_scale >> 11)) << 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_path_equals_the_one_chosen_for_this_processor() {
        let sweep = |index: i32| (index.wrapping_mul(index) >> (index / 2000)) as i16;
        let samples: Vec<i16> = (0..32_000).map(sweep).collect();
        let (mut chosen, mut portable) = (Vec::new(), vec![0; 16_000]);
        Encoder::default().encode(&samples, &mut chosen);
        State::default().encode(&samples, &mut portable);
        assert_eq!(chosen, portable);

        let codes = chosen;
        let (mut chosen, mut portable) = (Vec::new(), vec![0; 32_000]);
        Decoder::default().decode(&codes, &mut chosen);
        State::default().decode(&codes, &mut portable);
        assert_eq!(chosen, portable);
    }
}
