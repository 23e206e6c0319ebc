//! Sends spooled files to their URLs, and goes on trying after the application has heard of a failure.

use std::sync::Arc;

use msml::Error;
use slog::info;
use store::{Fate, Setback, Upload};

use crate::errors::storage_error;
use crate::metrics::Counted;
use crate::resources::Resources;

/// The outcome of the first try. Further ones outlive the caller.
pub(crate) async fn send(upload: Upload, resources: &Arc<Resources>) -> Result<(), Error> {
    let Err(setback) = upload.send().await else {
        return Ok(());
    };
    let error = storage_error(&setback.error);
    if let Some(upload) = report(setback, resources) {
        actix::spawn(keep_trying(upload, Arc::clone(resources)));
    }
    Err(error)
}

/// Takes up what an earlier run has left in the spool.
pub(crate) async fn resume(resources: Arc<Resources>) {
    let library = resources.library.clone();
    let waiting = tokio::task::spawn_blocking(move || library.waiting_uploads());
    for upload in waiting.await.unwrap_or_default() {
        match upload {
            Ok(upload) => drop(actix::spawn(keep_trying(upload, Arc::clone(&resources)))),
            Err(error) => {
                let what = format_args!("an upload cannot be taken up again: {error}");
                (resources.metrics.uploads_failed).report(&resources.log, "lost", what);
            }
        }
    }
}

async fn keep_trying(mut upload: Upload, resources: Arc<Resources>) {
    let _waiting = Counted::new(&resources.metrics.uploads_waiting);
    let path = upload.path();
    while let Err(setback) = upload.retry().await {
        // The first failure has been told, and the last will be.
        upload = match setback.fate {
            Fate::Waiting(again) => *again,
            _ => return drop(report(setback, &resources)),
        };
    }
    info!(resources.log, # "RESOURCE_MGR", "{} has now been uploaded", path.display());
}

/// Gives the upload back if it is to be tried again.
fn report(Setback { error, fate }: Setback, resources: &Resources) -> Option<Upload> {
    let (reason, verdict, again) = match fate {
        Fate::Waiting(upload) => (
            "retrying",
            "has failed, and will be tried again",
            Some(*upload),
        ),
        Fate::Refused => ("refused", "is given up", None),
        Fate::Outdated => ("outdated", "is given up", None),
        Fate::Expired => ("expired", "is given up after a day", None),
        Fate::Lost => ("lost", "is given up", None),
    };
    let what = format_args!("an upload {verdict}: {error}");
    (resources.metrics.uploads_failed).report(&resources.log, reason, what);
    again
}
