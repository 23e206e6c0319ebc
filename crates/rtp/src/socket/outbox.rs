//! Holds a thread's datagrams back for a moment, so that they leave in runs.
//!
//! A send runs so much of the kernel that our own code is out of the processor's caches afterwards.
//! Serving several calls and then sending for all of them keeps each side warm. The packets of one
//! picture go to the kernel as one, which cuts them apart as late as it can (UDP segmentation offload).

use std::cell::RefCell;
use std::net::SocketAddr;
use std::os::fd::RawFd;

use super::system;

/// The first of a run waits until so many calls are served, and at most until the end of its tick.
const RUN: usize = 32;
/// Audio and RTCP are shorter, and come alone.
const LEAST_SEGMENT_BYTES: usize = 1000;
/// The kernel takes up to 64 segments at once, and no more bytes than a datagram can have.
const MOST_TRAIN_BYTES: usize = 60_000;

thread_local! {
    static OUTBOX: RefCell<Outbox> = const { RefCell::new(Outbox::new()) };
}

struct Outbox {
    is_open: bool,
    /// The datagrams end to end.
    bytes: Vec<u8>,
    trains: Vec<Train>,
    count: usize,
}

/// Datagrams on one way that are all of one size, but for the last, which may be shorter.
struct Train {
    socket: RawFd,
    /// `None` on a connected socket.
    to: Option<SocketAddr>,
    segment_bytes: usize,
    bytes: usize,
}

/// What `work` sends has left, in order, by the time that this returns.
pub fn send_in_runs(work: impl FnOnce()) {
    OUTBOX.with_borrow_mut(|outbox| outbox.is_open = true);
    work();
    OUTBOX.with_borrow_mut(|outbox| {
        outbox.flush();
        outbox.is_open = false;
    });
}

/// False if the caller must send the datagram itself. The socket must call [`flush`] before it
/// changes its peer or closes.
pub(super) fn hold(socket: RawFd, to: Option<SocketAddr>, datagram: &[u8]) -> bool {
    OUTBOX.with_borrow_mut(|outbox| {
        if outbox.is_open {
            outbox.add(socket, to, datagram);
        }
        outbox.is_open
    })
}

pub(super) fn flush() {
    // A thread that is ending has no outbox any more, and so nothing in it.
    let _ = OUTBOX.try_with(|outbox| outbox.borrow_mut().flush());
}

impl Outbox {
    const fn new() -> Self {
        Self {
            is_open: false,
            bytes: Vec::new(),
            trains: Vec::new(),
            count: 0,
        }
    }

    fn add(&mut self, socket: RawFd, to: Option<SocketAddr>, datagram: &[u8]) {
        let length = datagram.len();
        let takes_it = |train: &&mut Train| {
            (train.socket, train.to) == (socket, to)
                && train.segment_bytes >= LEAST_SEGMENT_BYTES.max(length)
                && train.bytes.is_multiple_of(train.segment_bytes)
                && train.bytes + length <= MOST_TRAIN_BYTES
        };
        if let Some(train) = self.trains.last_mut().filter(takes_it) {
            train.bytes += length;
        } else {
            // A run ends only between two trains.
            if self.count >= RUN {
                self.flush();
            }
            self.trains.push(Train {
                socket,
                to,
                segment_bytes: length,
                bytes: length,
            });
        }
        self.bytes.extend_from_slice(datagram);
        self.count += 1;
    }

    fn flush(&mut self) {
        let mut rest = &self.bytes[..];
        for Train {
            socket,
            to,
            segment_bytes,
            bytes,
        } in self.trains.drain(..)
        {
            let train;
            (train, rest) = rest.split_at(bytes);
            if bytes == segment_bytes {
                system::past_icmp_error(|| system::send(socket, to, train));
            } else if system::send_segments(socket, to, train, segment_bytes).is_err() {
                // Some routes cannot cut them apart, such as those through IPsec or with a small MTU.
                for datagram in train.chunks(segment_bytes) {
                    system::past_icmp_error(|| system::send(socket, to, datagram));
                }
            }
        }
        self.bytes.clear();
        self.count = 0;
    }
}
