//! What the dialogs of the whole server draw on.

use std::sync::Arc;

use actix::Recipient;
use engine::WorkersByDevice;
use msml::Error;
use slog::Logger;
use store::{Library, Voice};

use crate::config::Config;
use crate::directory::Directory;
use crate::errors::storage_error;
use crate::messages::prompts::Decode;
use crate::messages::recordings::Begin;
use crate::messages::workers::WorkerStarter;
use crate::metrics::Metrics;
use crate::video_coding::Video;

pub(crate) struct Resources {
    pub(crate) config: Config,
    pub(crate) log: Logger,
    pub(crate) metrics: Arc<Metrics>,
    /// They read long prompts ahead.
    pub(crate) readers: WorkersByDevice,
    pub(crate) library: Library,
    /// For a recording that takes a channel from another call.
    pub(crate) directory: Directory,
    pub(crate) voice: Voice,
    pub(crate) video: Video,
    pub(crate) prompts: Recipient<Decode>,
    pub(crate) recordings: Recipient<Begin>,
    #[allow(dead_code, reason = "only optional parts start workers")]
    pub(crate) workers: WorkerStarter,
}

/// Where a URI leads, or the MSML error for one that may not be reached.
pub(crate) fn locate(
    library: &Library,
    uri: &str,
    access: store::Access,
) -> Result<store::Location, Error> {
    (library.locate(uri, access)).map_err(|error| storage_error(&error))
}
