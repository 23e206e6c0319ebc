//! The bounded queue between those who send to a worker and the thread that writes to its socket.

use std::marker::PhantomData;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::{error, fmt, io};

use serde::Serialize;

use crate::frame::{Encoded, Frame};

pub const QUEUE_FRAMES: usize = 768;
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
    frames: mpsc::Sender<Option<Encoded>>,
    backlog: Arc<Backlog>,
    messages: PhantomData<fn(M)>,
}

pub(super) struct Queue {
    frames: mpsc::Receiver<Option<Encoded>>,
    backlog: Arc<Backlog>,
    stop: mpsc::Sender<Option<Encoded>>,
}

/// What is queued, or being written.
#[derive(Default)]
struct Backlog {
    frames: AtomicUsize,
    bytes: AtomicUsize,
}

impl Backlog {
    /// False if there was no room. A batch needs room for its first frame, and for all its bytes.
    fn add(&self, frames: usize, bytes: usize) -> bool {
        let frames_before = self.frames.fetch_add(frames, Ordering::Relaxed);
        let bytes = self.bytes.fetch_add(bytes, Ordering::Relaxed) + bytes;
        frames_before < QUEUE_FRAMES && bytes <= QUEUE_BYTES
    }

    fn remove(&self, frames: usize, bytes: usize) {
        self.frames.fetch_sub(frames, Ordering::Relaxed);
        self.bytes.fetch_sub(bytes, Ordering::Relaxed);
    }
}

pub(super) fn queue<M>() -> (Sender<M>, Queue) {
    let (frames, receiver) = mpsc::channel();
    let backlog = Arc::default();
    let queue = Queue {
        frames: receiver,
        backlog: Arc::clone(&backlog),
        stop: frames.clone(),
    };
    let sender = Sender {
        frames,
        backlog,
        messages: PhantomData,
    };
    (sender, queue)
}

impl<M: Serialize> Sender<M> {
    /// Queues a frame. It allocates but never waits, so an engine thread may call it.
    pub fn send(&self, frame: impl Into<Frame<M>>) -> Result<(), SendError> {
        self.enqueue(Encoded::new(frame.into()))
    }

    /// As [`Self::send`], for messages with their payloads. All go or none, and wake each thread on the way once.
    pub fn send_batch(&self, frames: impl Iterator<Item = (M, Vec<u8>)>) -> Result<(), SendError> {
        self.enqueue(Encoded::batch(frames))
    }

    fn enqueue(&self, encoded: io::Result<Encoded>) -> Result<(), SendError> {
        let encoded = encoded.map_err(SendError::Refused)?;
        let (frames, bytes) = (encoded.count(), encoded.len());
        let result = if self.backlog.add(frames, bytes) {
            self.frames
                .send(Some(encoded))
                .map_err(|_| SendError::Ended)
        } else {
            Err(SendError::Full)
        };
        if result.is_err() {
            self.backlog.remove(frames, bytes);
        }
        result
    }

    /// What is not yet written, by which a sender can shed load before the queue is full.
    pub fn queued_bytes(&self) -> usize {
        self.backlog.bytes.load(Ordering::Relaxed)
    }
}

impl<M> Clone for Sender<M> {
    fn clone(&self) -> Self {
        Self {
            frames: self.frames.clone(),
            backlog: Arc::clone(&self.backlog),
            messages: PhantomData,
        }
    }
}

impl Queue {
    /// Call the result after closing the socket.
    pub(super) fn stopper(&self) -> impl FnOnce() + use<> {
        let stop = self.stop.clone();
        move || drop(stop.send(None))
    }

    pub(super) fn write_to(self, socket: &UnixStream) {
        while let Ok(Some(frame)) = self.frames.recv() {
            let outcome = frame.write(socket);
            self.backlog.remove(frame.count(), frame.len());
            if outcome.is_err() {
                break;
            }
        }
    }
}

impl Drop for Queue {
    /// Or a worker that has ended would seem full.
    fn drop(&mut self) {
        for frame in self.frames.try_iter().flatten() {
            self.backlog.remove(frame.count(), frame.len());
        }
    }
}
