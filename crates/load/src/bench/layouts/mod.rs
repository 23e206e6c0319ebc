//! Composes a grid of 360p30 cameras into 720p30, beside ffmpeg's `xstack`.
//!
//! The two run at the same time on the same core, because a shared host's speed changes by the second.

mod ffmpeg;
mod quality;
mod room;

use std::fs;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use client::{Call, Seen};
use video::Picture;
use video::coding::Size;

use self::ffmpeg::{CAMERA, COMPOSED, RateControl, Xstack};
use super::measure::Meter;
use crate::process::{cpu_time_of, memory_kib_of, pin};
use crate::report::millis;
use crate::server::Server;

/// Each with the number of its columns and rows.
pub(super) const GRIDS: [(&str, u32); 2] = [("video-2x2", 2), ("video-3x3", 3)];
pub(super) const HEADING: &str = "\
| Layout | CPU, % of a core | Of xstack's | At a fixed quantiser | Unpaced | PSNR, dB: ours, xstack's | kbit/s: ours, xstack's | Pictures a second | Memory, MiB | With 50 more viewers | Crossing, median and worst ms |
|---|---|---|---|---|---|---|---|---|---|---|
";

const ROOT: Size = Size::new(1280, 720);
const RATE: u32 = 30;
const MORE_VIEWERS: usize = 50;
const WARM_UP: Duration = Duration::from_secs(2);

pub(super) struct Figures {
    usual: Costs,
    at_fixed_quantiser: Costs,
    with_more_viewers: Costs,
    /// Of xstack by itself, with all its pictures at hand.
    unpaced_cpu: f64,
    memory_kib: u64,
    pictures: Judgement,
}

/// Shares of a core, over the same seconds.
struct Costs {
    ours: f64,
    xstack: f64,
    /// Ours. A worker that is behind saves by leaving pictures out.
    frame_rate: f64,
}

impl Figures {
    fn least_frame_rate(&self) -> f64 {
        let all = [
            &self.usual,
            &self.at_fixed_quantiser,
            &self.with_more_viewers,
        ];
        all.iter().map(|it| it.frame_rate).fold(f64::MAX, f64::min)
    }
}

impl Costs {
    fn ratio(&self) -> f64 {
        self.ours / self.xstack
    }
}

struct Judgement {
    /// Ours, and then xstack's.
    psnr: [f64; 2],
    kilobits: [f64; 2],
    /// Sorted.
    crossings: Vec<Duration>,
}

/// Each figure is the median of the runs.
pub(super) fn row(name: &str, runs: &[Figures]) -> String {
    let median = |figure: fn(&Figures) -> f64| {
        let mut figures: Vec<_> = runs.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    };
    format!(
        "| {name} | {:.1} | {:.2} | {:.2} | {:.2} | {:.1}, {:.1} | {:.0}, {:.0} | {:.1} | {:.0} | {:+.0}% | {:.0}, {:.0} |\n",
        median(|run| run.usual.ours * 100.0),
        median(|run| run.usual.ratio()),
        median(|run| run.at_fixed_quantiser.ratio()),
        median(|run| run.usual.ours / run.unpaced_cpu),
        median(|run| run.pictures.psnr[0]),
        median(|run| run.pictures.psnr[1]),
        median(|run| run.pictures.kilobits[0]),
        median(|run| run.pictures.kilobits[1]),
        median(Figures::least_frame_rate),
        median(|run| run.memory_kib as f64 / 1024.0),
        median(|run| (run.with_more_viewers.ratio() / run.usual.ratio() - 1.0) * 100.0),
        median(|run| millis(run.pictures.crossings[run.pictures.crossings.len() / 2])),
        median(|run| millis(run.pictures.crossings[run.pictures.crossings.len() - 1])),
    )
}

pub(super) fn measure(meter: &Meter<'_>, side: u32) -> Result<Figures> {
    let folder = tempfile::tempdir()?;
    let (folder, time) = (folder.path(), meter.time.max(Duration::from_secs(3)));
    let seconds = (WARM_UP + time).as_secs() + 2;
    let clip = ffmpeg::film(folder, seconds)?;
    let xstack = Xstack { folder, side };

    pin(meter.server_core)?;
    let (unpaced_seconds, quantiser) = xstack.run()?;
    let server = Server::start(meter.program, "[limits]\nvideo_cpu = 100\n")?;
    pin(meter.load_core)?;
    let (viewer, members) = room::fill(&server, side, &clip)?;
    sleep(WARM_UP);
    let processes = [server.process.id(), room::worker(&server)?];
    // Both begin with the clip's first picture. It gives the time of that.
    let race = |rate| {
        pin(meter.server_core)?;
        let mut rival = xstack.start(rate)?;
        pin(meter.load_core)?;
        let (clips, start) = (vec![clip.clone(); members.len()], Instant::now());
        for (member, clip) in members.iter().zip(clips) {
            member.phone().film(clip);
        }
        sleep(WARM_UP);
        let costs = costs_over(time, processes, rival.id(), &viewer)?;
        ensure!(rival.check_alive().is_ok(), "xstack has stopped");
        anyhow::Ok((start, costs))
    };
    let (start, usual) = race(RateControl::X264)?;
    let seen = viewer.phone().pictures();
    let memory_kib = memory_kib_of(processes[0])? + memory_kib_of(processes[1])?;
    let (_, at_fixed_quantiser) = race(RateControl::Fixed(quantiser))?;
    let others = (0..MORE_VIEWERS).map(|_| room::add_viewer(&server));
    let others = others.collect::<Result<Vec<_>>>()?;
    let (_, with_more_viewers) = race(RateControl::X264)?;
    ensure!(
        others.iter().all(|it| !it.phone().pictures().is_empty()),
        "a viewer has no picture"
    );
    drop((others, members, viewer, server));
    Ok(Figures {
        usual,
        at_fixed_quantiser,
        with_more_viewers,
        unpaced_cpu: unpaced_seconds / seconds as f64,
        memory_kib,
        pictures: judge(&xstack, &seen, start)?,
    })
}

fn costs_over(
    time: Duration,
    [server, worker]: [u32; 2],
    xstack: u32,
    viewer: &Call,
) -> Result<Costs> {
    let read = || {
        anyhow::Ok([
            cpu_time_of(server)? + cpu_time_of(worker)?,
            cpu_time_of(xstack)?,
        ])
    };
    let (start, before) = (Instant::now(), read()?);
    sleep(time);
    let (after, elapsed) = (read()?, start.elapsed());
    let [ours, xstack] = [0, 1].map(|it| (after[it] - before[it]).div_duration_f64(elapsed));
    let seen = viewer.phone().pictures();
    let count = seen
        .iter()
        .filter(|it| (start..start + elapsed).contains(&it.at))
        .count();
    let frame_rate = count as f64 / elapsed.as_secs_f64();
    Ok(Costs {
        ours,
        xstack,
        frame_rate,
    })
}

/// By the first camera's region, whose clip began at `start`.
fn judge(xstack: &Xstack<'_>, seen: &[Seen], start: Instant) -> Result<Judgement> {
    let (folder, tile) = (xstack.folder, xstack.tile());
    let stream: Vec<u8> = seen
        .iter()
        .flat_map(|it| &it.picture.data)
        .copied()
        .collect();
    fs::write(folder.join("ours.h264"), stream)?;
    let Size { width, height } = tile;
    let scaling = format!("scale={width}:{height}:flags=bilinear");
    let originals = quality::luma(folder, CAMERA, &scaling, tile)?;
    let matches_in = |file, skipped| {
        let corner = format!("select=gte(n\\,{skipped}),crop={width}:{height}:0:0");
        let regions = quality::luma(folder, file, &corner, tile)?;
        anyhow::Ok(quality::compare(&regions, &originals))
    };
    let (earlier, seen) = seen.split_at(seen.partition_point(|it| it.at < start));
    let (ours, theirs) = (
        matches_in("ours.h264", earlier.len())?,
        matches_in(COMPOSED, 0)?,
    );
    let our_pictures: Vec<Picture> = seen.iter().map(|it| it.picture.clone()).collect();
    let their_pictures = ffmpeg::pictures_of(&folder.join(COMPOSED))?;
    let kilobits = [
        quality::kilobits(&our_pictures, &ours)
            .context("the viewer saw nothing of the first camera")?,
        quality::kilobits(&their_pictures, &theirs)
            .context("xstack shows nothing of the first camera")?,
    ];
    let crossing = |it: &quality::Match| {
        let sent = start + Duration::from_secs(it.original as u64) / RATE;
        Some(seen.get(it.picture)?.at.saturating_duration_since(sent))
    };
    let mut crossings: Vec<_> = ours.iter().filter_map(crossing).collect();
    crossings.sort();
    Ok(Judgement {
        psnr: [quality::psnr(&ours), quality::psnr(&theirs)],
        kilobits,
        crossings,
    })
}
