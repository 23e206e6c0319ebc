//! A finished recording on its way to a web server.

use std::path::PathBuf;

use url::Url;

use crate::error::Attempt;
use crate::folders::LocalPath;
use crate::library::off_thread;
use crate::source::Content;
use crate::{Access, Library, Location, Result};

/// The file stays on disk until a server has taken it, also if this is dropped.
#[must_use = "the recording stays on disk until it is sent"]
pub struct Upload {
    pub(super) library: Library,
    pub(super) destination: Location,
    pub(super) url: Url,
    pub(super) spool: LocalPath,
    pub(super) media_type: &'static str,
}

impl Upload {
    /// Where the file waits.
    pub fn path(&self) -> PathBuf {
        self.spool.whole()
    }

    /// Sends the file by PUT, and then deletes it. An error says where it was kept.
    pub async fn send(self) -> Result<()> {
        if let Err(fault) = self.put().await {
            return Err(fault.at(&self.destination).kept_as(Some(self.path())));
        }
        let (folders, spool) = (self.library.folders, self.spool);
        let remove = move || {
            let (folder, name) = folders.prepare(&spool)?;
            Ok(folder.remove_file(name)?)
        };
        // The server has the recording, so a copy that will not go is no reason to fail it.
        let _ = off_thread(remove).await;
        Ok(())
    }

    async fn put(&self) -> Attempt<()> {
        let (folders, spool) = (self.library.folders.clone(), self.spool.clone());
        let open = move || Content::of_file(folders.open(&spool, Access::Read)?);
        let file = off_thread(open).await?;
        let client = &self.library.client;
        client.put(&self.url, &file, self.media_type).await
    }
}
