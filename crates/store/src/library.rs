//! The way in: turns URIs into locations, and locations into open sources.

use std::sync::Arc;

use crate::error::{At, Attempt};
use crate::folders::{Folders, not_public};
use crate::http::{CacheUsage, Client};
use crate::location::{Reference, Storage, masked};
use crate::source::{Content, too_large};
use crate::{Access, ErrorKind, HostRule, Location, Result, Settings, Source};

/// The media folders and the web. Clones share one HTTP cache, on any thread or runtime.
#[derive(Clone)]
pub struct Library {
    pub(crate) folders: Arc<Folders>,
    pub(crate) client: Arc<Client>,
    pub(crate) free_disk_bytes: u64,
    prompt_bytes: u64,
}

impl Library {
    pub fn new(settings: Settings) -> Result<Self> {
        Ok(Self {
            folders: Arc::new(Folders::new(&settings)?),
            client: Arc::new(Client::new(&settings)?),
            free_disk_bytes: settings.free_disk_bytes,
            prompt_bytes: settings.prompt_bytes,
        })
    }

    /// Checks all that the text of a URI can tell, and never blocks. Every error is `Forbidden`.
    pub fn locate(&self, uri: &str, access: Access) -> Result<Location> {
        match self.storage(uri, access) {
            Ok(storage) => Ok(Location::new(uri, storage, access)),
            Err(fault) => Err(fault.at(masked(uri))),
        }
    }

    /// Opens a file, or downloads a URL to its end. Dropping the future ends the download.
    pub async fn open(&self, location: &Location) -> Result<Source> {
        let (content, extension) = self.content(location).await.at(location)?;
        if content.length > self.prompt_bytes {
            return Err(too_large(self.prompt_bytes).at(location));
        }
        Ok(Source::new(location.clone(), content, extension))
    }

    /// Holds from the next request on, for cached copies too.
    pub fn set_http_allow(&self, rules: Vec<HostRule>) {
        self.client.guard.replace_rules(rules);
    }

    pub fn http_cache(&self) -> CacheUsage {
        self.client.cache_usage()
    }

    fn storage(&self, uri: &str, access: Access) -> Attempt<Storage> {
        match Reference::parse(uri)? {
            Reference::Path(path) => self.folders.place(&path, access).map(Storage::Local),
            Reference::Web(_) if access == Access::Public => Err(not_public()),
            Reference::Web(url) => self
                .client
                .guard
                .check_url(&url)
                .map(|()| Storage::Web(url)),
        }
    }

    async fn content(&self, location: &Location) -> Attempt<(Content, Option<String>)> {
        match location.storage() {
            Storage::Web(url) => self.client.fetch(url).await,
            Storage::Local(local) => {
                let (folders, local) = (self.folders.clone(), local.clone());
                let access = location.access();
                let open = move || Content::of_file(folders.open(&local, access)?);
                Ok((off_thread(open).await?, location.extension()))
            }
        }
    }
}

/// Runs work that may wait for a disk, so that the runtime's thread does not.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Attempt<T> + Send + 'static,
) -> Attempt<T> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| ErrorKind::Io.because(error))?
}
