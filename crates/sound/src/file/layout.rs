//! Where and how a file holds samples of a fixed number of bits.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::RangeInclusive;

use formats::{Encoding, G726Packing, Law, SampleRate};

use super::{Error, Vocoder};

const RATES: RangeInclusive<u32> = 1000..=768_000;
const CHANNELS: RangeInclusive<u32> = 1..=256;

/// A program that writes to a pipe cannot go back to fill in a size, and puts in 0 or a number
/// that it thinks large enough. A file that lacks less than this was cut short.
pub(super) const PLACEHOLDER_EXCESS: u64 = 100_000_000;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) coding: Coding,
    pub(super) channels: usize,
    pub(super) rate: SampleRate,
    /// Of the sound, in bytes.
    pub(super) start: u64,
    pub(super) length: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    G711(Law),
    Unsigned8,
    /// The sample is in the lowest `used` of its `bytes`.
    Signed {
        bytes: usize,
        used: usize,
        order: ByteOrder,
    },
    Float32(ByteOrder),
    Float64(ByteOrder),
    DialogicAdpcm,
    G726(u8, G726Packing),
    /// Only as we write it, in frames of one size.
    Vocoder(Vocoder),
}

impl Coding {
    pub(super) const PCM16: Self = Self::signed(2, ByteOrder::Little);

    pub(super) const fn signed(bytes: usize, order: ByteOrder) -> Self {
        let used = bytes;
        Self::Signed { bytes, used, order }
    }

    pub(super) fn new(encoding: Encoding, packing: G726Packing) -> Result<Self, Error> {
        Ok(match encoding {
            Encoding::G711(law) => Self::G711(law),
            Encoding::Pcm8 => Self::Unsigned8,
            Encoding::Pcm16 => Self::PCM16,
            Encoding::DialogicAdpcm => Self::DialogicAdpcm,
            Encoding::Amr(band) => Self::Vocoder(Vocoder::Amr(band)),
            Encoding::G729 => Self::Vocoder(Vocoder::G729),
            Encoding::G726 { bits: bits @ 2..=5 } => Self::G726(bits, packing),
            Encoding::G726 { bits } => {
                return Err(Error::unsupported(format!(
                    "G.726 with {bits} bits a sample"
                )));
            }
        })
    }

    /// Of one sample.
    pub(super) fn bits(self) -> u64 {
        match self {
            Self::G711(_) | Self::Unsigned8 => 8,
            Self::Signed { bytes, .. } => 8 * bytes as u64,
            Self::Float32(_) => 32,
            Self::Float64(_) => 64,
            Self::DialogicAdpcm => 4,
            Self::G726(bits, _) => bits.into(),
            Self::Vocoder(_) => (8 * self.group_bytes()).div_ceil(self.group()),
        }
    }

    /// The fewest samples that fill whole bytes.
    pub(super) fn group(self) -> u64 {
        match self {
            Self::Vocoder(vocoder) => vocoder.frame_samples() as u64,
            _ => 8 >> self.bits().trailing_zeros().min(3),
        }
    }

    pub(super) fn group_bytes(self) -> u64 {
        match self {
            Self::Vocoder(vocoder) => vocoder.written_frame_bytes() as u64,
            _ => self.group() * self.bits() / 8,
        }
    }
}

impl Layout {
    /// Samples in each channel.
    pub(super) fn samples(&self) -> u64 {
        self.length.saturating_mul(8) / (self.coding.bits() * self.channels as u64)
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        if self.channels > 1 && self.coding.bits() < 8 {
            return Err(Error::unsupported("this ADPCM in several channels"));
        }
        Ok(self)
    }
}

pub(super) fn checked_rate(hertz: u32) -> Result<SampleRate, Error> {
    if !RATES.contains(&hertz) {
        return Err(Error::unsupported(format!("a sample rate of {hertz} Hz")));
    }
    Ok(SampleRate(hertz))
}

pub(super) fn checked_channels(count: u32) -> Result<usize, Error> {
    if !CHANNELS.contains(&count) {
        return Err(Error::unsupported(format!("sound in {count} channels")));
    }
    Ok(count as usize)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The unsigned number in up to eight bytes.
    pub(super) fn number(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

/// Up to `most` bytes from `offset`; fewer where the file ends.
pub(super) fn read_at(
    source: &mut (impl Read + Seek),
    offset: u64,
    most: usize,
) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::with_capacity(most);
    source.seek(SeekFrom::Start(offset))?;
    source.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// None for a source that is still arriving.
pub(super) fn length_of(source: &mut impl Seek) -> io::Result<Option<u64>> {
    match source.seek(SeekFrom::End(0)) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The bytes of sound, by what a header states and what follows it.
pub(super) fn sound_length(stated: u64, present: u64) -> Result<u64, Error> {
    match stated.checked_sub(present) {
        None if stated > 0 => Ok(stated),
        Some(1..PLACEHOLDER_EXCESS) => Err(Error::CutShort),
        _ => Ok(present),
    }
}
