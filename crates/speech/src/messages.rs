//! What the server asks of the worker, and its answers. Sound goes beside them, as little-endian
//! 16-bit samples. None of these has a `Debug`, since they hold what callers say and hear.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub const RECOGNITION_HERTZ: u32 = 16_000;

/// The answer to a request has the request's number.
#[derive(Serialize, Deserialize)]
pub struct Numbered<M> {
    pub number: u64,
    pub content: M,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Answered by [`Answer::Sound`].
    Synthesize {
        /// The voice's `.onnx` file.
        voice: PathBuf,
        runs: Vec<Run>,
        /// 100 is the voice's own pace.
        rate_percent: u16,
    },
    /// Comes with sound at [`RECOGNITION_HERTZ`], and is answered by [`Answer::Heard`].
    Recognize {
        /// The model's folder.
        whisper: PathBuf,
        /// As `srgs::Graph::to_lines` gives them. With none, it transcribes.
        grammars: Vec<String>,
        /// A primary subtag, such as `en`.
        language: String,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Run {
    Text(String),
    /// In the IPA.
    Phonemes(String),
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Sound { hertz: u32 },
    Heard(Heard),
    Failed(String),
}

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Heard {
    /// As the engine wrote it. Empty if nothing was understood.
    pub transcript: String,
    /// From 1 to 100.
    pub confidence: u8,
}

pub fn to_bytes(sound: &[i16]) -> Vec<u8> {
    sound.iter().flat_map(|each| each.to_le_bytes()).collect()
}

/// An odd byte at the end is left out.
pub fn to_samples(bytes: &[u8]) -> Vec<i16> {
    let (pairs, _) = bytes.as_chunks();
    pairs.iter().copied().map(i16::from_le_bytes).collect()
}
