//! A real UDP socket.

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::time::{Duration, Instant};

use socket2::{Domain, SockRef, Type};

use super::system::{self, past_icmp_error};
use super::{Inbox, Socket, local_address, outbox};

/// DSCP 46 (RFC 3246), in the upper six bits of the traffic class.
const EXPEDITED_FORWARDING: u32 = 46 << 2;

/// A shorter one may only mean that the kernel did not note when the datagram came.
const LEAST_TRUE_WAIT: Duration = Duration::from_micros(50);
const SHORTEST_PTIME: Duration = Duration::from_millis(10);

pub(super) struct Udp {
    socket: UdpSocket,
    peer: Option<SocketAddr>,
    /// When it was last read, if that found exactly one datagram.
    steady_since: Option<Instant>,
    wildcard: Option<Box<Wildcard>>,
}

/// What a socket on every address knows of the one that its peer uses.
struct Wildcard {
    bound: IpAddr,
    /// The source and destination of each datagram of the latest read.
    arrivals: Vec<(SocketAddr, IpAddr)>,
    /// With `None` the routes choose.
    source: Option<IpAddr>,
}

impl Udp {
    pub(super) fn bind(address: SocketAddr) -> io::Result<Self> {
        let kind = Type::DGRAM.nonblocking();
        let socket = socket2::Socket::new(Domain::for_address(address), kind, None)?;
        socket.bind(&address.into())?;
        // Neither option is worth refusing a call for.
        let _ = match address {
            SocketAddr::V4(_) => socket.set_tos_v4(EXPEDITED_FORWARDING),
            SocketAddr::V6(_) => socket.set_tclass_v6(EXPEDITED_FORWARDING),
        };
        let _ = system::stamp_arrivals(socket.as_fd());
        let (socket, bound) = (socket.into(), address.ip());
        let wildcard = bound.is_unspecified().then(|| {
            local_address::note_destinations(&socket, bound, true);
            Box::new(Wildcard {
                bound,
                arrivals: Vec::new(),
                source: None,
            })
        });
        Ok(Self {
            socket,
            wildcard,
            peer: None,
            steady_since: None,
        })
    }
}

impl Socket for Udp {
    /// A steady stream has one datagram for each read, and looking for a second one costs too.
    /// So it is asked for one, and for more only if that one was already there the last time.
    fn receive(&mut self, now: Instant, inbox: &mut Inbox) {
        let socket = self.socket.as_fd();
        inbox.clear();
        let is_behind = self
            .peer
            .zip(self.steady_since)
            .is_none_or(|(peer, last_read)| {
                past_icmp_error(|| system::receive_one(socket, peer, inbox));
                let interval = now.saturating_duration_since(last_read);
                let is_of_this_step = |waited| (LEAST_TRUE_WAIT..=interval).contains(&waited);
                inbox
                    .labels
                    .iter()
                    .any(|label| !is_of_this_step(label.waited))
            });
        if is_behind {
            let mut arrivals = self.wildcard.as_mut().map(|each| &mut each.arrivals);
            arrivals.iter_mut().for_each(|arrivals| arrivals.clear());
            let mut note = |from, to| arrivals.iter_mut().for_each(|all| all.push((from, to)));
            past_icmp_error(|| system::receive_batch(socket, inbox, &mut note));
        }
        self.steady_since = (inbox.labels.len() == 1).then_some(now);
    }

    fn receive_polled(&mut self, now: Instant, inbox: &mut Inbox) {
        // After a read of a moment ago this is a burst, which one datagram for each poll would stretch.
        match self.peer.zip(self.steady_since) {
            Some((peer, last_read)) if now >= last_read + SHORTEST_PTIME / 2 => {
                inbox.clear();
                past_icmp_error(|| system::receive_fresh(self.socket.as_fd(), peer, inbox));
                self.steady_since = Some(now);
            }
            _ => {
                self.steady_since = None;
                self.receive(now, inbox);
            }
        }
    }

    fn send(&mut self, _now: Instant, datagram: &[u8], to: SocketAddr) -> bool {
        if self.peer == Some(to) {
            return outbox::hold(self.socket.as_raw_fd(), None, datagram)
                || past_icmp_error(|| self.socket.send(datagram));
        }
        if let Some(wildcard) = &mut self.wildcard
            && let Some(source) = wildcard.source
        {
            outbox::flush();
            match local_address::send_from(&self.socket, source, datagram, to) {
                Ok(_) => return true,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return false,
                // It is a NAT's address, or one that has floated away.
                Err(_) => wildcard.source = None,
            }
        }
        outbox::hold(self.socket.as_raw_fd(), Some(to), datagram)
            || past_icmp_error(|| self.socket.send_to(datagram, to))
    }

    fn connect(&mut self, peer: SocketAddr) {
        outbox::flush();
        // What strangers sent before is still there, so the next read must ask for each source.
        self.steady_since = None;
        // If this fails the socket only stays slower: the transport checks each source itself.
        self.peer = self.socket.connect(peer).ok().map(|()| peer);
        self.answer(peer);
        let Some(wildcard) = self.wildcard.as_ref().filter(|_| self.peer.is_some()) else {
            return;
        };
        // Connecting has narrowed it to the address that the routes prefer, and it hears no other.
        let chosen = self.socket.local_addr().map(|address| address.ip()).ok();
        if wildcard.source.is_none_or(|source| Some(source) == chosen) {
            local_address::note_destinations(&self.socket, wildcard.bound, false);
        } else {
            self.disconnect();
        }
    }

    fn disconnect(&mut self) {
        outbox::flush();
        if self.peer.is_some() && system::disconnect(self.socket.as_fd()).is_ok() {
            self.peer = None;
            if let Some(wildcard) = &self.wildcard {
                local_address::note_destinations(&self.socket, wildcard.bound, true);
            }
        }
    }

    fn send_from(&mut self, local: IpAddr) {
        if let Some(wildcard) = &mut self.wildcard {
            wildcard.source = Some(local);
        }
    }

    fn answer(&mut self, peer: SocketAddr) {
        if let Some(wildcard) = &mut self.wildcard {
            let arrival = wildcard.arrivals.iter().find(|each| each.0 == peer);
            wildcard.source = arrival.map(|each| each.1).or(wildcard.source);
        }
    }

    fn reserve(&mut self, bytes: usize) {
        // The kernel grants what `net.core.rmem_max` and `wmem_max` allow.
        let socket = SockRef::from(&self.socket);
        let _ = socket.set_recv_buffer_size(bytes);
        let _ = socket.set_send_buffer_size(bytes);
    }

    fn descriptor(&self) -> Option<RawFd> {
        Some(self.socket.as_raw_fd())
    }
}

impl Drop for Udp {
    fn drop(&mut self) {
        outbox::flush();
    }
}
