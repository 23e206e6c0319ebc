//! The Linux system calls that the standard library lacks. Those made for every packet skip the C
//! library's wrappers, which make each call a point of cancellation.
#![allow(unsafe_code)]

use std::io;
use std::mem;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV6};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::ptr;
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use socket2::SockAddr;

use super::inbox::{Inbox, Label, SLOT_BYTES, SLOTS};
use super::local_address::PacketInfo;

/// Bounds the error when the wall clock is set while a datagram waits.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

static CAN_SEGMENT: OnceLock<bool> = OnceLock::new();

/// The control messages that we ask for, laid out as the kernel writes them.
#[repr(C)]
struct Control {
    stamp: Stamp,
    info: PacketInfo,
}

#[repr(C)]
struct Stamp {
    header: libc::cmsghdr,
    time: libc::timeval,
}

/// What the kernel is told and tells about one datagram, beside its bytes.
struct Envelope {
    room: libc::iovec,
    /// Large enough for either family.
    from: libc::sockaddr_in6,
    control: Control,
}

impl Envelope {
    /// The header points at `self` and `slot`, which must stay where they are while it is used.
    fn header(&mut self, slot: &mut [u8]) -> libc::msghdr {
        self.room.iov_base = slot.as_mut_ptr().cast();
        self.room.iov_len = slot.len();
        // SAFETY: it holds only integers and raw pointers, for which zero is valid.
        let mut header: libc::msghdr = unsafe { mem::zeroed() };
        header.msg_iov = &raw mut self.room;
        header.msg_iovlen = 1;
        header.msg_name = (&raw mut self.from).cast();
        header.msg_namelen = size_of::<libc::sockaddr_in6>() as _;
        header.msg_control = (&raw mut self.control).cast();
        header.msg_controllen = size_of::<Control>() as _;
        header
    }
}

/// Fills the rest of `inbox` by one `recvmmsg`. `note` is given the source and destination of
/// each datagram, where the socket asks for destinations.
pub(super) fn receive_batch(
    socket: BorrowedFd<'_>,
    inbox: &mut Inbox,
    mut note: impl FnMut(SocketAddr, IpAddr),
) -> io::Result<()> {
    let taken = inbox.labels.len();
    // SAFETY: these C structures hold only integers and raw pointers, for which zero is valid.
    let (mut envelopes, mut headers): ([Envelope; SLOTS], [libc::mmsghdr; SLOTS]) =
        unsafe { (mem::zeroed(), mem::zeroed()) };
    let slots = inbox.bytes.chunks_exact_mut(SLOT_BYTES).skip(taken);
    for ((header, envelope), slot) in headers.iter_mut().zip(&mut envelopes).zip(slots) {
        header.msg_hdr = envelope.header(slot);
    }
    let (socket, first, room) = (socket.as_raw_fd(), headers.as_mut_ptr(), SLOTS - taken);
    // SAFETY: each of the `room` headers points at memory of the stated size that outlives the call.
    let count = checked(unsafe { libc::recvmmsg(socket, first, room as _, 0, ptr::null_mut()) })?;

    let wall = wall_clock();
    let received = headers.iter().zip(&envelopes).take(count as usize);
    for (slot, (header, envelope)) in (taken..).zip(received) {
        if let Some(destination) = envelope.control.info.destination() {
            note(address(&envelope.from), destination);
        }
        inbox.labels.push(Label {
            slot,
            length: length_if_whole(&header.msg_hdr, header.msg_len as usize),
            from: address(&envelope.from),
            waited: envelope.control.stamp.age(wall),
        });
    }
    Ok(())
}

/// Puts one datagram in an empty `inbox`, from a socket that can only hold those of `peer`.
pub(super) fn receive_one(
    socket: BorrowedFd<'_>,
    peer: SocketAddr,
    inbox: &mut Inbox,
) -> io::Result<()> {
    // SAFETY: it holds only integers and raw pointers, for which zero is valid.
    let mut envelope: Envelope = unsafe { mem::zeroed() };
    let mut header = envelope.header(&mut inbox.bytes[..SLOT_BYTES]);
    (header.msg_name, header.msg_namelen) = (ptr::null_mut(), 0);
    // SAFETY: the header points at memory of the stated size that outlives the call.
    let length =
        checked(
            unsafe { libc::syscall(libc::SYS_recvmsg, socket.as_raw_fd(), &raw mut header, 0) }
                as _,
        )?;
    inbox.labels.push(Label {
        slot: 0,
        length: length_if_whole(&header, length as usize),
        from: peer,
        waited: envelope.control.stamp.age(wall_clock()),
    });
    Ok(())
}

/// As [`receive_one`], for a datagram that has only just come and needs no time of arrival.
pub(super) fn receive_fresh(
    socket: BorrowedFd<'_>,
    peer: SocketAddr,
    inbox: &mut Inbox,
) -> io::Result<()> {
    let (socket, slot) = (socket.as_raw_fd(), inbox.bytes[..SLOT_BYTES].as_mut_ptr());
    // With this flag the call returns the datagram's true length.
    let flags = libc::MSG_TRUNC;
    // SAFETY: the kernel writes at most `SLOT_BYTES`, which outlive the call.
    let length = unsafe {
        libc::syscall(
            libc::SYS_recvfrom,
            socket,
            slot,
            SLOT_BYTES,
            flags,
            0usize,
            0usize,
        )
    };
    let length = checked(length as _)? as usize;
    inbox.labels.push(Label {
        slot: 0,
        length: if length <= SLOT_BYTES { length } else { 0 },
        from: peer,
        waited: Duration::ZERO,
    });
    Ok(())
}

fn length_if_whole(header: &libc::msghdr, length: usize) -> usize {
    let whole = header.msg_flags & libc::MSG_TRUNC == 0;
    if whole { length } else { 0 }
}

fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// `to` is `None` on a connected socket. One that is not, or is not open, is only an error.
pub(super) fn send(socket: RawFd, to: Option<SocketAddr>, datagram: &[u8]) -> io::Result<()> {
    let (first, length, to) = (datagram.as_ptr(), datagram.len(), to.map(SockAddr::from));
    let (name, name_bytes) = name_of(to.as_ref());
    // SAFETY: the kernel reads so many bytes at each pointer, which outlive the call.
    checked(
        unsafe { libc::syscall(libc::SYS_sendto, socket, first, length, 0, name, name_bytes) } as _,
    )
    .map(drop)
}

/// As [`send`], for datagrams end to end that each have `segment_bytes`, but for the last.
pub(super) fn send_segments(
    socket: RawFd,
    to: Option<SocketAddr>,
    datagrams: &[u8],
    segment_bytes: usize,
) -> io::Result<()> {
    #[repr(C)]
    struct Segmenting {
        header: libc::cmsghdr,
        bytes: u16,
    }
    if !*CAN_SEGMENT.get_or_init(|| can_segment(socket)) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    // SAFETY: these C structures hold only integers and raw pointers, for which zero is valid.
    let (mut control, mut header): (Segmenting, libc::msghdr) = unsafe { mem::zeroed() };
    (control.header.cmsg_level, control.header.cmsg_type) = (libc::SOL_UDP, libc::UDP_SEGMENT);
    control.header.cmsg_len = (mem::offset_of!(Segmenting, bytes) + size_of::<u16>()) as _;
    control.bytes = u16::try_from(segment_bytes).map_err(|_| io::ErrorKind::InvalidInput)?;
    let (to, mut room) = (to.map(SockAddr::from), io::IoSlice::new(datagrams));
    (header.msg_name, header.msg_namelen) = name_of(to.as_ref());
    (header.msg_iov, header.msg_iovlen) = ((&raw mut room).cast(), 1);
    (header.msg_control, header.msg_controllen) =
        ((&raw mut control).cast(), size_of_val(&control) as _);
    // SAFETY: an `IoSlice` is an `iovec`, and the header points at memory of the stated sizes that outlives the call.
    checked(unsafe { libc::sendmsg(socket, &header, 0) } as _).map(drop)
}

/// Before Linux 4.18 the request would be ignored, and one huge datagram sent.
fn can_segment(socket: RawFd) -> bool {
    let (mut value, mut size): (libc::c_int, _) = (0, size_of::<libc::c_int>() as libc::socklen_t);
    // SAFETY: the kernel writes at most `size` bytes at `value`.
    unsafe {
        libc::getsockopt(
            socket,
            libc::SOL_UDP,
            libc::UDP_SEGMENT,
            (&raw mut value).cast(),
            &mut size,
        ) == 0
    }
}

fn name_of(address: Option<&SockAddr>) -> (*mut libc::c_void, libc::socklen_t) {
    address.map_or((ptr::null_mut(), 0), |it| {
        (it.as_ptr().cast_mut().cast(), it.len())
    })
}

/// A connected socket fails one call for an ICMP error that an earlier datagram caused.
pub(super) fn past_icmp_error<T>(mut call: impl FnMut() -> io::Result<T>) -> bool {
    match call() {
        Ok(_) => true,
        Err(error) => error.kind() != io::ErrorKind::WouldBlock && call().is_ok(),
    }
}

impl Stamp {
    fn age(&self, wall: Duration) -> Duration {
        if self.header.cmsg_type != libc::SCM_TIMESTAMP {
            return Duration::ZERO;
        }
        let arrival = Duration::new(self.time.tv_sec as u64, self.time.tv_usec as u32 * 1000);
        wall.saturating_sub(arrival).min(LONGEST_WAIT)
    }
}

fn address(raw: &libc::sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(raw.sin6_port);
    if i32::from(raw.sin6_family) == libc::AF_INET {
        // A `sockaddr_in` has its address where a `sockaddr_in6` has its flow label.
        return (Ipv4Addr::from(raw.sin6_flowinfo.to_ne_bytes()), port).into();
    }
    let address = SocketAddrV6::new(raw.sin6_addr.s6_addr.into(), port, 0, raw.sin6_scope_id);
    match address.ip().to_ipv4_mapped() {
        Some(mapped) => (mapped, port).into(),
        None => address.into(),
    }
}

/// Has the kernel note when each datagram arrives, so that jitter and round trip do not depend on when we read.
pub(super) fn stamp_arrivals(socket: BorrowedFd<'_>) -> io::Result<()> {
    let on: libc::c_int = 1;
    let (value, size) = ((&raw const on).cast(), size_of_val(&on) as _);
    let socket = socket.as_raw_fd();
    // SAFETY: `value` points at `size` bytes that outlive the call.
    checked(unsafe { libc::setsockopt(socket, libc::SOL_SOCKET, libc::SO_TIMESTAMP, value, size) })
        .map(drop)
}

pub(super) fn disconnect(socket: BorrowedFd<'_>) -> io::Result<()> {
    let nowhere = libc::sockaddr {
        sa_family: libc::AF_UNSPEC as _,
        sa_data: [0; 14],
    };
    // SAFETY: the address is of the stated size and outlives the call.
    checked(unsafe { libc::connect(socket.as_raw_fd(), &nowhere, size_of_val(&nowhere) as _) })
        .map(drop)
}

pub(super) fn epoll_create() -> io::Result<OwnedFd> {
    // SAFETY: the call takes no pointer, and nothing else owns the descriptor that it returns.
    unsafe {
        checked(libc::epoll_create1(libc::EPOLL_CLOEXEC)).map(|raw| OwnedFd::from_raw_fd(raw))
    }
}

pub(super) fn epoll_control(
    epoll: &OwnedFd,
    operation: libc::c_int,
    socket: RawFd,
    token: u64,
) -> io::Result<()> {
    let mut event = libc::epoll_event {
        events: libc::EPOLLIN as u32,
        u64: token,
    };
    // SAFETY: `event` outlives the call, and a stale `socket` is only an error.
    checked(unsafe { libc::epoll_ctl(epoll.as_raw_fd(), operation, socket, &mut event) }).map(drop)
}

/// Never waits. Returns how many of `events` it filled.
pub(super) fn epoll_ready(epoll: &OwnedFd, events: &mut [libc::epoll_event]) -> io::Result<usize> {
    let (first, room) = (events.as_mut_ptr(), events.len() as _);
    // SAFETY: the kernel writes at most `room` events.
    checked(unsafe { libc::epoll_wait(epoll.as_raw_fd(), first, room, 0) })
        .map(|count| count as usize)
}

fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(result)
}
