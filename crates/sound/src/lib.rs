//! Codecs, tones, detectors, gain, resampling and audio files.
//!
//! Sound is mono and 16-bit. A function that is given a `Vec` appends to it, and all but the
//! files' code and the Opus encoder allocates only until its buffers have grown to a frame.
//! Levels are in dBm0, where 0 is a sine at -3.2 dBFS.

mod buffer;
mod call_progress;
mod clamp;
mod clip;
mod codec;
mod conceal;
mod dtmf_detector;
mod dtmf_spectrum;
pub mod file;
mod frame;
pub mod g711;
mod gain;
mod half_band;
mod level;
mod limiter;
pub mod mix;
mod resample;
mod sharing;
mod steady_tone;
mod tone;
mod voice;

pub use buffer::Buffer;
pub use call_progress::{Answer, CallProgress, CallProgressRules};
pub use clamp::Clamp;
pub use clip::{Clip, Samples};
pub use codec::{
    BadPacket, Decoder, Encoder, ends_in_pause, is_installed, mode_request, packet_duration,
    suits_listener,
};
pub use conceal::Concealer;
pub use dtmf_detector::{DtmfChange, DtmfDetector};
pub use frame::Frame;
pub use gain::{Agc, Gain};
pub use level::{dbm0, power};
pub use limiter::Limiter;
pub use resample::{Converter, Resampler};
pub use sharing::{LiveSound, Origin, SharingEncoder, is_worth_sharing};
pub use tone::Tone;
pub use voice::VoiceDetector;
