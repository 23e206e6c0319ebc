//! FLAC (RFC 9639) with the fixed predictor of order 2, which suits speech and costs next to nothing.

use formats::SampleRate;

use super::{Error, Packer, Units, crc};

const SAMPLE_BITS: u32 = 16;
/// The 4-bit parameter after this one is an escape.
const LARGEST_RICE_PARAMETER: u32 = 14;
// The first byte of a subframe.
const CONSTANT: u64 = 0;
const VERBATIM: u64 = 1 << 1;
const FIXED_ORDER_2: u64 = 10 << 1;

pub(super) struct Flac {
    rate: SampleRate,
    channels: usize,
    frames: u32,
}

impl Flac {
    pub(super) fn new(rate: SampleRate, channels: usize) -> Self {
        Self {
            rate,
            channels,
            frames: 0,
        }
    }
}

impl Packer for Flac {
    fn unit_samples(&self) -> usize {
        (self.rate.0 as usize / 10).min(4096)
    }

    fn header(&self, samples: u64) -> Vec<u8> {
        let mut bits = Bits::default();
        bits.bytes.extend(b"fLaC\x80\0\0\x22");
        bits.put(self.unit_samples() as u64 * 0x1_0001, 32);
        // The sizes of frames and the MD5 sum may be left unknown.
        bits.put(0, 48);
        bits.put(self.rate.0.into(), 20);
        bits.put(self.channels as u64 - 1, 3);
        bits.put(u64::from(SAMPLE_BITS) - 1, 5);
        bits.put(samples, 36);
        bits.bytes.extend([0; 16]);
        bits.bytes
    }

    fn pack(&mut self, samples: &[i16], units: &mut Units) -> Result<(), Error> {
        if samples.is_empty() {
            return Ok(());
        }
        let mut bits = Bits::default();
        // The block's size follows in 16 bits, the rate is the header's, and the channels are independent.
        bits.bytes
            .extend([0xFF, 0xF8, 0x70, (self.channels as u8 - 1) << 4 | 8]);
        bits.put_frame_number(self.frames);
        bits.put((samples.len() / self.channels - 1) as u64, 16);
        bits.put(crc(&bits.bytes, 8, 0x07).into(), 8);
        for channel in 0..self.channels {
            let own = samples[channel..].iter().step_by(self.channels);
            bits.put_subframe(&own.map(|&sample| sample.into()).collect::<Vec<_>>());
        }
        bits.put(0, (8 - bits.count) % 8);
        bits.put(crc(&bits.bytes, 16, 0x8005).into(), 16);
        units.push(&bits.bytes);
        self.frames += 1;
        Ok(())
    }
}

#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    /// Its lowest `count` bits have yet to fill a byte.
    held: u64,
    count: u32,
}

impl Bits {
    /// The lowest `count` bits of `value`, of which there may be 56.
    fn put(&mut self, value: u64, count: u32) {
        self.held = self.held << count | value & ((1 << count) - 1);
        self.count += count;
        while self.count >= 8 {
            self.count -= 8;
            self.bytes.push((self.held >> self.count) as u8);
        }
    }

    /// As UTF-8 would have it.
    fn put_frame_number(&mut self, number: u32) {
        if number < 0x80 {
            return self.put(number.into(), 8);
        }
        let more = (number.ilog2() - 1) / 5;
        self.put(u64::from(0xFF80 >> more | number >> (6 * more)), 8);
        for index in (0..more).rev() {
            self.put(u64::from(0x80 | number >> (6 * index) & 0x3F), 8);
        }
    }

    fn put_subframe(&mut self, samples: &[i32]) {
        let folded = |three: &[i32]| {
            let residual = three[2] - 2 * three[1] + three[0];
            u64::from((residual << 1 ^ residual >> 31) as u32)
        };
        let residuals: Vec<u64> = samples.windows(3).map(folded).collect();
        let mean = residuals.iter().sum::<u64>() / residuals.len().max(1) as u64;
        let parameter = mean.max(1).ilog2().min(LARGEST_RICE_PARAMETER);
        let cost = |residual: &u64| (residual >> parameter) + u64::from(parameter) + 1;
        let saves = residuals.iter().map(cost).sum::<u64>()
            < residuals.len() as u64 * u64::from(SAMPLE_BITS);
        let (kind, plain) = if samples.iter().all(|&sample| sample == samples[0]) {
            (CONSTANT, 1)
        } else if saves {
            (FIXED_ORDER_2, 2)
        } else {
            (VERBATIM, samples.len())
        };
        self.put(kind, 8);
        for &sample in &samples[..plain] {
            self.put(sample as u64, SAMPLE_BITS);
        }
        if kind != FIXED_ORDER_2 {
            return;
        }
        // Rice codes in one partition.
        self.put(parameter.into(), 2 + 4 + 4);
        for residual in residuals {
            (0..residual >> parameter).for_each(|_| self.put(0, 1));
            self.put(residual | 1 << parameter, parameter + 1);
        }
    }
}
