//! Mixed calls with every mishap, and then a count of what the server still holds.

mod application;
mod census;
mod web;

use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use formats::AudioCodec;

use application::{Application, Tally};
pub use census::Census;
use web::Web;

use crate::plan::{Kind, Mix, PCMA, PCMU, Plan, Trouble, codecs};
use crate::report::Report;
use crate::run::{Run, Stop};
use crate::server::Server;

/// From this length on, the second half begins well after the table of SIP transactions has
/// filled, and waiting 32 s for a vanished phone is in proportion.
const LONG: Duration = Duration::from_secs(160);
const SECOND: Duration = Duration::from_secs(1);
/// For the last calls, and again for the server to let go of them. Only a failure waits so long.
const PATIENCE: Duration = Duration::from_secs(100);
/// What the allocator's own unevenness may add between the last two quarters.
const TOLERATED_GROWTH_KIB: u64 = 1024;
/// Two on one host, so that neither may get the events of the other.
const APPLICATIONS: u64 = 2;

#[derive(Clone, Copy, Debug)]
pub struct Soak {
    /// The calls start evenly over this time.
    pub time: Duration,
    pub calls: u64,
    pub seed: u64,
}

#[derive(Debug)]
pub struct Findings {
    pub report: Report,
    /// The soak has passed if there is none.
    pub faults: Vec<String>,
    by_tcp: Tally,
    uploads_killed: u64,
    idle_kib: u64,
    /// The median of each quarter of the time.
    quarters_kib: [u64; 4],
    is_long: bool,
}

impl Soak {
    /// Shows each second's report to `watch`, and gives up when `stop` says so.
    pub fn run(
        self,
        program: &Path,
        stop: Stop<'_>,
        mut watch: impl FnMut(&Report),
    ) -> Result<Findings> {
        ensure!(self.time >= SECOND, "a soak lasts at least a second");
        let mut server = Server::start(program, "[rtp]\ntimeout = '5s'\n")?;
        let before = Census::take(&server)?;
        let idle_kib = server.process.memory_kib()?;
        let mut run = Run::new(self.plan(&server))?;
        let (web, sip) = (Web::start()?, server.plan().server);
        let launch = |number| self.launch_application(number, sip, web.address);
        let applications: Vec<_> = (0..APPLICATIONS).map(launch).collect();
        let mut samples_kib = Vec::new();
        while !run.is_over() || !applications.iter().all(JoinHandle::is_finished) {
            run.advance_unless(stop, SECOND)?;
            server.process.check_alive()?;
            samples_kib.push(server.process.memory_kib()?);
            watch(&run.report());
        }
        samples_kib.truncate(self.time.as_secs() as usize);
        let mut findings = Findings {
            report: run.report(),
            faults: self.leftovers(&server, &before, &mut run, stop)?,
            by_tcp: Tally::default(),
            uploads_killed: web.killed(),
            idle_kib,
            quarters_kib: quarters(&samples_kib),
            is_long: self.is_long(),
        };
        for application in applications {
            let (tally, fault) = application
                .join()
                .unwrap_or_else(|_| (Tally::default(), Some("it panicked".into())));
            findings.by_tcp.calls += tally.calls;
            findings.by_tcp.breaks += tally.breaks;
            findings.by_tcp.recordings += tally.recordings;
            findings
                .faults
                .extend(fault.map(|fault| format!("a call by TCP failed: {fault}")));
        }
        // The spool is among the leftovers, so all that can arrive has.
        let lost = findings.by_tcp.recordings.saturating_sub(web.stored());
        findings
            .faults
            .extend((lost > 0).then(|| format!("{lost} uploads never arrived")));
        findings.judge(self.calls);
        let errors = server.logged_errors()?.into_iter().take(10);
        (findings.faults).extend(errors.map(|line| format!("the server logged: {line}")));
        Ok(findings)
    }

    /// It calls until the time is over, or until its first fault.
    fn launch_application(
        self,
        number: u64,
        sip: SocketAddr,
        web: SocketAddr,
    ) -> JoinHandle<(Tally, Option<String>)> {
        thread::spawn(move || {
            let (end, mut tally) = (Instant::now() + self.time, Tally::default());
            let outcome = Application::connect(sip, self.seed.wrapping_add(number << 32)).and_then(
                |mut application| {
                    while Instant::now() < end {
                        let outcome = application.make_call(web);
                        tally = application.tally;
                        outcome?;
                    }
                    Ok(())
                },
            );
            (tally, outcome.err().map(|error| format!("{error:#}")))
        })
    }

    fn is_long(self) -> bool {
        self.time >= LONG
    }

    fn plan(self, server: &Server) -> Plan {
        let shares = [
            (Kind::Play, 5),
            (Kind::Record, 3),
            (Kind::Bridge, 4),
            (Kind::Conference, 4),
            (Kind::Setup, 4),
        ];
        // Mostly G.711, as in the field. An odd number, so that the pairs in bridges vary.
        let usual = [PCMU, PCMA, PCMU, AudioCodec::G722, PCMU];
        Plan {
            mix: Mix(shares.into()),
            codecs: codecs()
                .into_iter()
                .filter(|&codec| sound::is_installed(codec))
                .chain(usual)
                .collect(),
            concurrency: 2000,
            rate: self.calls as f64 / self.time.as_secs_f64(),
            calls: self.calls,
            time: self.time.saturating_add(PATIENCE),
            hold: (self.time / 4).min(SECOND * 5 / 2),
            room: 4,
            timed_parties: 0,
            seed: self.seed,
            trouble: Trouble {
                lost_sip: 0.01,
                lost_rtp: 0.02,
                hang_ups: 0.15,
                holds: 0.08,
                codec_changes: 0.08,
                restarts: 0.03,
                vanishings: if self.is_long() { 0.02 } else { 0.0 },
                uneven_hold: 0.8,
            },
            ..server.plan()
        }
    }

    /// Waits until there are none, or for too long.
    fn leftovers(
        self,
        server: &Server,
        before: &Census,
        run: &mut Run,
        stop: Stop<'_>,
    ) -> Result<Vec<String>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let after = Census::take(server)?;
            let mut left = after.left_over_since(before);
            if self.is_long() && after.sip_transactions > 0 {
                left.push(format!("{} × SIP transaction", after.sip_transactions));
            }
            if left.is_empty() || Instant::now() > deadline {
                let left = left.iter().map(|what| format!("left over: {what}"));
                let panics = (after.panics > 0).then(|| format!("{} panics", after.panics));
                return Ok(left.chain(panics).collect());
            }
            run.advance_unless(stop, SECOND / 4)?;
        }
    }
}

impl Findings {
    fn judge(&mut self, calls: u64) {
        for (cause, count) in &self.report.failures {
            self.faults.push(format!("{count} calls failed: {cause}"));
        }
        if !self.is_long {
            return;
        }
        let served = self.report.calls();
        if served < calls - calls / 20 {
            (self.faults).push(format!("only {served} of {calls} calls were served"));
        }
        if let Some(kib) = growth(self.quarters_kib) {
            (self.faults).push(format!("memory grew by {kib} KiB in the second half"));
        }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.report)?;
        let (Tally { calls, breaks, .. }, killed) = (self.by_tcp, self.uploads_killed);
        writeln!(
            f,
            "by TCP   {calls} calls with a new SRTP key, {breaks} broken connections, {killed} killed uploads"
        )?;
        let (idle, quarters) = (self.idle_kib, self.quarters_kib.map(|kib| kib.to_string()));
        let quarters = quarters.join(", ");
        writeln!(
            f,
            "memory   {idle} KiB idle; {quarters} KiB in the four quarters"
        )?;
        if !self.is_long {
            writeln!(f, "         (not judged in less than {} s)", LONG.as_secs())?;
        }
        if self.faults.is_empty() {
            return writeln!(
                f,
                "passed   no actor, port, descriptor or file is left over"
            );
        }
        (self.faults.iter()).try_for_each(|fault| writeln!(f, "FAULT    {fault}"))
    }
}

fn quarters(samples: &[u64]) -> [u64; 4] {
    [0, 1, 2, 3].map(|quarter| {
        let bound = |quarter| samples.len() * quarter / 4;
        let start = bound(quarter);
        let end = bound(quarter + 1).max(start + 1);
        let mut part = samples.get(start..end).unwrap_or(&[0]).to_vec();
        part.sort_unstable();
        part[part.len() / 2]
    })
}

fn growth([.., third, fourth]: [u64; 4]) -> Option<u64> {
    (fourth.checked_sub(third)).filter(|&kib| kib > TOLERATED_GROWTH_KIB)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn growth_of(kib_at: impl Fn(u64) -> u64) -> Option<u64> {
        growth(quarters(&(0..300).map(kib_at).collect::<Vec<_>>()))
    }

    #[test]
    fn a_leak_of_a_quarter_kilobyte_a_call_is_growth() {
        let calls_a_second = 80;
        let found = growth_of(|second| 30_000 + second * calls_a_second / 4);
        assert_eq!(found, Some(1500));
    }

    #[test]
    fn warming_up_and_a_passing_peak_are_not_growth() {
        let peak = |second| if second / 10 == 28 { 9000 } else { 0 };
        assert_eq!(
            growth_of(|second| second.min(64) * 500 + peak(second)),
            None
        );
    }
}
