//! Writes a video file at the call's pace, after what an older file held if it is appended to.

use std::fs::File;
use std::time::Duration;

use formats::{Container, SampleRate, VideoCodec};
use sound::Resampler;
use video::{Picture, Reader, SoundReader, Writer};

use crate::ErrorKind::Unsupported;
use crate::error::Attempt;
use crate::source::Content;

const HIGHEST_RATE: SampleRate = SampleRate(48_000);

/// What a new recording puts in the file.
#[derive(Clone, Copy)]
pub(super) struct Tracks {
    pub(super) video: Option<VideoCodec>,
    /// The call's rate, and the file's.
    pub(super) sound: Option<(SampleRate, SampleRate)>,
}

pub(super) struct Movie {
    writer: Writer,
    /// None if the file takes no new sound.
    resampler: Option<Resampler>,
    resampled: Vec<i16>,
    takes_pictures: bool,
    /// Where in the file the new recording starts.
    start: Duration,
    awaits_key: bool,
    shifted: Picture,
}

impl Movie {
    pub(super) fn create(file: File, container: Container, tracks: Tracks) -> Attempt<Self> {
        let rate = tracks.sound.map(|(_, file_rate)| file_rate);
        let writer = Writer::create(file, container, tracks.video, rate)?;
        Ok(Self::new(writer, tracks, Duration::ZERO))
    }

    /// Copies `old` first. The new pictures start no earlier than `earliest`.
    pub(super) fn append(
        file: File,
        container: Container,
        mut tracks: Tracks,
        old: &Content,
        earliest: Duration,
    ) -> Attempt<Self> {
        let mut pictures = Reader::open(old.reader())?;
        let sound = SoundReader::open(old.reader())?;
        if let Some((old, new)) = pictures.codec().zip(tracks.video).filter(|(a, b)| a != b) {
            return Err(Unsupported.because(format_args!("cannot append {new} to {old}")));
        }
        let old_rate = sound.as_ref().map(|sound| sound.rate().min(HIGHEST_RATE));
        let rate = old_rate.or(tracks.sound.map(|(_, file_rate)| file_rate));
        tracks.sound = tracks.sound.map(|(call_rate, _)| call_rate).zip(rate);
        let sound_length = sound.as_ref().map_or(Duration::ZERO, SoundReader::duration);
        let start = pictures.duration().max(sound_length).max(earliest);

        let mut writer = Writer::create(file, container, pictures.codec().or(tracks.video), rate)?;
        let mut picture = Picture::default();
        while pictures.next_picture(&mut picture)? {
            writer.write_picture(&picture)?;
        }
        if let Some(rate) = rate {
            copy_sound(sound, &mut writer, rate, start)?;
        }
        Ok(Self::new(writer, tracks, start))
    }

    pub(super) fn takes_pictures(&self) -> bool {
        self.takes_pictures
    }

    pub(super) fn write_sound(&mut self, samples: &[i16]) -> Attempt<()> {
        let Some(resampler) = &mut self.resampler else {
            return Ok(());
        };
        self.resampled.clear();
        resampler.push(samples, &mut self.resampled);
        Ok(self.writer.write_sound(&self.resampled)?)
    }

    pub(super) fn write_picture(&mut self, picture: &Picture) -> Attempt<()> {
        self.awaits_key &= !picture.key;
        if !self.takes_pictures || self.awaits_key {
            return Ok(());
        }
        if self.start.is_zero() {
            return Ok(self.writer.write_picture(picture)?);
        }
        self.shifted.copy_from(picture);
        self.shifted.time = picture.time.saturating_add(self.start);
        Ok(self.writer.write_picture(&self.shifted)?)
    }

    pub(super) fn flush(&mut self) -> Attempt<()> {
        Ok(self.writer.flush()?)
    }

    pub(super) fn finish(mut self, keep: Option<Duration>) -> Attempt<()> {
        if let Some(resampler) = &mut self.resampler {
            self.resampled.clear();
            resampler.finish(&mut self.resampled);
            self.writer.write_sound(&self.resampled)?;
        }
        let keep = keep.map(|keep| keep.saturating_add(self.start));
        Ok(self.writer.finish(keep)?)
    }

    fn new(writer: Writer, tracks: Tracks, start: Duration) -> Self {
        Self {
            writer,
            resampler: tracks.sound.map(|(from, to)| Resampler::new(from, to)),
            resampled: Vec::new(),
            takes_pictures: tracks.video.is_some(),
            start,
            awaits_key: true,
            shifted: Picture::default(),
        }
    }
}

/// Fills up with silence to `length`, so that the new sound starts with the new pictures.
fn copy_sound(
    old: Option<SoundReader>,
    writer: &mut Writer,
    rate: SampleRate,
    length: Duration,
) -> Attempt<()> {
    let mut missing = rate.samples_in(length);
    if let Some(mut old) = old {
        let mut resampler = Resampler::new(old.rate(), rate);
        let mut more = true;
        while more {
            let (mut samples, mut resampled) = (Vec::new(), Vec::new());
            more = old.read(&mut samples)?;
            resampler.push(&samples, &mut resampled);
            if !more {
                resampler.finish(&mut resampled);
            }
            writer.write_sound(&resampled)?;
            missing = missing.saturating_sub(resampled.len());
        }
    }
    let silence = [0; 4096];
    while missing > 0 {
        let count = missing.min(silence.len());
        writer.write_sound(&silence[..count])?;
        missing -= count;
    }
    Ok(())
}
