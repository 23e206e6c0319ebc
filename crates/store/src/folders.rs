//! The folders that URIs may reach, and the only way to a file in them.
//!
//! Every file is opened beneath a handle of its folder, so that the kernel refuses a symbolic
//! link that leads out, even one that appears after we looked. A folder is opened anew each time,
//! which lets an operator swap it while we run.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Component, Path, PathBuf};

use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use rustix::fs::OFlags;

use crate::ErrorKind::{Forbidden, Setting};
use crate::error::{At, Attempt, Fault};
use crate::{Access, Mount, Result, Settings};

/// Opens the names of the spool's tickets, which hold secrets, and which no URI may name.
pub(crate) const TICKET_PREFIX: &str = ".upload-";

#[derive(Debug)]
pub(crate) struct Folders {
    root: PathBuf,
    public: PathBuf,
    /// The root is among them. The longest prefix comes first.
    mounts: Vec<Mount>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LocalPath {
    folder: PathBuf,
    /// Relative, not empty, and free of `..`.
    pub(crate) path: PathBuf,
}

impl Folders {
    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        let root = std::path::absolute(&settings.root).at("media.root")?;
        let public = without_dots(&settings.public)
            .filter(|public| public.is_relative())
            .ok_or_else(|| Setting.because("must be a folder under media.root"))
            .at("media.public")?;
        let spellings = [without_dots(&root), root.canonicalize().ok()];
        let of_root = spellings.into_iter().flatten().map(|prefix| Mount {
            prefix,
            folder: root.clone(),
        });
        let mut mounts: Vec<_> = settings.mounts.iter().cloned().chain(of_root).collect();
        mounts.sort_by_key(|mount| Reverse(mount.prefix.components().count()));
        Ok(Self {
            public: root.join(public),
            root,
            mounts,
        })
    }

    /// The root and the mounted folders, each once.
    pub(crate) fn all(&self) -> BTreeSet<&Path> {
        self.mounts.iter().map(|mount| &*mount.folder).collect()
    }

    /// Finds the folder that a path lies in, by its text alone.
    pub(crate) fn place(&self, path: &Path, access: Access) -> Attempt<LocalPath> {
        let outside = || Forbidden.because("the path is outside media.root and media.mounts");
        let path = without_dots(path).ok_or_else(outside)?;
        let local = if path.is_relative() {
            LocalPath::new(&self.root, &path)
        } else {
            self.mounted(&path).ok_or_else(outside)?
        };
        self.admit(local, access)
    }

    /// As `place`, for a path on an NFS server.
    pub(crate) fn place_share(&self, path: &Path, access: Access) -> Attempt<LocalPath> {
        let local = without_dots(path).and_then(|path| self.mounted(&path));
        let unmapped = || Forbidden.because("no entry of media.mounts maps this nfs:// path");
        self.admit(local.ok_or_else(unmapped)?, access)
    }

    fn mounted(&self, path: &Path) -> Option<LocalPath> {
        self.mounts.iter().find_map(|mount| {
            let rest = path.strip_prefix(&mount.prefix).ok()?;
            Some(LocalPath::new(&mount.folder, rest))
        })
    }

    fn admit(&self, mut local: LocalPath, access: Access) -> Attempt<LocalPath> {
        if access == Access::Public {
            let whole = local.whole();
            let rest = whole.strip_prefix(&self.public).map_err(|_| not_public())?;
            local = LocalPath::new(&self.public, rest);
        }
        let name = local.path.file_name();
        let name = name.ok_or_else(|| Forbidden.because("the path names no file"))?;
        if (name.as_encoded_bytes()).starts_with(TICKET_PREFIX.as_bytes()) {
            return Err(Forbidden.because("such names are kept for the tickets of uploads"));
        }
        Ok(local)
    }

    /// Opens a regular file for reading.
    pub(crate) fn open(&self, local: &LocalPath, access: Access) -> Attempt<File> {
        let open = |local: &LocalPath| open_regular(&open_folder(&local.folder)?, &local.path);
        match open(local) {
            // The kernel refuses every absolute link, also one that leads back in.
            Err(fault) if fault.kind == Forbidden => open(&self.follow_links(local, access)?),
            outcome => outcome,
        }
    }

    /// Gives the folder to write a file in, created if it was missing, and the file's name there.
    pub(crate) fn prepare(&self, local: &LocalPath) -> Attempt<(Dir, OsString)> {
        if local.folder == self.root {
            std::fs::create_dir_all(&self.root)?;
        }
        let LocalPath { folder, path } = self.follow_links(local, Access::Write)?;
        let (parent, name) = path.parent().zip(path.file_name()).ok_or_else(irregular)?;
        let mut folder = open_folder(&folder)?;
        if parent.file_name().is_some() {
            folder.create_dir_all(parent).map_err(refusal)?;
            folder = folder.open_dir(parent).map_err(refusal)?;
        }
        match folder.symlink_metadata(name) {
            Ok(existing) if !existing.is_file() => Err(irregular()),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
            _ => Ok((folder, name.to_owned())),
        }
    }

    /// Spells a path without links, as far as it exists. This only picks what to try: the opening
    /// that follows is confined like any other.
    fn follow_links(&self, local: &LocalPath, access: Access) -> Attempt<LocalPath> {
        let own = local.folder.canonicalize()?;
        let whole = own.join(&local.path);
        let real = whole.ancestors().find_map(|existing| {
            let mut real = existing.canonicalize().ok()?;
            real.extend(whole.strip_prefix(existing).ok()?);
            Some(real)
        });
        let others = (self.mounts.iter())
            .filter(|_| access != Access::Public)
            .filter_map(|mount| mount.folder.canonicalize().ok());
        let within = |folder: PathBuf| {
            let rest = real.as_ref()?.strip_prefix(&folder).ok()?;
            rest.file_name().map(|_| LocalPath::new(&folder, rest))
        };
        let mut folders = std::iter::once(own).chain(others);
        folders.find_map(within).ok_or_else(escape)
    }
}

impl LocalPath {
    pub(crate) fn new(folder: &Path, path: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            path: path.to_owned(),
        }
    }

    /// The first folder on the way down from the media folder, which may be a mount of its own.
    pub(crate) fn top_folder(&self) -> PathBuf {
        let first = self.path.parent().and_then(|parent| parent.iter().next());
        self.folder.join(first.unwrap_or_default())
    }

    /// A symbolic link goes itself, and what it leads to stays.
    pub(crate) fn remove(&self) -> Attempt<()> {
        open_folder(&self.folder)?
            .remove_file(&self.path)
            .map_err(refusal)
    }

    pub(crate) fn whole(&self) -> PathBuf {
        self.folder.join(&self.path)
    }
}

pub(crate) fn open_regular(folder: &Dir, path: &Path) -> Attempt<File> {
    // Opening a FIFO would otherwise wait for a writer. Regular files ignore both flags.
    let flags = OFlags::NONBLOCK | OFlags::NOCTTY;
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(flags.bits().cast_signed());
    let file = folder.open_with(path, &options).map_err(refusal)?;
    let file = file.into_std();
    if !file.metadata()?.is_file() {
        return Err(irregular());
    }
    Ok(file)
}

pub(crate) fn open_folder(folder: &Path) -> io::Result<Dir> {
    Dir::open_ambient_dir(folder, ambient_authority())
}

/// None if `..` climbs above the start.
fn without_dots(path: &Path) -> Option<PathBuf> {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => plain.pop().then_some(())?,
            other => plain.push(other),
        }
    }
    Some(plain)
}

/// `cap-std` reports an escape as a denial that has no error number.
fn refusal(error: io::Error) -> Fault {
    match (error.kind(), error.raw_os_error()) {
        (io::ErrorKind::PermissionDenied, None) => escape(),
        (io::ErrorKind::AlreadyExists, _) => Forbidden.because("one of its folders is a file"),
        _ => error.into(),
    }
}

fn escape() -> Fault {
    Forbidden.because("a symbolic link leads out of the media folders")
}

fn irregular() -> Fault {
    Forbidden.because("not a regular file")
}

pub(crate) fn not_public() -> Fault {
    Forbidden.because("a caller may only hear files in media.public")
}
