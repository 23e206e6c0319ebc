//! Where datagrams come from and go to: real UDP, or a link in virtual time.

mod inbox;
mod local_address;
mod outbox;
mod poller;
mod system;
mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::RawFd;
use std::time::Instant;

pub use inbox::{Datagram, Inbox};
pub use outbox::send_in_runs;
pub use poller::Poller;

/// A datagram socket that never blocks. Errors of the network are losses, and are not reported.
pub trait Socket: Send {
    /// Replaces the contents of `inbox` with the waiting datagrams. Some may be left for the next call.
    fn receive(&mut self, now: Instant, inbox: &mut Inbox);

    /// As `receive`, for a socket that a [`Poller`] has just named, and will name again if it holds more.
    fn receive_polled(&mut self, now: Instant, inbox: &mut Inbox) {
        self.receive(now, inbox);
    }

    /// False if the datagram could not leave. One that waits in [`send_in_runs`] counts as sent.
    fn send(&mut self, now: Instant, datagram: &[u8], to: SocketAddr) -> bool;

    /// Asks to take new datagrams only from `peer`, and to send to it more cheaply. It also does
    /// what [`answer`](Self::answer) does.
    fn connect(&mut self, peer: SocketAddr);

    /// Undoes `connect`, and keeps the port.
    fn disconnect(&mut self);

    /// On a wildcard address: sends from `local`, if that is an address of this machine.
    fn send_from(&mut self, _local: IpAddr) {}

    /// On a wildcard address: sends from the one at which the latest read had a datagram of `peer`.
    fn answer(&mut self, _peer: SocketAddr) {}

    /// Asks for room to hold a burst of `bytes`.
    fn reserve(&mut self, _bytes: usize) {}

    /// What to give a [`Poller`]. A virtual socket has none.
    fn descriptor(&self) -> Option<RawFd>;
}

/// The two ports of one transport.
pub struct Sockets {
    pub rtp: Box<dyn Socket>,
    pub rtcp: Box<dyn Socket>,
}

impl Sockets {
    /// Binds `even_port` for RTP, and the port above it for RTCP.
    pub fn bind(address: IpAddr, even_port: u16) -> io::Result<Self> {
        // Linux would give up a port of its own choosing at the first disconnect.
        if even_port == 0 || !even_port.is_multiple_of(2) {
            let cause = format!("an RTP port must be even and above zero, and {even_port} is not");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        Ok(Self {
            rtp: Box::new(udp::Udp::bind((address, even_port).into())?),
            rtcp: Box::new(udp::Udp::bind((address, even_port + 1).into())?),
        })
    }
}
