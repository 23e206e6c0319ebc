//! The header of WAV files: RIFF, its big-endian twin RIFX, and RF64 (EBU Tech 3306).

use std::io::{Read, Seek};

use formats::{G726Packing, Law, SampleRate};

use super::Error;
use super::framed::Framing;
use super::identify::Content;
use super::layout::{
    ByteOrder, Coding, Layout, PLACEHOLDER_EXCESS, checked_channels, checked_rate, read_at,
    sound_length,
};
use super::plain::{FrameCodec, FrameLayout};
use super::wav_adpcm::{BlockLayout, Variant};

// Format tags (RFC 2361).
const PCM: u16 = 0x01;
const MICROSOFT_ADPCM: u16 = 0x02;
const FLOAT: u16 = 0x03;
const A_LAW: u16 = 0x06;
const MU_LAW: u16 = 0x07;
const OKI_ADPCM: u16 = 0x10;
const IMA_ADPCM: u16 = 0x11;
const DIALOGIC_ADPCM: u16 = 0x17;
const GSM: u16 = 0x31;
const G721: u16 = 0x40;
const ITU_G726: u16 = 0x45;
const MP3: u16 = 0x55;
const G726: u16 = 0x64;
const G722: u16 = 0x28F;
const EXTENSIBLE: u16 = 0xFFFE;

/// As ffmpeg has it. Headerless G.726 is the other way round.
pub(super) const G726_PACKING: G726Packing = G726Packing::HighBitsFirst;
const MOST_CHUNKS: usize = 1000;

/// What the chunks up to the sound say.
pub(super) struct Header {
    format: Format,
    /// Samples in each channel by the `fact` chunk, and where in the file that number is.
    fact: Option<(u64, u64)>,
    start: u64,
    length: u64,
    /// As its first bytes state it.
    riff_end: u64,
}

struct Format {
    order: ByteOrder,
    tag: u16,
    channels: usize,
    rate: SampleRate,
    bytes_a_second: u32,
    block_bytes: usize,
    bits: usize,
}

impl Header {
    pub(super) fn read(source: &mut (impl Read + Seek), file_length: u64) -> Result<Self, Error> {
        let riff = read_at(source, 0, 8)?;
        let order = if riff.starts_with(b"RIFX") {
            ByteOrder::Big
        } else {
            ByteOrder::Little
        };
        let riff_end = number(&riff, order, 4, 4)? + 8;
        let (mut format, mut fact, mut long_length) = (None, None, None);
        let mut offset = 12;
        for _ in 0..MOST_CHUNKS {
            let chunk = read_at(source, offset, 48)?;
            let size = number(&chunk, order, 4, 4)?;
            let body = &chunk[8..chunk.len().min(8 + size as usize)];
            offset += 8;
            let present = file_length.saturating_sub(offset);
            match &chunk[..4] {
                b"data" => {
                    let format =
                        format.ok_or(Error::damaged("it has no fmt chunk before its sound"))?;
                    let length = match long_length.unwrap_or(size) {
                        0 if holds_no_sound(&chunk[8..], order, present) => 0,
                        stated => sound_length(stated, present)?,
                    };
                    return Ok(Self {
                        format,
                        fact,
                        start: offset,
                        length,
                        riff_end,
                    });
                }
                _ if size > present => return Err(Error::CutShort),
                b"fmt " => format = Some(Format::parse(body, order)?),
                b"fact" => fact = number(body, order, 0, 4).ok().map(|count| (count, offset)),
                b"ds64" => long_length = number(body, order, 8, 8).ok(),
                _ => {}
            }
            offset += size.next_multiple_of(2);
        }
        Err(Error::damaged("it has no data chunk"))
    }

    /// Where another file may be joined on. MP3 is read to the end of all.
    pub(super) fn end(&self) -> Option<u64> {
        let sound_end = self.start + self.length;
        let is_stated = (sound_end..sound_end + PLACEHOLDER_EXCESS).contains(&self.riff_end);
        (self.format.tag != MP3).then_some(if is_stated { self.riff_end } else { sound_end })
    }

    pub(super) fn fact_offset(&self) -> Option<usize> {
        self.fact.map(|(_, offset)| offset as usize)
    }

    pub(super) fn content(&self) -> Result<Content, Error> {
        let Self { start, length, .. } = *self;
        let Format {
            channels,
            rate,
            block_bytes,
            ..
        } = self.format;
        let frames = |codec| {
            Content::Frames(FrameLayout {
                codec,
                rate,
                start,
                length,
            })
        };
        let variant = match self.format.tag {
            MP3 => {
                return Ok(Content::Framed {
                    framing: Framing::Mp3,
                    start,
                });
            }
            GSM if channels == 1 => return Ok(frames(FrameCodec::GsmPairs)),
            G722 if channels == 1 => return Ok(frames(FrameCodec::G722)),
            IMA_ADPCM if self.format.bits == 4 => Variant::Ima,
            MICROSOFT_ADPCM if self.format.bits == 4 => Variant::Microsoft,
            _ => {
                let coding = self.format.coding()?;
                let layout = Layout {
                    coding,
                    channels,
                    rate,
                    start,
                    length,
                };
                return layout.checked().map(Content::Samples);
            }
        };
        let stated_samples = self.fact.map(|(samples, _)| samples);
        Ok(Content::Blocks(BlockLayout {
            variant,
            channels,
            rate,
            block_bytes,
            stated_samples,
            start,
            length,
        }))
    }
}

/// Whether a size of 0 is true, since a chunk of tags or another file is what follows.
fn holds_no_sound(next: &[u8], order: ByteOrder, present: u64) -> bool {
    let ids = [b"LIST", b"id3 ", b"ID3 ", b"cue ", b"JUNK", b"RIFF"];
    ids.iter().any(|id| next.starts_with(*id))
        && number(next, order, 4, 4).is_ok_and(|size| size < present)
}

fn number(bytes: &[u8], order: ByteOrder, offset: usize, size: usize) -> Result<u64, Error> {
    let bytes = bytes.get(offset..offset + size).ok_or(Error::CutShort)?;
    Ok(order.number(bytes))
}

impl Format {
    fn parse(chunk: &[u8], order: ByteOrder) -> Result<Self, Error> {
        let field = |offset, size| {
            number(chunk, order, offset, size)
                .map_err(|_| Error::damaged("its fmt chunk is too short"))
        };
        let tag = match field(0, 2)? as u16 {
            // The true tag opens the GUID. SoX swaps only its first two bytes in RIFX.
            EXTENSIBLE => field(24, 2)? as u16 | field(26, 2)? as u16,
            tag => tag,
        };
        Ok(Self {
            order,
            tag,
            channels: checked_channels(field(2, 2)? as u32)?,
            rate: checked_rate(field(4, 4)? as u32)?,
            bytes_a_second: field(8, 4)? as u32,
            block_bytes: field(12, 2)? as usize,
            bits: field(14, 2)? as usize,
        })
    }

    fn coding(&self) -> Result<Coding, Error> {
        let Self {
            tag, bits, order, ..
        } = *self;
        Ok(match (tag, bits) {
            (PCM, 1..=8) => Coding::Unsigned8,
            // ALSA's recorder keeps 24 bits at the low end of 32.
            (PCM, 24) if self.block_bytes == 4 * self.channels => Coding::Signed {
                bytes: 4,
                used: 3,
                order,
            },
            (PCM, 9..=64) => Coding::signed(bits.div_ceil(8), order),
            (FLOAT, 32) => Coding::Float32(order),
            (FLOAT, 64) => Coding::Float64(order),
            (A_LAW, _) => Coding::G711(Law::A),
            (MU_LAW, _) => Coding::G711(Law::Mu),
            (OKI_ADPCM | DIALOGIC_ADPCM, 4) => Coding::DialogicAdpcm,
            (G721 | ITU_G726 | G726, _) => {
                // Writers disagree on what the field for bits means here, but not on the byte rate.
                let bits = (f64::from(self.bytes_a_second) * 8.0 / f64::from(self.rate.0)).round();
                Coding::new(formats::Encoding::G726 { bits: bits as u8 }, G726_PACKING)?
            }
            _ => {
                let what = format!("WAV with format tag {tag:#06x} and {bits} bits a sample");
                return Err(Error::Unsupported(what));
            }
        })
    }
}

/// The bytes before the sound of a file that is being written.
pub(super) struct GrowingHeader {
    pub(super) bytes: Vec<u8>,
    pub(super) fact_offset: Option<usize>,
}

impl GrowingHeader {
    pub(super) fn new(coding: Coding, rate: SampleRate, channels: u16) -> Self {
        let tag = match coding {
            Coding::Unsigned8 | Coding::Signed { .. } => PCM,
            Coding::Float32(_) | Coding::Float64(_) => FLOAT,
            Coding::G711(Law::A) => A_LAW,
            Coding::G711(Law::Mu) => MU_LAW,
            Coding::DialogicAdpcm => DIALOGIC_ADPCM,
            Coding::G726(..) => ITU_G726,
            Coding::Vocoder(_) => unreachable!("the writer refuses it in a WAV"),
        };
        let bits = coding.bits() as u16;
        let mut bytes = b"RIFF\0\0\0\0WAVEfmt ".to_vec();
        bytes.extend(if tag == PCM { 16u32 } else { 18 }.to_le_bytes());
        bytes.extend(tag.to_le_bytes());
        bytes.extend(channels.to_le_bytes());
        bytes.extend(rate.0.to_le_bytes());
        bytes.extend(
            (rate.0 * u32::from(bits * channels))
                .div_ceil(8)
                .to_le_bytes(),
        );
        bytes.extend((coding.group() as u16 * bits * channels / 8).to_le_bytes());
        bytes.extend(bits.to_le_bytes());
        // All but PCM states the size of its format's extension, and has a count of its samples.
        let fact_offset = (tag != PCM).then(|| {
            bytes.extend(b"\0\0fact\x04\0\0\0\0\0\0\0");
            bytes.len() - 4
        });
        bytes.extend(b"data\0\0\0\0");
        Self { bytes, fact_offset }
    }

    /// Sets the lengths: of the sound in bytes and in samples, and of what follows it.
    pub(super) fn update(&mut self, length: u64, samples: u64, padding: u64) -> Result<(), Error> {
        let start = self.bytes.len();
        let riff_length = u32::try_from(start as u64 - 8 + length + padding)
            .map_err(|_| Error::unsupported("a WAV file of over 4 GiB"))?;
        self.set(4, riff_length);
        self.set(start - 4, length as u32);
        if let Some(offset) = self.fact_offset {
            self.set(offset, samples.try_into().unwrap_or(u32::MAX));
        }
        Ok(())
    }

    fn set(&mut self, offset: usize, value: u32) {
        self.bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
    }
}
