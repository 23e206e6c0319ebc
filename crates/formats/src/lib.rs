//! The names of DTMF digits, codecs, file formats and negotiated sessions that the other crates share.
//! The language, the signalling and the media meet in these types, and so need not know each other.

mod codec;
mod digit;
mod file;
mod rate;
mod session;

pub use codec::{
    AmrBand, AmrFraming, AudioCodec, CODECS, Codec, CodecInfo, Form, G726Packing, Law, Parameters,
    StaticType, VideoCodec, VideoPacking,
};
pub use digit::{Digit, DigitSet, Key};
pub use file::{Container, Encoding, FormatHint};
pub use rate::{ClockRate, SampleRate};
pub use session::{
    Attribute, AudioFormat, AudioSession, Direction, DtlsRole, EventFormat, Feedback, Fingerprint,
    IceCredentials, KeyFrameRequest, Latch, MasterKey, MediaKind, PayloadType, Protection, Route,
    Session, SrtpKey, SrtpKeys, SrtpSuite, T38Spec, TrackFormat, TrackSpec, TransportId,
    TransportSpec, VideoFormat, VideoSession, WebRtcSpec,
};
