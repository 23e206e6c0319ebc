//! Turns the bytes of each [`Coding`] into samples, and samples into those that we write.

use formats::Law;

use super::dialogic_adpcm;
use super::layout::{ByteOrder, Coding};
use super::vocoder::FrameEncoder;
use crate::codec::g726;
use crate::g711;
use crate::level::to_sample;

/// A coding that we both read and write. One that has decoded a file can go on to encode more of it.
pub(super) enum Coder {
    G711(Law),
    Pcm8,
    Pcm16,
    DialogicAdpcm(dialogic_adpcm::Coder),
    G726(Box<g726::Coder>),
    /// It only encodes, and each frame can be decoded without those before it.
    Vocoder(Box<FrameEncoder>),
}

impl Coder {
    pub(super) fn new(coding: Coding) -> Option<Self> {
        Some(match coding {
            Coding::G711(law) => Self::G711(law),
            Coding::Unsigned8 => Self::Pcm8,
            Coding::PCM16 => Self::Pcm16,
            Coding::DialogicAdpcm => Self::DialogicAdpcm(Default::default()),
            Coding::G726(bits, packing) => Self::G726(Box::new(g726::Coder::new(bits, packing))),
            Coding::Signed { .. }
            | Coding::Float32(_)
            | Coding::Float64(_)
            | Coding::Vocoder(_) => return None,
        })
    }

    pub(super) fn has_state(&self) -> bool {
        matches!(self, Self::DialogicAdpcm(_) | Self::G726(_))
    }

    pub(super) fn encode(&mut self, samples: &[i16], bytes: &mut Vec<u8>) {
        let unsigned = |sample: &i16| (sample.saturating_add(128) >> 8) as u8 ^ 0x80;
        match self {
            Self::G711(law) => g711::encode(*law, samples, bytes),
            Self::Pcm8 => bytes.extend(samples.iter().map(unsigned)),
            Self::Pcm16 => bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes())),
            Self::DialogicAdpcm(coder) => coder.encode(samples, bytes),
            Self::G726(coder) => coder.encode(samples, bytes),
            Self::Vocoder(encoder) => encoder.encode(samples, bytes),
        }
    }

    pub(super) fn decode(&mut self, bytes: &[u8], samples: &mut Vec<i16>) {
        match self {
            Self::G711(law) => g711::decode(*law, bytes, samples),
            Self::Pcm8 => samples.extend(bytes.iter().map(|&byte| (i16::from(byte) - 128) << 8)),
            Self::Pcm16 => {
                samples.extend(bytes.as_chunks().0.iter().copied().map(i16::from_le_bytes))
            }
            Self::DialogicAdpcm(coder) => coder.decode(bytes, samples),
            Self::G726(coder) => coder.decode(bytes, samples),
            Self::Vocoder(_) => unreachable!("its files have a reader of their own"),
        }
    }
}

/// Decodes linear samples of any width, as their own words or as floats.
pub(super) fn decode_linear(coding: Coding, bytes: &[u8], samples: &mut Vec<i16>) {
    let words = |order: ByteOrder| {
        let words = bytes.chunks_exact(coding.bits().div_ceil(8) as usize);
        words.map(move |word| order.number(word))
    };
    // `to_sample` would let the bits of a NaN through.
    let scale = |value: f32| {
        if value.is_nan() {
            0
        } else {
            to_sample(value * 32768.0)
        }
    };
    match coding {
        Coding::Signed { used, order, .. } => {
            samples.extend(words(order).map(|word| (word << (64 - 8 * used) >> 48) as i16));
        }
        Coding::Float32(order) => {
            samples.extend(words(order).map(|word| scale(f32::from_bits(word as u32))));
        }
        Coding::Float64(order) => {
            samples.extend(words(order).map(|word| scale(f64::from_bits(word) as f32)));
        }
        _ => unreachable!("the other codings have a Coder"),
    }
}

/// Appends the mean of the channels.
pub(super) fn mix_down(interleaved: &[i16], channels: usize, output: &mut Vec<i16>) {
    if channels == 1 {
        return output.extend_from_slice(interleaved);
    }
    let sum = |samples: &[i16]| samples.iter().copied().map(i32::from).sum::<i32>();
    let moments = interleaved.chunks_exact(channels);
    output.extend(moments.map(|samples| (sum(samples) / channels as i32) as i16));
}
