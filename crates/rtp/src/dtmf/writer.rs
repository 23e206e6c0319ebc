//! Sends digits as RFC 4733 events, in the form that the strictest receiver wants.

use std::time::{Duration, Instant};

use formats::{ClockRate, EventFormat, PayloadType};

use super::event::{END_PACKETS, Event};
use super::queue::{Moment, Press};
use crate::packet::{Header, Timestamp};
use crate::transport::Link;

const UPDATE_INTERVAL: Duration = Duration::from_millis(20);
/// What the first packet claims, since some receivers ignore a duration of zero.
pub(super) const FIRST_DURATION: Duration = Duration::from_millis(10);

pub(super) struct EventWriter {
    payload_type: PayloadType,
    clock: ClockRate,
    /// Of the press that is being sent: its timestamp, the duration in its last packet, and
    /// the ticks of its earlier segments.
    timestamp: Timestamp,
    reported: Duration,
    earlier_ticks: u32,
    ending: Option<Ending>,
}

/// The end of a press is repeated a packet time apart, so that one burst of loss does not take all
/// its copies (RFC 4733 §2.5.1.4).
struct Ending {
    event: Event,
    copies_left: u8,
    waited_ms: u16,
}

impl EventWriter {
    pub(super) fn new(format: &EventFormat) -> Self {
        Self {
            payload_type: format.payload_type,
            clock: format.clock,
            timestamp: Timestamp(0),
            reported: Duration::ZERO,
            earlier_ticks: 0,
            ending: None,
        }
    }

    pub(super) fn writes(&self, format: &EventFormat) -> bool {
        (self.payload_type, self.clock) == (format.payload_type, format.clock)
    }

    pub(super) fn is_ending(&self) -> bool {
        self.ending.is_some()
    }

    /// `timestamp` is that of the step's sound, whose place a held digit takes.
    pub(super) fn write(
        &mut self,
        now: Instant,
        moment: Moment,
        timestamp: Timestamp,
        link: &mut Link<'_>,
    ) {
        match moment {
            Moment::Held(press, Duration::ZERO) => {
                self.finish_ending(now, link);
                (self.timestamp, self.reported, self.earlier_ticks) =
                    (timestamp, Duration::ZERO, 0);
                self.report(now, press, FIRST_DURATION, false, link);
            }
            Moment::Held(press, held) if held >= self.next_update() => {
                self.report(now, press, held, false, link);
            }
            Moment::Held(..) => {}
            Moment::Released(press, duration) => self.report(now, press, duration, true, link),
        }
    }

    /// Sends at once the `end` of the press that is being sent, and all copies that are still due.
    pub(super) fn cut(&mut self, now: Instant, end: Option<Moment>, link: &mut Link<'_>) {
        if let Some(end) = end {
            self.write(now, end, self.timestamp, link);
        }
        self.finish_ending(now, link);
    }

    /// Call it at every step.
    pub(super) fn repeat_end_when_due(
        &mut self,
        now: Instant,
        period: Duration,
        ptime: Duration,
        link: &mut Link<'_>,
    ) {
        if let Some(ending) = &mut self.ending {
            ending.waited_ms += period.as_millis() as u16;
            if u128::from(ending.waited_ms) >= ptime.as_millis() {
                self.repeat_end(now, link);
            }
        }
    }

    fn finish_ending(&mut self, now: Instant, link: &mut Link<'_>) {
        while self.is_ending() {
            self.repeat_end(now, link);
        }
    }

    fn repeat_end(&mut self, now: Instant, link: &mut Link<'_>) {
        if let Some(Ending {
            event, copies_left, ..
        }) = self.ending.take()
        {
            self.send_end(now, event, copies_left - 1, link);
        }
    }

    fn send_end(&mut self, now: Instant, event: Event, copies_left: u8, link: &mut Link<'_>) {
        self.send(now, event, false, link);
        self.ending = (copies_left > 0).then_some(Ending {
            event,
            copies_left,
            waited_ms: 0,
        });
    }

    fn next_update(&self) -> Duration {
        match self.reported {
            FIRST_DURATION => UPDATE_INTERVAL,
            reported => reported + UPDATE_INTERVAL,
        }
    }

    fn report(
        &mut self,
        now: Instant,
        press: Press,
        duration: Duration,
        end: bool,
        link: &mut Link<'_>,
    ) {
        let marker = self.reported.is_zero();
        self.reported = self.reported.max(duration);
        let mut ticks = self
            .clock
            .ticks_in(self.reported)
            .wrapping_sub(self.earlier_ticks);
        let (digit, volume) = (press.digit, press.volume);
        let event = |duration, end| Event {
            digit,
            end,
            volume,
            duration,
        };
        // A press that outlasts the duration field goes on in a new segment (RFC 4733 §2.5.1.3).
        let segment = u32::from(u16::MAX);
        if ticks > segment {
            self.send(now, event(u16::MAX, false), marker, link);
            let sound_clock = link.sender().rate();
            let length = u64::from(segment) * u64::from(sound_clock.0) / u64::from(self.clock.0);
            self.timestamp = self.timestamp.plus(length as u32);
            self.earlier_ticks = self.earlier_ticks.wrapping_add(segment);
            ticks -= segment;
        }
        if end {
            self.send_end(now, event(ticks as u16, true), END_PACKETS - 1, link);
        } else {
            self.send(now, event(ticks as u16, false), marker, link);
        }
    }

    fn send(&self, now: Instant, event: Event, marker: bool, link: &mut Link<'_>) {
        let header = Header {
            payload_type: self.payload_type,
            marker,
            timestamp: self.timestamp,
        };
        link.send(now, header, &event.to_bytes());
    }
}
