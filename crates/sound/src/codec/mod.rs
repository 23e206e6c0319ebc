//! Turns samples into the payloads of RTP packets, and back.

mod g722;
mod g722_predictor;
pub(crate) mod g726;
mod opus;

use std::fmt;
use std::time::Duration;

use formats::{AudioCodec, Law, Parameters, SampleRate};

use crate::g711;

/// A payload that is not what its codec describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadPacket(AudioCodec);

impl fmt::Display for BadPacket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the payload is not valid {}", self.0)
    }
}

impl std::error::Error for BadPacket {}

/// How long a payload sounds; `None` if it is empty or cannot be of this codec.
pub fn packet_duration(codec: AudioCodec, payload: &[u8]) -> Option<Duration> {
    let bytes = payload.len();
    let samples = match codec {
        AudioCodec::G711(_) => bytes,
        AudioCodec::G722 => bytes * 2,
        AudioCodec::G726 { bits, .. } => (bytes * 8).checked_div(bits.into())?,
        AudioCodec::L16(_) => bytes.is_multiple_of(2).then_some(bytes / 2)?,
        AudioCodec::Opus | AudioCodec::FullbandOpus => {
            opus::samples_in(payload, codec.sample_rate())?
        }
    };
    (samples > 0).then(|| codec.sample_rate().duration_of(samples))
}

/// Whether any payload that one peer may send is within what another takes, by the `a=fmtp` of each.
pub fn suits_listener(codec: AudioCodec, _speaker: &Parameters, listener: &Parameters) -> bool {
    codec.with_fullband(false) != AudioCodec::Opus || !opus::is_limited(listener)
}

pub struct Encoder(Encoding);

enum Encoding {
    G711(Law),
    G722(Box<g722::Encoder>),
    G726(Box<g726::Coder>),
    L16,
    Opus(Box<opus::Encoder>),
}

impl Encoder {
    /// For a listener who has stated no wishes.
    pub fn new(codec: AudioCodec) -> Self {
        Self::for_peer(codec, &Parameters::default())
    }

    /// `parameters` is the `a=fmtp` of the peer that will decode it.
    pub fn for_peer(codec: AudioCodec, parameters: &Parameters) -> Self {
        Self(match codec {
            AudioCodec::G711(law) => Encoding::G711(law),
            AudioCodec::G722 => Encoding::G722(Box::default()),
            AudioCodec::G726 { bits, packing } => {
                Encoding::G726(Box::new(g726::Coder::new(bits, packing)))
            }
            AudioCodec::L16(_) => Encoding::L16,
            AudioCodec::Opus | AudioCodec::FullbandOpus => Encoding::Opus(Box::new(
                opus::Encoder::new(codec.sample_rate(), parameters),
            )),
        })
    }

    /// Brings an ADPCM encoder to the state of a decoder that has just had `codes`.
    pub(crate) fn retrace(&mut self, codes: &[u8]) {
        match &mut self.0 {
            Encoding::G722(encoder) => encoder.retrace(codes),
            Encoding::G726(coder) => coder.decode(codes, &mut Vec::new()),
            _ => {}
        }
    }

    /// Appends one payload, for 10, 20 … 60 ms of sound at the codec's sample rate.
    /// Where it appends nothing, no packet is to be sent for that time.
    pub fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        match &mut self.0 {
            Encoding::G711(law) => g711::encode(*law, samples, payload),
            Encoding::G722(encoder) => encoder.encode(samples, payload),
            Encoding::G726(coder) => coder.encode(samples, payload),
            Encoding::L16 => payload.extend(samples.iter().flat_map(|each| each.to_be_bytes())),
            Encoding::Opus(encoder) => encoder.encode(samples, payload),
        }
    }
}

pub struct Decoder(Decoding);

enum Decoding {
    G711(Law),
    G722(Box<g722::Decoder>),
    G726(Box<g726::Coder>),
    L16(SampleRate),
    Opus(Box<opus::Decoder>),
}

impl Decoder {
    pub fn new(codec: AudioCodec) -> Self {
        Self(match codec {
            AudioCodec::G711(law) => Decoding::G711(law),
            AudioCodec::G722 => Decoding::G722(Box::default()),
            AudioCodec::G726 { bits, packing } => {
                Decoding::G726(Box::new(g726::Coder::new(bits, packing)))
            }
            AudioCodec::L16(rate) => Decoding::L16(rate),
            AudioCodec::Opus | AudioCodec::FullbandOpus => {
                Decoding::Opus(Box::new(opus::Decoder::new(codec.sample_rate())))
            }
        })
    }

    /// Appends the sound of one payload, at the codec's sample rate; on an error, nothing.
    pub fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) -> Result<(), BadPacket> {
        match &mut self.0 {
            Decoding::G711(law) => g711::decode(*law, payload, samples),
            Decoding::G722(decoder) => decoder.decode(payload, samples),
            Decoding::G726(coder) => {
                coder.decode(payload, samples);
                coder.drop_padding();
            }
            Decoding::L16(rate) => {
                let (pairs, []) = payload.as_chunks() else {
                    return Err(BadPacket(AudioCodec::L16(*rate)));
                };
                samples.extend(pairs.iter().copied().map(i16::from_be_bytes));
            }
            Decoding::Opus(decoder) => decoder.decode(payload, samples)?,
        }
        Ok(())
    }

    /// Whether a packet may carry a rough copy of the one before it.
    pub fn has_redundancy(&self) -> bool {
        matches!(self.0, Decoding::Opus(_))
    }

    /// Appends the `count` samples that were lost just before the payload `next`, from its copy of
    /// them or else by concealment. False if it appends nothing.
    pub fn recover(&mut self, next: &[u8], count: usize, samples: &mut Vec<i16>) -> bool {
        match &mut self.0 {
            Decoding::Opus(decoder) => decoder.recover(next, count, samples),
            _ => false,
        }
    }

    /// Tells it that so many samples were lost. A codec that conceals its own losses appends that
    /// many and returns true; any other appends nothing.
    pub fn conceal(&mut self, count: usize, samples: &mut Vec<i16>) -> bool {
        match &mut self.0 {
            Decoding::G711(_) | Decoding::G722(_) | Decoding::G726(_) | Decoding::L16(_) => false,
            Decoding::Opus(decoder) => decoder.conceal(count, samples),
        }
    }
}
