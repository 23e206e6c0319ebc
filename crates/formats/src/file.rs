//! What a request says about a file.

use crate::{AmrBand, Law, SampleRate, VideoCodec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Container {
    Wav,
    /// Sound with no header, or a bare H.263 stream.
    Headerless,
    /// Dialogic's `.vid`.
    Vid,
    Mp4,
    ThreeGp,
    WebM,
    Mp3,
    OggOpus,
    Flac,
}

/// How a file that we can write holds its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    G711(Law),
    /// Unsigned.
    Pcm8,
    /// Signed, little-endian.
    Pcm16,
    DialogicAdpcm,
    /// `bits` a sample, from 2 to 5, the first code word in the low bits.
    G726 {
        bits: u8,
    },
    /// In a file of its own kind, which opens with `#!AMR`.
    Amr(AmrBand),
    /// Bare frames of 10 bytes.
    G729,
}

/// The `format`, `audiosamplerate` and `audiosamplesize` attributes. A file's own header wins over them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FormatHint {
    /// For the file that holds the sound, or both sound and picture.
    pub container: Option<Container>,
    /// For a file that holds the picture alone.
    pub video_container: Option<Container>,
    pub encoding: Option<Encoding>,
    pub rate: Option<SampleRate>,
    pub video: Option<VideoCodec>,
}
