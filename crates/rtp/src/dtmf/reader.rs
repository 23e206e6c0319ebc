//! Makes one digit of each press, however its RFC 4733 packets were lost, repeated or restamped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use formats::ClockRate;

use super::DtmfSignal;
use super::event::{END_PACKETS, Event};
use crate::packet::{Packet, PacketId};

/// A digit without updates for this long is up. Should they resume, it is still the same digit.
const RELEASE_AFTER: Duration = Duration::from_millis(300);
/// End packets are repeated within this time.
const END_REPEATS: Duration = Duration::from_millis(180);
/// How far in the sequence the repeats of an end reach, with sound between them.
const REACH_OF_END: i64 = 6;
/// Only a repeat of its end that the network held up comes this long after a press.
const STRAGGLING: Duration = Duration::from_millis(600);
/// A copy of a press's first packet that comes this much later, with more copies behind it, is the
/// sender's and not the network's.
const REPLAY_AFTER: Duration = Duration::from_millis(120);
/// Updates that come closer than this belong to one press, whatever their timestamps.
const UNBROKEN: Duration = Duration::from_millis(100);
const REMEMBERED_PRESSES: usize = 4;
const MOST_EVENTS_A_PACKET: usize = 4;

#[derive(Default)]
pub(crate) struct EventReader {
    /// The newest is first, and only that can be down.
    presses: VecDeque<Press>,
    down: bool,
}

/// One event, and what its packet says about it.
#[derive(Clone, Copy)]
struct Report {
    event: Event,
    id: PacketId,
    marker: bool,
    arrival: Instant,
}

struct Press {
    first: Report,
    /// The one that went furthest.
    latest: Report,
    /// When any packet of the press last came.
    heard: Instant,
    /// The least duration that any of them gave.
    opening: u16,
    /// The length of the segments before the latest, in ticks.
    earlier_ticks: u32,
    clock: ClockRate,
    ends_heard: u8,
    /// Its last packet was such a late copy of its first.
    may_be_replayed: bool,
}

impl EventReader {
    pub(crate) fn read(
        &mut self,
        packet: Packet<'_>,
        clock: ClockRate,
        arrival: Instant,
        signals: &mut Vec<DtmfSignal>,
    ) {
        let (mut id, marker) = (packet.id, packet.marker);
        // Events that follow each other without a pause may share a packet (RFC 4733 §2.5.1.5).
        let blocks = packet
            .payload
            .as_chunks()
            .0
            .iter()
            .take(MOST_EVENTS_A_PACKET);
        for (index, event) in blocks.map_while(|block| Event::parse(*block)).enumerate() {
            // Some senders fill the payload up with zeros.
            if index > 0 && event.duration == 0 {
                break;
            }
            self.take(
                Report {
                    event,
                    id,
                    marker,
                    arrival,
                },
                clock,
                signals,
            );
            if !event.end {
                break;
            }
            id.timestamp = id.timestamp.plus(event.duration);
        }
    }

    pub(crate) fn expire(&mut self, now: Instant, signals: &mut Vec<DtmfSignal>) {
        if self.down && now >= self.presses[0].heard + RELEASE_AFTER {
            self.release(signals);
        }
    }

    pub(crate) fn is_down(&self) -> bool {
        self.down
    }

    pub(crate) fn release(&mut self, signals: &mut Vec<DtmfSignal>) {
        if std::mem::take(&mut self.down) {
            let press = &self.presses[0];
            let ticks = press
                .earlier_ticks
                .saturating_add(press.latest.event.duration.into());
            signals.push(DtmfSignal::Up {
                digit: press.first.event.digit,
                duration: press.clock.duration_of(ticks),
            });
        }
    }

    fn take(&mut self, report: Report, clock: ClockRate, signals: &mut Vec<DtmfSignal>) {
        let mut presses = self.presses.iter().enumerate();
        let by_name = presses.position(|(age, press)| press.owns(&report, age == 0));
        let newest = self.presses.front();
        let known = by_name.or_else(|| newest?.is_carried_on_by(&report).then_some(0));
        match known {
            Some(age) => self.presses[age].update(report),
            None => self.begin(report, clock, signals),
        }
        if self.presses[0].latest.event.end {
            self.release(signals);
        }
    }

    fn begin(&mut self, report: Report, clock: ClockRate, signals: &mut Vec<DtmfSignal>) {
        self.release(signals);
        let Event {
            digit,
            volume,
            duration,
            ..
        } = report.event;
        // An earlier press under the same name must not claim this one's packets.
        self.presses.retain(|press| !press.has_name_of(&report));
        self.presses.truncate(REMEMBERED_PRESSES - 1);
        self.presses.push_front(Press {
            first: report,
            latest: report,
            heard: report.arrival,
            opening: duration,
            earlier_ticks: 0,
            clock,
            ends_heard: report.event.end.into(),
            may_be_replayed: false,
        });
        self.down = true;
        signals.push(DtmfSignal::Down { digit, volume });
    }
}

impl Press {
    fn owns(&self, report: &Report, is_newest: bool) -> bool {
        let quiet = report.arrival.saturating_duration_since(self.heard);
        let is_over = (self.latest.event.end || !is_newest) && quiet >= STRAGGLING;
        self.has_name_of(report)
            && (self.lacks_end(report) || !is_over && !self.is_pressed_again(report, quiet))
    }

    fn is_carried_on_by(&self, report: &Report) -> bool {
        let quiet = report.arrival.saturating_duration_since(self.heard);
        report.event.digit == self.first.event.digit
            && !self.has_name_of(report)
            && !(self.latest.event.end && quiet >= STRAGGLING)
            && self.is_restamped(report, quiet)
    }

    /// Whether this is one of its end packets that have not come yet, however late it is.
    fn lacks_end(&self, report: &Report) -> bool {
        let (event, latest) = (report.event, self.latest.event);
        event.end
            && !self.first.event.end
            && self.ends_heard < END_PACKETS
            && event.duration >= latest.duration
            && (0..=REACH_OF_END).contains(&report.id.packets_after(self.latest.id))
            && !self.may_be_replayed
    }

    /// A press is known by its digit and its timestamp, or by any that it has had.
    fn has_name_of(&self, report: &Report) -> bool {
        let (first, latest, id) = (self.first.id, self.latest.id, report.id);
        let same = |other: PacketId| (other.ssrc, other.timestamp) == (id.ssrc, id.timestamp);
        let between = id.ssrc == latest.ssrc
            && id.packets_after(latest) < 0
            && (0..latest.ticks_after(first)).contains(&id.ticks_after(first));
        report.event.digit == self.first.event.digit && (same(first) || same(latest) || between)
    }

    /// Whether a sender that reuses timestamps has begun another press.
    fn is_pressed_again(&self, report: &Report, quiet: Duration) -> bool {
        let (event, latest) = (report.event, self.latest.event);
        let newer = report.id.packets_after(self.latest.id) > 0;
        if self.may_be_replayed && !newer && quiet < UNBROKEN && event.duration > self.opening {
            return true;
        }
        if event.end {
            return latest.end && newer && quiet >= END_REPEATS;
        }
        newer && (event.duration < latest.duration || (latest.end && report.marker))
    }

    /// A recording that is played twice repeats the sequence numbers too.
    fn begins_anew(&self, report: &Report) -> bool {
        report.event.duration <= self.opening
            && report.event.duration < self.latest.event.duration
            && report.id.timestamp == self.first.id.timestamp
            && report.arrival >= self.first.arrival + REPLAY_AFTER
    }

    /// Whether a packet with another timestamp carries this press on.
    fn is_restamped(&self, report: &Report, quiet: Duration) -> bool {
        let (event, latest) = (report.event, self.latest.event);
        let step = report.id.ticks_after(self.latest.id);
        let growth = i64::from(event.duration) - i64::from(latest.duration);
        // No other press of the digit can begin while this one lasts.
        let overlaps = (1..i64::from(latest.duration)).contains(&step);
        if latest.end {
            return overlaps && event.end && growth >= 0;
        }
        if report.marker {
            return growth > 0 && (overlaps || step == growth);
        }
        let adjoins =
            step == i64::from(latest.duration) || latest.duration > 0x8000 && step == 0xFFFF;
        let unbroken = quiet < UNBROKEN && (growth > 0 || growth == 0 && event.end);
        overlaps || adjoins || unbroken || (growth > 0 && step == growth)
    }

    fn update(&mut self, report: Report) {
        (self.heard, self.may_be_replayed) = (report.arrival, self.begins_anew(&report));
        self.ends_heard = self.ends_heard.saturating_add(report.event.end.into());
        let (event, latest) = (report.event, self.latest.event);
        let step = report.id.ticks_after(self.latest.id);
        let newer = report.id.packets_after(self.latest.id) > 0;
        let new_segment = newer && step > 0 && event.duration <= latest.duration && !latest.end;
        if new_segment && step >= i64::from(latest.duration) {
            self.earlier_ticks = self.earlier_ticks.saturating_add(step.min(0xFFFF) as u32);
        }
        if report.id.timestamp == self.first.id.timestamp {
            self.opening = self.opening.min(event.duration);
        }
        let further = newer || step == 0 && event.duration > latest.duration;
        if event.end && !latest.end || further && event.end == latest.end {
            self.latest = report;
        }
    }
}
