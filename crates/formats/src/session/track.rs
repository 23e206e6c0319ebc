//! One medium of a session: its formats, and the directions in which it flows.

use std::time::Duration;

use super::TransportId;
use crate::{AudioCodec, ClockRate, Codec, DigitSet, Parameters, VideoPacking};

/// The kind of an `m=` line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MediaKind {
    Audio,
    Video,
}

impl MediaKind {
    /// In the order of our offer. A call can do without a later one sooner than an earlier.
    pub const ALL: [Self; 2] = [Self::Audio, Self::Video];

    pub fn name(self) -> &'static str {
        match self {
            Self::Audio => "audio",
            Self::Video => "video",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrackSpec {
    pub transport: TransportId,
    pub direction: Direction,
    pub format: TrackFormat,
    /// Those of the peer's that we do not act on: its line's, and then its session's.
    pub other_attributes: Vec<Attribute>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Direction {
    pub we_send: bool,
    /// False for a `recvonly` or `inactive` peer, and for a hold by 0.0.0.0.
    pub peer_sends: bool,
}

/// An `a=` line of SDP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    pub name: String,
    pub value: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TrackFormat {
    Audio(AudioFormat),
    Video(VideoFormat),
}

impl TrackFormat {
    pub fn kind(&self) -> MediaKind {
        self.codec().kind()
    }

    /// What we send.
    pub fn codec(&self) -> Codec {
        match self {
            Self::Audio(audio) => Codec::Audio(audio.codec),
            Self::Video(video) => Codec::Video(video.packing),
        }
    }

    pub fn audio(&self) -> Option<&AudioFormat> {
        match self {
            Self::Audio(audio) => Some(audio),
            Self::Video(_) => None,
        }
    }

    pub fn video(&self) -> Option<&VideoFormat> {
        match self {
            Self::Video(video) => Some(video),
            Self::Audio(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PayloadType(pub u8);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AudioFormat {
    /// What we send, and under which number.
    pub codec: AudioCodec,
    pub payload_type: PayloadType,
    /// The peer's `a=fmtp` for it, which our encoder must heed.
    pub parameters: Parameters,
    /// Everything that the peer may send, under its numbers and under ours.
    pub accepted: Vec<(PayloadType, AudioCodec)>,
    pub events: Option<EventFormat>,
    /// Those that the peer takes as events. It gets the others as tones.
    pub event_digits: DigitSet,
    /// A multiple of the codec's frame step, from 10 to 60 ms.
    pub ptime: Duration,
}

/// DTMF as RFC 4733 events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EventFormat {
    /// What we send.
    pub payload_type: PayloadType,
    pub clock: ClockRate,
    /// Everything that the peer may send, under its numbers and under ours.
    pub accepted: Vec<(PayloadType, ClockRate)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VideoFormat {
    /// What we send, and under which number.
    pub packing: VideoPacking,
    pub payload_type: PayloadType,
    /// The numbers under which the peer may send this same packing.
    pub accepted: Vec<PayloadType>,
    pub key_frame_request: KeyFrameRequest,
    pub feedback: Feedback,
    /// The peer's `sprop-parameter-sets` as Annex B, or nothing.
    pub parameter_sets: Vec<u8>,
    /// The peer's `a=fmtp`, which says what it can decode.
    pub parameters: Parameters,
    /// The most that the peer takes in a second, by its `b=` lines.
    pub kilobits: Option<u32>,
    /// By its `a=framerate`, rounded up.
    pub frame_rate: Option<u32>,
    /// The width and height of the largest picture that its `a=imageattr` takes.
    pub largest_picture: Option<(u32, u32)>,
}

/// The RTCP feedback that both sides take, beside requests for key frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Feedback {
    /// Lost packets are asked for, and sent again (RFC 4585 §6.2.1).
    pub nack: bool,
    /// Each receiver tells how much it can take.
    pub remb: bool,
}

/// How the peer is asked for a key frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyFrameRequest {
    /// RFC 4585 §6.3.1
    Pli,
    /// RFC 5104 §4.3.1
    Fir,
    /// RFC 5168
    SipInfo,
}
