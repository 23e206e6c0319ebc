//! What a run counts, and how it is shown.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde_json::{Map, Value, json};

use crate::plan::Kind;

/// A cause may name its call, so there could be as many as calls.
const MOST_CAUSES: usize = 30;
const LONGEST_CAUSE: usize = 300;
const LONGEST_MICROS: u64 = 60_000_000;
/// A load that runs later than this shows in its own figures.
const TOLERABLE_LAG: Duration = Duration::from_millis(5);

#[derive(Clone, Debug)]
pub struct Report {
    pub elapsed: Duration,
    pub started: BTreeMap<Kind, u64>,
    pub ended: u64,
    pub most_at_once: usize,
    /// The number of calls, by the first thing that went wrong with each.
    pub failures: BTreeMap<String, u64>,
    /// What went wrong on purpose.
    pub mishaps: BTreeMap<&'static str, u64>,
    /// Requests that were sent again for want of an answer.
    pub sip_repeats: u64,
    pub sent: u64,
    pub received: u64,
    /// Gaps in the sequence numbers that we received.
    pub lost: u64,
    /// How far from 20 ms apart two packets of a call arrived.
    pub pacing: Option<Spread>,
    /// From INVITE to its 200.
    pub setup: Option<Spread>,
    /// From the request to the first packet of the prompt that is not silent.
    pub prompt: Option<Spread>,
    /// From sending the packet that ends a pause to receiving the first with its sound.
    pub bridge: Option<Spread>,
    pub conference: Option<Spread>,
    /// To an echoing agent and back.
    pub echo: Option<Spread>,
    /// How late the load itself sent.
    pub own_lag: Option<Spread>,
}

#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub samples: u64,
    pub p50: Duration,
    pub p99: Duration,
    pub most: Duration,
}

#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) started: BTreeMap<Kind, u64>,
    pub(crate) ended: u64,
    pub(crate) most_at_once: usize,
    failures: BTreeMap<String, u64>,
    pub(crate) mishaps: BTreeMap<&'static str, u64>,
    pub(crate) sip_repeats: u64,
    pub(crate) sent: u64,
    pub(crate) received: u64,
    pub(crate) lost: u64,
    pub(crate) pacing: Times,
    pub(crate) setup: Times,
    pub(crate) prompt: Times,
    pub(crate) bridge: Times,
    pub(crate) conference: Times,
    pub(crate) echo: Times,
    pub(crate) own_lag: Times,
}

/// In microseconds, to three digits.
pub(crate) struct Times(Histogram<u64>);

impl Report {
    pub fn calls(&self) -> u64 {
        self.started.values().sum()
    }

    pub fn failed(&self) -> u64 {
        self.failures.values().sum()
    }

    /// One line, for a run that is still going.
    pub fn progress(&self) -> String {
        let (seconds, calls) = (self.elapsed.as_secs(), self.calls());
        let (up, failed, lost) = (calls - self.ended, self.failed(), self.lost);
        let pacing = (self.pacing).map(|it| format!(", pacing p99 {:.2} ms", millis(it.p99)));
        let pacing = pacing.unwrap_or_default();
        format!(
            "{seconds:>4} s: {up} up, {calls} started, {failed} failed, {lost} packets lost{pacing}"
        )
    }

    pub fn to_json(&self) -> Value {
        let kinds = (self.started.iter()).map(|(kind, &calls)| (kind.to_string(), calls.into()));
        let times = self.times().map(|(key, _, spread)| {
            let figures = spread.map(|it| {
                let [p50, p99, max] = [it.p50, it.p99, it.most].map(millis);
                json!({"samples": it.samples, "p50": p50, "p99": p99, "max": max})
            });
            (key.to_owned(), figures.into())
        });
        json!({
            "seconds": self.elapsed.as_secs_f64(),
            "calls": self.calls(),
            "calls_by_kind": Map::from_iter(kinds),
            "most_at_once": self.most_at_once,
            "failed": self.failed(),
            "failures": self.failures,
            "sip_repeats": self.sip_repeats,
            "packets": {"sent": self.sent, "received": self.received, "lost": self.lost},
            "milliseconds": Map::from_iter(times),
        })
    }

    fn times(&self) -> [(&'static str, &'static str, Option<Spread>); 6] {
        [
            ("pacing", "pacing, off 20 ms", self.pacing),
            ("setup", "INVITE to 200", self.setup),
            ("prompt", "request to prompt", self.prompt),
            ("bridge", "across a bridge", self.bridge),
            ("conference", "across a conference", self.conference),
            ("own_lag", "the load's own lag", self.own_lag),
        ]
    }

    fn write_counts(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (calls, seconds, most) = (self.calls(), self.elapsed.as_secs_f64(), self.most_at_once);
        writeln!(
            f,
            "calls    {calls} in {seconds:.1} s, at most {most} at once"
        )?;
        writeln!(f, "kinds    {}", listed(&self.started))?;
        if !self.mishaps.is_empty() {
            writeln!(f, "mishaps  {}", listed(&self.mishaps))?;
        }
        writeln!(f, "failed   {}", self.failed())?;
        for (cause, calls) in &self.failures {
            writeln!(f, "{calls:>10}  {cause}")?;
        }
        writeln!(f, "SIP      {} requests sent again", self.sip_repeats)?;
        let (sent, received, lost) = (self.sent, self.received, self.lost);
        let percent = 100.0 * lost as f64 / (received + lost).max(1) as f64;
        writeln!(
            f,
            "RTP      {sent} sent, {received} received, {lost} lost ({percent:.3}%)"
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_counts(f)?;
        writeln!(
            f,
            "\nmilliseconds               p50       p99       max   samples"
        )?;
        for (_, name, spread) in self.times() {
            if let Some(it) = spread {
                let ([p50, p99, max], samples) =
                    ([it.p50, it.p99, it.most].map(millis), it.samples);
                writeln!(f, "{name:20}{p50:10.2}{p99:10.2}{max:10.2}{samples:10}")?;
            }
        }
        if self.own_lag.is_some_and(|lag| lag.p99 > TOLERABLE_LAG) {
            writeln!(
                f,
                "\nThe load itself ran late. Give it a core or a machine of its own."
            )?;
        }
        Ok(())
    }
}

impl Tally {
    pub(crate) fn started(&self) -> u64 {
        self.started.values().sum()
    }

    pub(crate) fn fail(&mut self, cause: &str) {
        let mut cause = printable(cause);
        if self.failures.len() >= MOST_CAUSES && !self.failures.contains_key(&cause) {
            cause = "other causes".to_owned();
        }
        *self.failures.entry(cause).or_default() += 1;
    }

    pub(crate) fn crossing(&mut self, kind: Kind) -> &mut Times {
        match kind {
            Kind::Bridge => &mut self.bridge,
            Kind::Agent => &mut self.echo,
            _ => &mut self.conference,
        }
    }

    pub(crate) fn forget_packets(&mut self) {
        (self.sent, self.received, self.lost) = (0, 0, 0);
        self.pacing.0.reset();
        self.own_lag.0.reset();
    }

    pub(crate) fn report(&self, elapsed: Duration) -> Report {
        Report {
            elapsed,
            started: self.started.clone(),
            ended: self.ended,
            most_at_once: self.most_at_once,
            failures: self.failures.clone(),
            mishaps: self.mishaps.clone(),
            sip_repeats: self.sip_repeats,
            sent: self.sent,
            received: self.received,
            lost: self.lost,
            pacing: self.pacing.spread(),
            setup: self.setup.spread(),
            prompt: self.prompt.spread(),
            bridge: self.bridge.spread(),
            conference: self.conference.spread(),
            echo: self.echo.spread(),
            own_lag: self.own_lag.spread(),
        }
    }
}

impl Default for Times {
    fn default() -> Self {
        Self(Histogram::new_with_max(LONGEST_MICROS, 3).expect("these bounds are valid"))
    }
}

impl Times {
    pub(crate) fn add(&mut self, time: Duration) {
        self.0.saturating_record(time.as_micros() as u64);
    }

    pub(crate) fn spread(&self) -> Option<Spread> {
        let at = |quantile| Duration::from_micros(self.0.value_at_quantile(quantile));
        (!self.0.is_empty()).then(|| Spread {
            samples: self.0.len(),
            p50: at(0.5),
            p99: at(0.99),
            most: Duration::from_micros(self.0.max()),
        })
    }
}

pub(crate) fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

/// Keeps a peer's text to one short line, with nothing that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let characters = text.chars().take(LONGEST_CAUSE);
    (characters.map(|each| if each.is_control() { ' ' } else { each })).collect()
}

fn listed(counts: &BTreeMap<impl fmt::Display, u64>) -> String {
    let parts = counts.iter().map(|(name, count)| format!("{count} {name}"));
    parts.collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn causes_are_bounded_and_printable_and_every_failure_counts() {
        let mut tally = Tally::default();
        (0..1000).for_each(|number| tally.fail(&format!("\x1b[2J{number}")));
        let report = tally.report(Duration::ZERO);
        assert_eq!(
            (report.failed(), report.failures.len()),
            (1000, MOST_CAUSES + 1)
        );
        assert!(!report.to_string().contains('\x1b'));
    }
}
