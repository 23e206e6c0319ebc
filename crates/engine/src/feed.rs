//! Long prompts, which a worker reads ahead of their player.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::task::Waker;
use std::time::{Duration, Instant};

use crate::ring::{RingReader, RingWriter, ring};
use crate::workers::{Job, Pause, Workers};

/// A slow supply is read for so long at a time: before its play begins, and then between the
/// worker's other jobs.
const READING_TIME: Duration = Duration::from_millis(20);

/// Where a long prompt comes from. It runs on a worker, and may block.
pub trait Supply<T>: Send + 'static {
    /// Overwrites `item` with the next one. False at the end; an error names its cause.
    fn next(&mut self, item: &mut T) -> Result<bool, String>;
}

/// A node's end of a [`Supply`] that a worker reads ahead.
pub struct Feed<T> {
    reader: RingReader<T>,
    current: Option<T>,
    failure: Arc<OnceLock<String>>,
}

pub(crate) enum Next<'a, T> {
    Ready(&'a T),
    /// The worker is behind.
    Late,
    End,
    Failed(&'a str),
}

impl<T: Default + Send + 'static> Feed<T> {
    /// Blocks for the first item, and for as many of the first `ahead` as come within about 20 ms.
    /// The worker reads on whenever a quarter of them have been played.
    pub fn start(supply: impl Supply<T>, ahead: usize, workers: &Workers) -> Self {
        let (feed, mut job) = Self::new(supply, ahead);
        if !matches!(job.work(Waker::noop()), Pause::Finished) {
            workers.add(job);
        }
        feed
    }

    /// For a supply that may wait at any moment: only the worker reads it.
    pub fn start_empty(supply: impl Supply<T>, ahead: usize, workers: &Workers) -> Self {
        let (feed, job) = Self::new(supply, ahead);
        workers.add(job);
        feed
    }

    fn new<S>(supply: S, ahead: usize) -> (Self, Refill<S, T>) {
        let (writer, reader) = ring(ahead, ahead.div_ceil(4));
        let failure = Arc::default();
        let job = Refill {
            supply,
            writer,
            failure: Arc::clone(&failure),
        };
        (
            Self {
                reader,
                current: None,
                failure,
            },
            job,
        )
    }

    pub(crate) fn peek(&mut self) -> Next<'_, T> {
        let is_over = self.is_read_to_its_end();
        if self.current.is_none() {
            self.current = self.reader.pop();
        }
        match (&self.current, self.failure.get()) {
            (Some(item), _) => Next::Ready(item),
            (None, _) if !is_over => Next::Late,
            (None, Some(cause)) => Next::Failed(cause),
            (None, None) => Next::End,
        }
    }

    pub(crate) fn advance(&mut self) {
        if let Some(item) = self.current.take() {
            self.reader.give_back(item);
        }
    }

    pub(crate) fn is_read_to_its_end(&self) -> bool {
        self.reader.is_abandoned()
    }
}

struct Refill<S, T> {
    supply: S,
    writer: RingWriter<T>,
    failure: Arc<OnceLock<String>>,
}

impl<S: Supply<T>, T: Default + Send> Job for Refill<S, T> {
    fn work(&mut self, waker: &Waker) -> Pause {
        self.writer.wake_by(waker);
        let start = Instant::now();
        while !self.writer.is_abandoned() {
            if !self.writer.has_room() {
                return Pause::UntilWoken;
            }
            let mut item = self.writer.spare();
            // Without a cause, the node would take a panic for the end of the prompt.
            let outcome = catch_unwind(AssertUnwindSafe(|| self.supply.next(&mut item)))
                .unwrap_or_else(|_| Err("an internal error stopped its reader".to_owned()));
            let more = outcome.unwrap_or_else(|cause| {
                self.failure.get_or_init(|| cause);
                false
            });
            if !more {
                break;
            }
            let _ = self.writer.push(item);
            if start.elapsed() >= READING_TIME {
                return Pause::For(Duration::ZERO);
            }
        }
        Pause::Finished
    }
}
