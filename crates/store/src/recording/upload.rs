//! A finished file on its way to a web server, which is tried until it arrives or is given up.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::sync::{Mutex, watch};
use tokio::time::{Instant, sleep};

use super::spool::{Line, Ticket, ticket_of};
use crate::ErrorKind::Unfetchable;
use crate::error::{At, Attempt, Fault};
use crate::http::PutFailure;
use crate::library::off_thread;
use crate::location::masked;
use crate::source::Content;
use crate::{Error, Library, Result};

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// From when the file was finished.
const PATIENCE: Duration = Duration::from_secs(24 * 3600);

/// Dropping it leaves the file and its ticket in the spool, for the next start.
#[must_use = "the file stays in the spool until it is sent"]
pub struct Upload {
    library: Library,
    file: PathBuf,
    ticket: Ticket,
    line: Arc<Line>,
    deadline: Instant,
    /// Before the next try.
    pause: Duration,
}

/// A try that has failed. The error says where the file is kept.
pub struct Setback {
    pub error: Error,
    pub fate: Fate,
}

pub enum Fate {
    /// It is to be tried again, by [`Upload::retry`].
    Waiting(Box<Upload>),
    /// The server's 4xx says that trying again is of no use.
    Refused,
    /// A newer file is to go to the same URL.
    Outdated,
    /// It has failed for a day.
    Expired,
    /// Its file has gone from the spool.
    Lost,
}

impl Library {
    /// The uploads that an earlier run has left in the spool, or why one cannot be read. Blocks.
    pub fn waiting_uploads(&self) -> Vec<Result<Upload>> {
        let resume = |file: PathBuf| {
            let ticket = Ticket::read_for(&file).at(file.display())?;
            Ok(Upload::new(self, file, ticket))
        };
        self.spool.waiting().into_iter().map(resume).collect()
    }
}

impl Upload {
    pub(super) fn new(library: &Library, file: PathBuf, ticket: Ticket) -> Self {
        let line = library.spool.lines.get(ticket.url.clone(), || Line {
            newest: watch::Sender::new(ticket.finished),
            turn: Mutex::new(()),
        });
        (line.newest).send_modify(|newest| *newest = ticket.finished.max(*newest));
        let age = SystemTime::now().duration_since(ticket.finished);
        Self {
            library: library.clone(),
            deadline: Instant::now() + PATIENCE.saturating_sub(age.unwrap_or_default()),
            pause: Duration::ZERO,
            file,
            ticket,
            line,
        }
    }

    /// Where the file waits.
    pub fn path(&self) -> PathBuf {
        self.file.clone()
    }

    /// Sends the file by PUT now, and deletes it once a server has taken it.
    pub async fn send(self) -> std::result::Result<(), Setback> {
        let line = Arc::clone(&self.line);
        let _turn = line.turn.lock().await;
        let outcome = if self.is_outdated() {
            Err(outdated())
        } else {
            self.put().await
        };
        self.settle(outcome).await
    }

    /// As `send`, after a pause that doubles with each failure. A newer file cuts it short.
    pub async fn retry(self) -> std::result::Result<(), Setback> {
        let mut newest = self.line.newest.subscribe();
        let trying = async {
            sleep(self.pause).await;
            let _among_few = self.library.spool.retries.acquire().await;
            let _turn = self.line.turn.lock().await;
            self.put().await
        };
        let outcome = tokio::select! {
            biased;
            _ = newest.wait_for(|&newest| newest > self.ticket.finished) => Err(outdated()),
            outcome = trying => outcome,
        };
        self.settle(outcome).await
    }

    fn is_outdated(&self) -> bool {
        *self.line.newest.borrow() > self.ticket.finished
    }

    async fn put(&self) -> std::result::Result<(), PutFailure> {
        let file = self.file.clone();
        let Some((_lock, content)) = off_thread(move || take(&file)).await? else {
            return Ok(());
        };
        let Ticket {
            url, media_type, ..
        } = &self.ticket;
        self.library.client.put(url, &content, media_type).await?;
        // The ticket goes first, and under its lock. A copy that will not go is no reason to fail.
        remove(ticket_of(&self.file)).await;
        remove(self.path()).await;
        Ok(())
    }

    async fn settle(
        mut self,
        outcome: std::result::Result<(), PutFailure>,
    ) -> std::result::Result<(), Setback> {
        let Err(PutFailure { fault, is_refusal }) = outcome else {
            return Ok(());
        };
        let is_lost = fault.kind == crate::ErrorKind::NotFound;
        let error = fault.at(masked(self.ticket.url.as_str()));
        let error = error.kept_as((!is_lost).then(|| self.path()));
        let fate = if is_refusal {
            Fate::Refused
        } else if is_lost {
            Fate::Lost
        } else if self.is_outdated() {
            Fate::Outdated
        } else if Instant::now() >= self.deadline {
            Fate::Expired
        } else {
            self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            let fate = Fate::Waiting(Box::new(self));
            return Err(Setback { error, fate });
        };
        remove(ticket_of(&self.file)).await;
        Err(Setback { error, fate })
    }
}

/// The locked ticket and the file. None if another server that shares the spool has sent it.
fn take(file: &Path) -> Attempt<Option<(Option<File>, Content)>> {
    // NFS locks only what is open for writing.
    let ticket = File::options().write(true).open(ticket_of(file)).ok();
    if let Some(Err(TryLockError::WouldBlock)) = ticket.as_ref().map(File::try_lock) {
        return Err(Unfetchable.because("another server is sending it"));
    }
    match File::open(file) {
        Ok(content) => Ok(Some((ticket, Content::of_file(content)?))),
        Err(error) if error.kind() != NotFound => Err(error.into()),
        Err(_) if ticket.is_none() => Ok(None),
        Err(error) => {
            let mut fault = Fault::from(error);
            fault.cause = format!("{} has gone from the spool", file.display());
            Err(fault)
        }
    }
}

async fn remove(path: PathBuf) {
    let _ = off_thread(move || Ok(fs::remove_file(path)?)).await;
}

fn outdated() -> PutFailure {
    Unfetchable
        .because("a newer recording is to go to this URL")
        .into()
}
