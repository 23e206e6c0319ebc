//! Writes a fragmented MP4 or 3GP. Each fragment holds one track, so neither waits for the other.

use std::fs::File;
use std::time::Duration;

use formats::{Container, SampleRate, VideoCodec};

use super::header::{self, HEADER_BYTES, SOUND_TRACK, VIDEO_TRACK};
use super::written_fragment::{ENTRY_BYTES, Entry, Fragment, ticks_between};
use crate::error::{Error, Result};
use crate::file::writer::write_at;
use crate::file::{Muxer, Tally, video_ticks};
use crate::{Picture, h264};

/// A track with this much waiting is written without a flush.
const MAX_PENDING_BYTES: usize = 256 << 10;

pub(in crate::file) struct Writer {
    file: File,
    container: Container,
    video: Option<VideoCodec>,
    sound: Option<SampleRate>,
    length: u64,
    /// Kept so that the file can be cut without being read.
    fragments: Vec<Fragment>,
    tally: Tally,
    /// The header is made from it.
    first_picture: Option<Picture>,
    pictures: Vec<Pending>,
    picture_data: Vec<u8>,
    sound_data: Vec<u8>,
    sound_written: u64,
}

struct Pending {
    ticks: u64,
    size: u32,
    key: bool,
}

impl Writer {
    pub(in crate::file) fn create(
        file: File,
        container: Container,
        video: Option<VideoCodec>,
        sound: Option<SampleRate>,
    ) -> Result<Self> {
        write_at(&file, 0, &header::build(container, None, sound, None)?)?;
        Ok(Self {
            file,
            container,
            video,
            sound,
            length: HEADER_BYTES as u64,
            fragments: Vec::new(),
            tally: Tally::default(),
            first_picture: None,
            pictures: Vec::new(),
            picture_data: Vec::new(),
            sound_data: Vec::new(),
            sound_written: 0,
        })
    }

    fn flush_pictures(&mut self) -> Result<()> {
        if self.pictures.is_empty() {
            return Ok(());
        }
        let previous = self
            .fragments
            .iter()
            .rposition(|fragment| fragment.track == VIDEO_TRACK);
        let earliest = previous.map_or(0, |index| self.fragments[index].last_start() + 1);
        let times = decoding_times(&self.pictures, earliest);
        let end = video_ticks(self.tally.extent.end);
        let ends = times.iter().skip(1).chain([&end]);
        let entries =
            self.pictures
                .iter()
                .zip(&times)
                .zip(ends)
                .map(|((picture, &start), &end)| Entry {
                    duration: ticks_between(start, end),
                    size: picture.size,
                    key: picture.key,
                    delay: picture.ticks.wrapping_sub(start) as i32,
                });
        let fragment = self.fragment(VIDEO_TRACK, times[0], entries.collect());
        if let Some(index) = previous {
            self.fragments[index].end_at(times[0], &self.file)?;
        }
        self.length = fragment.write(&self.file, &self.picture_data)?;
        self.fragments.push(fragment);
        self.pictures.clear();
        self.picture_data.clear();
        Ok(())
    }

    /// The sound is one sample: ffmpeg would make a packet of each, were there one for every value.
    fn flush_sound(&mut self) -> Result<()> {
        if self.sound_data.is_empty() {
            return Ok(());
        }
        let entry = Entry::of_sound(self.sound_data.len() as u32 / 2);
        let fragment = self.fragment(SOUND_TRACK, self.sound_written, vec![entry]);
        self.length = fragment.write(&self.file, &self.sound_data)?;
        self.fragments.push(fragment);
        self.sound_written += u64::from(entry.duration);
        self.sound_data.clear();
        Ok(())
    }

    fn fragment(&self, track: u32, start: u64, entries: Vec<Entry>) -> Fragment {
        let number = self.fragments.len() as u32 + 1;
        Fragment::new(self.length, number, track, start, entries)
    }

    fn cut(&mut self, keep: Duration) -> Result<()> {
        let sound_limit = self.sound.map_or(0, |rate| rate.samples_in(keep) as u64);
        let mut picture_limit = video_ticks(keep);
        let mut length = HEADER_BYTES as u64;
        for fragment in &mut self.fragments {
            let size = fragment.size();
            if fragment.track == SOUND_TRACK {
                fragment.cut_sound(sound_limit);
            } else if fragment.cut_pictures(picture_limit) {
                // A later picture with an earlier time would lack the one that it is predicted from.
                picture_limit = 0;
            }
            if fragment.size() < size {
                fragment.rewrite(&self.file, size)?;
            }
            if !fragment.is_empty() {
                length = fragment.offset + fragment.size() as u64;
            }
        }
        let kept = || {
            self.fragments
                .iter()
                .filter(|fragment| !fragment.is_empty())
        };
        if let Some(last) = kept().next_back() {
            last.rewrite(&self.file, last.size())?;
        }
        self.file.set_len(length)?;
        let has_pictures = kept().any(|fragment| fragment.track == VIDEO_TRACK);
        let video = self
            .video
            .zip(self.first_picture.as_ref())
            .filter(|_| has_pictures);
        let of_sound = self
            .sound
            .map(|rate| rate.duration_of(self.sound_written as usize));
        let duration = of_sound
            .max(video.map(|_| self.tally.extent.end))
            .map(|all| all.min(keep));
        let header = header::build(self.container, video, self.sound, duration)?;
        write_at(&self.file, 0, &header)?;
        Ok(())
    }
}

impl Muxer for Writer {
    fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        let codec = self.video.ok_or(Error::CannotHold("pictures"))?;
        if self.tally.extent.pictures == 0 {
            let header = header::build(self.container, Some((codec, picture)), self.sound, None)?;
            self.first_picture = Some(picture.clone());
            write_at(&self.file, 0, &header)?;
        }
        let before = self.picture_data.len();
        match codec {
            VideoCodec::H263 => self.picture_data.extend_from_slice(&picture.data),
            // Parameter sets stay in the pictures too, since a caller may change them in mid-call.
            _ => h264::units(&picture.data).for_each(|unit| {
                self.picture_data.extend((unit.len() as u32).to_be_bytes());
                self.picture_data.extend_from_slice(unit);
            }),
        }
        let size = (self.picture_data.len() - before) as u32;
        self.pictures.push(Pending {
            ticks: video_ticks(picture.time),
            size,
            key: picture.key,
        });
        self.tally.add(picture.time, size.into());
        if self.picture_data.len() + self.pictures.len() * ENTRY_BYTES >= MAX_PENDING_BYTES {
            self.flush_pictures()?;
        }
        Ok(())
    }

    fn write_sound(&mut self, samples: &[i16]) -> Result<()> {
        self.sound.ok_or(Error::CannotHold("sound"))?;
        for block in samples.chunks(MAX_PENDING_BYTES / 2) {
            self.sound_data
                .extend(block.iter().flat_map(|sample| sample.to_le_bytes()));
            if self.sound_data.len() >= MAX_PENDING_BYTES {
                self.flush_sound()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.flush_pictures()?;
        self.flush_sound()
    }

    fn finish(&mut self, keep: Duration) -> Result<()> {
        self.flush()?;
        self.cut(keep)
    }
}

/// Decoding times must rise, which the times of B pictures do not: they are the same times, sorted.
fn decoding_times(pictures: &[Pending], mut earliest: u64) -> Vec<u64> {
    let mut times: Vec<u64> = pictures.iter().map(|picture| picture.ticks).collect();
    times.sort_unstable();
    for time in &mut times {
        *time = earliest.max(*time);
        earliest = *time + 1;
    }
    times
}
