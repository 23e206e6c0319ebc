//! Decodes GSM 06.10 full rate, in the standard's own 16-bit arithmetic.

pub(super) const FRAME_SAMPLES: usize = 160;
pub(super) const FRAME_BYTES: usize = 33;
pub(super) const PAIR_BYTES: usize = 65;
/// The four bits that open a bare frame.
const SIGNATURE: i16 = 0xD;
const SUBFRAME_SAMPLES: usize = 40;
const LONGEST_LAG: usize = 120;

/// For each log-area ratio: its bits, its offset, and the inverse of its scale.
const RATIOS: [(u32, i16, i16); 8] = [
    (6, 0, 13107),
    (6, 0, 13107),
    (5, 2048, 13107),
    (5, -2560, 13107),
    (4, 94, 19223),
    (4, -1792, 17476),
    (3, -341, 31454),
    (3, -1144, 29708),
];
const LONG_TERM_GAINS: [i16; 4] = [3277, 11469, 21299, 32767];
const DEEMPHASIS: i16 = 28180;

pub(super) struct Decoder {
    /// The residual of the last three subframes, and of this frame.
    residual: [i16; LONGEST_LAG + FRAME_SAMPLES],
    lag: usize,
    ratios: [i16; 8],
    lattice: [i16; 9],
    last: i16,
}

impl Decoder {
    pub(super) fn new() -> Self {
        Self {
            residual: [0; _],
            lag: SUBFRAME_SAMPLES,
            ratios: [0; 8],
            lattice: [0; 9],
            last: 0,
        }
    }

    /// One of `FRAME_BYTES`, with the highest bits first. False if it is not GSM.
    pub(super) fn decode_frame(&mut self, frame: &[u8], output: &mut Vec<i16>) -> bool {
        let mut bits =
            (frame.iter()).flat_map(|byte| (0..8).rev().map(move |bit| i16::from(byte >> bit & 1)));
        let mut field =
            |count| (bits.by_ref().take(count as usize)).fold(0, |value, bit| value << 1 | bit);
        let is_gsm = field(4) == SIGNATURE;
        if is_gsm {
            self.decode(&mut field, output);
        }
        is_gsm
    }

    /// Two frames in `PAIR_BYTES`, with the lowest bits first.
    pub(super) fn decode_pair(&mut self, pair: &[u8], output: &mut Vec<i16>) {
        let mut bits =
            (pair.iter()).flat_map(|byte| (0..8).map(move |bit| i16::from(byte >> bit & 1)));
        let mut field = |count| {
            (0..count)
                .zip(&mut bits)
                .map(|(place, bit)| bit << place)
                .sum()
        };
        self.decode(&mut field, output);
        self.decode(&mut field, output);
    }

    fn decode(&mut self, field: &mut impl FnMut(u32) -> i16, output: &mut Vec<i16>) {
        let ratios = RATIOS.map(|(bits, offset, inverse)| {
            let centred = (field(bits) - (1 << (bits - 1))) << 10;
            multiply(inverse, centred.saturating_sub(2 * offset)).saturating_mul(2)
        });
        self.residual.copy_within(FRAME_SAMPLES.., 0);
        for start in (LONGEST_LAG..self.residual.len()).step_by(SUBFRAME_SAMPLES) {
            self.decode_subframe(start, field);
        }
        let earlier = std::mem::replace(&mut self.ratios, ratios);
        for index in 0..FRAME_SAMPLES {
            let mut sample = self.residual[LONGEST_LAG + index];
            for stage in (0..8).rev() {
                let factor = reflection(blend(earlier[stage], ratios[stage], index));
                sample = sample.saturating_sub(multiply(factor, self.lattice[stage]));
                self.lattice[stage + 1] =
                    self.lattice[stage].saturating_add(multiply(factor, sample));
            }
            self.lattice[0] = sample;
            self.last = sample.saturating_add(multiply(self.last, DEEMPHASIS));
            output.push(self.last.saturating_mul(2) & !7);
        }
    }

    fn decode_subframe(&mut self, start: usize, field: &mut impl FnMut(u32) -> i16) {
        let [lag, gain, grid, peak] = [7, 2, 2, 6].map(|bits| field(bits) as usize);
        if (SUBFRAME_SAMPLES..=LONGEST_LAG).contains(&lag) {
            self.lag = lag;
        }
        // The peak is a tiny float: a mantissa from 8 to 15, and a shift.
        let exponent = (peak >> 3).saturating_sub(1);
        let (mut mantissa, mut shift) = (peak - 8 * exponent, 6 - exponent);
        while mantissa < 8 {
            (mantissa, shift) = (mantissa << 1 | 1, shift + 1);
        }
        let scale = (((mantissa + 1) << 11) - 1) as i16;
        let mut pulses = [0; SUBFRAME_SAMPLES];
        for pulse in pulses[grid..].iter_mut().step_by(3).take(13) {
            let scaled = multiply(scale, (2 * field(3) - 7) << 12);
            *pulse = scaled.saturating_add(1 << shift >> 1) >> shift;
        }
        for (at, pulse) in (start..).zip(pulses) {
            let echo = multiply(LONG_TERM_GAINS[gain], self.residual[at - self.lag]);
            self.residual[at] = pulse.saturating_add(echo);
        }
    }
}

/// A frame's first samples lean towards the ratios of the frame before.
fn blend(earlier: i16, own: i16, index: usize) -> i16 {
    let quarters = (earlier >> 2) + (own >> 2);
    match index {
        ..13 => quarters.saturating_add(earlier >> 1),
        13..27 => (earlier >> 1) + (own >> 1),
        27..40 => quarters.saturating_add(own >> 1),
        _ => own,
    }
}

fn reflection(ratio: i16) -> i16 {
    let size = match ratio.saturating_abs() {
        size @ ..11059 => 2 * size,
        size @ 11059..20070 => size + 11059,
        size => (size >> 2).saturating_add(26112),
    };
    size * ratio.signum()
}

/// Of two fractions of 15 bits, rounded.
fn multiply(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15).min(i16::MAX.into()) as i16
}
