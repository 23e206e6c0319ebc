//! The sound of a video file, whichever its container.

use std::io::{Read, Seek};
use std::time::Duration;

use formats::SampleRate;

use super::input::Input;
use super::reader::Format;
use super::{mp4, webm};
use crate::error::Result;

/// Mono sound from time zero of the file: a late start or a pause comes out as silence.
pub struct SoundReader(Track);

enum Track {
    Mp4(Box<mp4::SoundReader>),
    WebM(Box<webm::SoundReader>),
}

impl SoundReader {
    /// `None` for a video file that has no sound.
    pub fn open(source: impl Read + Seek + Send + 'static) -> Result<Option<Self>> {
        let mut input = Input::new(source)?;
        let track = match Format::of_file(&mut input)? {
            Format::Mp4 => mp4::SoundReader::open(input)?.map(|it| Track::Mp4(it.into())),
            Format::WebM => webm::SoundReader::open(input)?.map(|it| Track::WebM(it.into())),
            Format::Bare(_) | Format::Vid | Format::Still => None,
        };
        Ok(track.map(Self))
    }

    pub fn rate(&self) -> SampleRate {
        match &self.0 {
            Track::Mp4(track) => track.rate(),
            Track::WebM(track) => track.rate,
        }
    }

    pub fn duration(&self) -> Duration {
        match &self.0 {
            Track::Mp4(track) => track.duration(),
            Track::WebM(track) => track.duration,
        }
    }

    /// From the start, passes over up to `time` without decoding it, and says how much.
    pub fn skip(&mut self, time: Duration) -> Duration {
        match &mut self.0 {
            Track::Mp4(track) => track.skip(time),
            Track::WebM(_) => Duration::ZERO,
        }
    }

    /// Appends the next few samples, or returns false at the end.
    pub fn read(&mut self, samples: &mut Vec<i16>) -> Result<bool> {
        match &mut self.0 {
            Track::Mp4(track) => track.read(samples),
            Track::WebM(track) => track.read(samples),
        }
    }
}
