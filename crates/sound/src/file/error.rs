//! Why a file cannot be read or written. The caller adds the file's name.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io};

#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    /// The file ends before its header says that it does.
    CutShort,
    Damaged(String),
    /// A sound file, but of a kind that is named here and that we cannot read or write.
    Unsupported(String),
    /// What is named here, such as a login page, has come in place of sound.
    Text(&'static str),
    /// No header is recognised, and neither the hint nor the extension names a codec.
    UnknownFormat,
}

impl Error {
    pub(super) fn damaged(cause: impl ToString) -> Self {
        Self::Damaged(cause.to_string())
    }

    pub(super) fn unsupported(what: impl ToString) -> Self {
        Self::Unsupported(what.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::CutShort => f.write_str("the file is cut short"),
            Self::Damaged(cause) => write!(f, "the file is damaged: {cause}"),
            Self::Unsupported(what) => write!(f, "{what} is not supported"),
            Self::Text(what) => write!(f, "it is {what}, and not sound"),
            Self::UnknownFormat => f.write_str(
                "the file is not WAV, AU, AIFF, MP3, AAC, FLAC, Ogg or WebM; if it is headerless, \
                 name its codec in the format attribute, such as \
                 format=\"audio/pcm;codecs=mulaw\"",
            ),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutShort,
            _ => Self::Io(error),
        }
    }
}

/// Runs a library's decoder, which a damaged file may lead to panic.
pub(super) fn contain<T>(decode: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(Error::damaged("its decoder could not follow it")))
}
