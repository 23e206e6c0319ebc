//! The way in: turns URIs into locations, and locations into open sources.

use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{At, Attempt};
use crate::folders::{Folders, not_public};
use crate::http::{CacheUsage, Client};
use crate::keyed::Keyed;
use crate::location::{Reference, Storage, masked};
use crate::recording::Spool;
use crate::source::{Content, Names, too_large};
use crate::{Access, ErrorKind, HostRule, Location, Result, Settings, Source};

/// For each disk, so that one that hangs leaves the runtime's other threads to the rest.
const THREADS_FOR_A_DISK: usize = 16;

/// The right to keep a thread waiting for a disk. Move it into the work that does.
pub struct DiskTurn {
    _permit: Option<OwnedSemaphorePermit>,
}

/// The media folders and the web. Clones share one HTTP cache, on any thread or runtime.
#[derive(Clone)]
pub struct Library {
    pub(crate) folders: Arc<Folders>,
    pub(crate) client: Arc<Client>,
    pub(crate) spool: Arc<Spool>,
    disks: Arc<Keyed<PathBuf, Semaphore>>,
    pub(crate) free_disk_bytes: u64,
    prompt_bytes: u64,
}

impl Library {
    pub fn new(settings: Settings) -> Result<Self> {
        let spool = (settings.spool.clone()).unwrap_or_else(|| settings.root.join("uploads"));
        Ok(Self {
            spool: Arc::new(Spool::new(std::path::absolute(spool).at("media.spool")?)),
            disks: Arc::default(),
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
        let (content, names) = self.content(location).await.at(location)?;
        if content.length > self.prompt_bytes {
            return Err(too_large(self.prompt_bytes).at(location));
        }
        Ok(Source::new(location.clone(), content, names))
    }

    /// Waits until few enough threads are busy with the disk of this location, or with the spool's.
    pub async fn turn_at(&self, location: &Location) -> DiskTurn {
        let disk = match location.storage() {
            Storage::Local(local) => local.top_folder(),
            Storage::Web(_) => self.spool.folder.clone(),
        };
        let turns = self.disks.get(disk, || Semaphore::new(THREADS_FOR_A_DISK));
        DiskTurn {
            _permit: turns.acquire_owned().await.ok(),
        }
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
            Reference::Share(path) => (self.folders.place_share(&path, access)).map(Storage::Local),
            Reference::Web(_) if access == Access::Public => Err(not_public()),
            Reference::Web(url) => self
                .client
                .guard
                .check_url(&url)
                .map(|()| Storage::Web(url)),
        }
    }

    async fn content(&self, location: &Location) -> Attempt<(Content, Names)> {
        match location.storage() {
            Storage::Web(url) => self.client.fetch(url).await,
            Storage::Local(local) => {
                let (folders, local) = (self.folders.clone(), local.clone());
                let (access, turn) = (location.access(), self.turn_at(location).await);
                let open = move || {
                    let _turn = turn;
                    Content::of_file(folders.open(&local, access)?)
                };
                let names = Names {
                    extension: location.extension(),
                    media_type: None,
                };
                Ok((off_thread(open).await?, names))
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
