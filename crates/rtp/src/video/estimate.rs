//! How much video the path from the peer can carry, which REMB tells it.
//!
//! The estimate rises while little is lost and nothing queues. Otherwise it falls below what arrives.

use std::time::{Duration, Instant};

use formats::ClockRate;

use crate::packet::{Packet, PacketId};

/// A browser takes an estimate of its first two seconds at once, and otherwise climbs 8% a second.
const FIRST_KILOBITS: f64 = 1200.0;
const LEAST_KILOBITS: f64 = 100.0;
const MOST_KILOBITS: f64 = 2500.0;
const PERIOD: Duration = Duration::from_millis(500);
const RISE: f64 = 1.06;
const FALL: f64 = 0.85;
/// Less than this is taken as the noise of a link, which NACK mends.
const CONGESTED_LOSS: f64 = 0.12;
/// A period with fewer is too short to tell loss from chance, and is added to the next.
const LEAST_PACKETS: i64 = 100;
const LONGEST_PERIOD: Duration = Duration::from_secs(2);
/// In seconds of delay, above the least that has been seen.
const CONGESTED_QUEUE: f64 = 0.15;
/// In seconds a period, so that neither a drifting clock nor a longer route is a queue for ever.
const FORGETTING: f64 = 0.005;

pub(super) struct Estimate {
    kilobits: f64,
    /// The highest packet so far, when it came, and its delay in seconds beside the first's.
    highest: Option<(PacketId, Instant, f64)>,
    least_delay: f64,
    period: Option<Period>,
    told_at: Option<Instant>,
}

struct Period {
    start: Instant,
    expected: i64,
    /// Without those that came late or were sent again.
    received: i64,
    bytes: usize,
    least_delay: f64,
}

impl Default for Estimate {
    fn default() -> Self {
        Self {
            kilobits: FIRST_KILOBITS,
            highest: None,
            least_delay: 0.0,
            period: None,
            told_at: None,
        }
    }
}

impl Estimate {
    pub(super) fn count(&mut self, Packet { id, payload, .. }: Packet<'_>, arrival: Instant) {
        let known = self.highest.filter(|(highest, ..)| highest.ssrc == id.ssrc);
        let Some((highest, came, delay)) = known else {
            (self.highest, self.least_delay, self.period) = (Some((id, arrival, 0.0)), 0.0, None);
            return;
        };
        let step = id.packets_after(highest);
        if step <= 0 {
            return;
        }
        let sent_later = id.ticks_after(highest) as f64 / f64::from(ClockRate::VIDEO.0);
        let delay = delay + arrival.saturating_duration_since(came).as_secs_f64() - sent_later;
        self.highest = Some((id, arrival.max(came), delay));
        let period = self.period.get_or_insert(Period {
            start: arrival,
            expected: 0,
            received: 0,
            bytes: 0,
            least_delay: delay,
        });
        period.expected += step;
        period.received += 1;
        period.bytes += payload.len();
        period.least_delay = period.least_delay.min(delay);
    }

    /// The kilobits a second to tell the peer, when that is due.
    pub(super) fn take_turn(&mut self, now: Instant) -> Option<u32> {
        let has_news =
            self.told_at.is_none_or(|time| now >= time + PERIOD) && self.period.is_some();
        if !has_news {
            return None;
        }
        self.told_at = Some(now);
        let is_long = |period: &mut Period| {
            let length = now.saturating_duration_since(period.start);
            length >= LONGEST_PERIOD || length >= PERIOD / 2 && period.expected >= LEAST_PACKETS
        };
        if let Some(period) = self.period.take_if(is_long) {
            self.judge(&period, now);
        }
        Some(self.kilobits as u32)
    }

    fn judge(&mut self, period: &Period, now: Instant) {
        let length = now.saturating_duration_since(period.start);
        let periods = length.div_duration_f64(PERIOD).min(4.0);
        self.least_delay = period
            .least_delay
            .min(self.least_delay + FORGETTING * periods);
        let loss = 1.0 - period.received as f64 / period.expected as f64;
        let kilobits =
            if loss > CONGESTED_LOSS || period.least_delay - self.least_delay > CONGESTED_QUEUE {
                let arriving = period.bytes as f64 * 8.0 / 1000.0 / length.as_secs_f64();
                FALL * arriving.min(self.kilobits)
            } else {
                self.kilobits * RISE.powf(periods)
            };
        self.kilobits = kilobits.clamp(LEAST_KILOBITS, MOST_KILOBITS);
    }
}

#[cfg(test)]
mod tests {
    use formats::PayloadType;

    use super::*;
    use crate::packet::{Sequence, Ssrc, Timestamp};

    /// The last estimate, after a minute of a sender that obeys it over a link of this capacity.
    fn settled(link_kilobits: f64, loses_one_in: u16) -> u32 {
        let (start, mut estimate) = (Instant::now(), Estimate::default());
        let (mut kilobits, mut sent, mut arrived, mut number) = (300, 0.0f64, 0.0f64, 0u16);
        while sent < 60.0 {
            (sent, number) = (sent + 8.0 / f64::from(kilobits), number.wrapping_add(1));
            arrived = arrived.max(sent) + 8.0 / link_kilobits;
            let id = PacketId {
                ssrc: Ssrc(1),
                sequence: Sequence(number),
                timestamp: Timestamp((sent * 90_000.0) as u32),
            };
            let packet = Packet {
                id,
                payload_type: PayloadType(96),
                marker: false,
                payload: &[0; 1000],
            };
            let now = start + Duration::from_secs_f64(arrived);
            if !number.is_multiple_of(loses_one_in) {
                estimate.count(packet, now);
            }
            kilobits = estimate.take_turn(now).unwrap_or(kilobits);
        }
        kilobits
    }

    #[test]
    fn it_rises_through_light_loss_and_falls_to_a_narrow_or_very_lossy_link() {
        assert_eq!(settled(10_000.0, 20), 2500);
        let narrow = settled(600.0, u16::MAX);
        assert!((300..750).contains(&narrow), "{narrow}");
        assert!(settled(10_000.0, 4) < 200);
    }
}
