//! The bounded queue between those who send to a worker and the thread that writes to its socket.

use std::marker::PhantomData;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::{error, fmt, io};

use serde::Serialize;

use crate::frame::{Encoded, Frame};

pub const QUEUE_FRAMES: usize = 512;
pub const QUEUE_BYTES: usize = 32 << 20;

#[derive(Debug)]
pub enum SendError {
    /// The worker is not keeping up. The frame is dropped, and a later one may pass.
    Full,
    Ended,
    /// The frame is beyond a limit.
    Refused(io::Error),
}

impl fmt::Display for SendError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full => out.write_str("the worker is not keeping up"),
            Self::Ended => out.write_str("the worker has ended"),
            Self::Refused(cause) => cause.fmt(out),
        }
    }
}

impl error::Error for SendError {}

pub struct Sender<M> {
    /// `None` stops the writing thread.
    frames: SyncSender<Option<Encoded>>,
    bytes: Arc<AtomicUsize>,
    messages: PhantomData<fn(M)>,
}

pub(super) struct Queue {
    frames: mpsc::Receiver<Option<Encoded>>,
    bytes: Arc<AtomicUsize>,
    stop: SyncSender<Option<Encoded>>,
}

pub(super) fn queue<M>() -> (Sender<M>, Queue) {
    let (frames, receiver) = mpsc::sync_channel(QUEUE_FRAMES);
    let bytes = Arc::default();
    let queue = Queue {
        frames: receiver,
        bytes: Arc::clone(&bytes),
        stop: frames.clone(),
    };
    let sender = Sender {
        frames,
        bytes,
        messages: PhantomData,
    };
    (sender, queue)
}

impl<M: Serialize> Sender<M> {
    /// Queues a frame. It allocates but never waits, so an engine thread may call it.
    pub fn send(&self, frame: impl Into<Frame<M>>) -> Result<(), SendError> {
        let encoded = Encoded::new(frame.into()).map_err(SendError::Refused)?;
        let length = encoded.len();
        let result = if self.bytes.fetch_add(length, Ordering::Relaxed) + length > QUEUE_BYTES {
            Err(SendError::Full)
        } else {
            (self.frames.try_send(Some(encoded))).map_err(|error| match error {
                TrySendError::Full(_) => SendError::Full,
                TrySendError::Disconnected(_) => SendError::Ended,
            })
        };
        if result.is_err() {
            self.bytes.fetch_sub(length, Ordering::Relaxed);
        }
        result
    }

    /// What is not yet written, by which a sender can shed load before the queue is full.
    pub fn queued_bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }
}

impl<M> Clone for Sender<M> {
    fn clone(&self) -> Self {
        Self {
            frames: self.frames.clone(),
            bytes: Arc::clone(&self.bytes),
            messages: PhantomData,
        }
    }
}

impl Queue {
    /// Call the result after closing the socket. A full queue needs no word: its next write fails.
    pub(super) fn stopper(&self) -> impl FnOnce() + use<> {
        let stop = self.stop.clone();
        move || drop(stop.try_send(None))
    }

    pub(super) fn write_to(self, socket: &UnixStream) {
        while let Ok(Some(frame)) = self.frames.recv() {
            if frame.write(socket).is_err() {
                break;
            }
            self.bytes.fetch_sub(frame.len(), Ordering::Relaxed);
        }
    }
}
