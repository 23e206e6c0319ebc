//! Stamps the pictures that we send, and lets their packets out over a frame time, not in one burst.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use formats::{ClockRate, VideoFormat};

use super::outgoing::{OutgoingPicture, Payload};
use super::repair::History;
use crate::packet::{Header, Timestamp};
use crate::stream::Sender;
use crate::transport::Link;

/// Flushes of 5 ms within one picture at 30 a second.
const FLUSHES_A_PICTURE: usize = 6;
/// So many packets at once trouble no router. It is TCP's first window (RFC 6928).
const LEAST_BURST: usize = 10;
/// A picture is dropped if it finds this many packets waiting.
const MOST_WAITING: usize = 1024;
/// A picture whose time is this many ticks from our clock starts a new timeline.
const GREATEST_STRAY: i64 = ClockRate::VIDEO.0 as i64;

#[derive(Default)]
pub(super) struct Pacer {
    /// What is added to a picture's time, in ticks, to give its timestamp.
    offset: Option<Timestamp>,
    highest: Option<Timestamp>,
    waiting: VecDeque<(Header, Payload)>,
    burst: usize,
}

impl Pacer {
    pub(super) fn restart_timeline(&mut self) {
        self.offset = None;
    }

    pub(super) fn clear(&mut self) {
        self.waiting.clear();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// False if there is no room.
    pub(super) fn queue(
        &mut self,
        now: Instant,
        outgoing: &mut OutgoingPicture<'_>,
        format: &VideoFormat,
        sender: &Sender,
    ) -> bool {
        if self.waiting.len() >= MOST_WAITING {
            return false;
        }
        let timestamp = self.stamp(outgoing.picture.time, sender.timestamp_at(now));
        for payload in outgoing.payloads(format.packing) {
            let header = Header {
                payload_type: format.payload_type,
                marker: payload.marker,
                timestamp,
            };
            self.waiting.push_back((header, payload));
        }
        self.burst = self
            .waiting
            .len()
            .div_ceil(FLUSHES_A_PICTURE)
            .max(LEAST_BURST);
        true
    }

    pub(super) fn flush(
        &mut self,
        now: Instant,
        mut history: Option<&mut History>,
        link: &mut Link<'_>,
    ) {
        for (header, payload) in self.waiting.drain(..self.burst.min(self.waiting.len())) {
            if !link.may_send() {
                continue;
            }
            let sequence = link.sender_mut().take_sequence();
            link.send_numbered(now, header, sequence, payload.bytes());
            if let Some(history) = &mut history {
                history.keep(header, sequence, payload, now);
            }
        }
    }

    fn stamp(&mut self, time: Duration, clock: Timestamp) -> Timestamp {
        let ticks = ClockRate::VIDEO.ticks_in(time);
        let stamped = self.offset.map(|offset| offset.plus(ticks));
        let near = |stamp: &Timestamp| stamp.ticks_since(clock).abs() <= GREATEST_STRAY;
        // A new timeline starts at the clock, or just after what has been sent if that ran ahead.
        let highest = self.highest.filter(near);
        let fresh = highest.map_or(clock, |highest| later(clock, highest.plus(1)));
        let timestamp = stamped.filter(near).unwrap_or(fresh);
        self.offset = Some(timestamp.plus(-i64::from(ticks)));
        self.highest = Some(highest.map_or(timestamp, |highest| later(highest, timestamp)));
        timestamp
    }
}

fn later(one: Timestamp, other: Timestamp) -> Timestamp {
    if other.ticks_since(one) > 0 {
        other
    } else {
        one
    }
}
