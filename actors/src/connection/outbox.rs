//! The events of one SIP dialog that must not leave yet, because a result has to leave first.

use std::collections::{BTreeSet, VecDeque};

/// Results are numbered as they fall due, and each event notes how many had when it came.
pub(super) struct Outbox<E> {
    events: VecDeque<(u64, E)>,
    unsent_results: BTreeSet<u64>,
    results: u64,
}

impl<E> Outbox<E> {
    pub(super) fn new() -> Self {
        Self {
            events: VecDeque::new(),
            unsent_results: BTreeSet::new(),
            results: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.events.len()
    }

    pub(super) fn push(&mut self, event: E) {
        self.events.push_back((self.results, event));
    }

    /// Later events wait until [`Self::result_sent`] is given the number that this returns.
    pub(super) fn await_result(&mut self) -> u64 {
        self.results += 1;
        self.unsent_results.insert(self.results);
        self.results
    }

    pub(super) fn result_sent(&mut self, number: u64) {
        self.unsent_results.remove(&number);
    }

    /// For a call that is ending, whose events cannot wait.
    pub(super) fn stop_waiting(&mut self) {
        self.unsent_results.clear();
    }

    /// The next event that may leave.
    pub(super) fn pop(&mut self) -> Option<E> {
        let first_unsent = self.unsent_results.first().copied().unwrap_or(u64::MAX);
        let (_, event) = self
            .events
            .pop_front_if(|(results, _)| *results < first_unsent)?;
        Some(event)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn free(outbox: &mut Outbox<char>) -> String {
        std::iter::from_fn(|| outbox.pop()).collect()
    }

    #[test]
    fn an_event_waits_only_for_the_results_that_were_due_before_it() {
        let mut outbox = Outbox::new();
        outbox.push('a');
        let first = outbox.await_result();
        outbox.push('b');
        let second = outbox.await_result();
        outbox.push('c');
        outbox.await_result();
        outbox.push('d');
        assert_eq!((free(&mut outbox), outbox.len()), ("a".into(), 3));
        outbox.result_sent(second);
        assert_eq!(free(&mut outbox), "");
        outbox.result_sent(first);
        assert_eq!(free(&mut outbox), "bc");
        outbox.stop_waiting();
        assert_eq!(free(&mut outbox), "d");
    }
}
