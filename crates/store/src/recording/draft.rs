//! The names of a file while it is being recorded.
//!
//! It is written under a hidden name, and renamed at the end: an old file stays whole until then,
//! and of two recordings the last to finish wins. A destination that does not exist yet is also
//! linked to it at once, so that it is there after a crash.

use std::ffi::OsString;
use std::fs::{File, Permissions};
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::{MetadataExt as _, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};

use cap_std::fs::{Dir, MetadataExt, OpenOptions};

use crate::ErrorKind::{DiskFull, NotFound};
use crate::Library;
use crate::error::Attempt;
use crate::folders::{Folders, LocalPath, open_folder, open_regular};
use crate::keyed::{Keyed, lock};

const HIDDEN_PREFIX: &str = ".recording-";

/// By the folder's device and inode, and the name. One lock for all would let a hung mount stop all.
static NAMING: LazyLock<Keyed<(u64, u64, OsString), Mutex<()>>> = LazyLock::new(Keyed::default);

/// Dropping a draft that was not published removes it, and leaves the destination as it was.
pub(crate) struct Draft {
    folder: Dir,
    name: OsString,
    hidden: String,
    /// Open until it has its name, under which a watcher of the folder then sees it closed.
    file: File,
    inode: u64,
    /// Held while the destination is looked at and then changed, so that no rival comes between.
    naming: Arc<Mutex<()>>,
    published: bool,
}

impl Draft {
    pub(super) fn create(folders: &Folders, path: &LocalPath) -> Attempt<(Self, File)> {
        let (folder, name) = folders.prepare(path)?;
        let place = folder.dir_metadata()?;
        let naming = NAMING.get((place.dev(), place.ino(), name.clone()), Mutex::default);
        let hidden = format!("{HIDDEN_PREFIX}{}", unique_text());
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        let file = folder.open_with(&hidden, &options)?.into_std();
        let mut draft = Self {
            folder,
            name,
            hidden,
            file,
            inode: 0,
            naming,
            published: false,
        };
        let file = draft.file.try_clone()?;
        // The lock tells a sweep, also another server's, that this draft is alive.
        let _ = file.try_lock();
        draft.inode = file.metadata()?.ino();
        if let Ok(old) = draft.folder.symlink_metadata(&draft.name) {
            // A private file stays private, on every file system that has modes.
            let _ = file.set_permissions(Permissions::from_mode(old.mode() & 0o777));
        }
        Ok((draft, file))
    }

    /// The file that the draft would replace.
    pub(super) fn predecessor(&self) -> Attempt<Option<File>> {
        match open_regular(&self.folder, Path::new(&self.name)) {
            Err(fault) if fault.kind == NotFound => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Fails if the disk has less than `floor` bytes free.
    pub(super) fn require_room(&self, floor: u64) -> Attempt<()> {
        // Some network file systems tell no sizes. Their writes will tell.
        let free = rustix::fs::fstatvfs(&self.folder)
            .ok()
            .filter(|disk| disk.f_blocks > 0)
            .map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        match free {
            Some(free) if free < floor => Err(DiskFull.because(format_args!(
                "the disk is full: {free} bytes are free, and {floor} must stay so"
            ))),
            _ => Ok(()),
        }
    }

    /// Shows the draft under its destination. That rightly fails if the destination exists; where
    /// the file system has no links, a crash leaves the recording under its hidden name.
    pub(super) fn link(&self) {
        let _ = (self.folder).hard_link(&self.hidden, &self.folder, &self.name);
    }

    /// The device that holds it.
    pub(super) fn device(&self) -> u64 {
        self.file.metadata().map_or(0, |file| file.dev())
    }

    /// NFS may tell of a failed write only now.
    pub(super) fn sync(&self) -> Attempt<()> {
        Ok(self.file.sync_data()?)
    }

    /// Gives the draft its destination for good, always by a rename, for which programs watch.
    pub(super) fn publish(mut self) -> Attempt<()> {
        let naming = Arc::clone(&self.naming);
        let _naming = lock(&naming);
        // Renaming one name of a file over another of its names would do nothing (POSIX).
        let was_linked = self.is_destination();
        if was_linked {
            self.folder.remove_file(&self.name)?;
        }
        if let Err(error) = self.folder.rename(&self.hidden, &self.folder, &self.name) {
            // It stays under its hidden name, which is the only one that it has.
            self.published = was_linked;
            return Err(error.into());
        }
        self.published = true;
        Ok(())
    }

    /// Keeps a draft that could not be completed, unless that would cost a whole file.
    pub(super) fn salvage(self) -> Attempt<()> {
        if self.folder.exists(&self.name) && !self.is_destination() {
            return Ok(());
        }
        self.publish()
    }

    fn is_destination(&self) -> bool {
        let destination = self.folder.symlink_metadata(&self.name);
        destination.is_ok_and(|file| file.ino() == self.inode)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if self.published {
            return;
        }
        // Nothing more can be done about a name that will not go.
        let _naming = lock(&self.naming);
        if self.is_destination() {
            let _ = self.folder.remove_file(&self.name);
        }
        let _ = self.folder.remove_file(&self.hidden);
    }
}

impl Library {
    /// Removes the hidden second names that a crash left on recordings, and lists the hidden files
    /// that are a recording's only copy. It walks every media folder, so give it a thread.
    pub fn sweep(&self) -> Vec<PathBuf> {
        let mut orphans = Vec::new();
        let (mut folders, spool) = (self.folders.all(), &self.spool.folder);
        if !folders.iter().any(|folder| spool.starts_with(folder)) {
            folders.insert(spool);
        }
        for path in folders {
            if let Ok(folder) = open_folder(path) {
                sweep(&folder, path, &mut orphans);
            }
        }
        orphans
    }
}

/// Follows no link, and passes over what it cannot read.
fn sweep(folder: &Dir, path: &Path, orphans: &mut Vec<PathBuf>) {
    for entry in folder.entries().into_iter().flatten().flatten() {
        let name = entry.file_name();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if let Ok(inner) = entry.open_dir() {
                sweep(&inner, &path.join(name), orphans);
            }
        } else if name
            .as_encoded_bytes()
            .starts_with(HIDDEN_PREFIX.as_bytes())
            && let Ok(file) = open_regular(folder, Path::new(&name))
            && file.try_lock_shared().is_ok()
        {
            let has_other_name = file.metadata().is_ok_and(|file| file.nlink() > 1);
            if !(has_other_name && entry.remove_file().is_ok()) {
                orphans.push(path.join(name));
            }
        }
    }
}

/// Sixteen hexadecimal digits that no other call gives, and nobody can guess.
pub(super) fn unique_text() -> String {
    format!("{:016x}", RandomState::new().hash_one(()))
}
