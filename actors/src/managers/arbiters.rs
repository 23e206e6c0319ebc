//! The threads over which connections and conferences are spread.

use actix::{Arbiter, ArbiterHandle};

#[derive(Clone)]
pub(crate) struct Arbiters {
    all: Vec<ArbiterHandle>,
    turn: usize,
}

impl Arbiters {
    /// The first is this thread's, which the managers and transports share, so one core needs no other.
    pub(crate) fn start(count: usize) -> Self {
        let others = (1..count).map(|_| Arbiter::new().handle());
        Self {
            all: [Arbiter::current()].into_iter().chain(others).collect(),
            turn: 0,
        }
    }

    pub(super) fn take_turn(&mut self) -> &ArbiterHandle {
        self.turn = (self.turn + 1) % self.all.len();
        &self.all[self.turn]
    }
}
