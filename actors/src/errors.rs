//! The MSML errors that several actors give.

use std::fmt::Display;

use msml::{Code, Error};
use store::ErrorKind;

pub(crate) fn storage_error(error: &store::Error) -> Error {
    let code = match error.kind() {
        ErrorKind::Forbidden => Code::InvalidValue,
        ErrorKind::NotFound => Code::MediaNotFound,
        ErrorKind::Damaged | ErrorKind::Unsupported => Code::Unreadable,
        ErrorKind::Unfetchable => Code::FetchFailed,
        ErrorKind::TooLarge => Code::LimitExceeded,
        ErrorKind::DiskFull => Code::NoResource,
        ErrorKind::Setting | ErrorKind::Io => Code::Internal,
    };
    Error::new(code, error.to_string())
}

/// For a message or a task that was lost to a panic.
pub(crate) fn fault(what: impl Display) -> Error {
    Error::new(Code::Internal, format!("a fault of the server: {what}"))
}

pub(crate) fn missing(id: &dyn Display) -> Error {
    Error::new(Code::NoSuchObject, format!("{id} does not exist"))
}
