//! Puts RTP packets in order for the modem, which needs every sample once but not on time. So nothing
//! is stretched or concealed, and what is lost is told apart from what was never sent.

use fax::line::RATE;

/// How long a packet that was overtaken is waited for, in samples.
const REORDERING: usize = RATE * 60 / 1000;
/// After this long with no packet, the peer is taken to be silent. The T.30 timers need that to run.
const PAUSE: usize = RATE * 400 / 1000;
/// A greater step of the timestamp, or of the sequence number, starts a new stream.
const LONGEST_GAP: u32 = RATE as u32;
const MOST_MISSING: i16 = 50;
const MOST_WAITING: usize = 32;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Sound(Vec<i16>),
    Lost(usize),
}

#[derive(Default)]
pub(crate) struct Hearing {
    /// The sequence number and timestamp that should come next.
    next: Option<(u16, u32)>,
    waiting: Vec<Packet>,
    /// Samples of time since sound was last given.
    idle: usize,
}

struct Packet {
    sequence: u16,
    timestamp: u32,
    samples: Vec<i16>,
}

impl Hearing {
    pub(crate) fn add(&mut self, sequence: u16, timestamp: u32, samples: Vec<i16>) {
        let is_new = self.waiting.iter().all(|each| each.sequence != sequence);
        let is_late = (-MOST_MISSING..0).contains(&self.ahead(sequence));
        if is_new && !is_late && self.waiting.len() < 4 * MOST_WAITING {
            self.waiting.push(Packet {
                sequence,
                timestamp,
                samples,
            });
        }
    }

    pub(crate) fn step(&mut self, elapsed: usize, mut give: impl FnMut(Piece)) {
        self.idle += elapsed;
        let is_overdue = self.idle > REORDERING || self.waiting.len() > MOST_WAITING;
        while let Some(packet) = self.take_next(is_overdue) {
            let gap =
                (self.next).map_or(0, |(_, timestamp)| packet.timestamp.wrapping_sub(timestamp));
            match self.ahead(packet.sequence) {
                _ if gap == 0 || gap > LONGEST_GAP => {}
                0 => give(Piece::Sound(vec![0; gap as usize])),
                _ => give(Piece::Lost(gap as usize)),
            }
            let end = packet.timestamp.wrapping_add(packet.samples.len() as u32);
            self.next = Some((packet.sequence.wrapping_add(1), end));
            self.idle = 0;
            give(Piece::Sound(packet.samples));
        }
        if self.idle > PAUSE {
            let first = self.next.take().map_or(0, |_| PAUSE);
            give(Piece::Sound(vec![0; first + elapsed]));
        }
    }

    fn ahead(&self, sequence: u16) -> i16 {
        (self.next).map_or(0, |(next, _)| sequence.wrapping_sub(next) as i16)
    }

    fn take_next(&mut self, is_overdue: bool) -> Option<Packet> {
        let distances = self
            .waiting
            .iter()
            .map(|each| self.ahead(each.sequence) as u16);
        let (index, distance) = distances
            .enumerate()
            .min_by_key(|(_, distance)| *distance)?;
        (distance == 0 || is_overdue).then(|| self.waiting.remove(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each step brings these packets of 160 samples: a sequence number, and a timestamp in packets.
    fn heard(steps: &[&[(u16, u32)]]) -> Vec<Piece> {
        let (mut hearing, mut pieces) = (Hearing::default(), Vec::new());
        for packets in steps {
            for &(sequence, time) in *packets {
                hearing.add(sequence, time * 160, vec![time as i16; 160]);
            }
            hearing.step(160, |piece| pieces.push(piece));
        }
        pieces
    }

    fn sound(time: i16) -> Piece {
        Piece::Sound(vec![time; 160])
    }

    #[test]
    fn packets_that_are_swapped_doubled_or_bunched_are_heard_once_and_in_order() {
        let steps: [&[_]; 6] = [
            &[(65_535, 1)],
            &[(1, 3)],
            &[(0, 2), (1, 3)],
            &[],
            &[],
            &[(0, 2), (2, 4), (3, 5)],
        ];
        assert_eq!(heard(&steps), [1, 2, 3, 4, 5].map(sound));
    }

    #[test]
    fn a_loss_is_never_silence_and_a_pause_is() {
        let steps: [&[_]; 6] = [&[(1, 1)], &[], &[(3, 3)], &[], &[], &[(4, 5)]];
        assert_eq!(
            heard(&steps),
            [sound(1), Piece::Lost(160), sound(3), sound(0), sound(5)]
        );
    }

    #[test]
    fn time_goes_on_when_the_peer_sends_nothing() {
        let mut steps: Vec<&[_]> = vec![&[]; 101];
        steps[0] = &[(1, 1)];
        let length = |piece: &Piece| match piece {
            Piece::Sound(samples) => samples.len(),
            Piece::Lost(_) => 0,
        };
        assert_eq!(heard(&steps).iter().map(length).sum::<usize>(), 101 * 160);
    }
}
