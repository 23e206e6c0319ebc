//! The benchmark's figures, in Markdown.

use std::fs;

use super::Row;
use super::measure::{Figures, Meter, Work};
use crate::report::{Spread, millis};
use crate::speech::PTIME;

const STREAMS: &str = "Work | Streams | CPU, µs a stream-second | × floor | Delivered | Pacing p50 / p99, ms | Transit p50 / p99, ms | KiB a stream | Failed";
const SETUPS: &str =
    "Work | Calls a second | CPU, µs a call | × SIPp | Pacing p50 / p99, ms | Failed";
const OTHERS: &str = "Figure | Value";

pub(super) fn write(rows: &[Row], meter: &Meter<'_>) -> String {
    let (mut streams, mut setups, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for row in rows {
        match row.work {
            Work::Idle | Work::Delays(_) => others.extend(row.other_lines()),
            Work::Setup(_) | Work::Sipp(_) | Work::SetupBesidePlay(_) => {
                setups.push(row.setup_line(rows));
            }
            Work::Agent(_) | Work::PlayInSrtp(..) => {
                streams.push(row.stream_line(rows));
                others.push(format!(
                    "CPU of {} | {} × that of play",
                    row.name,
                    row.ratio(rows)
                ));
            }
            _ => streams.push(row.stream_line(rows)),
        }
    }
    others.extend(agents_delay(rows));
    let mut text = method(rows, meter);
    for (heading, lines) in [(STREAMS, streams), (SETUPS, setups), (OTHERS, others)] {
        if !lines.is_empty() {
            let rule = "|---".repeat(heading.split('|').count());
            text += &format!("\n| {heading} |\n{rule}|\n| {} |\n", lines.join(" |\n| "));
        }
    }
    for row in rows {
        for (cause, calls) in row.runs.iter().flat_map(|run| &run.report.failures) {
            text += &format!("\n{}: {calls} calls failed: {cause}\n", row.name);
        }
    }
    text
}

/// Beyond the jitter buffer and the step, which a conference has too.
fn agents_delay(rows: &[Row]) -> Option<String> {
    let reports = || rows.iter().map(|row| &row.median().report);
    let echo = reports().find_map(|report| report.echo)?;
    let conference = reports().find_map(|report| report.conference)?;
    let added = [(echo.p50, conference.p50), (echo.p99, conference.p99)];
    let [p50, p99] = added.map(|(with, without)| millis(with.saturating_sub(without)));
    Some(format!(
        "What an echoing agent adds to that, p50 / p99 | {p50:.2} / {p99:.2} ms"
    ))
}

fn method(rows: &[Row], meter: &Meter<'_>) -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = cpus.lines().find(|line| line.starts_with("model name"));
    let model = (line.and_then(|line| line.split_once(": "))).map_or("Unknown CPU", |it| it.1);
    let (server, load, time) = (meter.server_core, meter.load_core, meter.time);
    let place = format!(
        "{model}; the server on core {server} and the load on core {load}, over loopback.\n"
    );
    let Some(repeats) = rows.first().map(|row| row.runs.len()) else {
        return place;
    };
    format!(
        "{place}Each row is the median of {repeats} runs of {time:?} by CPU, with the least and the most in brackets.\n"
    )
}

impl Row {
    fn stream_line(&self, rows: &[Self]) -> String {
        let (median, streams) = (self.median(), self.work.size());
        let due = streams as f64 / PTIME.as_secs_f64();
        let memory = match self.work {
            Work::Floor(_) => "-".to_owned(),
            _ => format!("{:.1}", median.memory_kib as f64 / streams as f64),
        };
        let cells = [
            self.name.to_owned(),
            streams.to_string(),
            self.costs(),
            self.ratio_to(
                Some(Work::Floor(streams)).filter(|&floor| floor != self.work),
                rows,
            ),
            format!("{:.1}%", 100.0 * median.packets_a_second / due),
            percentiles(median.report.pacing),
            percentiles(median.report.bridge.or(median.report.echo)),
            memory,
            self.failed(),
        ];
        cells.join(" | ")
    }

    fn setup_line(&self, rows: &[Self]) -> String {
        let costs = match self.work {
            Work::SetupBesidePlay(_) => "-".to_owned(),
            _ => self.costs(),
        };
        let cells = [
            self.name.to_owned(),
            format!("{:.0}", self.median().calls_a_second),
            costs,
            self.ratio(rows),
            percentiles(self.median().report.pacing),
            self.failed(),
        ];
        cells.join(" | ")
    }

    fn other_lines(&self) -> Vec<String> {
        let Figures {
            cpu,
            idle_kib,
            report,
            ..
        } = self.median();
        if self.work == Work::Idle {
            return vec![
                format!("CPU with no calls | {:.2}% of a core", cpu * 100.0),
                format!(
                    "Memory with no calls | {:.1} MiB",
                    *idle_kib as f64 / 1024.0
                ),
            ];
        }
        let delays = [
            ("INVITE to 200", report.setup),
            ("Request to a prompt's first packet", report.prompt),
            ("Sound across a bridge", report.bridge),
            ("Sound across a conference", report.conference),
        ];
        let line = |(name, spread)| format!("{name}, p50 / p99 | {} ms", percentiles(spread));
        delays.map(line).into()
    }

    fn median(&self) -> &Figures {
        &self.runs[self.runs.len() / 2]
    }

    /// Microseconds of CPU for a stream-second, or for a call.
    fn cost(&self, run: &Figures) -> f64 {
        match self.work {
            Work::Setup(_) | Work::Sipp(_) => run.cpu * 1e6 / run.calls_a_second,
            _ => run.cpu * 1e6 / self.work.size() as f64,
        }
    }

    fn costs(&self) -> String {
        let costs = self.runs.iter().map(|run| self.cost(run));
        let (least, most) = (
            costs.clone().fold(f64::MAX, f64::min),
            costs.fold(0.0, f64::max),
        );
        format!("{:.0} ({least:.0}-{most:.0})", self.cost(self.median()))
    }

    fn ratio(&self, rows: &[Self]) -> String {
        self.ratio_to(self.work.yardstick().map(|(_, work)| work), rows)
    }

    fn ratio_to(&self, yardstick: Option<Work>, rows: &[Self]) -> String {
        match rows.iter().find(|row| Some(row.work) == yardstick) {
            Some(other) => format!(
                "{:.2}",
                self.cost(self.median()) / other.cost(other.median())
            ),
            None => "-".to_owned(),
        }
    }

    /// In all of its runs.
    fn failed(&self) -> String {
        let failed = self.runs.iter().map(|run| run.report.failed());
        failed.sum::<u64>().to_string()
    }
}

fn percentiles(spread: Option<Spread>) -> String {
    let show = |it: Spread| format!("{:.2} / {:.2}", millis(it.p50), millis(it.p99));
    spread.map_or_else(|| "-".to_owned(), show)
}
