//! Plays segments back to back. Its actor decides what comes next, just before it is needed.

use std::collections::VecDeque;
use std::time::Duration;

use rtp::Footprint;
use sound::{Converter, Frame};

use super::segment::{FrameWriter, Progress, Reading, Segment};
use crate::patch::{Node, Tick};

/// How long before the last segment ends the next one is asked for.
const LOOK_AHEAD: Duration = Duration::from_millis(250);
const MOST_QUEUED: usize = 4;

#[derive(Debug, PartialEq, Eq)]
pub enum PlayEvent {
    /// It wants one more segment, or to be told that there is none.
    Hungry,
    /// The answer to [`Player::interrupt`]: how far into which iteration it had come.
    Interrupted {
        iteration: u64,
        position: Duration,
    },
    Ended {
        end: PlayEnd,
        played: Duration,
    },
}

#[derive(Debug, PartialEq, Eq)]
pub enum PlayEnd {
    Complete,
    TimeLimit,
    Stopped,
    Failed(String),
}

#[derive(Clone, Copy, Default)]
struct PlayPosition {
    iteration: u64,
    position: Duration,
}

pub struct Player {
    queue: VecDeque<Reading>,
    /// It begins hungry, without saying so.
    has_asked: bool,
    has_all: bool,
    has_ended: bool,
    is_paused: bool,
    played: Duration,
    starved: Duration,
    limit: Duration,
    /// Where the last segment that was played to its end left off.
    place: PlayPosition,
    /// For a call that changes codec while a segment plays.
    converter: Converter,
    events: Box<dyn FnMut(PlayEvent) + Send>,
}

impl Player {
    /// `limit` bounds both the time played and the time spent waiting for sound.
    pub fn new(limit: Option<Duration>, events: impl FnMut(PlayEvent) + Send + 'static) -> Self {
        Self {
            queue: VecDeque::new(),
            has_asked: true,
            has_all: false,
            has_ended: false,
            is_paused: false,
            played: Duration::ZERO,
            starved: Duration::ZERO,
            limit: limit.unwrap_or(Duration::MAX),
            place: PlayPosition::default(),
            converter: Converter::default(),
            events: Box::new(events),
        }
    }

    pub fn enqueue(&mut self, segment: Segment) {
        // It seldom holds more than two, and they are large.
        self.queue.reserve_exact(1);
        self.queue.push_back(Reading::new(segment));
        self.has_asked = false;
        self.ask_for_more();
    }

    /// No segment follows those that it has.
    pub fn close(&mut self) {
        self.has_all = true;
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
    }

    /// Drops its segments and says where it was, so that it can be given others. It is then hungry.
    pub fn interrupt(&mut self) {
        if let Some(reading) = self.queue.front() {
            self.place = place_of(reading);
        }
        self.queue.clear();
        (self.has_asked, self.has_all) = (true, false);
        let PlayPosition {
            iteration,
            position,
        } = self.place;
        (self.events)(PlayEvent::Interrupted {
            iteration,
            position,
        });
    }

    /// Says where the next segment will begin, in case of another interruption before it comes.
    pub fn move_to(&mut self, iteration: u64, position: Duration) {
        self.place = PlayPosition {
            iteration,
            position,
        };
    }

    pub fn stop(&mut self) {
        self.end(PlayEnd::Stopped);
    }

    fn end(&mut self, end: PlayEnd) {
        if !std::mem::replace(&mut self.has_ended, true) {
            let played = self.played;
            (self.events)(PlayEvent::Ended { end, played });
        }
    }

    fn ask_for_more(&mut self) {
        if self.has_asked || self.has_all || self.queue.len() >= MOST_QUEUED {
            return;
        }
        if self.queue.iter().all(|each| each.ends_within(LOOK_AHEAD)) {
            self.has_asked = true;
            (self.events)(PlayEvent::Hungry);
        }
    }

    /// Fills the writer from as many segments of one form as it takes.
    fn read(
        &mut self,
        writer: &mut FrameWriter<'_>,
        length: usize,
        tick: &mut Tick<'_>,
    ) -> Result<(), String> {
        let (form, has_screen) = (self.queue[0].segment.form, tick.showing.is_none());
        while let Some(reading) = self.queue.front_mut()
            && reading.segment.form == form
            && writer.len() < length
        {
            if let Some(origin) = reading.origin(writer.len()) {
                tick.origin = Some(origin);
            }
            let progress = reading.read(writer, length);
            if has_screen && reading.segment.pictures.is_some() {
                let timeline = tick.timeline() + form.rate().duration_of(writer.len());
                reading.show(timeline, tick)?;
            }
            match progress {
                Progress::Playing => break,
                Progress::Waiting => {
                    self.starved += form.rate().duration_of(length - writer.len());
                    break;
                }
                Progress::Failed(cause) => return Err(cause),
                Progress::Ended => self.place = place_of(reading),
            }
            self.queue.pop_front();
        }
        Ok(())
    }
}

/// A player that goes with its call still says how much it played.
impl Drop for Player {
    fn drop(&mut self) {
        self.stop();
    }
}

fn place_of(reading: &Reading) -> PlayPosition {
    PlayPosition {
        iteration: reading.segment.iteration,
        position: reading.segment.start.saturating_add(reading.position()),
    }
}

impl Node for Player {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if self.has_ended || self.is_paused {
            return;
        }
        if let Some(form) = self.queue.front().map(|reading| reading.segment.form) {
            let rate = form.rate();
            let allowed = tick.period.min(self.limit - self.played);
            let mut writer = FrameWriter::begin(frame, form);
            let outcome = self.read(&mut writer, rate.samples_in(allowed), tick);
            self.played += if writer.len() == rate.samples_in(allowed) {
                allowed
            } else {
                rate.duration_of(writer.len())
            };
            writer.pad_to(rate.samples_in(tick.period));
            self.converter.convert(frame, tick.rate);
            if let Err(cause) = outcome {
                return self.end(PlayEnd::Failed(cause));
            }
        } else {
            self.starved += tick.period;
        }
        if self.queue.is_empty() && self.has_all {
            self.end(PlayEnd::Complete);
        } else if self.played.max(self.starved) >= self.limit {
            self.end(PlayEnd::TimeLimit);
        } else {
            self.ask_for_more();
        }
    }

    fn trace(&self, footprint: &mut Footprint) {
        if let Some(reading) = self.queue.front() {
            reading.trace(footprint);
        }
    }
}
