//! Turns the samples of an MP4's sound track into mono PCM.

use formats::{AmrBand, Law, SampleRate};
use sound::file::{FrameDecoder, Vocoder};
use symphonia_codec_aac::AacDecoder;
use symphonia_core::codecs::audio::well_known::CODEC_ID_AAC;
use symphonia_core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia_core::packet::PacketRef;

use super::boxes::{Body, Tag};
use crate::error::{Error, Result};

pub(super) struct Decoder {
    pub(super) rate: SampleRate,
    channels: usize,
    coding: Coding,
    interleaved: Vec<i16>,
}

enum Coding {
    Aac(Box<AacDecoder>),
    Amr(FrameDecoder),
    Pcm(Pcm),
}

#[derive(Clone, Copy)]
enum Pcm {
    G711(Law),
    Unsigned8,
    Signed { bytes: usize, little_endian: bool },
    Float { little_endian: bool },
}

impl Decoder {
    pub(super) fn new(codec: Tag, entry: Body) -> Result<Self> {
        let entry = Entry::parse(entry)?;
        let (coding, rate, channels) = if &codec == b"mp4a" {
            let decoder = open_aac(&entry)?;
            let stated = decoder.codec_params();
            let rate = stated.sample_rate.unwrap_or(0);
            let channels = stated
                .channels
                .as_ref()
                .map_or(0, |channels| channels.count());
            (Coding::Aac(Box::new(decoder)), rate, channels)
        } else if let b"samr" | b"sawb" = &codec {
            let band = if &codec == b"samr" {
                AmrBand::Narrow
            } else {
                AmrBand::Wide
            };
            let decoder = FrameDecoder::new(Vocoder::Amr(band)).map_err(|error| match error {
                sound::file::Error::Unsupported(what) => Error::UnsupportedCodec(what),
                _ => Error::unsupported(codec),
            })?;
            // The entry always says two channels (3GPP TS 26.244).
            (Coding::Amr(decoder), band.sample_rate().0, 1)
        } else {
            (
                Coding::Pcm(Pcm::of(codec, &entry)?),
                entry.rate,
                entry.channels,
            )
        };
        if !(1000..=384_000).contains(&rate) || !(1..=64).contains(&channels) {
            return Err(Error::Damaged(
                "its sound has an impossible rate or channel count",
            ));
        }
        Ok(Self {
            rate: SampleRate(rate),
            channels,
            coding,
            interleaved: Vec::new(),
        })
    }

    /// The bytes of one instant of sound. `None` for AAC and AMR, whose samples cannot be divided.
    pub(super) fn frame_bytes(&self) -> Option<u32> {
        match self.coding {
            Coding::Aac(_) | Coding::Amr(_) => None,
            Coding::Pcm(pcm) => Some((pcm.bytes() * self.channels) as u32),
        }
    }

    /// Appends to `mono`.
    pub(super) fn decode(&mut self, data: &[u8], mono: &mut Vec<i16>) -> Result<()> {
        self.interleaved.clear();
        match &mut self.coding {
            Coding::Aac(decoder) => decoder
                .decode_ref(&PacketRef::new(0, 0.into(), 0u32.into(), data))
                .map_err(|_| Error::Damaged("an AAC frame cannot be decoded"))?
                .copy_to_vec_interleaved(&mut self.interleaved),
            Coding::Amr(decoder) => (decoder.decode(data, &mut self.interleaved))
                .map_err(|_| Error::Damaged("an AMR frame cannot be decoded"))?,
            Coding::Pcm(pcm) => pcm.decode(data, &mut self.interleaved),
        }
        mono.extend(self.interleaved.chunks_exact(self.channels).map(|frame| {
            let sum: i32 = frame.iter().copied().map(i32::from).sum();
            (sum / frame.len() as i32) as i16
        }));
        Ok(())
    }
}

impl Pcm {
    fn of(codec: Tag, entry: &Entry) -> Result<Self> {
        let signed = |bits: u32, little_endian| match bits {
            8 | 16 | 24 | 32 => Ok(Self::Signed {
                bytes: bits as usize / 8,
                little_endian,
            }),
            _ => Err(Error::UnsupportedCodec(format!("{bits}-bit PCM"))),
        };
        let little_endian = entry
            .find(b"enda")
            .is_some_and(|enda| enda.0.last() == Some(&1));
        // ISO/IEC 23003-5
        let pcmc = entry.find(b"pcmC").and_then(|pcmc| pcmc.0.get(4..6));
        match (&codec, pcmc) {
            (b"ulaw", _) => Ok(Self::G711(Law::Mu)),
            (b"alaw", _) => Ok(Self::G711(Law::A)),
            (b"raw ", _) => Ok(Self::Unsigned8),
            (b"sowt", _) => signed(entry.bits, true),
            (b"twos", _) => signed(entry.bits, false),
            (b"in24", _) => signed(24, little_endian),
            (b"in32", _) => signed(32, little_endian),
            (b"fl32", _) => Ok(Self::Float { little_endian }),
            (b"ipcm", Some(&[flags, bits])) => signed(bits.into(), flags & 1 == 1),
            (b"fpcm", Some(&[flags, 32])) => Ok(Self::Float {
                little_endian: flags & 1 == 1,
            }),
            (b"lpcm", _) if entry.flags & 1 == 0 => signed(entry.bits, entry.flags & 2 == 0),
            (b"lpcm", _) if entry.bits == 32 => Ok(Self::Float {
                little_endian: entry.flags & 2 == 0,
            }),
            _ => Err(Error::unsupported(codec)),
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::G711(_) | Self::Unsigned8 => 1,
            Self::Signed { bytes, .. } => bytes,
            Self::Float { .. } => 4,
        }
    }

    fn decode(self, data: &[u8], samples: &mut Vec<i16>) {
        let words = |little_endian| {
            data.chunks_exact(self.bytes())
                .map(move |value| left_aligned(value, little_endian))
        };
        match self {
            Self::G711(law) => sound::g711::decode(law, data, samples),
            Self::Unsigned8 => {
                samples.extend(data.iter().map(|&value| (i16::from(value) - 128) << 8))
            }
            Self::Signed { little_endian, .. } => {
                samples.extend(words(little_endian).map(|word| (word >> 16) as i16))
            }
            Self::Float { little_endian } => samples
                .extend(words(little_endian).map(|word| (f32::from_bits(word) * 32768.0) as i16)),
        }
    }
}

fn left_aligned(value: &[u8], little_endian: bool) -> u32 {
    let mut word = [0; 4];
    word[..value.len()].copy_from_slice(value);
    if little_endian {
        word[..value.len()].reverse();
    }
    u32::from_be_bytes(word)
}

/// An audio sample entry, in any of QuickTime's three versions.
struct Entry<'a> {
    channels: usize,
    bits: u32,
    rate: u32,
    /// Of `lpcm`: 1 is floating point, 2 is big-endian.
    flags: u32,
    boxes: Body<'a>,
}

impl<'a> Entry<'a> {
    fn parse(mut body: Body<'a>) -> Result<Self> {
        body.take(8)?;
        let version = body.number(8)? >> 48;
        let (mut channels, mut bits) = (body.number(2)? as usize, body.number(2)? as u32);
        body.take(4)?;
        let (mut rate, mut flags) = (body.word()? >> 16, 0);
        // ISO's version 1 has no more fields, so a box follows at once.
        if version == 1
            && body
                .children()
                .next()
                .is_none_or(|(tag, _)| !tag[0].is_ascii_alphabetic())
        {
            body.take(16)?;
        } else if version == 2 {
            body.take(4)?;
            rate = f64::from_bits(body.number(8)?) as u32;
            channels = body.word()? as usize;
            body.take(4)?;
            (bits, flags) = (body.word()?, body.word()?);
            body.take(8)?;
        }
        Ok(Self {
            channels,
            bits,
            rate,
            flags,
            boxes: body,
        })
    }

    fn find(&self, tag: &Tag) -> Option<Body<'a>> {
        self.boxes
            .find(&[tag])
            .or_else(|| self.boxes.find(&[b"wave", tag]))
    }
}

/// Follows the descriptors of ISO/IEC 14496-1 §7.2.6 to the AudioSpecificConfig.
fn open_aac(entry: &Entry) -> Result<AacDecoder> {
    let mut esds = entry
        .find(b"esds")
        .ok_or(Error::Damaged("its AAC track has no configuration"))?;
    esds.take(4)?;
    let mut stream = descriptor(esds)?;
    let flags = stream.number(3)?;
    stream.take(if flags & 0x80 != 0 { 2 } else { 0 })?;
    if flags & 0x40 != 0 {
        let url_bytes = stream.number(1)?;
        stream.take(url_bytes as usize)?;
    }
    stream.take(if flags & 0x20 != 0 { 2 } else { 0 })?;
    let mut decoder = descriptor(stream)?;
    match decoder.take(13)?[0] {
        0x40 | 0x66..=0x68 => {}
        0x69 | 0x6B => return Err(Error::unsupported(*b".mp3")),
        other => {
            return Err(Error::UnsupportedCodec(format!(
                "MPEG-4 object type {other:#04x}"
            )));
        }
    }
    let mut parameters = AudioCodecParameters::new();
    parameters
        .for_codec(CODEC_ID_AAC)
        .with_extra_data(descriptor(decoder)?.0.into());
    AacDecoder::try_new(&parameters, &AudioDecoderOptions::default())
        .map_err(|_| Error::UnsupportedCodec("AAC other than mono or stereo AAC-LC".to_owned()))
}

/// The contents of the descriptor that `body` opens with.
fn descriptor(mut body: Body) -> Result<Body> {
    body.take(1)?;
    let mut length = 0;
    for _ in 0..4 {
        let byte = body.number(1)? as usize;
        length = length << 7 | byte & 0x7F;
        if byte < 0x80 {
            break;
        }
    }
    body.take(length).map(Body)
}
