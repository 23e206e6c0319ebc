//! Codecs on the wire. All that SDP and RTP know of one is its row in the table.

mod amr;
mod info;
mod parameters;
mod table;

use std::fmt;
use std::time::Duration;

pub use amr::{AmrBand, AmrFraming};
pub use info::{CodecInfo, StaticType};
pub use parameters::Parameters;
pub use table::CODECS;

use crate::{ClockRate, MediaKind, SampleRate};

const LONGEST_PACKET_TIME: Duration = Duration::from_millis(60);

/// What a payload type stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Codec {
    Audio(AudioCodec),
    Video(VideoPacking),
}

impl Codec {
    pub fn kind(self) -> MediaKind {
        match self {
            Self::Audio(_) => MediaKind::Audio,
            Self::Video(_) => MediaKind::Video,
        }
    }

    pub fn audio(self) -> Option<AudioCodec> {
        match self {
            Self::Audio(codec) => Some(codec),
            Self::Video(_) => None,
        }
    }

    pub fn video(self) -> Option<VideoPacking> {
        match self {
            Self::Video(packing) => Some(packing),
            Self::Audio(_) => None,
        }
    }
}

/// The two companding laws of G.711.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Law {
    Mu,
    A,
}

/// How sound is held so that a call can take it without converting it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    G711(Law),
    Linear(SampleRate),
}

impl Form {
    pub fn rate(self) -> SampleRate {
        match self {
            Self::G711(_) => SampleRate::NARROW,
            Self::Linear(rate) => rate,
        }
    }
}

/// Where in a byte the first G.726 code word lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum G726Packing {
    /// `G726-32` and its like (RFC 3551 §4.5.4).
    LowBitsFirst,
    /// `AAL2-G726-32` and its like (ITU-T I.366.2).
    HighBitsFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AudioCodec {
    G711(Law),
    G722,
    /// `bits` a sample, from 2 to 5.
    G726 {
        bits: u8,
        packing: G726Packing,
    },
    /// Mono, at a multiple of 100 Hz from 8 to 48 kHz, so that 10 ms is a whole number of samples.
    L16(SampleRate),
    Opus,
    Amr {
        band: AmrBand,
        framing: AmrFraming,
    },
    G729,
    /// Full rate (GSM 06.10).
    Gsm,
    /// Opus as we run it at 48 kHz. SDP knows only [`Self::Opus`], and the packets of both mix freely.
    FullbandOpus,
}

impl AudioCodec {
    #[inline]
    pub fn info(self) -> &'static CodecInfo {
        Codec::Audio(self).info()
    }

    /// The rate of the sound that we decode and encode. Opus codes at any rate; we mostly run it wideband.
    #[inline]
    pub fn sample_rate(self) -> SampleRate {
        match self {
            Self::L16(rate) => rate,
            Self::FullbandOpus => SampleRate::FULL,
            _ => self.info().sample_rate,
        }
    }

    /// Changes only Opus. With `false` it is the codec that SDP agreed on.
    #[inline]
    pub fn with_fullband(self, is_fullband: bool) -> Self {
        match self {
            Self::Opus | Self::FullbandOpus if is_fullband => Self::FullbandOpus,
            Self::FullbandOpus => Self::Opus,
            other => other,
        }
    }

    #[inline]
    pub fn clock_rate(self) -> ClockRate {
        match self {
            Self::L16(rate) => ClockRate(rate.0),
            _ => self.info().clock,
        }
    }

    /// The peer's wish, brought down to its limit, to 60 ms and to whole frames.
    pub fn packet_time(self, wish: Option<Duration>, limit: Option<Duration>) -> Duration {
        let usual = match self {
            // 20 ms would not fit an Ethernet frame.
            Self::L16(rate) if rate.0 > 32_000 => Duration::from_millis(10),
            _ => Duration::from_millis(20),
        };
        let limit = limit.unwrap_or(Duration::MAX).min(LONGEST_PACKET_TIME);
        let step = self.info().frame_step;
        let frames = wish.unwrap_or(usual).min(limit).as_millis() / step.as_millis();
        step * frames.max(1) as u32
    }
}

/// The encoding name of an SDP `rtpmap`.
impl fmt::Display for AudioCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.info().name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VideoCodec {
    H263,
    H264,
    Vp8,
    /// A JPEG or a PNG. It is only played, and no call carries it.
    Still,
}

impl fmt::Display for VideoCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::H263 => "H.263",
            Self::H264 => "H.264",
            Self::Vp8 => "VP8",
            Self::Still => "a still image",
        })
    }
}

/// How pictures are cut into RTP packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VideoPacking {
    /// `H263`
    Rfc2190,
    /// `H263-1998` and `H263-2000`
    Rfc4629,
    /// `H264` with `packetization-mode=0`: one whole NAL unit a packet.
    Rfc6184Single,
    /// `H264` with `packetization-mode=1`.
    Rfc6184,
    /// `VP8`
    Rfc7741,
}

impl VideoPacking {
    pub fn codec(self) -> VideoCodec {
        match self {
            Self::Rfc2190 | Self::Rfc4629 => VideoCodec::H263,
            Self::Rfc6184Single | Self::Rfc6184 => VideoCodec::H264,
            Self::Rfc7741 => VideoCodec::Vp8,
        }
    }
}
