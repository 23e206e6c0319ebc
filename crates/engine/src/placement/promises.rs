//! Counts the callers who were told that an island has room, and have not joined it yet.

use std::mem;
use std::time::{Duration, Instant};

/// A promise that nobody takes up lapses at the second aging after it was made.
const AGE_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Promises {
    old: usize,
    new: usize,
    aged_at: Option<Instant>,
}

impl Promises {
    pub(super) fn count(&self) -> usize {
        self.old + self.new
    }

    pub(super) fn add(&mut self, count: usize) {
        self.new += count;
    }

    pub(super) fn take_up(&mut self) {
        match self.old {
            0 => self.new = self.new.saturating_sub(1),
            _ => self.old -= 1,
        }
    }

    pub(super) fn age(&mut self, now: Instant) {
        if self.aged_at.is_none_or(|then| now >= then + AGE_EVERY) {
            self.old = mem::take(&mut self.new);
            self.aged_at = Some(now);
        }
    }
}
