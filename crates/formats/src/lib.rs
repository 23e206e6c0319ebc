//! The names of keys, codecs, file formats and negotiated sessions that the other crates share.
//! The language, the signalling and the media meet in these types, and so need not know each other.

mod codec;
mod digit;
mod file;
mod session;

pub use codec::{
    AudioCodec, ClockRate, Form, G726Packing, Law, SampleRate, VideoCodec, VideoPacking,
};
pub use digit::{Digit, Key};
pub use file::{Container, Encoding, FormatHint};
pub use session::{
    AudioSession, EventFormat, KeyFrameRequest, Latch, PayloadType, Route, SrtpKey, SrtpKeys,
    SrtpSuite, VideoSession,
};
