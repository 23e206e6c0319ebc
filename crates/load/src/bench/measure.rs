//! One measurement of one kind of work, each on a fresh process.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use formats::AudioCodec;

use super::echo::Echo;
use super::floor::{self, Floor};
use crate::line::probe;
use crate::phones::Phones;
use crate::plan::{Keying, Kind, Mix, PCMU, Plan};
use crate::process::{Process, pin};
use crate::report::{Report, Tally};
use crate::run::{Run, Stop};
use crate::server::Server;

/// New calls a second, while the streams are set up.
const RAMP: f64 = 1000.0;
const WARM_UP: Duration = Duration::from_secs(1);
/// Longer than any measurement.
const FOR_GOOD: Duration = Duration::from_secs(24 * 3600);
const MOMENT: Duration = Duration::from_millis(50);

/// The number is of streams, or of calls a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Work {
    Floor(usize),
    Play(usize),
    PlayIn(usize, AudioCodec),
    PlayInSrtp(usize, Keying),
    /// All in one room.
    Webinar(usize, AudioCodec),
    /// Conferences of five.
    RoomsIn(usize, AudioCodec),
    Record(usize),
    /// Calls that each stream to an echoing agent.
    Agent(usize),
    /// In rooms of the second number.
    Conference(usize, usize),
    /// From PCMU to this codec.
    Bridge(usize, AudioCodec),
    Idle,
    /// Plays, bridges and conferences, all timed.
    Delays(usize),
    Setup(usize),
    /// The same calls, answered by SIPp's `uas`.
    Sipp(usize),
    /// The same calls, while a hundred others play.
    SetupBesidePlay(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Figures {
    /// The share of a core that the server took.
    pub(super) cpu: f64,
    pub(super) idle_kib: u64,
    /// Beyond what it held before the first call.
    pub(super) memory_kib: u64,
    pub(super) packets_a_second: f64,
    pub(super) calls_a_second: f64,
    pub(super) report: Report,
}

pub(super) struct Meter<'a> {
    pub(super) program: &'a Path,
    pub(super) server_core: usize,
    pub(super) load_core: usize,
    pub(super) time: Duration,
    pub(super) stop: Stop<'a>,
}

impl Meter<'_> {
    pub(super) fn measure(&self, work: Work) -> Result<Figures> {
        pin(self.server_core)?;
        match work {
            Work::Floor(streams) => self.floor(streams),
            Work::Sipp(_) => {
                let (sipp, address) = start_sipp()?;
                let plan = Plan {
                    speaks_msml: false,
                    ..Plan::new(address)
                };
                self.load(&sipp, work, plan)
            }
            _ => {
                let server = Server::start(self.program, "")?;
                self.load(&server.process, work, server.plan())
            }
        }
    }

    fn load(&self, server: &Process, work: Work, usual: Plan) -> Result<Figures> {
        pin(self.load_core)?;
        let echo = matches!(work, Work::Agent(_))
            .then(Echo::start)
            .transpose()?;
        let usual = Plan {
            agent: echo.as_ref().map(|echo| echo.address),
            ..usual
        };
        let idle_kib = server.memory_kib()?;
        let (plan, background) = match work {
            Work::SetupBesidePlay(_) => {
                let setups = plan_for(work, usual.clone());
                (plan_for(Work::Play(100), usual), Some(setups))
            }
            _ => (plan_for(work, usual), None),
        };
        let ramp = if plan.mix == Kind::Setup.into() {
            Duration::ZERO
        } else {
            Duration::from_secs_f64(plan.calls as f64 / plan.rate)
        };
        let mut run = Run::new(plan)?;
        if work == Work::Idle {
            run.stop();
        }
        thread::scope(|scope| {
            let time = ramp + WARM_UP + self.time;
            let beside = background.map(|plan| scope.spawn(move || run_for(plan, time)));
            run.advance_unless(self.stop, ramp + WARM_UP)?;
            let mut figures = self.window(server, &mut run, idle_kib)?;
            if let Some(beside) = beside {
                let setups = beside.join().ok().context("the load's thread panicked")??;
                figures.calls_a_second = setups.calls() as f64 / time.as_secs_f64();
                figures.report.failures.extend(setups.failures);
            }
            Ok(figures)
        })
    }

    fn window(&self, server: &Process, run: &mut Run, idle_kib: u64) -> Result<Figures> {
        let ended_before = run.report().ended;
        run.forget_packets();
        let (started, cpu) = (Instant::now(), server.cpu_time()?);
        run.advance_unless(self.stop, self.time)?;
        let (time, cpu) = (started.elapsed(), server.cpu_time()? - cpu);
        let memory_kib = server.memory_kib()?.saturating_sub(idle_kib);
        let mut report = run.report();
        // Only at its end is a call judged by what it heard.
        report.failures = finish(run).failures;
        Ok(Figures {
            cpu: cpu.div_duration_f64(time),
            idle_kib,
            memory_kib,
            packets_a_second: report.received as f64 / time.as_secs_f64(),
            calls_a_second: (report.ended - ended_before) as f64 / time.as_secs_f64(),
            report,
        })
    }

    fn floor(&self, streams: usize) -> Result<Figures> {
        pin(self.load_core)?;
        let here = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let mut phones = Phones::new(here.ip(), &Plan::new(here));
        let open = |_| {
            let (phone, port) = phones.open()?;
            let (socket, address) = floor::socket_for(port)?;
            phones.connect(phone, address, PCMU, 0);
            Ok(socket)
        };
        let sockets = (0..streams).map(open).collect::<Result<_>>()?;
        let floor = Floor::start(sockets, self.server_core);
        let mut talk_for = |time| {
            let (mut tally, started) = (Tally::default(), Instant::now());
            while started.elapsed() < time {
                thread::sleep(phones.due().saturating_duration_since(Instant::now()));
                phones.turn(Instant::now(), &mut tally);
            }
            tally.report(started.elapsed())
        };
        talk_for(WARM_UP);
        let report = talk_for(self.time);
        Ok(Figures {
            cpu: floor.stop()?,
            idle_kib: 0,
            memory_kib: 0,
            packets_a_second: report.received as f64 / report.elapsed.as_secs_f64(),
            calls_a_second: 0.0,
            report,
        })
    }
}

fn plan_for(work: Work, usual: Plan) -> Plan {
    let usual = Plan {
        time: FOR_GOOD,
        hold: FOR_GOOD,
        ..usual
    };
    let streams = |mix: Mix, count: usize| Plan {
        mix,
        concurrency: count,
        calls: count as u64,
        rate: RAMP,
        ..usual.clone()
    };
    match work {
        Work::Idle => streams(Kind::Play.into(), 1),
        Work::Floor(count) | Work::Play(count) => streams(Kind::Play.into(), count),
        Work::PlayIn(count, codec) => Plan {
            codecs: vec![codec],
            ..streams(Kind::Play.into(), count)
        },
        Work::PlayInSrtp(count, keying) => Plan {
            keying: Some(keying),
            ..streams(Kind::Play.into(), count)
        },
        Work::Webinar(count, codec) => Plan {
            codecs: vec![codec],
            room: count,
            timed_parties: 0,
            ..streams(Kind::Webinar.into(), count)
        },
        Work::RoomsIn(count, codec) => Plan {
            codecs: vec![codec],
            ..plan_for(Work::Conference(count, 5), usual.clone())
        },
        Work::Record(count) => streams(Kind::Record.into(), count),
        Work::Agent(count) => streams(Kind::Agent.into(), count),
        // With no pauses, everyone talks all the time.
        Work::Conference(count, room) => Plan {
            room: room.min(count),
            timed_parties: 0,
            ..streams(Kind::Conference.into(), count)
        },
        Work::Bridge(count, codec) => Plan {
            codecs: vec![PCMU, codec],
            ..streams(Kind::Bridge.into(), count)
        },
        Work::Delays(count) => Plan {
            rate: 100.0,
            ..streams(
                Mix(vec![
                    (Kind::Play, 3),
                    (Kind::Bridge, 2),
                    (Kind::Conference, 5),
                ]),
                count,
            )
        },
        Work::Setup(rate) | Work::Sipp(rate) | Work::SetupBesidePlay(rate) => Plan {
            mix: Kind::Setup.into(),
            rate: rate as f64,
            concurrency: 500,
            calls: u64::MAX,
            ..usual
        },
    }
}

fn run_for(plan: Plan, time: Duration) -> Result<Report> {
    let mut run = Run::new(plan)?;
    run.advance(time);
    Ok(finish(&mut run))
}

fn finish(run: &mut Run) -> Report {
    run.stop();
    while !run.is_over() {
        run.advance(MOMENT);
    }
    run.report()
}

/// `-aa` has it answer the INFO too, so that it sees the same messages as our server.
fn start_sipp() -> Result<(Process, SocketAddr)> {
    let free = || UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr();
    let (address, media) = (free()?, free()?);
    let mut command = Command::new("sipp");
    command.args(["-sn", "uas", "-aa", "-nostdin", "-buff_size", "4194304"]);
    command.args(["-i", "127.0.0.1", "-ci", "127.0.0.1", "-mi", "127.0.0.1"]);
    command.args(["-p", &address.port().to_string()]);
    command.args(["-mp", &media.port().to_string()]);
    let mut sipp =
        Process::start(&mut command).context("SIPp is in Debian's package sip-tester")?;
    let deadline = Instant::now() + Duration::from_secs(10);
    while probe(address).is_err() {
        sipp.check_alive()?;
        ensure!(Instant::now() < deadline, "SIPp does not answer");
        thread::sleep(MOMENT);
    }
    Ok((sipp, address))
}
