//! Many faxes at once over G.711, half of them each way, with the workers counted in.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use client::{Call, Dial};
use fax_machine::{FaxMachine, Format, Task};

use super::measure::Meter;
use crate::process::pin;
use crate::server::Server;

pub(super) const NAME: &str = "fax";
pub(super) const USUAL_SIZE: usize = 100;
const HEADING: &str =
    "Work | Faxes | CPU, ms a fax-second | Peak KiB a fax | Seconds a fax | Failed";
const LONGEST: Duration = Duration::from_secs(300);
const STEP: Duration = Duration::from_millis(10);
/// Between two calls, so that their pages are not all converted at the same moment.
const STAGGER: Duration = Duration::from_millis(50);

struct Figures {
    cpu_ms: f64,
    memory_kib: u64,
    seconds: f64,
    /// The cause of each.
    failures: Vec<String>,
}

struct Fax {
    call: Call,
    machine: FaxMachine,
    started: Instant,
    /// How long the server's side took, and why it failed.
    end: Option<(Duration, Option<String>)>,
}

/// A fax lasts as long as it takes, whatever the meter's time.
pub(super) fn table(
    meter: &Meter<'_>,
    count: usize,
    repeats: usize,
    watch: impl Fn(&str),
) -> Result<String> {
    let mut runs = Vec::new();
    for repeat in 1..=repeats {
        watch(&format!("{repeat} of {repeats}: {NAME} {count}"));
        runs.push(measure(meter, count)?);
    }
    runs.sort_by(|a, b| a.cpu_ms.total_cmp(&b.cpu_ms));
    let (least, most) = (runs[0].cpu_ms, runs[runs.len() - 1].cpu_ms);
    let mut causes = BTreeMap::<&str, usize>::new();
    for cause in runs.iter().flat_map(|run| &run.failures) {
        *causes.entry(cause).or_default() += 1;
    }
    let failed: usize = causes.values().sum();
    let line = |(cause, faxes)| format!("\n{NAME}: {faxes} failed: {cause}\n");
    let causes: String = causes.into_iter().map(line).collect();
    let Figures {
        cpu_ms,
        memory_kib,
        seconds,
        ..
    } = runs[runs.len() / 2];
    let rule = "|---".repeat(HEADING.split('|').count());
    Ok(format!(
        "\n| {HEADING} |\n{rule}|\n\
         | {NAME} | {count} | {cpu_ms:.2} ({least:.2}-{most:.2}) | {memory_kib} | {seconds:.1} | {failed} |\n{causes}"
    ))
}

fn measure(meter: &Meter<'_>, count: usize) -> Result<Figures> {
    ensure!(count > 0, "there must be at least one fax");
    pin(meter.server_core)?;
    let server = Server::start(meter.program, "[fax]\nt38 = 'off'\n")?;
    pin(meter.load_core)?;
    let page = server.media_root().join("page.tif");
    fs::write(&page, page_of_text())?;
    let worker = meter.program.with_file_name("media_fax");
    let machines = (0..count).map(|number| machine(number, &worker, &page));
    let mut waiting = machines.collect::<Result<Vec<_>>>()?;

    let process = &server.process;
    let (idle_kib, cpu) = (process.memory_kib()?, process.cpu_time()?);
    let (started, mut faxes, mut peak_kib, mut looks) = (Instant::now(), Vec::<Fax>::new(), 0, 0);
    while faxes.len() < count || faxes.iter().any(|fax| fax.end.is_none()) {
        ensure!(!(meter.stop)(), "interrupted");
        ensure!(
            started.elapsed() < LONGEST + STAGGER * count as u32,
            "the faxes do not end"
        );
        if started.elapsed() >= STAGGER * faxes.len() as u32
            && let Some((machine, moml)) = waiting.pop()
        {
            let call = Dial::to(server.plan().server).connect()?;
            call.start(&moml)?;
            faxes.push(Fax {
                call,
                machine,
                started: Instant::now(),
                end: None,
            });
        }
        faxes.iter_mut().for_each(Fax::step);
        if started.elapsed().as_secs() > looks {
            looks += 1;
            peak_kib = peak_kib.max(process.memory_kib()? + process.childrens_memory_kib());
        }
        sleep(STEP);
    }
    // The last workers are yet to be reaped.
    sleep(Duration::from_millis(200));
    let cpu = process.cpu_time()? - cpu + process.childrens_cpu_time()?;
    let time: Duration = faxes
        .iter()
        .filter_map(|fax| Some(fax.end.as_ref()?.0))
        .sum();
    Ok(Figures {
        cpu_ms: 1000.0 * cpu.div_duration_f64(time),
        memory_kib: peak_kib.saturating_sub(idle_kib) / count as u64,
        seconds: time.as_secs_f64() / count as f64,
        failures: faxes.into_iter().filter_map(Fax::failure).collect(),
    })
}

impl Fax {
    fn step(&mut self) {
        self.machine.step(self.call.phone());
        self.call.phone().take_heard();
        if let Ok(exit) = self.call.event(Duration::ZERO) {
            self.end = Some((self.started.elapsed(), exit.failure()));
        }
    }

    fn failure(self) -> Option<String> {
        let of_machine = self.machine.stop().err();
        let of_server = self.end.and_then(|(_, cause)| cause);
        of_server.or_else(|| of_machine.map(|cause| format!("at the caller: {cause}")))
    }
}

/// With the dialog for the other end.
fn machine(number: usize, worker: &Path, page: &Path) -> Result<(FaxMachine, String)> {
    let (task, moml) = if number.is_multiple_of(2) {
        let moml = format!("<faxrcv><rcvobj objuri='file://./{number}.tif'/></faxrcv>");
        (Task::Send(File::open(page)?), moml)
    } else {
        let moml = "<faxsend><sendobj objuri='file://./page.tif'/></faxsend>";
        (
            Task::Receive(tempfile::tempfile()?, Format::Tiff),
            moml.to_owned(),
        )
    };
    Ok((FaxMachine::start(worker, "bench", task)?, moml))
}

/// An A4 page at fine resolution with lines of marks like letters, as an uncompressed TIFF.
fn page_of_text() -> Vec<u8> {
    const ROWS: u32 = 2290;
    let mut random = fastrand::Rng::with_seed(30);
    let mut bits = Vec::new();
    for band in 0..ROWS / 10 {
        let mark = |x| {
            if band % 5 < 2 && (20..196).contains(&x) {
                [0, 0x60, 0x7C, 0x6C][random.usize(..4)]
            } else {
                0
            }
        };
        bits.extend((0..216).map(mark).collect::<Vec<u8>>().repeat(10));
    }
    let length = bits.len() as u32;
    // Width, length, photometric interpretation, strip offset, rows in a strip and strip bytes.
    let fields = [
        (256u16, 1728),
        (257, ROWS),
        (262, 0),
        (273, 8),
        (278, ROWS),
        (279, length),
    ];
    let mut tiff = [
        &b"II*\0"[..],
        &(8 + length).to_le_bytes(),
        &bits,
        &6u16.to_le_bytes(),
    ]
    .concat();
    for (tag, value) in fields {
        tiff.extend(
            [
                &tag.to_le_bytes()[..],
                &[4, 0, 1, 0, 0, 0],
                &value.to_le_bytes(),
            ]
            .concat(),
        );
    }
    tiff.extend([0; 4]);
    tiff
}
