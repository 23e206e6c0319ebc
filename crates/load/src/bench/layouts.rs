//! Composes a grid of 360p30 cameras into 720p30, beside ffmpeg's `xstack` with the same encoder settings.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use client::{Call, Dial, Offer};
use formats::VideoPacking;
use serde_json::Value;
use video::coding::{Encoding, Size, VideoLimits};
use video::{Picture, Reader};

use super::measure::Meter;
use crate::process::{cpu_time_of, memory_kib_of, pin};
use crate::report::millis;
use crate::server::Server;

/// Each with the number of its columns and rows.
pub(super) const GRIDS: [(&str, u32); 2] = [("video-2x2", 2), ("video-3x3", 3)];
pub(super) const HEADING: &str = "\
| Layout | CPU, % of a core | Of xstack's | Of xstack's unpaced | PSNR, dB | xstack's PSNR | Pictures a second | Memory, MiB | With 50 more viewers | Crossing, median and worst ms |
|---|---|---|---|---|---|---|---|---|---|
";

const ROOT: Size = Size::new(1280, 720);
const RATE: u32 = 30;
const MORE_VIEWERS: usize = 50;
const WARM_UP: Duration = Duration::from_millis(1500);
/// Quality and delay are judged by so many of the first camera's pictures, after a few.
const JUDGED: std::ops::Range<usize> = 10..70;

pub(super) struct Figures {
    cpu: f64,
    /// With its cameras in real time, as ours are, and then with all their pictures at hand.
    xstack_cpu: f64,
    unpaced_cpu: f64,
    psnr: f64,
    xstack_psnr: f64,
    frame_rate: f64,
    memory_kib: u64,
    cpu_with_more_viewers: f64,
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
        "| {name} | {:.1} | {:.2} | {:.2} | {:.1} | {:.1} | {:.1} | {:.0} | {:+.0}% | {:.0}, {:.0} |\n",
        median(|run| run.cpu * 100.0),
        median(|run| run.cpu / run.xstack_cpu),
        median(|run| run.cpu / run.unpaced_cpu),
        median(|run| run.psnr),
        median(|run| run.xstack_psnr),
        median(|run| run.frame_rate),
        median(|run| run.memory_kib as f64 / 1024.0),
        median(|run| (run.cpu_with_more_viewers / run.cpu - 1.0) * 100.0),
        median(|run| millis(run.crossings[run.crossings.len() / 2])),
        median(|run| millis(run.crossings[run.crossings.len() - 1])),
    )
}

pub(super) fn measure(meter: &Meter<'_>, side: u32) -> Result<Figures> {
    let folder = tempfile::tempdir()?;
    let (folder, time) = (folder.path(), meter.time.max(Duration::from_secs(3)));
    let seconds = time.as_secs() + 1;
    let camera = format!(
        "-f lavfi -i testsrc2=640x360:{RATE}:{seconds} -c:v libx264 -preset veryfast -profile:v baseline -g 60"
    );
    ffmpeg(folder, &format!("{camera} camera.mp4"))?;
    let clip = pictures_of(&folder.join("camera.mp4"))?;

    pin(meter.server_core)?;
    let tile = Size::new(ROOT.width / side / 2 * 2, ROOT.height / side);
    let unpaced_cpu = xstack(folder, side, tile, "")? / seconds as f64;
    let xstack_cpu = xstack(folder, side, tile, "-re")? / seconds as f64;
    let server = Server::start(meter.program, "[limits]\nvideo_cpu = 100\n")?;
    pin(meter.load_core)?;
    let (viewer, members) = fill_room(&server, side, &clip)?;
    sleep(WARM_UP);
    let worker = worker_in(&server.actors()?).context("no media_video is running")?;
    let processes = [server.process.id(), worker];
    let film_anew = || {
        members
            .iter()
            .for_each(|member| member.phone().film(clip.clone()));
        let cpu_time = || {
            processes
                .map(cpu_time_of)
                .into_iter()
                .sum::<Result<Duration>>()
        };
        let (start, before) = (Instant::now(), cpu_time()?);
        sleep(time);
        anyhow::Ok((cpu_time()? - before).div_duration_f64(start.elapsed()))
    };
    let start = Instant::now();
    let cpu = film_anew()?;
    let (seen, elapsed) = (viewer.phone().pictures(), start.elapsed());
    let memory_kib = processes
        .map(memory_kib_of)
        .into_iter()
        .sum::<Result<u64>>()?;
    let others = (0..MORE_VIEWERS).map(|_| join(&server, "<stream media='video' dir='to-id1'/>"));
    let others = others.collect::<Result<Vec<_>>>()?;
    sleep(WARM_UP);
    let cpu_with_more_viewers = film_anew()?;
    ensure!(
        others.iter().all(|it| !it.phone().pictures().is_empty()),
        "a viewer has no picture"
    );
    drop((others, members, viewer, server));

    let stream: Vec<u8> = seen
        .iter()
        .flat_map(|it| &it.picture.data)
        .copied()
        .collect();
    fs::write(folder.join("ours.h264"), stream)?;
    let Size { width, height } = tile;
    let originals = luma(
        folder,
        "camera.mp4",
        &format!("scale={width}:{height}:flags=bilinear"),
        tile,
    )?;
    let earlier = seen.partition_point(|it| it.at < start);
    let corner = |skipped| format!("select=gte(n\\,{skipped}),crop={width}:{height}:0:0");
    let ours = compare(
        &luma(folder, "ours.h264", &corner(earlier), tile)?,
        &originals,
    );
    let theirs = compare(&luma(folder, "xstack.h264", &corner(0), tile)?, &originals);
    let crossing = |it: &Match| {
        let sent = start + Duration::from_secs(it.original as u64) / RATE;
        Some(
            seen.get(earlier + it.picture)?
                .at
                .saturating_duration_since(sent),
        )
    };
    let mut crossings: Vec<_> = ours.iter().filter_map(crossing).collect();
    crossings.sort();
    ensure!(
        !crossings.is_empty(),
        "the viewer saw nothing of the first camera"
    );
    Ok(Figures {
        cpu,
        xstack_cpu,
        unpaced_cpu,
        psnr: psnr(&ours),
        xstack_psnr: psnr(&theirs),
        frame_rate: (seen.len() - earlier) as f64 / elapsed.as_secs_f64(),
        memory_kib,
        cpu_with_more_viewers,
        crossings,
    })
}

/// Gives the one viewer, and the members with cameras.
fn fill_room(server: &Server, side: u32, clip: &[Picture]) -> Result<(Call, Vec<Call>)> {
    let region = |n| {
        format!(
            "<region id='{n}' left='{}/{side}' top='{}/{side}' relativesize='1/{side}'/>",
            n % side,
            n / side
        )
    };
    let regions: String = (0..side * side).map(region).collect();
    let viewer = dial(server)?;
    ask(
        &viewer,
        &format!(
            "<createconference name='room'><videolayout><root size='720p'/>{regions}</videolayout></createconference>"
        ),
    )?;
    ask(
        &viewer,
        &joining(&viewer, "<stream media='video' dir='to-id1'/>"),
    )?;
    let member = |n| {
        let call = join(
            server,
            &format!("<stream media='video' dir='from-id1' display='{n}'/>"),
        )?;
        call.phone().film(clip.to_vec());
        Ok(call)
    };
    Ok((viewer, (0..side * side).map(member).collect::<Result<_>>()?))
}

/// With no audio, as xstack has none.
fn dial(server: &Server) -> Result<Call> {
    let offer = Offer {
        audio: None,
        ..Offer::video(VideoPacking::Rfc6184)
    };
    Ok(Dial::to(server.sip).offer(offer).connect()?)
}

fn join(server: &Server, stream: &str) -> Result<Call> {
    let call = dial(server)?;
    ask(&call, &joining(&call, stream))?;
    Ok(call)
}

fn joining(call: &Call, stream: &str) -> String {
    format!("<join id1='{}' id2='conf:room'>{stream}</join>", call.id())
}

fn ask(call: &Call, request: &str) -> Result<()> {
    let outcome = call.msml(request)?;
    ensure!(outcome.code == 200, "the server answers {}", outcome.body);
    Ok(())
}

fn worker_in(actor: &Value) -> Option<u32> {
    match actor["pid"].as_u64().filter(|_| actor["kind"] == "worker") {
        Some(pid) => pid.try_into().ok(),
        None => actor["children"].as_array()?.iter().find_map(worker_in),
    }
}

/// Makes `xstack.h264` on one thread, and gives the seconds of CPU that it took.
fn xstack(folder: &Path, side: u32, Size { width, height }: Size, pacing: &str) -> Result<f64> {
    let count = side * side;
    let inputs = format!("{pacing} -threads 1 -i camera.mp4 ").repeat(count as usize);
    let scaled: String = (0..count)
        .map(|n| format!("[{n}]scale={width}:{height}:flags=bilinear[t{n}];"))
        .collect();
    let tiles: String = (0..count).map(|n| format!("[t{n}]")).collect();
    let places: Vec<_> = (0..count)
        .map(|n| format!("{}_{}", n % side * width, n / side * height))
        .collect();
    let kilobits = Encoding::within(&VideoLimits::any(formats::VideoCodec::H264), ROOT).kilobits;
    let (_, log) = ffmpeg(
        folder,
        &format!(
            "-y -benchmark {inputs} -filter_complex_threads 1 -filter_complex {scaled}{tiles}xstack=inputs={count}:layout={} \
             -c:v libx264 -threads 1 -preset superfast -tune zerolatency -profile:v baseline -crf 23 -sc_threshold 0 -g 300 \
             -maxrate {kilobits}k -bufsize {}k xstack.h264",
            places.join("|"),
            kilobits / 2,
        ),
    )?;
    let seconds = |name| {
        log.split_whitespace().find_map(|word| {
            word.strip_prefix(name)?
                .strip_suffix('s')?
                .parse::<f64>()
                .ok()
        })
    };
    let (user, system) = seconds("utime=")
        .zip(seconds("stime="))
        .context("ffmpeg has not said what it took")?;
    Ok(user + system)
}

/// Gives its output and its log.
fn ffmpeg(folder: &Path, arguments: &str) -> Result<(Vec<u8>, String)> {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-hide_banner", "-nostats"])
        .args(arguments.split_whitespace());
    let output = command
        .current_dir(folder)
        .output()
        .context("cannot run ffmpeg")?;
    let log = String::from_utf8_lossy(&output.stderr).into_owned();
    ensure!(output.status.success(), "ffmpeg has failed: {log}");
    Ok((output.stdout, log))
}

fn pictures_of(file: &Path) -> Result<Vec<Picture>> {
    let (mut reader, mut pictures, mut picture) = (
        Reader::open(File::open(file)?)?,
        Vec::new(),
        Picture::default(),
    );
    while reader.next_picture(&mut picture)? {
        pictures.push(picture.clone());
    }
    Ok(pictures)
}

/// The brightness of a file's first pictures, after `filter` has brought them to this size.
fn luma(folder: &Path, file: &str, filter: &str, size: Size) -> Result<Vec<Vec<u8>>> {
    let count = JUDGED.end + 10;
    let (bytes, _) = ffmpeg(
        folder,
        &format!(
            "-i {file} -vf {filter},format=yuv420p,extractplanes=y -vsync 0 -frames:v {count} -f rawvideo -"
        ),
    )?;
    Ok(bytes
        .chunks_exact(size.pixels() as usize)
        .map(<[u8]>::to_vec)
        .collect())
}

/// The first picture that shows an original, by their numbers.
struct Match {
    picture: usize,
    original: usize,
    mean_square_error: f64,
}

fn compare(pictures: &[Vec<u8>], originals: &[Vec<u8>]) -> Vec<Match> {
    let error = |a: &[u8], b: &[u8], step| {
        let pairs = a.iter().step_by(step).zip(b.iter().step_by(step));
        pairs
            .map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2))
            .sum::<u64>()
    };
    // The first few may still be of the round before.
    let matches = pictures
        .iter()
        .enumerate()
        .skip(JUDGED.start)
        .filter_map(|(picture, pixels)| {
            let original =
                (0..originals.len()).min_by_key(|&n| error(pixels, &originals[n], 37))?;
            let mean_square_error =
                error(pixels, &originals[original], 1) as f64 / pixels.len() as f64;
            JUDGED.contains(&original).then_some(Match {
                picture,
                original,
                mean_square_error,
            })
        });
    let mut matches: Vec<_> = matches.collect();
    matches.dedup_by_key(|it| it.original);
    matches
}

fn psnr(matches: &[Match]) -> f64 {
    let mean = matches.iter().map(|it| it.mean_square_error).sum::<f64>() / matches.len() as f64;
    10.0 * (255.0 * 255.0 / mean).log10()
}
