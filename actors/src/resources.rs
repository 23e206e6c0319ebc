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
use crate::messages::speech::{Recognize, RecognizeLive, Synthesize};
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
    pub(crate) synthesize: Recipient<Synthesize>,
    pub(crate) recognize: Recipient<Recognize>,
    pub(crate) recognize_live: Recipient<RecognizeLive>,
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

/// Fetches a text or a grammar, and has it read. A fault in it is told with its URI.
pub(crate) async fn fetch_document<T>(
    resources: &Resources,
    uri: &str,
    access: store::Access,
    read: impl FnOnce(&[u8], msml::Limits) -> Result<T, Error>,
) -> Result<T, Error> {
    let limits = resources.config.language_limits();
    let location = locate(&resources.library, uri, access)?;
    let bytes = async {
        resources
            .library
            .open(&location)
            .await?
            .bytes(limits.bytes)
            .await
    };
    let bytes = bytes.await.map_err(|error| storage_error(&error))?;
    read(&bytes, limits).map_err(|error| error.in_script(&location.to_string()))
}
