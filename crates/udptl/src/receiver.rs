//! Gives each packet once and in order, taking those that were lost from later datagrams.

use crate::Datagram;

/// A datagram that is no further behind than this is late, and no sign of a new numbering.
const LATE: u16 = 8;
/// So many datagrams in sequence, all far behind, show that the peer has begun to number anew.
const RUN_OF_RESTART: u8 = 3;

#[derive(Default)]
pub struct Receiver {
    newest: Option<u16>,
    /// The last of a run of datagrams that are far behind, and the run's length.
    stale: Option<(u16, u8)>,
    /// Our own number for the next packet, which skips one for a loss and ignores the peer's jumps.
    number: u16,
    /// Packets that no copy made good.
    pub lost: u64,
}

impl Receiver {
    /// The next datagram may have any number.
    pub fn restart(&mut self) {
        (self.newest, self.stale) = (None, None);
    }

    /// `deliver` gets each new packet with its number.
    pub fn receive(&mut self, datagram: &Datagram<'_>, mut deliver: impl FnMut(u16, &[u8])) {
        let Some(new) = self.count_new(datagram.sequence) else {
            return;
        };
        (self.newest, self.stale) = (Some(datagram.sequence), None);
        let packets = datagram.packets();
        if new > packets.len() {
            self.lost += (new - packets.len()) as u64;
            self.number = self.number.wrapping_add(1);
        }
        for packet in packets.iter().take(new).rev() {
            if !packet.is_empty() {
                deliver(self.number, packet);
            }
            self.number = self.number.wrapping_add(1);
        }
    }

    fn count_new(&mut self, sequence: u16) -> Option<usize> {
        let Some(newest) = self.newest else {
            return Some(1);
        };
        if let ahead @ 1..0x8000 = sequence.wrapping_sub(newest) {
            return Some(ahead.into());
        }
        if newest.wrapping_sub(sequence) <= LATE {
            return None;
        }
        let run = match self.stale {
            Some((last, run)) if sequence == last => run,
            Some((last, run)) if sequence == last.wrapping_add(1) => run + 1,
            _ => 1,
        };
        self.stale = Some((sequence, run));
        (run == RUN_OF_RESTART).then_some(run.into())
    }
}
