//! Turns samples into the payloads of RTP packets, and back.

mod amr;
pub(crate) mod amr_payload;
mod dtx;
mod g722;
mod g722_predictor;
pub(crate) mod g726;
mod g729;
mod gsm;
mod opus;
pub(crate) mod system;

use std::fmt;
use std::time::Duration;

use formats::{AudioCodec, Law, Parameters};

use crate::g711;
use amr_payload::Payload;

/// A payload that is not what its codec describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadPacket(AudioCodec);

impl fmt::Display for BadPacket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the payload is not valid {}", self.0)
    }
}

impl std::error::Error for BadPacket {}

/// False for a codec whose library the system lacks. Its encoder gives nothing, and its decoder takes nothing.
pub fn is_installed(codec: AudioCodec) -> bool {
    match codec {
        AudioCodec::Amr { band, .. } => system::has_amr(band),
        AudioCodec::G729 => system::has_g729(),
        _ => true,
    }
}

/// Whether a payload ends in its codec's own comfort noise, after which packets may stay away.
#[inline]
pub fn ends_in_pause(codec: AudioCodec, payload: &[u8]) -> bool {
    match codec {
        AudioCodec::Amr { band, framing } => Payload::read(payload, band, framing)
            .is_some_and(|each| each.ends_in_pause() == Some(true)),
        AudioCodec::G729 => g729::ends_in_pause(payload),
        _ => false,
    }
}

/// The mode that a payload asks its receiver to send in (AMR's CMR), for [`Encoder::request_mode`].
#[inline]
pub fn mode_request(codec: AudioCodec, payload: &[u8]) -> Option<u8> {
    match codec {
        AudioCodec::Amr { band, framing } => {
            Some(Payload::read(payload, band, framing)?.mode_request())
        }
        _ => None,
    }
}

/// How long a payload sounds; `None` if it is empty or cannot be of this codec.
pub fn packet_duration(codec: AudioCodec, payload: &[u8]) -> Option<Duration> {
    let bytes = payload.len();
    let samples = match codec {
        AudioCodec::G711(_) => bytes,
        AudioCodec::G722 => bytes * 2,
        AudioCodec::Amr { band, framing } => {
            Payload::read(payload, band, framing)?.count * amr::frame_samples(band)
        }
        AudioCodec::G729 => g729::samples_in(payload)?,
        AudioCodec::Gsm => gsm::samples_in(payload)?,
        AudioCodec::G726 { bits, .. } => (bytes * 8).checked_div(bits.into())?,
        AudioCodec::L16(_) => bytes.is_multiple_of(2).then_some(bytes / 2)?,
        AudioCodec::Opus | AudioCodec::FullbandOpus => {
            opus::samples_in(payload, codec.sample_rate())?
        }
    };
    (samples > 0).then(|| codec.sample_rate().duration_of(samples))
}

/// Whether any payload that one peer may send is within what another takes, by the `a=fmtp` of each.
pub fn suits_listener(codec: AudioCodec, speaker: &Parameters, listener: &Parameters) -> bool {
    match codec.with_fullband(false) {
        AudioCodec::Opus => !opus::is_limited(listener),
        AudioCodec::Amr { band, .. } => band.modes(speaker) & !band.modes(listener) == 0,
        AudioCodec::G729 => listener.allows_annex_b() || !speaker.allows_annex_b(),
        _ => true,
    }
}

pub struct Encoder(Encoding);

enum Encoding {
    G711(Law),
    G722(Box<g722::Encoder>),
    G726(Box<g726::Coder>),
    L16,
    Opus(Box<opus::Encoder>),
    Amr(Box<amr::Encoder>),
    G729(Box<g729::Encoder>),
    Gsm(Box<oxideav_gsm::EncoderState>),
    NotInstalled,
}

impl Encoder {
    /// For a listener who has stated no wishes. It never pauses.
    pub fn new(codec: AudioCodec) -> Self {
        Self::with(codec, &Parameters::default(), false)
    }

    /// `parameters` is the `a=fmtp` of the peer that will decode it.
    pub fn for_peer(codec: AudioCodec, parameters: &Parameters) -> Self {
        Self::with(codec, parameters, true)
    }

    fn with(codec: AudioCodec, parameters: &Parameters, may_pause: bool) -> Self {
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
            AudioCodec::Amr { band, framing } => {
                amr::Encoder::new(band, framing, parameters, may_pause)
                    .map_or(Encoding::NotInstalled, |encoder| {
                        Encoding::Amr(Box::new(encoder))
                    })
            }
            AudioCodec::G729 => g729::Encoder::new(may_pause && parameters.allows_annex_b())
                .map_or(Encoding::NotInstalled, |encoder| {
                    Encoding::G729(Box::new(encoder))
                }),
            AudioCodec::Gsm => Encoding::Gsm(Box::default()),
        })
    }

    /// Takes what [`mode_request`] has found in a packet from the peer.
    pub fn request_mode(&mut self, mode: u8) {
        if let Encoding::Amr(encoder) = &mut self.0 {
            encoder.request_mode(mode);
        }
    }

    /// Brings an ADPCM encoder to the state of a decoder that has just had `codes`.
    pub(crate) fn retrace(&mut self, codes: &[u8]) {
        match &mut self.0 {
            Encoding::G722(encoder) => encoder.retrace(codes),
            Encoding::G726(coder) => coder.decode(codes, &mut Vec::new()),
            _ => {}
        }
    }

    /// Appends one payload, for a packet time of sound at the codec's sample rate.
    /// Where it appends nothing, no packet is to be sent for that time.
    pub fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        match &mut self.0 {
            Encoding::G711(law) => g711::encode(*law, samples, payload),
            Encoding::G722(encoder) => encoder.encode(samples, payload),
            Encoding::G726(coder) => coder.encode(samples, payload),
            Encoding::L16 => payload.extend(samples.iter().flat_map(|each| each.to_be_bytes())),
            Encoding::Opus(encoder) => encoder.encode(samples, payload),
            Encoding::Amr(encoder) => encoder.encode(samples, payload),
            Encoding::G729(encoder) => encoder.encode(samples, payload),
            Encoding::Gsm(state) => gsm::encode(state, samples, payload),
            Encoding::NotInstalled => {}
        }
    }
}

pub struct Decoder(Decoding, AudioCodec);

enum Decoding {
    G711(Law),
    G722(Box<g722::Decoder>),
    G726(Box<g726::Coder>),
    L16,
    Opus(Box<opus::Decoder>),
    Amr(Box<amr::Decoder>),
    G729(Box<g729::Decoder>),
    Gsm(Box<oxideav_gsm::DecoderState>),
    NotInstalled,
}

impl Decoder {
    pub fn new(codec: AudioCodec) -> Self {
        let decoding = match codec {
            AudioCodec::G711(law) => Decoding::G711(law),
            AudioCodec::G722 => Decoding::G722(Box::default()),
            AudioCodec::G726 { bits, packing } => {
                Decoding::G726(Box::new(g726::Coder::new(bits, packing)))
            }
            AudioCodec::L16(_) => Decoding::L16,
            AudioCodec::Opus | AudioCodec::FullbandOpus => {
                Decoding::Opus(Box::new(opus::Decoder::new(codec.sample_rate())))
            }
            AudioCodec::Amr { band, framing } => amr::Decoder::new(band, framing)
                .map_or(Decoding::NotInstalled, |decoder| {
                    Decoding::Amr(Box::new(decoder))
                }),
            AudioCodec::G729 => g729::Decoder::new().map_or(Decoding::NotInstalled, |decoder| {
                Decoding::G729(Box::new(decoder))
            }),
            AudioCodec::Gsm => Decoding::Gsm(Box::default()),
        };
        Self(decoding, codec)
    }

    /// Appends the sound of one payload, at the codec's sample rate; on an error, nothing.
    pub fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) -> Result<(), BadPacket> {
        let bad = BadPacket(self.1);
        match &mut self.0 {
            Decoding::G711(law) => g711::decode(*law, payload, samples),
            Decoding::G722(decoder) => decoder.decode(payload, samples),
            Decoding::G726(coder) => {
                coder.decode(payload, samples);
                coder.drop_padding();
            }
            Decoding::L16 => {
                let (pairs, []) = payload.as_chunks() else {
                    return Err(bad);
                };
                samples.extend(pairs.iter().copied().map(i16::from_be_bytes));
            }
            Decoding::Opus(decoder) => decoder.decode(payload, samples)?,
            Decoding::Amr(decoder) => decoder.decode(payload, samples).ok_or(bad)?,
            Decoding::G729(decoder) => decoder.decode(payload, samples).ok_or(bad)?,
            Decoding::Gsm(state) => gsm::decode(state, payload, samples).ok_or(bad)?,
            Decoding::NotInstalled => return Err(bad),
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
            Decoding::Opus(decoder) => return decoder.conceal(count, samples),
            Decoding::Amr(decoder) => decoder.conceal(count, samples),
            Decoding::G729(decoder) => decoder.conceal(count, samples),
            _ => return false,
        }
        true
    }

    /// Whether the peer has begun a pause, so that [`conceal`](Self::conceal) gives its comfort noise.
    pub fn is_pausing(&self) -> bool {
        match &self.0 {
            Decoding::Amr(decoder) => decoder.is_pausing,
            Decoding::G729(decoder) => decoder.is_pausing,
            _ => false,
        }
    }
}
