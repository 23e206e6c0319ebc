//! The system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd};
use std::{mem, ptr};

/// A file that has no name and lies in memory.
pub(crate) fn scratch_file() -> io::Result<File> {
    // SAFETY: the name is a C string, and nothing else owns a new descriptor.
    match unsafe { libc::memfd_create(c"pages".as_ptr(), libc::MFD_CLOEXEC) } {
        -1 => Err(io::Error::last_os_error()),
        descriptor => Ok(unsafe { File::from_raw_fd(descriptor) }),
    }
}

/// For libraries that open files by name. Each opening has a position of its own.
pub(crate) fn path_of(file: &File) -> CString {
    CString::new(format!("/proc/self/fd/{}", file.as_raw_fd())).expect("it holds no zero")
}

/// Waits until one of them can be read or has closed, and says which.
pub(crate) fn wait_for<const N: usize>(sockets: [BorrowedFd<'_>; N]) -> io::Result<[bool; N]> {
    let mut polled = sockets.map(|socket| libc::pollfd {
        fd: socket.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    });
    // SAFETY: the array has `N` entries.
    while unsafe { libc::poll(polled.as_mut_ptr(), N as _, -1) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(polled.map(|each| each.revents != 0))
}

pub(crate) fn local_time() -> libc::tm {
    // SAFETY: zeros are a valid `tm`, and both pointers outlive the call.
    unsafe {
        let (now, mut parts) = (libc::time(ptr::null_mut()), mem::zeroed());
        libc::localtime_r(&now, &mut parts);
        parts
    }
}

/// Gives back what whole pages took, since a fax lasts far longer than their conversion.
pub(crate) fn release_free_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes only a number.
    unsafe {
        libc::malloc_trim(0);
    }
}
