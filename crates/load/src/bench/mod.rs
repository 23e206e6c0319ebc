//! The main figures, each beside something measured in the same run.

mod echo;
mod fax;
mod floor;
mod layouts;
mod measure;
mod speech;
mod tables;

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use formats::{AmrBand, AmrFraming, AudioCodec};

use self::measure::{Figures, Meter, Work};
use crate::plan::{Keying, PCMA, PCMU};
use crate::process::cores;
use crate::run::Stop;

const AMR_WB: AudioCodec = AudioCodec::Amr {
    band: AmrBand::Wide,
    framing: AmrFraming::OctetAligned,
};

const WORKS: [(&str, Work); 22] = [
    ("play", Work::Play(500)),
    ("record", Work::Record(500)),
    ("websocket", Work::Agent(500)),
    ("rooms-of-5", Work::Conference(200, 5)),
    ("room-of-200", Work::Conference(200, 200)),
    ("bridge-pcmu", Work::Bridge(200, PCMU)),
    ("bridge-pcma", Work::Bridge(200, PCMA)),
    ("bridge-g722", Work::Bridge(100, AudioCodec::G722)),
    ("bridge-opus", Work::Bridge(50, AudioCodec::Opus)),
    ("bridge-g729", Work::Bridge(50, AudioCodec::G729)),
    ("bridge-amr-wb", Work::Bridge(50, AMR_WB)),
    ("play-amr-wb", Work::PlayIn(500, AMR_WB)),
    ("play-opus", Work::PlayIn(500, AudioCodec::Opus)),
    ("webinar-opus", Work::Webinar(500, AudioCodec::Opus)),
    ("play-srtp", Work::PlayInSrtp(500, Keying::Sdp)),
    ("play-webrtc", Work::PlayInSrtp(500, Keying::WebRtc)),
    ("rooms-of-5-opus", Work::RoomsIn(50, AudioCodec::Opus)),
    ("play-dense", Work::Play(2000)),
    ("idle", Work::Idle),
    ("delays", Work::Delays(200)),
    ("setup", Work::Setup(2000)),
    ("setup-beside-play", Work::SetupBesidePlay(2000)),
];

/// A scenario that needs the speech worker and its models, and has figures of its own.
const SPEECH: &str = "speech";

#[derive(Clone, Debug)]
pub struct Bench {
    /// All of them, if it is empty.
    pub scenarios: Vec<String>,
    /// Takes the place of each scenario's own number of streams, or of calls a second.
    pub size: Option<usize>,
    /// Of one measurement.
    pub time: Duration,
    pub repeats: usize,
}

/// A scenario's measurements, from the least CPU to the most.
struct Row {
    name: &'static str,
    work: Work,
    runs: Vec<Figures>,
}

impl Bench {
    /// The names that [`Self::scenarios`] may hold.
    pub fn scenario_names() -> impl Iterator<Item = &'static str> {
        let grids = layouts::GRIDS.map(|(name, _)| name);
        let names = WORKS.into_iter().map(|(name, _)| name);
        names.chain(grids).chain([SPEECH, fax::NAME])
    }

    /// Returns tables in Markdown. Tells `watch` what it begins, and gives up when `stop` says so.
    /// The calling thread stays pinned to a core.
    pub fn run(&self, program: &Path, stop: Stop<'_>, watch: impl Fn(&str)) -> Result<String> {
        ensure!(self.repeats > 0, "there must be at least one repeat");
        let times = Duration::from_secs(1)..=Duration::from_secs(60);
        ensure!(
            times.contains(&self.time),
            "a measurement lasts from 1 to 60 s"
        );
        let cores = cores()?;
        let meter = Meter {
            program,
            server_core: cores[0],
            load_core: cores[cores.len() - 1],
            time: self.time,
            stop,
        };
        let mut rows = self.rows();
        // Repeats are interleaved, so that a slow minute spoils no one scenario.
        for repeat in 1..=self.repeats {
            for Row { name, work, runs } in &mut rows {
                ensure!(!stop(), "interrupted");
                watch(&format!(
                    "{repeat} of {}: {name} {}",
                    self.repeats,
                    work.size()
                ));
                runs.push(meter.measure(*work).context(*name)?);
                runs.sort_by(|a, b| a.cpu.total_cmp(&b.cpu));
            }
        }
        let mut tables = Vec::new();
        if !rows.is_empty() {
            tables.push(tables::write(&rows, &meter));
        }
        tables.extend(self.measure_workers(&meter, &watch)?);
        Ok(tables.join("\n"))
    }

    /// Unless it is named, a scenario is left out for a build that lacks its worker.
    fn measure_workers(&self, meter: &Meter<'_>, watch: &impl Fn(&str)) -> Result<Vec<String>> {
        let is_wanted = |name: &str, worker: &str| {
            let is_default =
                self.scenarios.is_empty() && meter.program.with_file_name(worker).is_file();
            is_default || self.scenarios.iter().any(|each| each == name)
        };
        let (mut tables, mut grids) = (Vec::new(), String::new());
        for (name, side) in layouts::GRIDS
            .into_iter()
            .filter(|(name, _)| is_wanted(name, "media_video"))
        {
            let runs = (1..=self.repeats).map(|repeat| {
                ensure!(!(meter.stop)(), "interrupted");
                watch(&format!("{repeat} of {}: {name}", self.repeats));
                layouts::measure(meter, side).context(name)
            });
            grids += &layouts::row(name, &runs.collect::<Result<Vec<_>>>()?);
        }
        if !grids.is_empty() {
            tables.push(layouts::HEADING.to_owned() + &grids);
        }
        if is_wanted(SPEECH, "media_speech") {
            watch(SPEECH);
            let lines = speech::measure(meter, self.repeats)
                .context(SPEECH)?
                .join(" |\n| ");
            tables.push(format!("| Figure | Value |\n|---|---|\n| {lines} |\n"));
        }
        if is_wanted(fax::NAME, "media_fax") {
            let count = self.size.unwrap_or(fax::USUAL_SIZE);
            tables.push(fax::table(meter, count, self.repeats, watch).context(fax::NAME)?);
        }
        Ok(tables)
    }

    /// Each scenario follows what it is compared with.
    fn rows(&self) -> Vec<Row> {
        let is_chosen =
            |name| self.scenarios.is_empty() || self.scenarios.iter().any(|it| it == name);
        let mut rows: Vec<Row> = Vec::new();
        for (name, mut work) in WORKS.into_iter().filter(|&(name, _)| is_chosen(name)) {
            if let Some((size, wanted)) = work.size_mut().zip(self.size) {
                *size = wanted;
            }
            let yardsticks =
                std::iter::successors(Some((name, work)), |(_, work)| work.yardstick());
            for (name, work) in yardsticks.collect::<Vec<_>>().into_iter().rev() {
                if rows.iter().all(|row| row.work != work) {
                    let runs = Vec::new();
                    rows.push(Row { name, work, runs });
                }
            }
        }
        rows
    }
}

impl Work {
    fn yardstick(self) -> Option<(&'static str, Self)> {
        match self {
            Self::Play(size)
            | Self::Record(size)
            | Self::Conference(size, _)
            | Self::PlayIn(size, _)
            | Self::Webinar(size, _)
            | Self::RoomsIn(size, _)
            | Self::Bridge(size, _) => Some(("floor", Self::Floor(size))),
            Self::Agent(size) | Self::PlayInSrtp(size, _) => Some(("play", Self::Play(size))),
            Self::Setup(rate) => Some(("SIPp's uas", Self::Sipp(rate))),
            _ => None,
        }
    }

    fn size(mut self) -> usize {
        self.size_mut().map_or(0, |size| *size)
    }

    fn size_mut(&mut self) -> Option<&mut usize> {
        match self {
            Self::Idle => None,
            Self::Floor(size)
            | Self::Play(size)
            | Self::Record(size)
            | Self::Conference(size, _)
            | Self::Bridge(size, _)
            | Self::Agent(size)
            | Self::PlayIn(size, _)
            | Self::Webinar(size, _)
            | Self::RoomsIn(size, _)
            | Self::PlayInSrtp(size, _)
            | Self::Delays(size)
            | Self::Setup(size)
            | Self::Sipp(size)
            | Self::SetupBesidePlay(size) => Some(size),
        }
    }
}
