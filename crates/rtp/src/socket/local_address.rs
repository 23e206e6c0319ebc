//! Which of the machine's addresses a datagram came to, and which one leaves from, on a socket that
//! is bound to all of them (`IP_PKTINFO` in ip(7), and RFC 3542 §6).
#![allow(unsafe_code)]

use std::io::{self, IoSlice};
use std::mem;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use socket2::{MsgHdr, SockAddr, SockRef};

/// The control message for either family, laid out as the kernel has it.
#[repr(C)]
pub(super) struct PacketInfo {
    header: libc::cmsghdr,
    /// An `in_pktinfo` has the interface, the source to use and the destination, in 4 bytes each.
    /// An `in6_pktinfo` has the address in 16, and then the interface.
    data: [u8; 24],
}

impl PacketInfo {
    /// `None` if the kernel wrote none.
    pub(super) fn destination(&self) -> Option<IpAddr> {
        match (self.header.cmsg_level, self.header.cmsg_type) {
            (libc::IPPROTO_IP, libc::IP_PKTINFO) => {
                Some(Ipv4Addr::from(*self.data[8..].first_chunk::<4>()?).into())
            }
            (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO) => {
                Some(Ipv6Addr::from(*self.data.first_chunk::<16>()?).into())
            }
            _ => None,
        }
    }
}

/// It costs the kernel a look at its routes for each datagram, so it is on only while it is needed.
pub(super) fn note_destinations(socket: &UdpSocket, wildcard: IpAddr, is_on: bool) {
    let (level, name) = match wildcard {
        IpAddr::V4(_) => (libc::IPPROTO_IP, libc::IP_PKTINFO),
        IpAddr::V6(_) => (libc::IPPROTO_IPV6, libc::IPV6_RECVPKTINFO),
    };
    let value = libc::c_int::from(is_on);
    let (first, size) = ((&raw const value).cast(), size_of_val(&value) as _);
    // SAFETY: `first` points at `size` bytes that outlive the call. After a failure the routes choose.
    unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, first, size) };
}

pub(super) fn send_from(
    socket: &UdpSocket,
    from: IpAddr,
    datagram: &[u8],
    to: SocketAddr,
) -> io::Result<usize> {
    // SAFETY: it holds only integers, for which zero is valid.
    let mut info: PacketInfo = unsafe { mem::zeroed() };
    let (level, kind, size) = match from {
        IpAddr::V4(from) => {
            info.data[4..8].copy_from_slice(&from.octets());
            (
                libc::IPPROTO_IP,
                libc::IP_PKTINFO,
                size_of::<libc::in_pktinfo>(),
            )
        }
        IpAddr::V6(from) => {
            info.data[..16].copy_from_slice(&from.octets());
            (
                libc::IPPROTO_IPV6,
                libc::IPV6_PKTINFO,
                size_of::<libc::in6_pktinfo>(),
            )
        }
    };
    let length = size_of::<libc::cmsghdr>() + size;
    (info.header.cmsg_level, info.header.cmsg_type) = (level, kind);
    info.header.cmsg_len = length as _;
    // SAFETY: `length` bytes lie within `info`, which has no padding.
    let control = unsafe { std::slice::from_raw_parts((&raw const info).cast(), length) };
    let (to, parts) = (SockAddr::from(to), [IoSlice::new(datagram)]);
    let message = MsgHdr::new().with_addr(&to).with_buffers(&parts);
    SockRef::from(socket).sendmsg(&message.with_control(control), 0)
}
