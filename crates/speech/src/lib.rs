//! What the server and the worker `media_speech` share: their messages, and where models are kept.

mod messages;
mod models;

pub use messages::{
    Answer, Heard, Numbered, RECOGNITION_HERTZ, Request, Run, to_bytes, to_samples,
};
pub use models::{DEFAULT_VOICE, DEFAULT_WHISPER, Model, ModelFile, PiperVoice, Whisper};
