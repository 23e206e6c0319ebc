//! How the server says what went wrong: a counter moves, by cause, and the log gets one warning.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use slog::{Level, Logger, Record, RecordLocation, RecordStatic};

/// For each cause.
const MOST_LINES_A_SECOND: u32 = 10;

/// One kind of incident. Each is a row of the table in `metrics.rs`.
pub(crate) struct Incidents {
    counters: Family<[(&'static str, String); 1], Counter>,
    label: &'static str,
    /// The RTF client of its lines.
    client: &'static str,
    throttles: Mutex<HashMap<String, Throttle>>,
}

impl Incidents {
    /// The counters of the `known` causes, which spaces part, start at zero.
    pub(crate) fn new(label: &'static str, known: &str, client: &'static str) -> Self {
        let counters = Family::default();
        for cause in known.split_whitespace() {
            drop(counters.get_or_create(&[(label, cause.to_owned())]));
        }
        Self {
            counters,
            label,
            client,
            throttles: Mutex::default(),
        }
    }

    pub(crate) fn counters(&self) -> Family<[(&'static str, String); 1], Counter> {
        self.counters.clone()
    }

    /// `cause` is a label: one of a few words or codes, and never a peer's text. `what` is a
    /// sentence for the operator, and is masked.
    pub(crate) fn report(&self, log: &Logger, cause: impl Display, what: impl Display) {
        let labels = [(self.label, cause.to_string())];
        self.counters.get_or_create(&labels).inc();
        let ([(_, cause)], now) = (labels, Instant::now());
        let mut throttles = self
            .throttles
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let turn = throttles
            .entry(cause)
            .or_insert_with(|| Throttle::new(now))
            .pass(now);
        drop(throttles);
        let Some(left_out) = turn else {
            return;
        };
        let mut text = msml::mask(&what.to_string()).into_owned();
        if left_out > 0 {
            text += &format!(" (and {left_out} like it that were not logged)");
        }
        let location = &RecordLocation {
            file: file!(),
            line: line!(),
            column: column!(),
            function: "",
            module: module_path!(),
        };
        let fixed = RecordStatic {
            location,
            tag: self.client,
            level: Level::Warning,
        };
        log.log(&Record::new(&fixed, &format_args!("{text}"), slog::b!()));
    }
}

struct Throttle {
    second_began: Instant,
    lines: u32,
    left_out: u64,
}

impl Throttle {
    fn new(now: Instant) -> Self {
        Self {
            second_began: now,
            lines: 0,
            left_out: 0,
        }
    }

    /// If a line may be written, how many were left out since the last.
    fn pass(&mut self, now: Instant) -> Option<u64> {
        if now.saturating_duration_since(self.second_began) >= Duration::from_secs(1) {
            (self.second_began, self.lines) = (now, 0);
        }
        if self.lines == MOST_LINES_A_SECOND {
            self.left_out += 1;
            return None;
        }
        self.lines += 1;
        Some(std::mem::take(&mut self.left_out))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_lines_pass_in_a_second_and_the_next_one_tells_of_the_rest() {
        let start = Instant::now();
        let mut throttle = Throttle::new(start);
        let passed = (0..100).filter_map(|ms| throttle.pass(start + Duration::from_millis(ms)));
        assert_eq!(passed.collect::<Vec<_>>(), [0; 10]);
        let later = start + Duration::from_secs(1);
        assert_eq!(
            [throttle.pass(later), throttle.pass(later)],
            [Some(90), Some(0)]
        );
    }
}
