//! Gives forwarded packets their places in our stream. Loss and reordering pass through as they
//! are, for the listener's jitter buffer to mend; jumps do not.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Sound;
use super::follower::{Follower, Order};
use super::outgoing::Position;
use crate::packet::{Sequence, Timestamp};
use crate::stream::Sender;

/// After a gap, a packet that is this far from our clock has a timestamp that jumped.
const TOLERANCE: Duration = Duration::from_millis(100);
/// An unbroken stream may fall this far behind our clock, held up by the network.
const LONGEST_HOLD_UP: Duration = Duration::from_secs(1);
/// A stream is unbroken if it advances by no more than this many packets' worth.
const UNBROKEN_STEP: i64 = 5;
const MOST_HOLES: usize = 16;

#[derive(Default)]
pub(super) struct Relay {
    follower: Follower,
    /// Our timestamp for the source's newest packet.
    newest: Option<Timestamp>,
    /// Digits and comfort noise since then. They used up sequence numbers without being lost.
    withheld: i64,
    /// The timestamps and sequence numbers that are kept for packets that have not come.
    holes: VecDeque<(Timestamp, Sequence)>,
}

pub(super) struct Numbers {
    pub(super) sequence: Sequence,
    pub(super) timestamp: Timestamp,
    pub(super) marker: bool,
}

impl Relay {
    pub(super) fn withhold(&mut self) {
        self.withheld += 1;
    }

    /// `None` for a duplicate, or a packet too late to have a place.
    pub(super) fn place(
        &mut self,
        now: Instant,
        sound: Sound<'_>,
        position: &mut Position,
        sender: &mut Sender,
    ) -> Option<Numbers> {
        let order = self.follower.follow(sound.packet.id, sender.rate());
        let mut marker = sound.packet.marker;
        let timestamp = match (order, self.newest) {
            (Order::Stray, _) => return None,
            (Order::Earlier { ticks }, newest) => {
                return self.fill_hole(newest?.plus(ticks), marker);
            }
            (Order::Later { packets, ticks }, Some(newest))
                if keeps_time(now, sound, newest, ticks, sender) =>
            {
                let missing = (packets - self.withheld).min(ticks / sound.ticks) - 1;
                self.keep_holes(newest, missing, sound.ticks, sender);
                newest.plus(ticks)
            }
            _ => {
                self.holes.clear();
                position.catch_up(now, 0, sender);
                position.timestamp
            }
        };
        marker |= position.take_marker();
        // A source that runs ahead takes our clock along, since a timestamp cannot go back.
        if timestamp.ticks_since(sender.timestamp_at(now))
            > sender.rate().ticks_in(TOLERANCE).into()
        {
            sender.set_clock(timestamp, now);
        }
        (self.newest, self.withheld) = (Some(timestamp), 0);
        position.timestamp = timestamp.plus(sound.ticks);
        let sequence = sender.take_sequence();
        Some(Numbers {
            sequence,
            timestamp,
            marker,
        })
    }

    fn keep_holes(&mut self, newest: Timestamp, missing: i64, length: i64, sender: &mut Sender) {
        for index in 1..=missing.min(MOST_HOLES as i64) {
            if self.holes.len() == MOST_HOLES {
                self.holes.pop_front();
            }
            let timestamp = newest.plus(index * length);
            self.holes.push_back((timestamp, sender.take_sequence()));
        }
    }

    fn fill_hole(&mut self, timestamp: Timestamp, marker: bool) -> Option<Numbers> {
        let index = self.holes.iter().position(|hole| hole.0 == timestamp)?;
        let (_, sequence) = self.holes.remove(index)?;
        Some(Numbers {
            sequence,
            timestamp,
            marker,
        })
    }
}

/// Whether a step of `ticks` in the source's timestamps agrees with the time that has passed.
fn keeps_time(
    now: Instant,
    sound: Sound<'_>,
    newest: Timestamp,
    ticks: i64,
    sender: &Sender,
) -> bool {
    let early = newest.ticks_since(sender.timestamp_at(now)) + ticks;
    let limit = |time| i64::from(sender.rate().ticks_in(time));
    if ticks == sound.ticks && !sound.packet.marker {
        return -early <= limit(LONGEST_HOLD_UP);
    }
    let held_up = !sound.packet.marker && ticks <= UNBROKEN_STEP * sound.ticks;
    let longest_delay = if held_up { LONGEST_HOLD_UP } else { TOLERANCE };
    (-limit(longest_delay)..=limit(TOLERANCE)).contains(&early)
}
