//! The jitter buffer: puts packets, still encoded, in their places in time, and measures how early they come.
//!
//! Positions are ticks of the peer's clock on a line of our own, which goes on across the peer's jumps.
//! A packet's *slack* is how long it will wait to be played. The least slack of late is steered to `MARGIN`.

use std::collections::VecDeque;
use std::time::Duration;

use formats::ClockRate;

use super::follower::{Follower, Order};
use crate::Footprint;
use crate::packet::PacketId;

const MARGIN: Duration = Duration::from_millis(20);
/// The least slack is remembered for between one and two of these.
const WINDOW: Duration = Duration::from_millis(1500);
/// After a longer wait for a packet, the stream has paused, and it starts again with a margin.
const STALL: Duration = Duration::from_millis(60);
/// No delay is added for the sake of a packet that is later than this.
const HOPELESS: Duration = Duration::from_millis(200);
/// A packet that comes this much earlier than the last, after a gap, has a timestamp that jumped.
const TOO_EARLY: Duration = Duration::from_millis(60);
/// A gap of up to so many packets is believed, however early it comes, if sequence and timestamp agree on it.
const LONGEST_BELIEVED_GAP: i64 = 25;
/// A gap this short is the sender's rounding, since no codec has so short a packet.
const SLOPPY_STAMP: Duration = Duration::from_millis(2);
const LONGEST_DELAY: Duration = Duration::from_secs(1);
const MOST_PACKETS: usize = 128;

pub(super) struct JitterBuffer {
    clock: ClockRate,
    follower: Follower,
    /// In order, and without overlaps.
    queue: VecDeque<Slot>,
    /// Those already played, newest last. They tell duplicates from late packets, and lend their buffers.
    played: VecDeque<Slot>,
    /// The position of what is taken next.
    cursor: i64,
    /// Ticks that have been taken and are still to be played.
    in_hand: i64,
    newest: Option<Newest>,
    /// The peer has said that no sound follows the newest packet.
    paused: bool,
    /// The least slack in this window and in the one before.
    least: [i64; 2],
    window_left: i64,
}

struct Slot {
    start: i64,
    end: i64,
    /// A gap before this packet is silence, and no loss.
    after_silence: bool,
    payload: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Newest {
    start: i64,
    end: i64,
    slack: i64,
}

pub(super) enum Piece<'a> {
    Packet(&'a [u8]),
    /// So many ticks are missing.
    Lost(i64),
    /// So many ticks were never sent.
    Silence(i64),
}

#[derive(PartialEq, Eq)]
pub(super) enum Insertion {
    Kept,
    Duplicate,
    Late,
}

impl JitterBuffer {
    /// How many played packets are remembered.
    const PLAYED: usize = 8;

    pub(super) fn new(clock: ClockRate) -> Self {
        let mut buffer = Self {
            clock,
            follower: Follower::default(),
            queue: VecDeque::new(),
            played: VecDeque::new(),
            cursor: 0,
            in_hand: 0,
            newest: None,
            paused: false,
            least: [0; 2],
            window_left: 0,
        };
        buffer.least = [buffer.ticks(MARGIN); 2];
        buffer
    }

    pub(super) fn insert(&mut self, id: PacketId, length: i64, payload: &[u8]) -> Insertion {
        let (start, after_silence) = match (self.follower.follow(id, self.clock), self.newest) {
            (Order::Stray, _) => return Insertion::Late,
            (Order::Earlier { ticks }, Some(newest)) => {
                return self.insert_earlier(newest.start + ticks, length, payload);
            }
            (Order::Later { packets, ticks }, Some(newest)) => {
                (self.start_after(newest, packets, ticks), packets == 1)
            }
            (_, Some(newest)) if newest.end >= self.cursor => (newest.end, true),
            _ => (self.cursor + self.ticks(MARGIN), true),
        };
        let after_silence = std::mem::take(&mut self.paused) || after_silence;
        let slack = self.keep(start, length, after_silence, payload);
        let end = start + length;
        self.newest = Some(Newest { start, end, slack });
        self.shed_overflow(end);
        Insertion::Kept
    }

    /// Comfort noise and digits say that the sound has stopped on purpose.
    pub(super) fn pause(&mut self) {
        self.paused = true;
    }

    /// The next packet if it is due, or else a gap of at most `wanted` ticks.
    pub(super) fn take(&mut self, wanted: i64) -> Piece<'_> {
        if let Some(slot) = self.queue.pop_front_if(|slot| slot.start <= self.cursor) {
            self.cursor = slot.end;
            self.played.push_back(slot);
            return Piece::Packet(&self.played[self.played.len() - 1].payload);
        }
        let (gap, silent) = match self.queue.front() {
            Some(next) => (wanted.min(next.start - self.cursor), next.after_silence),
            None => (wanted, self.paused),
        };
        self.cursor += gap;
        if silent {
            Piece::Silence(gap)
        } else {
            Piece::Lost(gap)
        }
    }

    /// If just one packet is missing and the next has come: takes the gap, and shows that packet.
    pub(super) fn take_lone_loss(&mut self) -> Option<(i64, &[u8])> {
        let next = self.queue.front().filter(|next| !next.after_silence)?;
        let gap = next.start - self.cursor;
        (gap == next.end - next.start).then(|| {
            self.cursor = next.start;
            (gap, &next.payload[..])
        })
    }

    /// The last few payloads that were taken, oldest first.
    pub(super) fn played(&self) -> impl Iterator<Item = &[u8]> {
        self.played.iter().map(|slot| &slot.payload[..])
    }

    /// Each payload that waits, with the ticks until it is due.
    pub(super) fn waiting(&self) -> impl Iterator<Item = (i64, &[u8])> {
        (self.queue.iter()).map(|slot| ((slot.start - self.cursor).max(0), &slot.payload[..]))
    }

    pub(super) fn set_in_hand(&mut self, ticks: i64) {
        self.in_hand = ticks;
    }

    /// Ticks of delay that no recent packet needed; below zero if the margin has worn thin.
    pub(super) fn surplus(&self) -> i64 {
        self.least[0].min(self.least[1]) - self.ticks(MARGIN)
    }

    /// The player has left out so many ticks, or put some in if below zero.
    pub(super) fn note_shortening(&mut self, ticks: i64) {
        self.least = self.least.map(|least| least - ticks);
    }

    pub(super) fn delay(&self) -> Duration {
        let queued = self.newest.map_or(0, |newest| newest.end - self.cursor);
        self.clock
            .duration_of((queued.max(0) + self.in_hand) as u32)
    }

    pub(super) fn ticks(&self, time: Duration) -> i64 {
        self.clock.ticks_in(time).into()
    }

    fn start_after(&self, newest: Newest, packets: i64, ticks: i64) -> i64 {
        let stamped = newest.start + ticks;
        if stamped <= newest.end + self.ticks(SLOPPY_STAMP) {
            return newest.end;
        }
        let usual = self.cursor + newest.slack.max(self.ticks(MARGIN));
        let only_loss =
            packets <= LONGEST_BELIEVED_GAP && ticks == packets * (newest.end - newest.start);
        if only_loss || stamped <= usual + self.ticks(TOO_EARLY) {
            return stamped;
        }
        // Where the stream is still running, the sound goes straight on.
        if newest.end >= self.cursor {
            newest.end
        } else {
            usual
        }
    }

    fn insert_earlier(&mut self, start: i64, length: i64, payload: &[u8]) -> Insertion {
        let overlaps = |slot: &Slot| slot.start < start + length && start < slot.end;
        if self.queue.iter().chain(&self.played).any(overlaps) {
            return Insertion::Duplicate;
        }
        if self.played.back().is_none_or(|slot| slot.end <= start) {
            self.keep(start, length, false, payload);
            return Insertion::Kept;
        }
        // It has been overtaken, but the next one that is as late shall be in time.
        let lateness = self.cursor - start - self.in_hand;
        let remembered = self.played.front().is_some_and(|slot| slot.start < start);
        if remembered && lateness <= self.ticks(HOPELESS) {
            self.move_cursor(-lateness.max(0));
            self.note_slack(0, length);
        }
        Insertion::Late
    }

    /// Returns the packet's slack. One that is overdue is waited for, and so the delay grows.
    fn keep(&mut self, start: i64, length: i64, after_silence: bool, payload: &[u8]) -> i64 {
        let overdue = self.cursor - start;
        if overdue > self.ticks(STALL) {
            self.move_cursor(-overdue - self.ticks(MARGIN));
        } else if overdue > 0 {
            self.move_cursor(-overdue);
        }
        let old = (self.played.len() > Self::PLAYED).then(|| self.played.pop_front());
        let mut bytes = old.flatten().map(|slot| slot.payload).unwrap_or_default();
        payload.clone_into(&mut bytes);
        let slot = Slot {
            start,
            end: start + length,
            after_silence,
            payload: bytes,
        };
        let index = self.queue.partition_point(|other| other.start < start);
        self.queue.insert(index, slot);
        let slack = start - self.cursor + self.in_hand;
        self.note_slack(slack, length);
        slack
    }

    fn note_slack(&mut self, slack: i64, length: i64) {
        self.window_left -= length;
        if self.window_left < 0 {
            self.window_left = self.ticks(WINDOW);
            self.least = [slack, self.least[0]];
        }
        self.least[0] = self.least[0].min(slack);
    }

    fn shed_overflow(&mut self, end: i64) {
        while self.queue.len() > MOST_PACKETS || end - self.cursor > self.ticks(LONGEST_DELAY) {
            if self
                .queue
                .front()
                .is_some_and(|first| first.start <= self.cursor)
            {
                self.played.extend(self.queue.pop_front());
            }
            let next = self.queue.front().map_or(end, |next| next.start);
            self.move_cursor(next - self.cursor);
        }
    }

    fn move_cursor(&mut self, ticks: i64) {
        self.cursor += ticks;
        self.note_shortening(ticks);
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        footprint.add_ends(&self.queue);
        footprint.add_ends(&self.played);
        // The packet that is played next, and the buffer that the next to come will get.
        for slot in self.queue.front().into_iter().chain(self.played.front()) {
            footprint.add_buffer(&slot.payload);
        }
    }
}
