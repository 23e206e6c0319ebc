//! The MSML errors that several actors give, and the error of a server that cannot start.

use std::fmt::{self, Display};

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

/// Names the setting or the address that could not be used.
#[derive(Debug)]
pub struct StartError(String);

impl StartError {
    pub(crate) fn of<E: Display>(what: impl Display) -> impl FnOnce(E) -> Self {
        move |cause| Self(format!("{what}: {cause}"))
    }
}

impl Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for StartError {}
