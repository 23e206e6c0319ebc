//! The worker's end: its set-up, and blocking calls to receive and to send.

use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::frame::{self, Encoded, Frame};
use crate::system;

/// How far below the server's signalling a worker runs. The engine's threads are above both.
const NICENESS: i32 = 5;
/// After so many bytes, more may be waiting in the server's queue, which needs a moment to pass them on.
const MAY_FILL_SOCKET: usize = 64 << 10;
const REFILLING: Duration = Duration::from_millis(2);

/// Lowers this process's priority, limits its heap and stacks to `memory_bytes`, and ties its life to
/// the server's. Call it first in `main`, because only later threads inherit the priority.
///
/// What the worker writes to its standard error is logged, and the last line explains its death.
pub fn attach<In, Out>(memory_bytes: u64) -> io::Result<(Receiver<In>, Sender<Out>)> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    if socket.local_addr().is_err() {
        return Err(io::Error::other(
            "this is a part of media_server, which starts it when it is needed",
        ));
    }
    system::die_with_parent();
    system::lower_priority(NICENESS);
    system::limit_memory(memory_bytes)?;
    let sender = Sender {
        socket: Arc::new(Mutex::new(socket.try_clone()?)),
        messages: PhantomData,
    };
    let receiver = Receiver {
        socket,
        messages: PhantomData,
    };
    Ok((receiver, sender))
}

/// It reads nothing ahead, so its descriptor can be polled.
pub struct Receiver<M> {
    socket: UnixStream,
    messages: PhantomData<fn() -> M>,
}

impl<M: DeserializeOwned> Receiver<M> {
    /// Waits for a frame. At `None` the owner has gone, and the worker has a second to exit.
    pub fn receive(&mut self) -> io::Result<Option<Frame<M>>> {
        frame::read(&self.socket)
    }

    /// Waits for a frame, and adds those that wait behind it, up to `most`. It is empty when the owner has gone.
    pub fn receive_batch(&mut self, most: usize) -> io::Result<Vec<Frame<M>>> {
        let (mut frames, mut bytes) = (Vec::new(), 0);
        while let Some(frame) = self.receive()? {
            bytes += frame.payload.len();
            frames.push(frame);
            let patience = if bytes >= MAY_FILL_SOCKET {
                REFILLING
            } else {
                Duration::ZERO
            };
            if frames.len() >= most || !system::is_readable(&self.socket, patience) {
                break;
            }
        }
        Ok(frames)
    }
}

impl<M> AsFd for Receiver<M> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Each thread may have a clone.
pub struct Sender<M> {
    socket: Arc<Mutex<UnixStream>>,
    messages: PhantomData<fn(M)>,
}

impl<M: Serialize> Sender<M> {
    /// Waits while the server is not reading.
    pub fn send(&self, frame: impl Into<Frame<M>>) -> io::Result<()> {
        let encoded = Encoded::new(frame.into())?;
        encoded.write(&self.socket.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<M> Clone for Sender<M> {
    fn clone(&self) -> Self {
        Self {
            socket: Arc::clone(&self.socket),
            messages: PhantomData,
        }
    }
}
