//! One stretch of a play: sound, pictures, both or silence, read a period at a time.

use std::sync::Arc;
use std::time::Duration;

use formats::{Form, Law, VideoCodec};
use rtp::Footprint;
use sound::{Clip, Frame, Origin, g711};
use video::Picture;

use crate::feed::{Feed, Next};
use crate::island::LONG_PERIOD;
use crate::patch::Tick;

/// However a file is timed, one step shows no more than this.
const MOST_PICTURES_IN_A_STEP: usize = 8;

pub enum Sound {
    Whole(Arc<Clip>),
    /// G.711 bytes or little-endian samples, from the segment's offset on.
    Streamed(Feed<Vec<u8>>),
}

pub enum Pictures {
    Whole(Arc<[Picture]>),
    /// From the key picture at or after the segment's offset on.
    Streamed(Feed<Picture>),
}

pub struct Segment {
    /// The form of its sound, or of the silence in place of it.
    pub form: Form,
    pub sound: Option<Sound>,
    pub pictures: Option<(VideoCodec, Pictures)>,
    /// It lasts this long even if its sound ends sooner.
    pub least_length: Duration,
    /// Where in it to begin.
    pub offset: Duration,
    /// Where it lies in the play: in which iteration, and how long after that began.
    pub iteration: u64,
    pub start: Duration,
}

/// A frame while it is being written.
pub(super) enum FrameWriter<'a> {
    G711(Law, &'a mut Vec<u8>),
    Linear(&'a mut Vec<i16>),
}

impl<'a> FrameWriter<'a> {
    pub(super) fn begin(frame: &'a mut Frame, form: Form) -> Self {
        match form {
            Form::G711(law) => Self::G711(law, frame.write_g711(law)),
            Form::Linear(rate) => Self::Linear(frame.write_linear(rate)),
        }
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::G711(_, bytes) => bytes.len(),
            Self::Linear(samples) => samples.len(),
        }
    }

    pub(super) fn pad_to(&mut self, length: usize) {
        match self {
            Self::G711(law, bytes) => bytes.resize(length, g711::silence(*law)),
            Self::Linear(samples) => samples.resize(length, 0),
        }
    }

    fn copy_clip(&mut self, clip: &Clip, from: usize, most: usize) {
        let range = from.min(clip.len())..from.saturating_add(most).min(clip.len());
        match (self, clip) {
            (Self::G711(_, out), Clip::G711(_, bytes)) => out.extend_from_slice(&bytes[range]),
            (Self::Linear(out), Clip::Linear(_, samples)) => out.extend_from_slice(&samples[range]),
            _ => unreachable!("a clip is in the form of its segment"),
        }
    }

    /// Returns how many bytes it took.
    fn copy_bytes(&mut self, bytes: &[u8], most: usize) -> usize {
        match self {
            Self::G711(_, out) => {
                let taken = most.min(bytes.len());
                out.extend_from_slice(&bytes[..taken]);
                taken
            }
            Self::Linear(out) => {
                let taken = (2 * most).min(bytes.len());
                let (pairs, _) = bytes[..taken].as_chunks();
                out.extend(pairs.iter().map(|pair| i16::from_le_bytes(*pair)));
                taken
            }
        }
    }
}

pub(super) enum Progress {
    Playing,
    /// A worker is behind; the rest of the frame is silence that does not count.
    Waiting,
    Ended,
    Failed(String),
}

pub(super) struct Reading {
    pub(super) segment: Segment,
    /// In samples from the segment's own start.
    position: usize,
    end: usize,
    used_of_chunk: usize,
    next_picture: usize,
}

impl Reading {
    pub(super) fn new(segment: Segment) -> Self {
        let rate = segment.form.rate();
        let clip_length = match &segment.sound {
            Some(Sound::Whole(clip)) => clip.len(),
            _ => 0,
        };
        let next_picture = match &segment.pictures {
            Some((_, Pictures::Whole(pictures))) if !segment.offset.is_zero() => pictures
                .iter()
                .position(|picture| picture.key && picture.time >= segment.offset)
                .unwrap_or(pictures.len()),
            _ => 0,
        };
        Self {
            position: rate.samples_in(segment.offset),
            end: clip_length.max(rate.samples_in(segment.least_length)),
            used_of_chunk: 0,
            next_picture,
            segment,
        }
    }

    pub(super) fn position(&self) -> Duration {
        self.segment.form.rate().duration_of(self.position)
    }

    /// Of a frame in which it goes on after `written` samples.
    pub(super) fn origin(&self, written: usize) -> Option<Origin> {
        match &self.segment.sound {
            Some(Sound::Whole(clip)) if self.position < clip.len() => {
                Origin::in_clip(clip, self.position as i64 - written as i64)
            }
            _ => None,
        }
    }

    /// Whether it has less than `time` to go. Streamed sound is near its end once it is all read.
    pub(super) fn ends_within(&self, time: Duration) -> bool {
        let is_known = match &self.segment.sound {
            Some(Sound::Streamed(feed)) => feed.is_read_to_its_end(),
            _ => true,
        };
        let rest = self.end.saturating_sub(self.position);
        is_known && rest < self.segment.form.rate().samples_in(time)
    }

    /// Writes on until the writer holds `length` samples or the segment is over.
    pub(super) fn read(&mut self, writer: &mut FrameWriter<'_>, length: usize) -> Progress {
        let before = writer.len();
        let sound = self.read_sound(writer, length);
        if matches!(sound, Progress::Ended) {
            let rest = self.end.saturating_sub(self.position);
            writer.pad_to(before.saturating_add(rest).clamp(writer.len(), length));
        }
        self.position += writer.len() - before;
        match sound {
            Progress::Ended if self.position < self.end => Progress::Playing,
            other => other,
        }
    }

    fn read_sound(&mut self, writer: &mut FrameWriter<'_>, length: usize) -> Progress {
        let feed = match &mut self.segment.sound {
            None => return Progress::Ended,
            Some(Sound::Streamed(feed)) => feed,
            Some(Sound::Whole(clip)) => {
                let wanted = length - writer.len();
                writer.copy_clip(clip, self.position, wanted);
                return if self.position + wanted < clip.len() {
                    Progress::Playing
                } else {
                    Progress::Ended
                };
            }
        };
        while writer.len() < length {
            let chunk = match feed.peek() {
                Next::Ready(chunk) => chunk,
                Next::Late => return Progress::Waiting,
                Next::End => return Progress::Ended,
                Next::Failed(cause) => return Progress::Failed(cause.to_owned()),
            };
            self.used_of_chunk +=
                writer.copy_bytes(&chunk[self.used_of_chunk..], length - writer.len());
            if self.used_of_chunk == chunk.len() {
                self.used_of_chunk = 0;
                feed.advance();
            }
        }
        Progress::Playing
    }

    /// Shows the pictures that have fallen due. `timeline` is when the present position sounds.
    pub(super) fn show(&mut self, timeline: Duration, tick: &mut Tick<'_>) -> Result<(), String> {
        let position = self.position();
        let Some((codec, pictures)) = &mut self.segment.pictures else {
            return Ok(());
        };
        tick.showing = Some(*codec);
        for _ in 0..MOST_PICTURES_IN_A_STEP {
            let picture = match pictures {
                Pictures::Whole(pictures) => pictures.get(self.next_picture),
                Pictures::Streamed(feed) => match feed.peek() {
                    Next::Ready(picture) => Some(picture),
                    Next::Late | Next::End => None,
                    Next::Failed(cause) => return Err(cause.to_owned()),
                },
            };
            let Some(picture) = picture.filter(|picture| picture.time <= position) else {
                break;
            };
            tick.tools.reel.push(picture).time = timeline.saturating_sub(position - picture.time);
            match pictures {
                Pictures::Whole(_) => self.next_picture += 1,
                Pictures::Streamed(feed) => feed.advance(),
            }
        }
        Ok(())
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self);
        if let Some(Sound::Whole(clip)) = &self.segment.sound {
            let next = self.position.min(clip.len())
                ..(self.position + clip.rate().samples_in(LONG_PERIOD)).min(clip.len());
            match &**clip {
                Clip::G711(_, codes) => footprint.add(&codes[next]),
                Clip::Linear(_, samples) => footprint.add(&samples[next]),
            }
        }
    }
}
