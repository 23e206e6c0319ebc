//! Pictures for a phone to send, and ffmpeg's word on those that come back.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use client::Call;
use video::{Picture, Reader};

use super::{Server, output_of, wait_for};

pub(crate) fn pictures_of(file: &Path) -> Vec<Picture> {
    let mut reader = Reader::open(File::open(file).unwrap()).unwrap();
    let next = || {
        let mut picture = Picture::default();
        reader
            .next_picture(&mut picture)
            .unwrap()
            .then_some(picture)
    };
    std::iter::from_fn(next).collect()
}

/// A checksum of each frame, as ffmpeg decodes it. Any damage is a failure.
#[track_caller]
pub(crate) fn frames_of(format: &str, file: &Path) -> Vec<String> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-v", "error", "-xerror", "-f", format, "-i"])
        .arg(file);
    let sums = output_of(ffmpeg.args(["-an", "-vsync", "0", "-f", "framemd5", "-"]));
    let sums = String::from_utf8(sums).unwrap();
    let lines = sums.lines().filter(|line| !line.starts_with('#'));
    lines
        .map(|line| line.rsplit(' ').next().unwrap().to_owned())
        .collect()
}

impl Server {
    /// Waits for so many pictures, and gives [`frames_of`] all that the caller has seen.
    #[track_caller]
    pub(crate) fn frames_seen_by(&self, call: &Call, at_least: usize) -> Vec<String> {
        let seen = wait_for(&format!("{at_least} pictures"), || {
            Some(call.phone().pictures()).filter(|seen| seen.len() >= at_least)
        });
        let stream: Vec<u8> = seen
            .into_iter()
            .flat_map(|each| each.picture.data)
            .collect();
        fs::write(self.path("seen"), stream).unwrap();
        let format = match call.phone().video_codec().unwrap() {
            formats::VideoCodec::H263 => "h263",
            _ => "h264",
        };
        frames_of(format, &self.path("seen"))
    }
}
