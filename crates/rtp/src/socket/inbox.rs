//! Room for one batch of datagrams, which all the sockets of a thread share.

use std::net::SocketAddr;
use std::time::Duration;

/// The most datagrams that one read takes, which bounds what a flood can cost a step.
pub(super) const SLOTS: usize = 16;
/// Holds 60 ms of L16 at 48 kHz, with its headers.
pub(super) const SLOT_BYTES: usize = 6144;

/// The datagrams of the latest read.
pub struct Inbox {
    pub(super) bytes: Box<[u8]>,
    pub(super) labels: Vec<Label>,
}

pub(super) struct Label {
    pub(super) slot: usize,
    pub(super) length: usize,
    pub(super) from: SocketAddr,
    pub(super) waited: Duration,
}

#[derive(Clone, Copy)]
pub struct Datagram<'a> {
    /// Empty if the datagram was too large to hold.
    pub bytes: &'a [u8],
    pub from: SocketAddr,
    /// How long it lay in the socket.
    pub waited: Duration,
}

impl Inbox {
    pub fn new() -> Self {
        Self {
            bytes: vec![0; SLOTS * SLOT_BYTES].into_boxed_slice(),
            labels: Vec::with_capacity(SLOTS),
        }
    }

    pub fn datagrams(&self) -> impl Iterator<Item = Datagram<'_>> {
        self.labels.iter().map(|label| Datagram {
            bytes: &self.bytes[label.slot * SLOT_BYTES..][..label.length],
            from: label.from,
            waited: label.waited,
        })
    }

    pub fn clear(&mut self) {
        self.labels.clear();
    }

    /// Keeps the datagrams for which `source` gives an address, as if they had come from that.
    pub fn sift(&mut self, mut source: impl FnMut(Datagram<'_>) -> Option<SocketAddr>) {
        let mut kept = 0;
        for index in 0..self.labels.len() {
            let Label {
                slot,
                length,
                from,
                waited,
            } = self.labels[index];
            let bytes = &self.bytes[slot * SLOT_BYTES..][..length];
            if let Some(from) = source(Datagram {
                bytes,
                from,
                waited,
            }) {
                self.labels[kept] = Label {
                    slot,
                    length,
                    from,
                    waited,
                };
                kept += 1;
            }
        }
        self.labels.truncate(kept);
    }

    /// If so, the socket may hold more.
    pub fn is_full(&self) -> bool {
        self.labels.len() == SLOTS
    }

    /// A full inbox drops the datagram.
    pub fn push(&mut self, datagram: Datagram<'_>) {
        if self.is_full() {
            return;
        }
        let slot = self.labels.len();
        let fits = datagram.bytes.len() <= SLOT_BYTES;
        let length = if fits { datagram.bytes.len() } else { 0 };
        self.bytes[slot * SLOT_BYTES..][..length].copy_from_slice(&datagram.bytes[..length]);
        self.labels.push(Label {
            slot,
            length,
            from: datagram.from,
            waited: datagram.waited,
        });
    }
}

impl Default for Inbox {
    fn default() -> Self {
        Self::new()
    }
}
