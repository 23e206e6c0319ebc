//! Mends loss by NACK: asks for the packets that we miss, and sends again those that the peer does.
//!
//! A packet goes again as it was, under its own SSRC and number, which every browser takes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::outgoing::Payload;
use super::reorder::Reorder;
use crate::packet::{Header, Sequence};
use crate::stream::{Addition, Nack};
use crate::transport::Link;

/// Until the peer's reports tell.
const USUAL_ROUND_TRIP: Duration = Duration::from_millis(80);
const SHORTEST_ROUND: Duration = Duration::from_millis(30);
/// So many rounds of asking leave one packet in a hundred thousand lost, at 5% loss each way.
const ROUNDS: u32 = 5;
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const HISTORY: Duration = Duration::from_secs(1);
const MOST_KEPT: usize = 1024;
/// Bounds what a peer can have us send.
const MOST_REPEATS: u8 = 6;

/// Our side as a receiver.
#[derive(Default)]
pub(super) struct Asker {
    /// The last packet that we have asked for, and when to ask for all again.
    latest: Option<(Sequence, Instant)>,
}

/// Our side as a sender.
#[derive(Default)]
pub(super) struct History(VecDeque<Sent>);

struct Sent {
    header: Header,
    sequence: Sequence,
    payload: Payload,
    at: Instant,
    repeats: u8,
}

fn round(link: &Link<'_>) -> Duration {
    link.round_trip().unwrap_or(USUAL_ROUND_TRIP) + SHORTEST_ROUND
}

/// How long the packets after a missing one wait for it.
pub(super) fn patience(link: &Link<'_>) -> Duration {
    (round(link) * (ROUNDS + 1)).min(LONGEST_WAIT)
}

impl Asker {
    /// Asks at once for a new gap, and for all that remain after each round trip.
    pub(super) fn ask(&mut self, reorder: &Reorder, now: Instant, link: &mut Link<'_>) {
        let Some(last) = reorder.missing().last() else {
            self.latest = None;
            return;
        };
        let asked = self.latest.filter(|&(_, again)| now < again);
        let is_new =
            |each: &Sequence| asked.is_none_or(|(last, _)| each.0.wrapping_sub(last.0) as i16 > 0);
        if let Some(nack) = Nack::of(reorder.missing().filter(is_new)) {
            link.send_rtcp(now, Some(Addition::Nack(nack)));
            self.latest = Some((last, asked.map_or(now + round(link), |(_, again)| again)));
        }
    }
}

impl History {
    /// Takes a packet that has just left.
    pub(super) fn keep(
        &mut self,
        header: Header,
        sequence: Sequence,
        payload: Payload,
        now: Instant,
    ) {
        let is_full = self.0.len() == MOST_KEPT;
        self.0
            .pop_front_if(|oldest| is_full || now >= oldest.at + HISTORY);
        self.0.push_back(Sent {
            header,
            sequence,
            payload,
            at: now,
            repeats: 0,
        });
    }

    pub(super) fn repeat(&mut self, now: Instant, link: &mut Link<'_>) {
        let mut asked = std::mem::take(&mut link.feedback().asked);
        let first = self.0.front().map_or(0, |first| first.sequence.0);
        for sequence in asked.drain(..) {
            if let Some(sent) = self.0.get_mut(usize::from(sequence.0.wrapping_sub(first)))
                && sent.sequence == sequence
                && sent.repeats < MOST_REPEATS
            {
                sent.repeats += 1;
                link.send_numbered(now, sent.header, sequence, sent.payload.bytes());
            }
        }
        link.feedback().asked = asked;
    }
}
