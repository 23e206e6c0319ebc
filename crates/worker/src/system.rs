//! The system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{mem, ptr};

use crate::MAX_FILES;

/// Room for one control message of `MAX_FILES` descriptors, aligned as its header must be.
type Control = [u64; 2 + MAX_FILES.div_ceil(2)];

/// Sends at least the first byte, and with it the descriptors.
pub(crate) fn send(socket: &UnixStream, parts: [&[u8]; 2], files: &[OwnedFd]) -> io::Result<usize> {
    assert!(files.len() <= MAX_FILES);
    let mut parts = parts.map(IoSlice::new);
    let mut control = Control::default();
    // SAFETY: zeros are a valid `msghdr`, `IoSlice` has the layout of `iovec`, `control` has room for
    // the descriptors, and all that the header points to outlives the call.
    unsafe {
        let mut header: libc::msghdr = mem::zeroed();
        header.msg_iov = parts.as_mut_ptr().cast();
        header.msg_iovlen = parts.len() as _;
        if !files.is_empty() {
            let bytes = (files.len() * size_of::<RawFd>()) as u32;
            header.msg_control = control.as_mut_ptr().cast();
            header.msg_controllen = libc::CMSG_SPACE(bytes) as _;
            let rights = libc::CMSG_FIRSTHDR(&header);
            (*rights).cmsg_level = libc::SOL_SOCKET;
            (*rights).cmsg_type = libc::SCM_RIGHTS;
            (*rights).cmsg_len = libc::CMSG_LEN(bytes) as _;
            let data = libc::CMSG_DATA(rights).cast::<RawFd>();
            for (index, file) in files.iter().enumerate() {
                data.add(index).write_unaligned(file.as_raw_fd());
            }
        }
        retry(|| libc::sendmsg(socket.as_raw_fd(), &header, libc::MSG_NOSIGNAL))
    }
}

pub(crate) fn receive(socket: &UnixStream, into: &mut [u8]) -> io::Result<(usize, Vec<OwnedFd>)> {
    let mut part = libc::iovec {
        iov_base: into.as_mut_ptr().cast(),
        iov_len: into.len(),
    };
    let mut control = Control::default();
    let mut files = Vec::new();
    // SAFETY: as in `send`. The kernel writes within the given lengths, and the descriptors that it
    // lists are new, so nothing else owns them.
    unsafe {
        let mut header: libc::msghdr = mem::zeroed();
        header.msg_iov = &mut part;
        header.msg_iovlen = 1;
        header.msg_control = control.as_mut_ptr().cast();
        header.msg_controllen = size_of::<Control>() as _;
        let flags = libc::MSG_CMSG_CLOEXEC;
        let received = retry(|| libc::recvmsg(socket.as_raw_fd(), &mut header, flags))?;
        let rights = libc::CMSG_FIRSTHDR(&header);
        if !rights.is_null() && (*rights).cmsg_type == libc::SCM_RIGHTS {
            let bytes = (*rights).cmsg_len as usize - libc::CMSG_LEN(0) as usize;
            let data = libc::CMSG_DATA(rights).cast::<RawFd>();
            for index in 0..bytes / size_of::<RawFd>() {
                files.push(OwnedFd::from_raw_fd(ptr::read_unaligned(data.add(index))));
            }
        }
        Ok((received, files))
    }
}

/// Waits for that no longer than `patience`.
pub(crate) fn is_readable(socket: &UnixStream, patience: Duration) -> bool {
    let mut polled = libc::pollfd {
        fd: socket.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    // SAFETY: `polled` is the one entry, and outlives the call.
    unsafe { libc::poll(&mut polled, 1, patience.as_millis() as _) > 0 }
}

fn retry(mut call: impl FnMut() -> isize) -> io::Result<usize> {
    loop {
        match usize::try_from(call()).map_err(|_| io::Error::last_os_error()) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// The kernel kills this process when the thread that started it ends.
pub(crate) fn die_with_parent() {
    // SAFETY: it takes only numbers.
    unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) };
}

pub(crate) fn lower_priority(steps: i32) {
    // SAFETY: it takes only a number.
    unsafe { libc::nice(steps) };
}

/// Limits private, writable memory. A lower limit that the process has inherited stays.
pub(crate) fn limit_memory(bytes: u64) -> io::Result<()> {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` outlives both calls.
    retry(|| unsafe {
        libc::getrlimit(libc::RLIMIT_DATA, &mut limit);
        limit.rlim_cur = limit.rlim_cur.min(bytes as _);
        limit.rlim_max = limit.rlim_cur;
        libc::setrlimit(libc::RLIMIT_DATA, &limit) as isize
    })
    .map(drop)
}

/// Does not reap the child, so its id still names it.
pub(crate) fn has_exited(child: u32) -> bool {
    // SAFETY: zeros are a valid `siginfo_t`, which outlives the call.
    unsafe {
        let mut info: libc::siginfo_t = mem::zeroed();
        let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
        libc::waitid(libc::P_PID, child, &mut info, options) != 0 || info.si_pid() != 0
    }
}

/// Kills a child that leads a process group, and the programs that it has started.
pub(crate) fn kill_group(child: u32) {
    // SAFETY: it takes only numbers.
    unsafe { libc::killpg(child as libc::pid_t, libc::SIGKILL) };
}
