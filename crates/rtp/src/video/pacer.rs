//! Stamps the pictures that we send, and lets their packets out over a frame time, not in one burst.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use formats::{ClockRate, VideoFormat};
use video::Picture;

use super::repair::History;
use crate::packet::{Header, Timestamp};
use crate::stream::Sender;
use crate::transport::Link;

/// Leaves room for SRTP, IPv6 and a tunnel within 1,500 bytes.
const LARGEST_PAYLOAD: usize = 1200;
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
    waiting: VecDeque<(Header, Vec<u8>)>,
    spare: Vec<Vec<u8>>,
    burst: usize,
}

impl Pacer {
    pub(super) fn restart_timeline(&mut self) {
        self.offset = None;
    }

    pub(super) fn clear(&mut self) {
        self.waiting.clear();
    }

    /// False if there is no room.
    pub(super) fn queue(
        &mut self,
        now: Instant,
        picture: &Picture,
        format: &VideoFormat,
        sender: &Sender,
    ) -> bool {
        if self.waiting.len() >= MOST_WAITING {
            return false;
        }
        let timestamp = self.stamp(picture.time, sender.timestamp_at(now));
        video::packetize(
            format.packing,
            picture,
            LARGEST_PAYLOAD,
            |head, body, marker| {
                let mut payload = self.spare.pop().unwrap_or_default();
                head.clone_into(&mut payload);
                payload.extend_from_slice(body);
                let payload_type = format.payload_type;
                self.waiting.push_back((
                    Header {
                        payload_type,
                        marker,
                        timestamp,
                    },
                    payload,
                ));
            },
        );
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
                self.spare.push(payload);
                continue;
            }
            let sequence = link.sender_mut().take_sequence();
            link.send_numbered(now, header, sequence, &payload);
            self.spare.extend(match &mut history {
                Some(history) => history.keep(header, sequence, payload, now),
                None => Some(payload),
            });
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
