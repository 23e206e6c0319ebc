//! Takes sound and pictures by our own clock, and hands them in batches to a worker that writes them.

use std::mem;
use std::task::Waker;
use std::time::Duration;

use formats::{SampleRate, VideoCodec};
use rtp::Footprint;
use sound::{Clamp, Converter, Frame, VoiceDetector};
use video::Picture;
use video::coding::VideoLimits;

use super::channels::{Channel, LATEST, Lane, Side};
use crate::island::LONG_PERIOD;
use crate::patch::{Node, Tick, VideoWish};
use crate::ring::{RingReader, RingWriter, ring};
use crate::workers::{Job, Pause, Workers};

/// A batch and a pause of the worker together are what a killed server loses: under a second.
const BATCH: Duration = Duration::from_millis(200);
const WRITE_EVERY: Duration = Duration::from_millis(750);
/// Enough for one round of the worker; more are made only while the disk is behind.
const BATCHES_IN_USE: usize = 6;
/// A disk may stall for a minute before the recording fails.
const MOST_BATCHES: usize = 300;
/// A camera that sends more than 40 Mbit/s loses pictures.
const MOST_PICTURE_BYTES: usize = 1 << 20;
/// Beyond this, a camera's timestamps are no longer believed over our clock.
const MOST_PICTURE_DRIFT: Duration = Duration::from_millis(500);

/// The files of a recording. It runs on a worker, may block, and tells of its own failures.
pub trait Sink: Send + 'static {
    fn write_sound(&mut self, samples: &[i16]);
    fn write_picture(&mut self, picture: &Picture);
    fn flush(&mut self);
    /// The recorder is gone, and all that it took is written.
    fn close(self, stats: RecordingStats);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RecordingStats {
    pub length: Duration,
    /// Where its final silence begins.
    pub voice_end: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct RecordLimits {
    pub length: Duration,
    pub silence_before_voice: Option<Duration>,
    pub silence_after_voice: Option<Duration>,
}

/// Why the recorder has stopped by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordEvent {
    Full,
    NoVoice,
    VoiceOver,
    /// The worker is too far behind, or has given the recording up.
    Overrun,
}

#[derive(Default)]
struct Batch {
    samples: Vec<i16>,
    /// The pictures end to end.
    picture_bytes: Vec<u8>,
    pictures: Vec<PictureHeader>,
    stats: RecordingStats,
}

struct PictureHeader {
    length: usize,
    time: Duration,
    is_key_frame: bool,
}

/// A picture's time by two clocks.
#[derive(Clone, Copy)]
struct PictureTime {
    by_camera: Duration,
    by_us: Duration,
}

pub struct Recorder {
    rate: SampleRate,
    video: Option<VideoCodec>,
    /// Without them, pictures are stored as they come.
    video_limits: Option<Box<VideoLimits>>,
    limits: RecordLimits,
    /// With none, it records the voice that it is given.
    channels: Vec<Channel>,
    /// Where in the batch this step starts, until what the caller hears has been filled in.
    awaits_ear: Option<usize>,
    is_paused: bool,
    /// The pause is recorded as silence.
    keeps_time: bool,
    /// Of such pauses since the last voice. The limits on silence do not count it.
    paused_time: Duration,
    has_ended: bool,
    stats: RecordingStats,
    /// None until a key frame.
    last_picture: Option<PictureTime>,
    detector: VoiceDetector,
    converter: Converter,
    clamp: Option<Box<Clamp>>,
    batch: Batch,
    writer: RingWriter<Batch>,
    events: Box<dyn FnMut(RecordEvent) + Send>,
}

impl Recorder {
    pub fn new(
        sink: impl Sink,
        (rate, video): (SampleRate, Option<VideoCodec>),
        limits: RecordLimits,
        workers: &Workers,
        events: impl FnMut(RecordEvent) + Send + 'static,
    ) -> Self {
        // The worker comes by its own clock, which serves many recordings at one waking.
        let (mut writer, mut reader) = ring(MOST_BATCHES, MOST_BATCHES / 2);
        for _ in 0..BATCHES_IN_USE {
            reader.give_back(Batch {
                samples: Vec::with_capacity(rate.samples_in(BATCH + BATCH / 10)),
                ..Batch::default()
            });
        }
        let job = Writing {
            sink: Some(sink),
            reader,
            picture: Picture::default(),
            stats: RecordingStats::default(),
        };
        workers.add(job);
        Self {
            rate,
            video,
            limits,
            video_limits: None,
            channels: Vec::new(),
            awaits_ear: None,
            is_paused: false,
            keeps_time: false,
            paused_time: Duration::ZERO,
            has_ended: false,
            stats: RecordingStats::default(),
            last_picture: None,
            detector: VoiceDetector::new(),
            converter: Converter::default(),
            clamp: None,
            batch: writer.spare(),
            writer,
            events: Box::new(events),
        }
    }

    /// Before it is plugged, and before `clamp_dtmf`. The sink then gets them interleaved.
    pub fn set_channels(&mut self, channels: Vec<Channel>) {
        self.channels = channels;
    }

    /// Pauses, but lets the file go on in silence.
    pub fn pause_in_silence(&mut self) {
        self.set_paused(true);
        self.keeps_time = true;
    }

    /// Keeps DTMF tones out of the file. What others hear is unchanged.
    pub fn clamp_dtmf(&mut self) {
        self.clamp = Some(Box::new(Clamp::new(true, false)));
        self.channels.iter_mut().for_each(Channel::clamp_dtmf);
    }

    /// Has its pictures coded anew unless they are within these.
    pub fn limit_video(&mut self, limits: VideoLimits) {
        self.video_limits = Some(Box::new(limits));
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        if self.is_paused {
            self.channels.iter_mut().for_each(Channel::discard);
        }
        (self.is_paused, self.keeps_time, self.awaits_ear) = (is_paused, false, None);
        if is_paused {
            self.last_picture = None;
            if !self.batch.samples.is_empty() {
                self.hand_over(0);
            }
        }
    }

    fn take_sound(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let time = tick.period.min(self.limits.length - self.stats.length);
        let samples = &mut self.batch.samples;
        let start = samples.len();
        let length = start + self.rate.samples_in(time) * self.channels.len().max(1);
        if self.is_paused || !self.channels.is_empty() {
            // These start as silence.
        } else if self.clamp.is_none() && frame.rate().is_none_or(|rate| rate == self.rate) {
            samples.extend_from_slice(frame.samples());
        } else {
            let mut copy = Frame::default();
            copy.copy_from(frame);
            if let Some(clamp) = &mut self.clamp {
                clamp.apply(&mut copy, tick.period);
            }
            self.converter.convert(&mut copy, self.rate);
            samples.extend_from_slice(copy.samples());
        }
        samples.resize(length, 0);
        self.stats.length += time;
        if self.is_paused {
            self.paused_time += time;
            return;
        }
        self.fill_channels(start, Side::Voice, frame, tick);
        self.awaits_ear = self.taps_ear().then_some(start);
        if self.detector.hears_voice(frame, tick.period) {
            (self.stats.voice_end, self.paused_time) = (self.stats.length, Duration::ZERO);
        }
    }

    fn fill_channels(&mut self, start: usize, side: Side, frame: &Frame, tick: &Tick<'_>) {
        let count = self.channels.len();
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let lane = Lane {
                samples: &mut self.batch.samples,
                index,
                count,
                start: start / count,
            };
            channel.fill(lane, (side, frame), self.rate, tick);
        }
    }

    fn end_step(&mut self) {
        if self.batch.samples.len() >= self.rate.samples_in(BATCH) * self.channels.len().max(1) {
            let is_open = self.channels.iter().any(Channel::is_of_another_call);
            self.hand_over(
                usize::from(is_open) * self.rate.samples_in(LATEST) * self.channels.len(),
            );
        }
        if let Some(reason) = self.reason_to_end() {
            self.end(reason);
        }
    }

    fn take_picture(&mut self, picture: &Picture, age: Duration) {
        if self.is_paused || self.has_ended {
            return;
        }
        if self.batch.picture_bytes.len() > MOST_PICTURE_BYTES {
            self.last_picture = None;
            return;
        }
        let clock = self.stats.length.saturating_sub(age);
        let time = match self.last_picture {
            None if !picture.key => return,
            None => clock,
            Some(PictureTime { by_camera, by_us }) => (by_us + picture.time)
                .checked_sub(by_camera)
                .filter(|time| time.abs_diff(clock) <= MOST_PICTURE_DRIFT)
                .unwrap_or(clock)
                .max(by_us + Duration::from_millis(1)),
        };
        self.last_picture = Some(PictureTime {
            by_camera: picture.time,
            by_us: time,
        });
        self.batch.picture_bytes.extend_from_slice(&picture.data);
        self.batch.pictures.push(PictureHeader {
            length: picture.data.len(),
            time,
            is_key_frame: picture.key,
        });
    }

    /// All but the last `kept` samples, which may yet be filled in.
    fn hand_over(&mut self, kept: usize) {
        if self.writer.has_room() && !self.writer.is_abandoned() {
            self.batch.stats = self.stats;
            let mut full = mem::replace(&mut self.batch, self.writer.spare());
            (self.batch.samples).extend(full.samples.drain(full.samples.len() - kept..));
            let _ = self.writer.push(full);
        } else {
            self.end(RecordEvent::Overrun);
        }
    }

    fn reason_to_end(&self) -> Option<RecordEvent> {
        let (silence_limit, reason) = if self.stats.voice_end.is_zero() {
            (self.limits.silence_before_voice, RecordEvent::NoVoice)
        } else {
            (self.limits.silence_after_voice, RecordEvent::VoiceOver)
        };
        if self.stats.length >= self.limits.length {
            return Some(RecordEvent::Full);
        }
        (self.stats.length - self.stats.voice_end - self.paused_time >= silence_limit?)
            .then_some(reason)
    }

    fn end(&mut self, reason: RecordEvent) {
        if !mem::replace(&mut self.has_ended, true) {
            (self.events)(reason);
        }
    }
}

impl Node for Recorder {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if self.awaits_ear.take().is_some() {
            self.end_step();
        }
        if (self.is_paused && !self.keeps_time) || self.has_ended {
            return;
        }
        tick.wants_key_frame |=
            !self.is_paused && self.video.is_some() && self.last_picture.is_none();
        self.take_sound(frame, tick);
        if self.awaits_ear.is_none() {
            self.end_step();
        }
    }

    fn taps_ear(&self) -> bool {
        self.channels.iter().any(Channel::is_own_ear)
    }

    fn tap_ear(&mut self, heard: &mut Frame, tick: &mut Tick<'_>) {
        if let Some(start) = self.awaits_ear.take() {
            self.fill_channels(start, Side::Ear, heard, tick);
            self.end_step();
        }
    }

    fn wants_last_sound(&self) -> bool {
        !self.is_paused && !self.has_ended
    }

    fn watch(&mut self, codec: VideoCodec, picture: &Picture) {
        if self.video_limits.is_some() {
            return;
        }
        if self.video == Some(codec) {
            self.take_picture(picture, Duration::ZERO);
        } else {
            self.last_picture = None;
        }
    }

    fn video_wish(&self) -> Option<VideoWish> {
        Some(VideoWish {
            limits: **self.video_limits.as_ref().filter(|_| !self.has_ended)?,
            awaits_key_frame: !self.is_paused && self.last_picture.is_none(),
        })
    }

    fn watch_as_wished(&mut self, picture: &Picture, age: Duration) {
        self.take_picture(picture, age);
    }

    fn trace(&self, footprint: &mut Footprint) {
        footprint.add_room(&self.batch.samples, self.rate.samples_in(LONG_PERIOD));
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.batch.stats = self.stats;
        let _ = self.writer.push(mem::take(&mut self.batch));
    }
}

struct Writing<S> {
    sink: Option<S>,
    reader: RingReader<Batch>,
    picture: Picture,
    stats: RecordingStats,
}

impl<S: Sink> Job for Writing<S> {
    fn work(&mut self, waker: &Waker) -> Pause {
        self.reader.wake_by(waker);
        let is_last_round = self.reader.is_abandoned();
        let Some(mut sink) = self.sink.take() else {
            return Pause::Finished;
        };
        let before = self.stats;
        while let Some(mut batch) = self.reader.pop() {
            sink.write_sound(&batch.samples);
            let mut bytes = &batch.picture_bytes[..];
            for header in batch.pictures.drain(..) {
                let data;
                (data, bytes) = bytes.split_at(header.length);
                data.clone_into(&mut self.picture.data);
                (self.picture.time, self.picture.key) = (header.time, header.is_key_frame);
                sink.write_picture(&self.picture);
            }
            self.stats = batch.stats;
            batch.samples.clear();
            batch.picture_bytes.clear();
            self.reader.give_back(batch);
        }
        if is_last_round {
            sink.close(self.stats);
            return Pause::Finished;
        }
        if self.stats != before {
            sink.flush();
        }
        self.sink = Some(sink);
        Pause::For(WRITE_EVERY)
    }
}
