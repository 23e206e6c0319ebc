//! How full each thread is, and whether it can take more.

use crate::load::{Load, ThreadReading};

/// Above this a thread is given no more work.
const FULL: Load = 0.9;
/// An island cannot be divided, so it must keep room for its members to start talking.
pub(super) const MOST_FOR_AN_ISLAND: Load = 0.8;
/// The weight of a new reading of overhead against those before it.
const SMOOTHING: Load = 0.25;

#[derive(Clone, Default)]
pub(super) struct Thread {
    pub(super) islands: usize,
    /// Of all its islands.
    pub(super) cost: Load,
    pub(super) overhead: Load,
    is_starved: bool,
    /// It is nearly full, and no other thread has room for any of its islands.
    pub(super) is_stuck: bool,
}

impl Thread {
    pub(super) fn load(&self) -> Load {
        self.cost + self.overhead
    }

    /// Negative if it has too much.
    pub(super) fn spare(&self) -> Load {
        let spare = FULL - self.load();
        if self.is_starved {
            return spare.min(0.0);
        }
        spare
    }

    /// The overhead is mostly the polling of bridges, so each island is charged a part.
    pub(super) fn overhead_of_an_island(&self) -> Load {
        self.overhead / self.islands.max(1) as Load
    }

    pub(super) fn add_island(&mut self, cost: Load) {
        self.islands += 1;
        self.cost += cost;
    }

    pub(super) fn remove_island(&mut self, cost: Load) {
        self.islands -= 1;
        self.cost -= cost;
        if self.islands == 0 {
            *self = Self::default();
        }
    }

    pub(super) fn note(&mut self, reading: ThreadReading) {
        // An empty thread sleeps, and would never correct a late reading.
        if self.islands > 0 {
            self.overhead += (reading.overhead - self.overhead) * SMOOTHING;
            self.is_starved = reading.is_starved;
        }
    }
}

/// An island that is to grow.
pub(super) struct Growth {
    pub(super) thread: usize,
    pub(super) cost: Load,
    pub(super) added: Load,
    /// The part of `added` that this thread carries already.
    pub(super) carried_here: Load,
    /// The part of `added` of which another thread is relieved.
    pub(super) carried_elsewhere: Load,
}

impl Growth {
    /// Counts on the thread's other islands moving away, as far as there is room for them.
    pub(super) fn fits(&self, threads: &[Thread]) -> bool {
        let thread = &threads[self.thread];
        let room = |thread: &Thread| thread.spare().max(0.0);
        let room_elsewhere =
            threads.iter().map(room).sum::<Load>() - room(thread) + self.carried_elsewhere;
        let others = thread.load() - self.cost - self.carried_here;
        let movable = if thread.is_stuck { 0.0 } else { others };
        self.cost + self.added <= MOST_FOR_AN_ISLAND
            && self.added - self.carried_here <= thread.spare() + movable.min(room_elsewhere)
    }
}
