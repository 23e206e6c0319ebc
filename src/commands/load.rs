//! `media_server load`, and the `soak` and the `bench` that put a load on a server of their own.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;
use clap::builder::PossibleValuesParser;
use formats::AudioCodec;
use humantime::parse_duration;
use load::{Keying, Mix, Plan, Report, Run};
use settings::Settings;

use crate::admin::client::reachable;
use crate::interrupt::Interrupt;

const EXAMPLES: &str = "\
Examples:
  media_server load --concurrency 1000 --rate 200 --hold 1m --time 1m
  media_server load --mix play=6,record=2,bridge=4,conference=8 --codec PCMU,G722,opus
  media_server load --mix setup --rate 2000 --concurrency 1000 --json";

/// Put a mix of calls on a server, and report failures, loss, pacing and delay
///
/// Calls start at --rate while fewer than --concurrency are up, and each stays for --hold. The run
/// ends after --calls or --time, whichever comes first. Ctrl-C hangs up and reports. The exit
/// status is 1 if any call failed, which includes hearing no sound.
///
/// The calls come from an address that must be in the server's sip.allow. To size a
/// machine, run the load on another, and raise --concurrency until loss or pacing gets worse.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Load {
    /// The server's SIP address [default: sip.listen in the configuration]
    #[arg(long, value_name = "ADDRESS:PORT")]
    server: Option<SocketAddr>,

    /// Shares of the calls: play, record, bridge, conference, webinar, setup
    ///
    /// A play loops the prompt beside a collect. A record does too, and records the caller; it
    /// leaves files in load/ under the server's media root, at most one for each call that is up
    /// at once. A bridge is two joined calls. In bridges and conferences everyone talks; in a
    /// webinar three do, and the rest of the room only listens. A setup is an INVITE, the dialog of a play, and a BYE at once.
    #[arg(long, default_value = "play", value_name = "KIND[=SHARE],...")]
    mix: Mix,

    /// Calls take these in turn: PCMU, PCMA, G722, opus, G726-32, L16, AMR-WB, AMR, G729, GSM
    #[arg(long, default_value = "PCMU", value_name = "NAME,...")]
    #[arg(value_delimiter = ',', value_parser = load::codec_named)]
    codec: Vec<AudioCodec>,

    /// Send SIP over one TCP connection, in place of UDP
    #[arg(long)]
    tcp: bool,

    /// Protect the media with SRTP (AES_CM_128_HMAC_SHA1_80, keyed in the SDP)
    #[arg(long)]
    srtp: bool,

    /// Call as browsers do, with ICE and DTLS-SRTP
    #[arg(long, conflicts_with = "srtp")]
    webrtc: bool,

    /// The most calls at one time
    #[arg(long, default_value_t = 100, value_name = "CALLS")]
    concurrency: usize,

    /// The most new calls a second
    #[arg(long, default_value_t = 50.0, value_name = "CALLS")]
    rate: f64,

    /// The most calls in all
    #[arg(long, default_value_t = 1_000_000)]
    calls: u64,

    /// The longest that the run lasts
    #[arg(long, default_value = "30s", value_parser = parse_duration)]
    time: Duration,

    /// How long each call stays
    #[arg(long, default_value = "10s", value_name = "TIME", value_parser = parse_duration)]
    hold: Duration,

    /// The size of each conference or webinar
    #[arg(long, default_value_t = 5, value_name = "CALLS")]
    room: usize,

    /// What the server plays; silence at its start counts as delay
    #[arg(long, default_value = load::SAMPLE_PROMPT, value_name = "URI")]
    prompt: String,

    /// The load's own ports, two a call; on the server's machine, outside its rtp.ports
    #[arg(long, default_value = "40000-59999", value_name = "FIRST-LAST", value_parser = port_range)]
    ports: RangeInclusive<u16>,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

/// Look for leaks in a server of its own, with mixed calls that go wrong in every way
///
/// The server runs on loopback, in a temporary folder. Calls hang up at any moment, hold, change
/// codec, vanish and lose packets. The exit status is 1 if a call fails, if an actor, port,
/// descriptor or file is left over, or if memory still grows in the second half. A soak under
/// 160 s leaves out memory, and the phones that the server needs 32 s to give up on.
#[derive(Args)]
pub(super) struct Soak {
    /// The time over which the calls start
    #[arg(long, default_value = "5m", value_parser = parse_duration)]
    time: Duration,

    /// The calls in all
    #[arg(long, default_value_t = 24_000)]
    calls: u64,

    /// Chooses which calls go wrong, and how
    #[arg(long, default_value_t = 1)]
    seed: u64,

    #[command(flatten)]
    program: Program,
}

/// Measure CPU, memory, pacing and delay on this machine, and print them as Markdown
///
/// Each measurement starts a server on loopback, on the first core; the load takes the last.
/// Streams are set beside a floor that does only the socket I/O, and set-up beside SIPp's uas,
/// which must be installed. It takes about ten minutes, and wants a quiet machine.
#[derive(Args)]
pub(super) struct Bench {
    /// What to measure [default: all]
    #[arg(value_name = "SCENARIO")]
    #[arg(value_parser = PossibleValuesParser::new(load::Bench::scenario_names()))]
    scenarios: Vec<String>,

    /// Streams, or set-ups a second, in place of each scenario's own number
    #[arg(long, value_parser = clap::value_parser!(u16).range(10..=5000))]
    size: Option<u16>,

    /// The length of one measurement
    #[arg(long, default_value = "3s", value_parser = parse_duration)]
    time: Duration,

    /// Measurements of each scenario, of which the median is shown
    #[arg(long, default_value_t = 3)]
    repeats: usize,

    #[command(flatten)]
    program: Program,
}

#[derive(Args)]
struct Program {
    /// Another build of media_server to run as the server
    #[arg(long, value_name = "FILE")]
    program: Option<PathBuf>,
}

impl Load {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let server = match self.server {
            Some(server) => server,
            None => reachable(Settings::load(config)?.sip.listen),
        };
        let stop = prepare()?;
        if !self.tcp {
            load::probe(server)?;
        }
        let mut run = Run::new(Plan {
            uses_tcp: self.tcp,
            keying: (self.srtp.then_some(Keying::Sdp)).or(self.webrtc.then_some(Keying::WebRtc)),
            mix: self.mix,
            codecs: self.codec,
            concurrency: self.concurrency,
            rate: self.rate,
            calls: self.calls,
            time: self.time,
            hold: self.hold,
            room: self.room,
            prompt: self.prompt,
            ports: self.ports,
            ..Plan::new(server)
        })?;
        let mut progress = Progress::new();
        while !run.is_over() {
            run.advance(Duration::from_millis(100));
            if stop() {
                run.stop();
            }
            if progress.is_due(run.elapsed()) {
                Progress::show(&run.report());
            }
        }
        let report = run.report();
        if self.json {
            writeln!(io::stdout(), "{:#}", report.to_json())?
        } else {
            write!(io::stdout(), "{report}")?
        }
        let (failed, calls) = (report.failed(), report.calls());
        ensure!(failed == 0, "{failed} of {calls} calls failed");
        Ok(())
    }
}

impl Soak {
    pub(super) fn run(self) -> Result<()> {
        let Self {
            time, calls, seed, ..
        } = self;
        let (soak, mut progress) = (load::Soak { time, calls, seed }, Progress::new());
        let findings = soak.run(&self.program.path()?, &prepare()?, |report| {
            if progress.is_due(report.elapsed) {
                Progress::show(report);
            }
        })?;
        write!(io::stdout(), "{findings}")?;
        ensure!(
            findings.faults.is_empty(),
            "the soak failed, with seed {seed}"
        );
        Ok(())
    }
}

impl Bench {
    pub(super) fn run(self) -> Result<()> {
        let bench = load::Bench {
            scenarios: self.scenarios,
            size: self.size.map(usize::from),
            time: self.time,
            repeats: self.repeats,
        };
        let tables = bench.run(&self.program.path()?, &prepare()?, |step| {
            let _ = writeln!(io::stderr(), "{step}");
        })?;
        Ok(write!(io::stdout(), "{tables}")?)
    }
}

impl Program {
    fn path(self) -> Result<PathBuf> {
        Ok(self.program.map_or_else(env::current_exe, Ok)?)
    }
}

/// A line each second on a terminal, and fewer in a log.
struct Progress {
    interval: Duration,
    next: Duration,
}

impl Progress {
    fn new() -> Self {
        let interval = Duration::from_secs(if io::stderr().is_terminal() { 1 } else { 10 });
        Self {
            interval,
            next: interval,
        }
    }

    fn is_due(&mut self, elapsed: Duration) -> bool {
        let is_due = elapsed >= self.next;
        self.next += self.interval * u32::from(is_due);
        is_due
    }

    /// A closed stderr must not end the run with its calls still up.
    fn show(report: &Report) {
        let _ = writeln!(io::stderr(), "{}", report.progress());
    }
}

/// Makes room for the sockets, and returns what tells of Ctrl-C.
fn prepare() -> Result<impl Fn() -> bool> {
    rlimit::increase_nofile_limit(u64::MAX).context("cannot raise the descriptor limit")?;
    let interrupt = Interrupt::watch()?;
    Ok(move || interrupt.has_come())
}

fn port_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let ends = text.split_once('-');
    let range = ends.and_then(|(first, last)| Some(first.parse().ok()?..=last.parse().ok()?));
    (range.filter(|range| !range.is_empty())).ok_or("not a range of ports such as 40000-59999")
}
