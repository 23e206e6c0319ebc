//! The folder where files wait for their upload, and the ticket that says where each is to go.
//!
//! `NAME` has the ticket `.upload-NAME`, which only our user may read. Its first line gives the
//! version of its form. The others are `key: value`, and those with an unknown key are passed over.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tokio::sync::{Mutex, Semaphore, watch};
use url::Url;

use crate::ErrorKind::{Damaged, Unsupported};
use crate::error::{Attempt, Fault};
use crate::folders::TICKET_PREFIX;
use crate::keyed::Keyed;

const TITLE: &str = "media_server upload, version ";
const VERSION: &str = "1";
const LARGEST_TICKET: u64 = 1 << 20;
/// A server that has come back is not met by all that has piled up.
const MOST_RETRIES_AT_ONCE: usize = 16;

pub(crate) struct Spool {
    pub(crate) folder: PathBuf,
    pub(super) lines: Keyed<Url, Line>,
    pub(super) retries: Semaphore,
}

/// What the uploads to one URL share.
pub(super) struct Line {
    /// When the newest of them was finished.
    pub(super) newest: watch::Sender<SystemTime>,
    /// Held during a try, so that an older file never arrives after a newer one.
    pub(super) turn: Mutex<()>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Ticket {
    pub(super) url: Url,
    pub(super) media_type: String,
    pub(super) finished: SystemTime,
}

impl Spool {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            lines: Keyed::default(),
            retries: Semaphore::new(MOST_RETRIES_AT_ONCE),
        }
    }

    pub(super) fn create_folder(&self) -> Attempt<()> {
        fs::create_dir_all(&self.folder).map_err(|error| self.unusable(error.into()))
    }

    pub(super) fn unusable(&self, mut fault: Fault) -> Fault {
        let folder = self.folder.display();
        fault.cause = format!("cannot write in media.spool, {folder}: {}", fault.cause);
        fault
    }

    /// The files that have a ticket.
    pub(super) fn waiting(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let file = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            Some(self.folder.join(name.strip_prefix(TICKET_PREFIX)?))
        };
        entries.filter_map(file).collect()
    }
}

pub(super) fn ticket_of(file: &Path) -> PathBuf {
    let name = file.file_name().unwrap_or_default().display();
    file.with_file_name(format!("{TICKET_PREFIX}{name}"))
}

impl Ticket {
    pub(super) fn write_for(&self, file: &Path) -> io::Result<()> {
        let finished = self.finished.duration_since(SystemTime::UNIX_EPOCH);
        let text = format!(
            "{TITLE}{VERSION}\nurl: {}\ncontent-type: {}\nfinished-microseconds: {}\n",
            self.url,
            self.media_type,
            finished.unwrap_or_default().as_micros()
        );
        let mut options = OpenOptions::new();
        let mut ticket =
            (options.write(true).create_new(true).mode(0o600)).open(ticket_of(file))?;
        ticket.write_all(text.as_bytes())?;
        ticket.sync_all()
    }

    pub(super) fn read_for(file: &Path) -> Attempt<Self> {
        let mut text = String::new();
        (File::open(ticket_of(file))?.take(LARGEST_TICKET)).read_to_string(&mut text)?;
        let version = text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix(TITLE));
        if version.is_some_and(|version| version != VERSION) {
            return Err(Unsupported.because("its ticket was written by a later release"));
        }
        let whole = version.filter(|_| text.ends_with('\n'));
        (whole.and_then(|_| Self::parse(&text)))
            .ok_or_else(|| Damaged.because("its ticket is damaged"))
    }

    fn parse(text: &str) -> Option<Self> {
        let value =
            |key| (text.lines()).find_map(|line| line.strip_prefix(key)?.strip_prefix(": "));
        let finished = Duration::from_micros(value("finished-microseconds")?.parse().ok()?);
        Some(Self {
            url: value("url")?.parse().ok()?,
            media_type: value("content-type")?.to_owned(),
            finished: SystemTime::UNIX_EPOCH.checked_add(finished)?,
        })
    }
}
