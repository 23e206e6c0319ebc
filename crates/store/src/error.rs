//! The one error of this crate: a kind to pick a result code by, and a text for people.

use std::path::PathBuf;
use std::{fmt, io};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A URI that is malformed, or that leads where requests may not go.
    Forbidden,
    NotFound,
    /// A file that is cut short, or is not what its header says.
    Damaged,
    /// A format that we cannot read or write, or that nothing names.
    Unsupported,
    /// A download or an upload failed.
    Unfetchable,
    TooLarge,
    DiskFull,
    /// A setting that cannot be used.
    Setting,
    Io,
}

/// Shown as the URI, a colon and the cause. A URL's credentials and query are never shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Adds where a recording stays that did not reach its URL.
    pub(crate) fn kept_as(mut self, spool: Option<PathBuf>) -> Self {
        if let Some(path) = spool {
            self.text += &format!("; the file is kept as {}", path.display());
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

/// A failure that has not yet been told which URI it is about.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(crate) kind: ErrorKind,
    pub(crate) cause: String,
}

pub(crate) type Attempt<T> = std::result::Result<T, Fault>;

impl ErrorKind {
    pub(crate) fn because(self, cause: impl fmt::Display) -> Fault {
        Fault {
            kind: self,
            cause: cause.to_string(),
        }
    }
}

impl Fault {
    pub(crate) fn at(self, subject: impl fmt::Display) -> Error {
        Error {
            kind: self.kind,
            text: format!("{subject}: {}", self.cause),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind as Io;
        match error.kind() {
            Io::NotFound => ErrorKind::NotFound.because("no such file"),
            Io::NotADirectory => ErrorKind::NotFound.because("a part of the path is not a folder"),
            Io::StorageFull => ErrorKind::DiskFull.because("the disk is full"),
            Io::QuotaExceeded | Io::FileTooLarge => ErrorKind::DiskFull.because(error),
            Io::UnexpectedEof | Io::InvalidData => ErrorKind::Damaged.because(error),
            _ => ErrorKind::Io.because(error),
        }
    }
}

impl From<sound::file::Error> for Fault {
    fn from(error: sound::file::Error) -> Self {
        use sound::file::Error as Sound;
        match error {
            Sound::Io(error) => error.into(),
            Sound::Unsupported(_) | Sound::UnknownFormat => ErrorKind::Unsupported.because(error),
            _ => ErrorKind::Damaged.because(error),
        }
    }
}

impl From<video::Error> for Fault {
    fn from(error: video::Error) -> Self {
        use video::Error as Video;
        let kind = match error {
            Video::Io(error) => return error.into(),
            Video::UnsupportedCodec(_) | Video::CannotHold(_) => ErrorKind::Unsupported,
            Video::TooLarge(_) => ErrorKind::TooLarge,
            _ => ErrorKind::Damaged,
        };
        kind.because(error)
    }
}

pub(crate) trait At<T> {
    /// Names what a failure is about.
    fn at(self, subject: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Fault>> At<T> for std::result::Result<T, E> {
    fn at(self, subject: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().at(subject))
    }
}
