//! Packets that came while another track read the socket, until their own track's next step.

use std::time::Instant;

use crate::packet::Packet;

const MOST_PACKETS: usize = 256;

#[derive(Default)]
pub(crate) struct Backlog {
    /// Each with the length of its payload, and its time of arrival.
    headers: Vec<(Packet<'static>, usize, Instant)>,
    /// End to end.
    payloads: Vec<u8>,
}

impl Backlog {
    /// False if there is no room.
    pub(crate) fn push(&mut self, packet: Packet<'_>, arrival: Instant) -> bool {
        if self.headers.len() == MOST_PACKETS {
            return false;
        }
        self.headers
            .push((packet.with_payload(&[]), packet.payload.len(), arrival));
        self.payloads.extend_from_slice(packet.payload);
        true
    }

    pub(crate) fn drain(&mut self, deliver: &mut impl FnMut(Packet<'_>, Instant)) {
        let mut rest = &self.payloads[..];
        for (header, length, arrival) in self.headers.drain(..) {
            let payload;
            (payload, rest) = rest.split_at(length);
            deliver(header.with_payload(payload), arrival);
        }
        self.payloads.clear();
    }
}
