//! A file that is being written for a destination, be that a path or a URL.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::SystemTime;

use super::Upload;
use super::draft::{Draft, unique_text};
use super::spool::{Ticket, ticket_of};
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
    early_ticket: Option<EarlyTicket>,
}

/// The ticket of an unfinished file, which only a crash leaves behind.
struct EarlyTicket(PathBuf);

impl Drop for EarlyTicket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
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

    /// Shows the unfinished file under its name, unless that is taken, so that it is there after a
    /// crash. One for a URL is then uploaded at the next start.
    pub fn show(&mut self) {
        self.draft.link();
        if let Some((file, ticket)) = self.ticket()
            && ticket.write_for(&file).is_ok()
        {
            self.early_ticket = Some(EarlyTicket(ticket_of(&file)));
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
            early_ticket: None,
        };
        Ok((new, file))
    }

    /// Where the file will wait for its upload, if it has one.
    pub(super) fn spool(&self) -> Option<PathBuf> {
        Some(self.spooled.as_ref()?.0.clone())
    }

    /// For a URL, with the file in the spool.
    fn ticket(&self) -> Option<(PathBuf, Ticket)> {
        let (Some((file, media_type)), Storage::Web(url)) =
            (&self.spooled, self.location.storage())
        else {
            return None;
        };
        let ticket = Ticket {
            url: url.clone(),
            media_type: (*media_type).to_owned(),
            finished: SystemTime::now(),
        };
        Some((file.clone(), ticket))
    }

    pub(super) fn publish(self) -> Result<Option<Upload>> {
        let ticket = self.ticket();
        self.draft.publish().at(&self.location)?;
        drop(self.early_ticket);
        let Some((file, ticket)) = ticket else {
            return Ok(None);
        };
        match ticket.write_for(&file).at(&self.location) {
            Ok(()) => Ok(Some(Upload::new(&self.library, file, ticket))),
            Err(error) => Err(error.kept_as(Some(file))),
        }
    }
}
