//! Sends digits as RFC 4733 events, in the form that the strictest receiver wants.

use std::time::{Duration, Instant};

use formats::{ClockRate, EventFormat, PayloadType};

use super::DtmfSignal;
use super::event::{END_PACKETS, Event};
use super::queue::{DtmfQueue, Moment, Press};
use crate::packet::{Header, Timestamp};
use crate::transport::Link;

const UPDATE_INTERVAL: Duration = Duration::from_millis(20);
/// What the first packet claims, since some receivers ignore a duration of zero.
const FIRST_DURATION: Duration = Duration::from_millis(10);

pub(crate) struct EventWriter {
    payload_type: PayloadType,
    clock: ClockRate,
    queue: DtmfQueue,
    /// Of the press that is being sent: its timestamp, the duration in its last packet, and
    /// the ticks of its earlier segments.
    timestamp: Timestamp,
    reported: Duration,
    earlier_ticks: u32,
}

impl EventWriter {
    pub(crate) fn new(format: &EventFormat) -> Self {
        Self {
            payload_type: format.payload_type,
            clock: format.clock,
            queue: DtmfQueue::default(),
            timestamp: Timestamp(0),
            reported: Duration::ZERO,
            earlier_ticks: 0,
        }
    }

    pub(crate) fn writes(&self, format: &EventFormat) -> bool {
        (self.payload_type, self.clock) == (format.payload_type, format.clock)
    }

    pub(crate) fn signal(&mut self, signal: DtmfSignal) {
        self.queue.signal(signal);
    }

    pub(crate) fn release(&mut self) {
        self.queue.release();
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.queue.is_idle()
    }

    pub(crate) fn is_holding(&self) -> bool {
        self.queue.is_holding()
    }

    /// `timestamp` is that of the step's sound, whose place a held digit takes.
    pub(crate) fn step(
        &mut self,
        now: Instant,
        period: Duration,
        timestamp: Timestamp,
        link: &mut Link<'_>,
    ) {
        match self.queue.advance(period, FIRST_DURATION) {
            Some(Moment::Held(press, Duration::ZERO)) => {
                (self.timestamp, self.reported, self.earlier_ticks) =
                    (timestamp, Duration::ZERO, 0);
                self.report(now, press, FIRST_DURATION, false, link);
            }
            Some(Moment::Held(press, held)) if held >= self.next_update() => {
                self.report(now, press, held, false, link);
            }
            Some(Moment::Released(press, duration)) => {
                self.report(now, press, duration, true, link)
            }
            _ => {}
        }
    }

    /// Ends the digit that is being sent at once, and forgets those that wait.
    pub(crate) fn cut(&mut self, now: Instant, link: &mut Link<'_>) {
        if let Some(Moment::Released(press, duration)) = self.queue.cut() {
            self.report(now, press, duration, true, link);
        }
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
        let (payload_type, sound_clock) = (self.payload_type, link.sender().rate());
        let mut send = |timestamp, duration, end| {
            let (digit, volume) = (press.digit, press.volume);
            let event = Event {
                digit,
                end,
                volume,
                duration,
            };
            link.send(
                now,
                Header {
                    payload_type,
                    marker,
                    timestamp,
                },
                &event.to_bytes(),
            );
        };
        // A press that outlasts the duration field goes on in a new segment (RFC 4733 §2.5.1.3).
        let segment = u32::from(u16::MAX);
        if ticks > segment {
            send(self.timestamp, u16::MAX, false);
            let length = u64::from(segment) * u64::from(sound_clock.0) / u64::from(self.clock.0);
            self.timestamp = self.timestamp.plus(length as u32);
            self.earlier_ticks = self.earlier_ticks.wrapping_add(segment);
            ticks -= segment;
        }
        for _ in 0..if end { END_PACKETS } else { 1 } {
            send(self.timestamp, ticks as u16, end);
        }
    }
}
