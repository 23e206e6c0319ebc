//! Why a video file cannot be read or written.

use std::io;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Its text names the cause, and leaves naming the file to the caller.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is not H.263, H.264, .vid, 3GP or MP4, nor WebM, JPEG or PNG")]
    UnknownFormat,
    #[error("the file is cut short")]
    CutShort,
    #[error("the file is damaged: {0}")]
    Damaged(&'static str),
    /// The codec's name.
    #[error("the codec {0} is not supported")]
    UnsupportedCodec(String),
    #[error("the file is too large: {0}")]
    TooLarge(&'static str),
    #[error("the file cannot hold {0}")]
    CannotHold(&'static str),
}

impl Error {
    /// For a codec known by the four-character code in a file.
    pub(crate) fn unsupported(tag: [u8; 4]) -> Self {
        let name = match &tag {
            b"samr" => "AMR",
            b"sawb" => "AMR-WB",
            b"sawp" => "AMR-WB+",
            b"mp4v" => "MPEG-4 Visual",
            b"hvc1" | b"hev1" => "H.265",
            b"vp08" => "VP8",
            b"vp09" => "VP9",
            b"av01" => "AV1",
            b"ac-3" | b"ec-3" => "AC-3",
            b"Opus" => "Opus",
            b"fLaC" => "FLAC",
            b".mp3" => "MP3",
            _ => return Self::UnsupportedCodec(format!("'{}'", tag.escape_ascii())),
        };
        Self::UnsupportedCodec(name.to_owned())
    }
}
