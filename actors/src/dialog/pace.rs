//! The limit on how fast a dialog may run, which no script with a purpose reaches.

use std::time::{Duration, Instant};

use msml::{Code, Error};

/// A `<send>` counts once for each part that it reaches, as each may make work for the engine.
pub(super) const MOST_ACTIONS_A_SECOND: usize = 2500;
/// A timer that runs out again and again does so at the clock's pace, which is well under this.
const MOST_HANDLERS_A_SECOND: usize = 300;

pub(super) struct Pace {
    second_began: Instant,
    handlers: usize,
    actions: usize,
}

impl Pace {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            second_began: now,
            handlers: 0,
            actions: 0,
        }
    }

    pub(super) fn count_handler(&mut self, actions: usize, now: Instant) -> Result<(), Error> {
        self.turn_second(now);
        self.handlers += 1;
        self.count_actions(actions, now)
    }

    pub(super) fn count_actions(&mut self, actions: usize, now: Instant) -> Result<(), Error> {
        self.turn_second(now);
        self.actions += actions;
        if self.handlers <= MOST_HANDLERS_A_SECOND && self.actions <= MOST_ACTIONS_A_SECOND {
            return Ok(());
        }
        let text = format!(
            "the script runs over {MOST_HANDLERS_A_SECOND} handlers or {MOST_ACTIONS_A_SECOND} actions a second"
        );
        Err(Error::new(Code::LimitExceeded, text))
    }

    fn turn_second(&mut self, now: Instant) {
        if now - self.second_began >= Duration::from_secs(1) {
            *self = Self::new(now);
        }
    }
}
