//! Numbers packets, and repeats as many earlier ones as the peer's largest datagram holds.

use std::collections::VecDeque;

use crate::datagram::{self, OVERHEAD};
use crate::ifp;

/// A smaller `T38FaxMaxDatagram` cannot be met.
pub const SMALLEST_DATAGRAM: usize = 16;
const LARGEST_DATAGRAM: usize = 1400;
const COPIES: usize = 3;

#[derive(Default)]
pub struct Sender {
    version: u8,
    max_datagram: usize,
    has_redundancy: bool,
    sequence: u16,
    /// The newest first.
    sent: VecDeque<Vec<u8>>,
    datagram: Vec<u8>,
}

impl Sender {
    /// Takes what an offer and its answer agreed. The numbering goes on.
    pub fn configure(&mut self, version: u8, max_datagram: usize, has_redundancy: bool) {
        (self.version, self.max_datagram) = (version, max_datagram);
        self.has_redundancy = has_redundancy;
    }

    /// Gives `transmit` each datagram `times` times. A packet that nothing will follow needs several.
    pub fn send(&mut self, packet: &[u8], times: u8, mut transmit: impl FnMut(&[u8])) {
        let room = self.max_datagram.clamp(SMALLEST_DATAGRAM, LARGEST_DATAGRAM) - OVERHEAD;
        ifp::split(packet, self.version, room - 2, |packet| {
            let Some(mut left) = room.checked_sub(datagram::size_of(packet)) else {
                return;
            };
            let fits = |copy: &&Vec<u8>| {
                let after = left.checked_sub(datagram::size_of(copy));
                left = after.unwrap_or(0);
                self.has_redundancy && after.is_some()
            };
            let count = self.sent.iter().take_while(fits).count();
            self.datagram.clear();
            let copies = self.sent.range(..count);
            datagram::write(self.sequence, packet, copies, &mut self.datagram);
            // Where datagrams are too small for enough copies, each is sent again instead.
            let is_cramped = self.has_redundancy && count < self.sent.len().min(2);
            for _ in 0..times.max(1 + u8::from(is_cramped)) {
                transmit(&self.datagram);
            }
            self.remember(packet);
        });
    }

    fn remember(&mut self, packet: &[u8]) {
        self.sequence = self.sequence.wrapping_add(1);
        let oldest = (self.sent.len() == COPIES).then(|| self.sent.pop_back());
        let mut copy = oldest.flatten().unwrap_or_default();
        packet.clone_into(&mut copy);
        self.sent.push_front(copy);
    }
}
