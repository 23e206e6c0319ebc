//! Runs ffmpeg, which makes the camera's clip, decodes for the judging, and is the yardstick.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use formats::VideoCodec;
use video::coding::{Encoding, Size, VideoLimits};
use video::{Picture, Reader};

use super::{RATE, ROOT};
use crate::process::Process;

pub(super) const CAMERA: &str = "camera.mp4";
pub(super) const COMPOSED: &str = "xstack.mp4";

/// A grid of the camera's clip, composed on one thread with our worker's x264 preset, tune and profile.
pub(super) struct Xstack<'a> {
    pub(super) folder: &'a Path,
    pub(super) side: u32,
}

/// Who chooses each picture's quantiser.
#[derive(Clone, Copy)]
pub(super) enum RateControl {
    /// x264, within our bit rate, buffer and finest quantiser. It does more work for that than our worker does.
    X264,
    /// Nobody: x264 does no more work than it does for us, and the bit rate is what it comes to.
    Fixed(u8),
}

impl Xstack<'_> {
    pub(super) fn tile(&self) -> Size {
        Size::new(ROOT.width / self.side / 2 * 2, ROOT.height / self.side)
    }

    /// Makes [`COMPOSED`] as fast as it can. Gives the seconds of CPU that it took, and its mean quantiser.
    pub(super) fn run(&self) -> Result<(f64, u8)> {
        let arguments = self.arguments("", RateControl::X264);
        let (_, log) = run(self.folder, &format!("-benchmark {arguments} {COMPOSED}"))?;
        let last_number = |name: &str| {
            let word = log.rsplit_once(name)?.1.split_whitespace().next()?;
            word.trim_end_matches('s').parse::<f64>().ok()
        };
        let number =
            |name| last_number(name).with_context(|| format!("ffmpeg has not said its {name}"));
        Ok((
            number("utime=")? + number("stime=")?,
            number("Avg QP:")?.round() as u8,
        ))
    }

    /// With its cameras in real time, as ours are.
    pub(super) fn start(&self, rate: RateControl) -> Result<Process> {
        let arguments = format!("-v error {} -f h264 -", self.arguments("-re", rate));
        Process::start(&mut command(self.folder, &arguments))
    }

    fn arguments(&self, pacing: &str, rate: RateControl) -> String {
        let (side, count, Size { width, height }) = (self.side, self.side.pow(2), self.tile());
        let inputs = format!("{pacing} -threads 1 -i {CAMERA} ").repeat(count as usize);
        let scaled: String = (0..count)
            .map(|n| format!("[{n}]scale={width}:{height}:flags=bilinear[t{n}];"))
            .collect();
        let tiles: String = (0..count).map(|n| format!("[t{n}]")).collect();
        let places: Vec<_> = (0..count)
            .map(|n| format!("{}_{}", n % side * width, n / side * height))
            .collect();
        let encoding = Encoding::within(&VideoLimits::any(VideoCodec::H264), ROOT);
        let (kilobits, buffer) = (encoding.kilobits, encoding.buffer_bits());
        let rate = match rate {
            RateControl::X264 => format!("-crf 23 -qmin 23 -maxrate {kilobits}k -bufsize {buffer}"),
            RateControl::Fixed(quantiser) => format!("-qp {quantiser}"),
        };
        format!(
            "{inputs} -filter_complex_threads 1 -filter_complex {scaled}{tiles}xstack=inputs={count}:layout={} \
             -c:v libx264 -threads 1 -preset superfast -tune zerolatency -profile:v baseline -aq-mode 0 \
             -sc_threshold 0 -g 300 {rate}",
            places.join("|"),
        )
    }
}

/// Makes [`CAMERA`], and gives its pictures.
pub(super) fn film(folder: &Path, seconds: u64) -> Result<Vec<Picture>> {
    let coding = "-c:v libx264 -preset veryfast -profile:v baseline -g 60";
    run(
        folder,
        &format!("-f lavfi -i testsrc2=640x360:{RATE}:{seconds} {coding} {CAMERA}"),
    )?;
    pictures_of(&folder.join(CAMERA))
}

pub(super) fn pictures_of(file: &Path) -> Result<Vec<Picture>> {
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

/// Gives its output and its log.
pub(super) fn run(folder: &Path, arguments: &str) -> Result<(Vec<u8>, String)> {
    let output = command(folder, arguments)
        .output()
        .context("cannot run ffmpeg")?;
    let log = String::from_utf8_lossy(&output.stderr).into_owned();
    ensure!(output.status.success(), "ffmpeg has failed: {log}");
    Ok((output.stdout, log))
}

fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-hide_banner", "-nostats"])
        .args(arguments.split_whitespace())
        .current_dir(folder);
    command
}
