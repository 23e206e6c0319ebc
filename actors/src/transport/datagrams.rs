//! A UDP socket that knows to which of our addresses each datagram came, and hears of closed ports.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::task::{Context, Poll, ready};

use nix::libc;
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt,
    sockopt,
};
use sip::Reply;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::switchboard::canonical;

/// A send may fail with the error that an earlier datagram has brought back.
const TRIES: usize = 3;

pub(super) struct Datagrams {
    socket: UdpSocket,
    pub(super) address: SocketAddr,
}

pub(super) struct Received {
    pub(super) length: usize,
    pub(super) peer: SocketAddr,
    pub(super) local: SocketAddr,
    is_port_closed: bool,
}

impl Datagrams {
    pub(super) fn new(socket: std::net::UdpSocket) -> io::Result<Self> {
        let address = socket.local_addr()?;
        if address.is_ipv4() {
            setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
        } else {
            setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
            setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?;
        }
        // An IPv6 socket needs this too, for its IPv4 peers.
        setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket: UdpSocket::from_std(socket)?,
            address,
        })
    }

    pub(super) fn poll_receive(&self, task: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Received> {
        loop {
            // An error here is only the echo of an earlier send.
            let _ = ready!(self.socket.poll_recv_ready(task));
            let receive = || self.receive(buffer, MsgFlags::empty());
            if let Ok(received) = self.socket.try_io(Interest::READABLE, receive) {
                return Poll::Ready(received);
            }
        }
    }

    /// Waits until ICMP says that nothing listens where we sent a datagram.
    pub(super) async fn next_closed_port(&self) -> SocketAddr {
        loop {
            let receive = || self.receive(&mut [], MsgFlags::MSG_ERRQUEUE);
            match self.socket.async_io(Interest::ERROR, receive).await {
                Ok(error) if error.is_port_closed => return error.peer,
                _ => tokio::task::yield_now().await,
            }
        }
    }

    pub(super) fn send(&self, reply: &Reply) -> io::Result<()> {
        let mut to = reply.to;
        let from = reply.from.filter(|_| self.address.ip().is_unspecified());
        let (four, six);
        let source = if self.address.is_ipv4() {
            let ours = match from {
                Some(IpAddr::V4(ours)) => ours,
                _ => Ipv4Addr::UNSPECIFIED,
            };
            let address = |ip: Ipv4Addr| libc::in_addr {
                s_addr: u32::from(ip).to_be(),
            };
            four = libc::in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: address(ours),
                ipi_addr: address(Ipv4Addr::UNSPECIFIED),
            };
            ControlMessage::Ipv4PacketInfo(&four)
        } else {
            to.set_ip(mapped(to.ip()).into());
            let s6_addr = from.map_or(Ipv6Addr::UNSPECIFIED, mapped).octets();
            six = libc::in6_pktinfo {
                ipi6_ifindex: 0,
                ipi6_addr: libc::in6_addr { s6_addr },
            };
            ControlMessage::Ipv6PacketInfo(&six)
        };
        let (source, to) = (from.map(|_| source), SockaddrStorage::from(to));
        let bytes = [IoSlice::new(&reply.bytes)];
        let send = || {
            sendmsg(
                self.socket.as_raw_fd(),
                &bytes,
                source.as_slice(),
                MsgFlags::empty(),
                Some(&to),
            )
        };
        (1..TRIES).fold(send(), |sent, _| sent.or_else(|_| send()))?;
        Ok(())
    }

    fn receive(&self, buffer: &mut [u8], flags: MsgFlags) -> io::Result<Received> {
        // Room for an address of ours and for an error, of either family.
        let (mut control, mut buffers) = ([0; 256], [IoSliceMut::new(buffer)]);
        let message = recvmsg::<SockaddrStorage>(
            self.socket.as_raw_fd(),
            &mut buffers,
            Some(&mut control),
            flags,
        )?;
        let peer = message.address.and_then(|peer| {
            let four = peer.as_sockaddr_in().map(|&peer| SocketAddr::from(peer));
            four.or(peer.as_sockaddr_in6().map(|&peer| SocketAddr::from(peer)))
        });
        let mut received = Received {
            length: message.bytes,
            peer: canonical(peer.ok_or(ErrorKind::InvalidData)?),
            local: self.address,
            is_port_closed: false,
        };
        for each in message.cmsgs()? {
            match each {
                ControlMessageOwned::Ipv4PacketInfo(info) => {
                    received
                        .local
                        .set_ip(Ipv4Addr::from(u32::from_be(info.ipi_spec_dst.s_addr)).into());
                }
                ControlMessageOwned::Ipv6PacketInfo(info) => {
                    received
                        .local
                        .set_ip(Ipv6Addr::from(info.ipi6_addr.s6_addr).to_canonical());
                }
                ControlMessageOwned::Ipv4RecvErr(error, _)
                | ControlMessageOwned::Ipv6RecvErr(error, _) => {
                    received.is_port_closed = error.ee_errno == libc::ECONNREFUSED as u32;
                }
                _ => {}
            }
        }
        Ok(received)
    }
}

fn mapped(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}
