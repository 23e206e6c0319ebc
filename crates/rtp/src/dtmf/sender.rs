//! Sends a call's digits in their order: as events where the peer takes them so, and else as tones.

use std::time::{Duration, Instant};

use formats::{AudioFormat, DigitSet};
use sound::{Frame, Tone};

use super::DtmfSignal;
use super::queue::{DtmfQueue, Moment};
use super::tones::{SHORTEST_TONE, sound};
use super::writer::{EventWriter, FIRST_DURATION};
use crate::packet::Timestamp;
use crate::transport::Link;

pub(crate) struct DtmfSender {
    queue: DtmfQueue,
    events: Option<EventWriter>,
    event_digits: DigitSet,
    tone: Option<Box<Tone>>,
}

/// What takes the place of a step's sound.
pub(crate) enum Filling {
    Nothing,
    Event,
    Tone(Frame),
}

impl DtmfSender {
    pub(crate) fn new(format: &AudioFormat) -> Self {
        Self {
            queue: DtmfQueue::default(),
            events: format.events.as_ref().map(EventWriter::new),
            event_digits: format.event_digits,
            tone: None,
        }
    }

    /// Whether a digit that is being sent can go on under `format`.
    pub(crate) fn fits(&self, format: &AudioFormat) -> bool {
        match (&self.events, &format.events) {
            (Some(writer), Some(events)) => {
                writer.writes(events) && self.event_digits == format.event_digits
            }
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        }
    }

    pub(crate) fn signal(&mut self, signal: DtmfSignal) {
        self.queue.signal(signal);
    }

    pub(crate) fn release(&mut self) {
        self.queue.release();
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.queue.is_idle()
            && self.tone.is_none()
            && !self.events.as_ref().is_some_and(EventWriter::is_ending)
    }

    pub(crate) fn is_holding(&self) -> bool {
        self.queue.is_holding()
    }

    /// `timestamp` is that of the step's sound, whose place a held digit takes.
    pub(crate) fn step(
        &mut self,
        now: Instant,
        period: Duration,
        ptime: Duration,
        timestamp: Timestamp,
        link: &mut Link<'_>,
    ) -> Filling {
        if let Some(writer) = &mut self.events {
            writer.repeat_end_when_due(now, period, ptime, link);
        }
        let is_listed = self.is_first_listed();
        if let Some(writer) = self.events.as_mut().filter(|_| is_listed) {
            if let Some(moment) = self.queue.advance(period, FIRST_DURATION) {
                writer.write(now, moment, timestamp, link);
            }
            return if self.queue.is_holding() {
                Filling::Event
            } else {
                Filling::Nothing
            };
        }
        let Some(Moment::Held(press, _)) = self.queue.advance(period, SHORTEST_TONE) else {
            self.tone = None;
            return Filling::Nothing;
        };
        let mut frame = Frame::default();
        sound(press, &mut self.tone, period, &mut frame);
        Filling::Tone(frame)
    }

    /// Ends the digit that is being sent at once, and forgets those that wait.
    pub(crate) fn cut(&mut self, now: Instant, link: &mut Link<'_>) {
        let is_listed = self.is_first_listed();
        let end = self.queue.cut().filter(|_| is_listed);
        self.tone = None;
        if let Some(writer) = &mut self.events {
            writer.cut(now, end, link);
        }
    }

    fn is_first_listed(&self) -> bool {
        (self.queue.first()).is_some_and(|digit| self.event_digits.contains(digit))
    }
}
