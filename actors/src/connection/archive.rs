//! What is kept of ended calls: a line in the file of call records, and the latest few in memory.

use std::collections::{HashMap, VecDeque};
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use prometheus_client::metrics::counter::Counter;
use serde_json::Value;
use slog::{Logger, error};
use tokio::sync::oneshot;

use super::call_record::CallRecord;
use super::ladder::Ladder;

/// Records that may wait for a slow disk.
const MOST_WAITING: usize = 20_000;
/// Refused calls have a bound of their own, so that a storm of them pushes out no real call.
const MOST_REFUSED: usize = 100;

pub(crate) struct Archive {
    recent: Mutex<Recent>,
    most_recent: usize,
    writer: Mutex<Option<SyncSender<Errand>>>,
    dropped: Counter,
    log: Logger,
}

#[derive(Default)]
struct Recent {
    by_tag: HashMap<Arc<str>, (CallRecord, Ladder)>,
    /// Tags, the latest first.
    ended: VecDeque<Arc<str>>,
    refused: VecDeque<Arc<str>>,
}

enum Errand {
    Write(Box<CallRecord>),
    /// Dropped when all before it is written.
    Mark(oneshot::Sender<()>),
}

impl Archive {
    pub(crate) fn new(most_recent: usize, dropped: Counter, log: Logger) -> Self {
        Self {
            recent: Mutex::default(),
            most_recent,
            writer: Mutex::default(),
            dropped,
            log,
        }
    }

    /// Opens the file anew. What waits for the old one is still written there.
    pub(crate) fn write_to(&self, path: Option<&Path>) -> io::Result<()> {
        let open = |path| {
            let file = OpenOptions::new().create(true).append(true).open(path)?;
            let (sender, errands) = mpsc::sync_channel(MOST_WAITING);
            let (dropped, log) = (self.dropped.clone(), self.log.clone());
            let thread = thread::Builder::new().name("call-records".into());
            thread.spawn(move || write(file, &errands, &dropped, &log))?;
            io::Result::Ok(sender)
        };
        *lock(&self.writer) = path.map(open).transpose()?;
        Ok(())
    }

    pub(crate) fn add(&self, record: CallRecord, ladder: Ladder) {
        if let Some(writer) = &*lock(&self.writer)
            && (writer.try_send(Errand::Write(Box::new(record.clone())))).is_err()
        {
            self.dropped.inc();
        }
        self.remember(record, ladder);
    }

    /// Without a line in the file, as for a call that was turned away at the door.
    pub(crate) fn remember(&self, record: CallRecord, ladder: Ladder) {
        let recent = &mut *lock(&self.recent);
        let (tags, most) = if record.is_refused() {
            (&mut recent.refused, MOST_REFUSED.min(self.most_recent))
        } else {
            (&mut recent.ended, self.most_recent)
        };
        tags.push_front(Arc::clone(&record.tag));
        recent
            .by_tag
            .insert(Arc::clone(&record.tag), (record, ladder));
        if tags.len() > most
            && let Some(oldest) = tags.pop_back()
        {
            recent.by_tag.remove(&oldest);
        }
    }

    pub(crate) async fn flush(&self) {
        let (mark, passed) = oneshot::channel();
        if let Some(writer) = lock(&self.writer).clone() {
            let _ = writer.try_send(Errand::Mark(mark));
        } else {
            drop(mark);
        }
        let _ = passed.await;
    }

    /// The latest first.
    pub(crate) fn list(&self) -> Value {
        let mut records: Vec<_> = lock(&self.recent)
            .by_tag
            .values()
            .map(|(record, _)| record.clone())
            .collect();
        records.sort_by_key(|record| std::cmp::Reverse(record.ended_at()));
        records.iter().map(CallRecord::to_json).collect()
    }

    pub(crate) fn by_tag(&self, tag: &str) -> Option<Value> {
        let recent = lock(&self.recent);
        let (record, ladder) = recent.by_tag.get(tag)?;
        Some(record.to_json_with(ladder))
    }

    /// The latest call with it.
    pub(crate) fn by_call_id(&self, call_id: &str) -> Option<Value> {
        let recent = lock(&self.recent);
        let with_it = recent
            .by_tag
            .values()
            .filter(|(record, _)| &*record.call_id == call_id);
        let (record, ladder) = with_it.max_by_key(|(record, _)| record.started)?;
        Some(record.to_json_with(ladder))
    }

    pub(crate) fn ladder(&self, tag: &str) -> Option<Ladder> {
        let recent = lock(&self.recent);
        recent.by_tag.get(tag).map(|(_, ladder)| ladder.clone())
    }
}

fn write(mut file: File, errands: &Receiver<Errand>, dropped: &Counter, log: &Logger) {
    let mut is_failing = false;
    for errand in errands {
        match errand {
            Errand::Mark(mark) => drop(mark),
            Errand::Write(record) => {
                // After a failure the file may end in half a line.
                let start = if is_failing { "\n" } else { "" };
                let written = file.write_all(format!("{start}{}\n", record.to_json()).as_bytes());
                if let Err(cause) = &written {
                    dropped.inc();
                    if !is_failing {
                        error!(log, # "SESSION_MGR", "log.call_records cannot be written: {}", cause);
                    }
                }
                is_failing = written.is_err();
            }
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
