//! Dialogic's `<transfer>` and `<fileop>`.

use std::sync::Arc;
use std::time::Duration;

use formats::FormatHint;

use super::{Access, Actions};

/// Either element: a `<fileop>` is one operation with no handlers.
#[derive(Clone, Debug)]
pub struct FileWork {
    pub id: Option<Arc<str>>,
    /// They run in turn, up to the first that fails. Never empty.
    pub operations: Vec<FileOperation>,
    pub max_time: Option<Duration>,
    pub on_exit: Actions,
}

#[derive(Clone, Debug)]
pub struct FileOperation {
    pub source: Arc<str>,
    /// `None` if the source is only deleted.
    pub destination: Option<Arc<str>>,
    /// The formats of source and destination, if the sound is decoded and not copied byte for byte.
    pub conversion: Option<(FormatHint, FormatHint)>,
    pub appends: bool,
    pub may_overwrite: bool,
    pub deletes_source: bool,
    pub content_type: Option<Arc<str>>,
    pub on_exit: Actions,
}

impl FileWork {
    pub(super) fn uris(&self) -> Vec<(&str, Access)> {
        let mut uris = Vec::new();
        for operation in &self.operations {
            uris.push((&*operation.source, Access::Read));
            uris.extend(
                operation
                    .destination
                    .as_deref()
                    .map(|uri| (uri, Access::Write)),
            );
        }
        uris
    }
}
