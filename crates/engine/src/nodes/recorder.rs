//! Takes sound and pictures by our own clock, and hands them in batches to a worker that writes them.

use std::mem;
use std::time::Duration;

use formats::{SampleRate, VideoCodec};
use rtp::Footprint;
use sound::{Converter, Frame, VoiceDetector};
use video::Picture;

use crate::conveyor::{Loader, Unloader, conveyor};
use crate::island::LONG_PERIOD;
use crate::patch::{Node, Tick};
use crate::workers::{Bell, Job, Workers};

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
    fn close(self, take: RecordingStats);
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
    /// The pictures end to end, and for each its length, time and whether it is a key.
    picture_bytes: Vec<u8>,
    pictures: Vec<(usize, Duration, bool)>,
    take: RecordingStats,
}

pub struct Recorder {
    rate: SampleRate,
    video: Option<VideoCodec>,
    limits: RecordLimits,
    is_paused: bool,
    has_ended: bool,
    take: RecordingStats,
    /// The last picture's time by its camera and by the recording. None until a key frame.
    last_picture: Option<(Duration, Duration)>,
    detector: VoiceDetector,
    converter: Converter,
    batch: Batch,
    loader: Loader<Batch>,
    events: Box<dyn FnMut(RecordEvent) + Send>,
    /// After the loader, so that the worker wakes to find it gone.
    _bell: Bell,
}

impl Recorder {
    pub fn new(
        sink: impl Sink,
        (rate, video): (SampleRate, Option<VideoCodec>),
        limits: RecordLimits,
        workers: &Workers,
        events: impl FnMut(RecordEvent) + Send + 'static,
    ) -> Self {
        let (mut loader, mut unloader) = conveyor(MOST_BATCHES);
        for _ in 0..BATCHES_IN_USE {
            unloader.give_back(Batch {
                samples: Vec::with_capacity(rate.samples_in(BATCH + BATCH / 10)),
                ..Batch::default()
            });
        }
        let job = Writing {
            sink: Some(sink),
            unloader,
            picture: Picture::default(),
            take: RecordingStats::default(),
        };
        Self {
            rate,
            video,
            limits,
            is_paused: false,
            has_ended: false,
            take: RecordingStats::default(),
            last_picture: None,
            detector: VoiceDetector::new(),
            converter: Converter::default(),
            batch: loader.spare(),
            loader,
            events: Box::new(events),
            _bell: workers.add(job),
        }
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
        if is_paused {
            self.last_picture = None;
            if !self.batch.samples.is_empty() {
                self.hand_over();
            }
        }
    }

    fn take_sound(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let time = tick.period.min(self.limits.length - self.take.length);
        let samples = &mut self.batch.samples;
        let length = samples.len() + self.rate.samples_in(time);
        if frame.rate().is_none_or(|rate| rate == self.rate) {
            samples.extend_from_slice(frame.samples());
        } else {
            let mut copy = Frame::default();
            copy.copy_from(frame);
            self.converter.convert(&mut copy, self.rate);
            samples.extend_from_slice(copy.samples());
        }
        samples.resize(length, 0);
        self.take.length += time;
        if self.detector.hears_voice(frame, tick.period) {
            self.take.voice_end = self.take.length;
        }
    }

    fn hand_over(&mut self) {
        if self.loader.has_room() && !self.loader.is_abandoned() {
            self.batch.take = self.take;
            let full = mem::replace(&mut self.batch, self.loader.spare());
            self.loader.load(full);
        } else {
            self.end(RecordEvent::Overrun);
        }
    }

    fn reason_to_end(&self) -> Option<RecordEvent> {
        let (silence_limit, reason) = match self.take.voice_end.is_zero() {
            true => (self.limits.silence_before_voice, RecordEvent::NoVoice),
            false => (self.limits.silence_after_voice, RecordEvent::VoiceOver),
        };
        if self.take.length >= self.limits.length {
            return Some(RecordEvent::Full);
        }
        (self.take.length - self.take.voice_end >= silence_limit?).then_some(reason)
    }

    fn end(&mut self, reason: RecordEvent) {
        if !mem::replace(&mut self.has_ended, true) {
            (self.events)(reason);
        }
    }
}

impl Node for Recorder {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if self.is_paused || self.has_ended {
            return;
        }
        tick.wants_key_frame |= self.video.is_some() && self.last_picture.is_none();
        self.take_sound(frame, tick);
        if self.batch.samples.len() >= self.rate.samples_in(BATCH) {
            self.hand_over();
        }
        if let Some(reason) = self.reason_to_end() {
            self.end(reason);
        }
    }

    fn watch(&mut self, codec: VideoCodec, picture: &Picture) {
        if self.is_paused || self.has_ended {
            return;
        }
        if self.video != Some(codec) || self.batch.picture_bytes.len() > MOST_PICTURE_BYTES {
            self.last_picture = None;
            return;
        }
        let clock = self.take.length;
        let time = match self.last_picture {
            None if !picture.key => return,
            None => clock,
            Some((by_camera, by_us)) => (by_us + picture.time)
                .checked_sub(by_camera)
                .filter(|time| time.abs_diff(clock) <= MOST_PICTURE_DRIFT)
                .unwrap_or(clock)
                .max(by_us + Duration::from_millis(1)),
        };
        self.last_picture = Some((picture.time, time));
        self.batch.picture_bytes.extend_from_slice(&picture.data);
        (self.batch.pictures).push((picture.data.len(), time, picture.key));
    }

    fn trace(&self, footprint: &mut Footprint) {
        footprint.add_room(&self.batch.samples, self.rate.samples_in(LONG_PERIOD));
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.batch.take = self.take;
        self.loader.load(mem::take(&mut self.batch));
    }
}

struct Writing<S> {
    sink: Option<S>,
    unloader: Unloader<Batch>,
    picture: Picture,
    take: RecordingStats,
}

impl<S: Sink> Job for Writing<S> {
    fn work(&mut self) -> Option<Duration> {
        let is_last_round = self.is_orphaned();
        let (sink, before) = (self.sink.as_mut()?, self.take);
        while let Some(mut batch) = self.unloader.unload() {
            sink.write_sound(&batch.samples);
            let mut bytes = &batch.picture_bytes[..];
            for (length, time, key) in batch.pictures.drain(..) {
                let data;
                (data, bytes) = bytes.split_at(length);
                data.clone_into(&mut self.picture.data);
                (self.picture.time, self.picture.key) = (time, key);
                sink.write_picture(&self.picture);
            }
            self.take = batch.take;
            batch.samples.clear();
            batch.picture_bytes.clear();
            self.unloader.give_back(batch);
        }
        if is_last_round {
            self.sink.take()?.close(self.take);
            return None;
        }
        if self.take != before {
            sink.flush();
        }
        Some(WRITE_EVERY)
    }

    fn is_orphaned(&self) -> bool {
        self.unloader.is_abandoned()
    }
}
