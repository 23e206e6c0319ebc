//! The server's end. No call here waits: threads of the worker's own write, read and reap.

mod process;
mod sender;

use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::process::{Launch, Sighting};
pub use self::sender::{QUEUE_BYTES, QUEUE_FRAMES, SendError, Sender};
use crate::frame::{self, Frame};

/// What the owner hears, in order, on the worker's reading thread. While the owner's callback waits,
/// nothing is read, which in time holds the worker back.
#[derive(Debug)]
pub enum Event<M> {
    Frame(Frame<M>),
    /// The last event. It does not come once the owner has dropped its [`Worker`].
    Ended(Exit),
}

#[derive(Clone, Debug)]
pub struct Exit {
    /// It did not start, broke the protocol, was killed, or gave a status other than 0.
    pub is_failure: bool,
    /// Such as "media_fax ended with signal: 11 (SIGSEGV)", and the last line of its standard error.
    pub description: String,
}

impl fmt::Display for Exit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.description)
    }
}

/// Dropping it ends the process, and discards what is still queued.
pub struct Worker<M> {
    sender: Sender<M>,
    link: Arc<Link>,
}

struct Link {
    socket: UnixStream,
    is_dismissed: AtomicBool,
}

/// Makes a worker's handle, which takes frames at once, and the means to start its process.
pub fn prepare<Out, In: DeserializeOwned>(
    mut on_event: impl FnMut(Event<In>) + Send + 'static,
) -> io::Result<(Worker<Out>, Launch)> {
    let (socket, childs_end) = UnixStream::pair()?;
    let link = Arc::new(Link {
        socket,
        is_dismissed: AtomicBool::new(false),
    });
    let (sender, queue) = sender::queue();
    let owner = Box::new(move |turn: process::Turn<'_>| match turn {
        process::Turn::Read(socket) => {
            while let Some(frame) = frame::read(socket)? {
                on_event(Event::Frame(frame));
            }
            Ok(())
        }
        process::Turn::Ended(exit) => {
            on_event(Event::Ended(exit));
            Ok(())
        }
    });
    let launch = Launch::new(Arc::clone(&link), childs_end, queue, owner);
    Ok((Worker { sender, link }, launch))
}

impl<M: Serialize> Worker<M> {
    /// See [`Sender::send`].
    pub fn send(&self, frame: impl Into<Frame<M>>) -> Result<(), SendError> {
        self.sender.send(frame)
    }

    /// See [`Sender::send_batch`].
    pub fn send_batch(&self, frames: impl Iterator<Item = (M, Vec<u8>)>) -> Result<(), SendError> {
        self.sender.send_batch(frames)
    }

    /// For other actors and threads. It does not keep the process alive.
    pub fn sender(&self) -> Sender<M> {
        self.sender.clone()
    }
}

impl<M> Drop for Worker<M> {
    fn drop(&mut self) {
        self.link.is_dismissed.store(true, Ordering::Release);
        self.link.close();
    }
}

impl Link {
    fn close(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    fn is_dismissed(&self) -> bool {
        self.is_dismissed.load(Ordering::Acquire)
    }
}
