//! The rules of `<collect>` (RFC 5707 §9.7.5), as a state machine with no clock of its own.

mod map;
mod pattern;

use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::Digit;

use crate::{Actions, Collect, Digits, End, Press, Reaction};
use pattern::{Attempt, Verdict};
pub use pattern::{DigitPattern, PatternFormat};

/// A buffer this full that matches nothing never will.
const MOST_KEYS: usize = 256;

/// One running `<collect>`, through all its iterations. Once it has ended it ignores everything.
pub struct Collection {
    spec: Arc<Collect>,
    keys: Vec<Press>,
    attempts: Vec<Attempt>,
    /// How often each pattern has matched.
    matches: Vec<u32>,
    no_inputs: u32,
    no_matches: u32,
    /// Rounds of a collect without patterns.
    single_keys: u32,
    /// This round has had a key, even if it was dropped since.
    detected: bool,
    timer_started: bool,
    /// When it runs out, and how that ends the round unless a pattern has enough keys.
    timer: Option<(Instant, End)>,
    /// When `maxtime` runs out.
    last_moment: Option<Instant>,
    /// The round in hand is the last, whatever `iterate` says.
    is_out_of_time: bool,
    ended: bool,
}

/// What the owner must carry out.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// In order. When the collect ends, the last is `<dtmfexit>`.
    pub runs: Vec<Run>,
    /// This step ended the collect.
    pub ended: bool,
}

/// Set the variables, then run the actions, of which there may be none.
#[derive(Clone, Debug)]
pub struct Run {
    pub digits: Digits,
    pub actions: Actions,
}

impl Collection {
    /// No timer runs yet: call [`start_timer`](Self::start_timer) after the prompts if the spec's
    /// `start_timer` is set, and on the `starttimer` event.
    pub fn new(spec: Arc<Collect>) -> Self {
        let mut collection = Self {
            keys: Vec::new(),
            attempts: Vec::new(),
            matches: vec![0; spec.patterns.len()],
            no_inputs: 0,
            no_matches: 0,
            single_keys: 0,
            detected: false,
            timer_started: false,
            timer: None,
            last_moment: None,
            is_out_of_time: false,
            ended: false,
            spec,
        };
        collection.empty_buffer();
        collection
    }

    /// When to call [`expire`](Self::expire). Any call that takes `&mut self` may change it.
    pub fn deadline(&self) -> Option<Instant> {
        let timer = self.timer.as_ref().map(|(deadline, _)| *deadline);
        let last_moment = self.last_moment.filter(|_| !self.ended);
        timer.into_iter().chain(last_moment).min()
    }

    /// The prompts are over, so `maxtime` starts. Only the first call counts.
    pub fn begin(&mut self, now: Instant) {
        if self.last_moment.is_none() {
            self.last_moment = self.spec.max_time.map(|time| now + time);
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// How many keys the buffer holds.
    pub fn key_count(&self) -> usize {
        self.keys.len()
    }

    /// Starts the first-digit timer, for this round and all later ones. Only the first call counts.
    pub fn start_timer(&mut self, now: Instant) {
        self.begin(now);
        if self.ended || std::mem::replace(&mut self.timer_started, true) {
            return;
        }
        if self.keys.is_empty() {
            self.await_first_key(now);
        }
    }

    /// `long` says that the key was held for the spec's `long_key`.
    pub fn press(&mut self, key: Digit, long: bool, now: Instant) -> Progress {
        let mut progress = Progress::default();
        if self.ended {
            return progress;
        }
        let long = long && self.spec.long_key.is_some();
        let press = Press { key, long };
        self.keys.push(press);
        if !std::mem::replace(&mut self.detected, true) {
            progress
                .runs
                .push(self.run(&self.spec.on_detect, End::Detect));
        }
        if self.spec.patterns.is_empty() {
            let reaction = self.reaction_or_none(None);
            let done = count(&mut self.single_keys);
            return self.end_round(progress, &reaction, done, End::Match, now);
        }
        for (pattern, attempt) in self.spec.patterns.iter().zip(&mut self.attempts) {
            pattern.digits.advance(attempt, press, self.keys.len());
        }
        self.judge(progress, now)
    }

    /// Does nothing before the deadline, so a stale timer is harmless.
    pub fn expire(&mut self, now: Instant) -> Progress {
        let progress = Progress::default();
        if !self.ended && self.last_moment.is_some_and(|last| last <= now) {
            self.is_out_of_time = true;
            let end = if self.keys.is_empty() {
                End::NoInput
            } else {
                End::NoMatch
            };
            self.timer = Some((now, end));
        }
        let Some((_, end)) = self.timer.take_if(|(deadline, _)| *deadline <= now) else {
            return progress;
        };
        if let Some(index) = self.first(&[Verdict::Enough, Verdict::Full]) {
            return self.matched(progress, index, now);
        }
        if end == End::NoMatch {
            return self.no_match(progress, now);
        }
        let reaction = self.reaction_or_none(self.spec.no_input.as_ref());
        let done = count(&mut self.no_inputs);
        self.end_round(progress, &reaction, done, end, now)
    }

    /// Ends it by the event of this name.
    pub fn terminate(&mut self, name: Arc<str>) -> Progress {
        if self.ended {
            return Progress::default();
        }
        self.finish(Progress::default(), End::Terminated(name))
    }

    /// Patterns are tried in document order.
    fn judge(&mut self, progress: Progress, now: Instant) -> Progress {
        if let Some(index) = self.first(&[Verdict::Match, Verdict::Cancel]) {
            if self.attempts[index].verdict == Verdict::Match {
                return self.matched(progress, index, now);
            }
            self.empty_buffer();
            self.wait(self.spec.inter_digit, End::NoMatch, now);
            return progress;
        }
        let alive = self.first(&[Verdict::Partial, Verdict::Enough, Verdict::Full]);
        match alive.filter(|_| self.keys.len() < MOST_KEYS) {
            Some(index) if self.attempts[index].verdict == Verdict::Full => {
                self.wait(self.spec.extra_digit, End::NoMatch, now);
            }
            Some(_) => self.wait(self.spec.inter_digit, End::NoMatch, now),
            None if self.spec.no_match.is_some() => return self.no_match(progress, now),
            None => {
                self.empty_buffer();
                self.await_first_key(now);
            }
        }
        progress
    }

    fn first(&self, wanted: &[Verdict]) -> Option<usize> {
        let mut attempts = self.attempts.iter();
        attempts.position(|attempt| wanted.contains(&attempt.verdict))
    }

    fn matched(&mut self, progress: Progress, index: usize, now: Instant) -> Progress {
        let reaction = self.spec.patterns[index].reaction.clone();
        let done = count(&mut self.matches[index]);
        self.end_round(progress, &reaction, done, End::Match, now)
    }

    fn no_match(&mut self, progress: Progress, now: Instant) -> Progress {
        let reaction = self.reaction_or_none(self.spec.no_match.as_ref());
        let done = count(&mut self.no_matches);
        self.end_round(progress, &reaction, done, End::NoMatch, now)
    }

    fn reaction_or_none(&self, reaction: Option<&Reaction>) -> Reaction {
        reaction.cloned().unwrap_or_else(|| Reaction {
            actions: Actions::default(),
            iterate: self.spec.iterate,
        })
    }

    fn end_round(
        &mut self,
        mut progress: Progress,
        reaction: &Reaction,
        done: u32,
        end: End,
        now: Instant,
    ) -> Progress {
        progress.runs.push(self.run(&reaction.actions, end.clone()));
        if self.is_out_of_time || reaction.iterate.is_reached(done) {
            return self.finish(progress, end);
        }
        self.detected = false;
        self.empty_buffer();
        self.await_first_key(now);
        progress
    }

    fn finish(&mut self, mut progress: Progress, end: End) -> Progress {
        progress.runs.push(self.run(&self.spec.on_exit, end));
        progress.ended = true;
        self.ended = true;
        self.timer = None;
        progress
    }

    fn run(&self, actions: &Actions, end: End) -> Run {
        let keys = self.keys.clone();
        Run {
            digits: Digits { keys, end },
            actions: actions.clone(),
        }
    }

    fn empty_buffer(&mut self) {
        self.keys.clear();
        let patterns = self.spec.patterns.iter();
        self.attempts = patterns.map(|each| each.digits.attempt()).collect();
    }

    fn await_first_key(&mut self, now: Instant) {
        let time = self.spec.first_digit.filter(|_| self.timer_started);
        self.wait(time, End::NoInput, now);
    }

    fn wait(&mut self, time: Option<Duration>, end: End, now: Instant) {
        self.timer = time.map(|time| (now + time, end));
    }
}

fn count(counter: &mut u32) -> u32 {
    *counter = counter.saturating_add(1);
    *counter
}
