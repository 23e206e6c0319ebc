//! Scripts from outside a request, and the check of a script's URIs.

use std::sync::Arc;

use msml::{Code, Error, Script};
use slog::{Logger, debug, warn};
use store::{ErrorKind, Library};

use crate::errors::storage_error;
use crate::resources::{Resources, locate};
use crate::trace::traced;

pub(crate) async fn fetch(
    resources: Arc<Resources>,
    uri: Arc<str>,
    log: Logger,
) -> Result<Arc<Script>, Error> {
    let limits = resources.config.language_limits();
    let location = locate(&resources.library, &uri, store::Access::Read)?;
    let bytes = async {
        let source = resources.library.open(&location).await?;
        source.bytes(limits.bytes).await
    };
    let bytes = bytes.await.map_err(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::Io => Error::new(Code::FetchFailed, error.to_string()),
        _ => storage_error(&error),
    })?;
    traced!(log, "XML_PARSER", "parse_script");
    debug!(log, # "XML_PARSER", "parsing {} bytes from {}", bytes.len(), location);
    let parsed = msml::parse_script(&bytes, limits);
    let (script, warnings) = parsed.map_err(|error| error.in_script(&location.to_string()))?;
    log_warnings(&warnings, &log);
    check_uris(&script, &resources.library)?;
    Ok(script)
}

pub(crate) fn log_warnings(warnings: &[msml::Warning], log: &Logger) {
    for warning in warnings {
        warn!(log, # "XML_PARSER", "{}", msml::mask(&warning.to_string()));
    }
}

/// Refuses a script that names what it may not reach, before any of it runs.
pub(crate) fn check_uris(script: &Script, library: &Library) -> Result<(), Error> {
    for (uri, access) in script.uris() {
        let access = match access {
            msml::Access::Read => store::Access::Read,
            msml::Access::Write => store::Access::Write,
        };
        locate(library, uri, access)?;
    }
    for primitive in script.primitives() {
        if let msml::Primitive::WebSocket(websocket) = primitive {
            (library.locate_websocket(&websocket.uri)).map_err(|error| storage_error(&error))?;
        }
    }
    Ok(())
}
