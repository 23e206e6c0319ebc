//! The bytes of one file or download, held open for any number of readers.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::Arc;

use bytes::Bytes;
use formats::FormatHint;
use rustix::fs::MemfdFlags;
use sound::file::Clues;

use crate::error::{At, Attempt, Fault};
use crate::library::off_thread;
use crate::{ErrorKind, Location, Result};

/// An opened file or a finished download. It stays readable when the file is replaced or deleted.
#[derive(Clone, Debug)]
pub struct Source {
    location: Location,
    content: Content,
    version: Version,
}

/// Equal for two sources only if they decode alike: the same bytes, under the same names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version {
    identity: Identity,
    names: Names,
}

/// What came with the bytes that may name their codec.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Names {
    pub(crate) extension: Option<String>,
    pub(crate) media_type: Option<Arc<str>>,
}

impl Names {
    pub(crate) fn clues(&self, hint: FormatHint) -> Clues<'_> {
        Clues {
            hint,
            extension: self.extension.as_deref(),
            media_type: self.media_type.as_deref(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Identity {
    File {
        device: u64,
        inode: u64,
        length: u64,
        /// Seconds and nanoseconds. Unlike the time of modification, nobody can set it back.
        changed: (i64, i64),
    },
    Sha256([u8; 32]),
}

impl Source {
    pub(crate) fn new(location: Location, content: Content, names: Names) -> Self {
        let identity = content.identity;
        Self {
            location,
            content,
            version: Version { identity, names },
        }
    }

    pub fn location(&self) -> &Location {
        &self.location
    }

    pub fn version(&self) -> &Version {
        &self.version
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        self.content.length
    }

    /// A blocking reader with a position of its own. It has no buffer.
    pub fn reader(&self) -> SourceReader {
        self.content.reader()
    }

    /// For another process, which must read it by position. It may block.
    pub fn to_file(&self) -> Result<File> {
        let file = match &self.content.storage {
            Storage::File(file) => file.try_clone(),
            Storage::Memory(bytes) => rustix::fs::memfd_create("download", MemfdFlags::CLOEXEC)
                .map(File::from)
                .map_err(io::Error::from)
                .and_then(|file| file.write_all_at(bytes, 0).map(|()| file)),
        };
        file.at(&self.location)
    }

    /// The whole content, if it is at most `limit` bytes long.
    pub async fn bytes(&self, limit: usize) -> Result<Vec<u8>> {
        if self.size() > limit as u64 {
            return Err(too_large(limit as u64).at(&self.location));
        }
        let mut reader = self.reader();
        let mut bytes = vec![0; self.size() as usize];
        let read = move || Ok(reader.read_exact(&mut bytes).map(|()| bytes)?);
        off_thread(read).await.at(&self.location)
    }

    /// The bytes of it that are held in memory.
    pub(crate) fn memory(&self) -> usize {
        match &self.content.storage {
            Storage::Memory(bytes) => bytes.len(),
            Storage::File(_) => 0,
        }
    }

    pub(crate) fn extension(&self) -> Option<&str> {
        self.version.names.extension.as_deref()
    }

    pub(crate) fn clues(&self, hint: FormatHint) -> Clues<'_> {
        self.version.names.clues(hint)
    }

    pub(crate) fn content(&self) -> &Content {
        &self.content
    }

    pub(crate) fn names_mut(&mut self) -> &mut Names {
        &mut self.version.names
    }

    /// The device that holds it, or 0 for a download.
    pub fn device(&self) -> u64 {
        match self.content.identity {
            Identity::File { device, .. } => device,
            Identity::Sha256(_) => 0,
        }
    }
}

pub(crate) fn too_large(limit: u64) -> Fault {
    ErrorKind::TooLarge.because(format_args!("larger than the limit of {limit} bytes"))
}

#[derive(Clone, Debug)]
pub(crate) struct Content {
    storage: Storage,
    pub(crate) length: u64,
    identity: Identity,
}

#[derive(Clone, Debug)]
pub(crate) enum Storage {
    Memory(Bytes),
    File(Arc<File>),
}

impl Content {
    pub(crate) fn of_file(file: File) -> Attempt<Self> {
        let metadata = file.metadata()?;
        Ok(Self {
            storage: Storage::File(Arc::new(file)),
            length: metadata.len(),
            identity: Identity::File {
                device: metadata.dev(),
                inode: metadata.ino(),
                length: metadata.len(),
                changed: (metadata.ctime(), metadata.ctime_nsec()),
            },
        })
    }

    pub(crate) fn of_download(storage: Storage, length: u64, sha256: [u8; 32]) -> Self {
        Self {
            storage,
            length,
            identity: Identity::Sha256(sha256),
        }
    }

    pub(crate) fn reader(&self) -> SourceReader {
        SourceReader {
            storage: self.storage.clone(),
            length: self.length,
            position: 0,
        }
    }
}

/// Reads a source up to the length that it had when it was opened.
#[derive(Debug)]
pub struct SourceReader {
    storage: Storage,
    length: u64,
    position: u64,
}

impl Read for SourceReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.length.saturating_sub(self.position);
        let wanted = left.min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let buffer = &mut buffer[..wanted];
        let count = match &self.storage {
            Storage::Memory(bytes) => (&bytes[self.position as usize..]).read(buffer)?,
            Storage::File(file) => file.read_at(buffer, self.position)?,
        };
        if count == 0 {
            let cause = "the file was cut short while it was being read";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for SourceReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
