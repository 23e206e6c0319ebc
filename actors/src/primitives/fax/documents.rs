//! The files of a fax's objects, which the server opens and names, and the worker reads and writes.

use std::fs::File;
use std::sync::Arc;

use fax::Format;
use msml::Error;
use store::{Access, Location, NewFile};
use tokio::task::spawn_blocking;

use crate::errors::{fault, storage_error};
use crate::resources::{Resources, locate};
use crate::uploads;

pub(super) struct Document {
    pub(super) location: Location,
    /// Of one that is received.
    pub(super) format: Option<Format>,
    /// Until it is stored. Dropping it leaves the destination as it was.
    draft: Option<NewFile>,
    has_pages: bool,
}

impl Document {
    /// Gives the file for the worker too.
    pub(super) async fn open(
        uri: &str,
        access: msml::Access,
        resources: &Resources,
    ) -> Result<(Self, File), Error> {
        let library = resources.library.clone();
        let (location, format, draft, file) = match access {
            msml::Access::Read => {
                let location = locate(&library, uri, Access::Read)?;
                let source = library
                    .open(&location)
                    .await
                    .map_err(|error| storage_error(&error))?;
                let file = on_disk(&location, resources, move || source.to_file()).await?;
                (location, None, None, file)
            }
            msml::Access::Write => {
                let location = locate(&library, uri, Access::Write)?;
                let (format, extension, media_type) = match location.extension().as_deref() {
                    Some("pdf") => (Format::Pdf, "pdf", "application/pdf"),
                    _ => (Format::Tiff, "tif", "image/tiff"),
                };
                let place = location.clone();
                let create = move || NewFile::create(&library, &place, extension, media_type);
                let (draft, file) = on_disk(&location, resources, create).await?;
                (location, Some(format), Some(draft), file)
            }
        };
        let document = Self {
            location,
            format,
            draft,
            has_pages: false,
        };
        Ok((document, file))
    }

    /// With its first page, a new file gets its name, so that it is there after a crash.
    pub(super) async fn add_page(&mut self, resources: &Resources) {
        if std::mem::replace(&mut self.has_pages, true) {
            return;
        }
        if let Some(mut draft) = self.draft.take() {
            let show = move || {
                draft.show();
                Ok(draft)
            };
            self.draft = on_disk(&self.location, resources, show).await.ok();
        }
    }

    /// Completes and uploads what was received, if anything was. Does nothing the second time.
    pub(super) async fn store(&mut self, resources: &Arc<Resources>) -> Result<(), Error> {
        let Some(draft) = self.draft.take() else {
            return Ok(());
        };
        let has_pages = self.has_pages;
        let finish = move || if has_pages { draft.finish() } else { Ok(None) };
        match on_disk(&self.location, resources, finish).await? {
            Some(upload) => uploads::send(upload, resources).await,
            None => Ok(()),
        }
    }
}

/// Confirmed pages outlast a panic. An upload then waits in the spool for the next start.
impl Drop for Document {
    fn drop(&mut self) {
        if let Some(draft) = self.draft.take_if(|_| self.has_pages) {
            let _ = draft.finish();
        }
    }
}

async fn on_disk<T: Send + 'static>(
    location: &Location,
    resources: &Resources,
    work: impl FnOnce() -> store::Result<T> + Send + 'static,
) -> Result<T, Error> {
    let turn = resources.library.turn_at(location).await;
    let done = spawn_blocking(move || {
        let _turn = turn;
        work()
    });
    done.await
        .map_err(fault)?
        .map_err(|error| storage_error(&error))
}
