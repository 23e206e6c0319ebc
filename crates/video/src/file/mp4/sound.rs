//! Reads the sound track of an MP4 or 3GP, in step with its pictures.

use std::time::Duration;

use formats::SampleRate;

use super::sound_codec::Decoder;
use super::track::{Movie, Sample, Track};
use crate::error::{Error, Result};
use crate::file::input::Input;
use crate::file::reader::check_time;

/// The most samples that one read gives.
const BLOCK: u32 = 4096;
/// Far above what the standard allows a stereo frame.
const MAX_AAC_FRAME_BYTES: u32 = 1 << 16;
/// A shorter gap between samples is only the rounding of their times.
const SHORTEST_PAUSE: Duration = Duration::from_millis(30);

/// Mono sound from time zero of the file: a late start or a pause comes out as silence.
pub(in crate::file) struct SoundReader {
    input: Input,
    track: Track,
    decoder: Decoder,
    next: usize,
    /// Of the next sample, which in PCM can be of any length.
    bytes_used: u32,
    /// In samples of sound. Negative within what the edit list hides, such as AAC's priming.
    position: i64,
    pausing: bool,
    data: Vec<u8>,
}

impl SoundReader {
    /// `None` for a video file that has no sound.
    pub(in crate::file) fn open(mut input: Input) -> Result<Option<Self>> {
        let movie = Movie::read(&mut input)?;
        let Some(description) = movie.track(b"soun")? else {
            return Ok(None);
        };
        let decoder = Decoder::new(description.codec, description.entry)?;
        let track = description.index(&mut input, decoder.frame_bytes())?;
        check_time(track.duration())?;
        let start = track
            .samples
            .first()
            .map_or(0, |first| track.start_of(first, decoder.rate.0));
        Ok(Some(Self {
            input,
            track,
            decoder,
            next: 0,
            bytes_used: 0,
            position: start.min(0),
            pausing: true,
            data: Vec::new(),
        }))
    }

    pub(in crate::file) fn rate(&self) -> SampleRate {
        self.decoder.rate
    }

    pub(in crate::file) fn duration(&self) -> Duration {
        self.track.duration()
    }

    /// Goes to a sample that starts a little before `time`, since AAC's frames overlap.
    pub(in crate::file) fn skip(&mut self, time: Duration) -> Duration {
        let rate = self.rate();
        let target = rate.samples_in(time.min(self.duration())) as i64 - i64::from(BLOCK);
        let start_of = |sample: &Sample| self.track.start_of(sample, rate.0);
        let passed = (self.track.samples).partition_point(|sample| start_of(sample) <= target);
        let index = passed.saturating_sub(1);
        let Some(start @ 1..) = self.track.samples[..passed].last().map(start_of) else {
            return Duration::ZERO;
        };
        (self.next, self.position) = (index, start);
        rate.duration_of(start as usize)
    }

    /// Appends the next few samples, or returns false at the end.
    pub(in crate::file) fn read(&mut self, samples: &mut Vec<i16>) -> Result<bool> {
        let before = samples.len();
        let end = self.rate().samples_in(self.duration()) as i64;
        while samples.len() == before {
            let Some(&sample) = self
                .track
                .samples
                .get(self.next)
                .filter(|_| self.position < end)
            else {
                return Ok(false);
            };
            match self.pause_before(&sample) {
                Some(pause) if self.position < 0 => {
                    self.position += pause.min(self.position.saturating_neg())
                }
                Some(pause) => samples.resize(before + pause.min(BLOCK.into()) as usize, 0),
                None => self.decode(&sample, samples)?,
            }
            let count = (samples.len() - before) as i64;
            samples.truncate(before + end.saturating_sub(self.position).min(count) as usize);
            samples.drain(before..before + self.position.saturating_neg().clamp(0, count) as usize);
            self.position += count;
        }
        Ok(true)
    }

    /// How much silence is still due before `sample`.
    fn pause_before(&mut self, sample: &Sample) -> Option<i64> {
        let gap = self
            .track
            .start_of(sample, self.rate().0)
            .saturating_sub(self.position);
        let long = gap >= self.rate().samples_in(SHORTEST_PAUSE) as i64;
        self.pausing = self.bytes_used == 0 && gap > 0 && (long || self.pausing);
        self.pausing.then_some(gap)
    }

    fn decode(&mut self, sample: &Sample, samples: &mut Vec<i16>) -> Result<()> {
        let size = match self.decoder.frame_bytes() {
            Some(frame_bytes) => (sample.size - self.bytes_used).min(BLOCK * frame_bytes),
            None if sample.size <= MAX_AAC_FRAME_BYTES => sample.size,
            None => return Err(Error::Damaged("an AAC frame has an impossible size")),
        };
        let offset = sample.offset + u64::from(self.bytes_used);
        self.input.read_at(offset, size as usize, &mut self.data)?;
        self.bytes_used += size;
        if self.bytes_used == sample.size {
            (self.next, self.bytes_used) = (self.next + 1, 0);
        }
        if self.data.is_empty() {
            return Ok(());
        }
        self.decoder.decode(&self.data, samples)
    }
}
