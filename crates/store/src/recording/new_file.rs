//! A file that is being written for a destination, be that a path or a URL.

use std::fs::File;
use std::path::PathBuf;
use std::time::SystemTime;

use super::Upload;
use super::draft::{Draft, unique_text};
use super::spool::Ticket;
use crate::ErrorKind::Forbidden;
use crate::error::{At, Attempt};
use crate::folders::LocalPath;
use crate::location::Storage;
use crate::{Access, Library, Location, Result};

/// Every method blocks. Dropping it leaves the destination as it was.
pub struct NewFile {
    library: Library,
    pub(super) location: Location,
    pub(super) draft: Draft,
    /// For a URL: where the file will wait, and its Content-Type.
    spooled: Option<(PathBuf, &'static str)>,
}

impl NewFile {
    /// Gives the file to write in too. For a URL, `extension` names it in the spool, and
    /// `media_type` is its Content-Type.
    pub fn create(
        library: &Library,
        location: &Location,
        extension: &str,
        media_type: &'static str,
    ) -> Result<(Self, File)> {
        Self::start(library, location, (extension, media_type)).at(location)
    }

    /// Shows the unfinished file under its name, unless that is taken, so that it is there after a crash.
    pub fn show(&self) {
        if self.spooled.is_none() {
            self.draft.link();
        }
    }

    /// Syncs the file, and gives it its name. For a URL, the upload has yet to be sent.
    pub fn finish(self) -> Result<Option<Upload>> {
        self.draft.sync().at(&self.location)?;
        self.publish()
    }

    pub(super) fn start(
        library: &Library,
        location: &Location,
        (extension, media_type): (&str, &'static str),
    ) -> Attempt<(Self, File)> {
        if location.access() != Access::Write {
            return Err(Forbidden.because("it was not located for writing"));
        }
        let ((draft, file), spooled) = match location.storage() {
            Storage::Local(path) => (Draft::create(&library.folders, path)?, None),
            Storage::Web(_) => {
                let (spool, name) = (&library.spool, format!("{}.{extension}", unique_text()));
                spool.create_folder()?;
                let path = LocalPath::new(&spool.folder, name.as_ref());
                let draft = Draft::create(&library.folders, &path);
                let draft = draft.map_err(|fault| spool.unusable(fault))?;
                (draft, Some((path.whole(), media_type)))
            }
        };
        draft.require_room(library.free_disk_bytes)?;
        let new = Self {
            library: library.clone(),
            location: location.clone(),
            draft,
            spooled,
        };
        Ok((new, file))
    }

    /// Where the file will wait for its upload, if it has one.
    pub(super) fn spool(&self) -> Option<PathBuf> {
        Some(self.spooled.as_ref()?.0.clone())
    }

    pub(super) fn publish(self) -> Result<Option<Upload>> {
        self.draft.publish().at(&self.location)?;
        let (Some((file, media_type)), Storage::Web(url)) = (self.spooled, self.location.storage())
        else {
            return Ok(None);
        };
        let ticket = Ticket {
            url: url.clone(),
            media_type: media_type.to_owned(),
            finished: SystemTime::now(),
        };
        match ticket.write_for(&file).at(&self.location) {
            Ok(()) => Ok(Some(Upload::new(&self.library, file, ticket))),
            Err(error) => Err(error.kept_as(Some(file))),
        }
    }
}
