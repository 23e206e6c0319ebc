//! Bounded rings of reused buffers between a node and another thread. Neither end ever waits for
//! a lock, and each wakes the other when there is something for it to do.

use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};
use std::task::Waker;

use atomic_waker::AtomicWaker;
use rtp::Footprint;
use rtrb::{Consumer, Producer, PushError, RingBuffer};

pub struct RingWriter<T> {
    full: Producer<T>,
    spare: Consumer<T>,
    /// Last, so that the reader wakes to find this end gone.
    wakers: Wakers,
}

pub struct RingReader<T> {
    full: Consumer<T>,
    spare: Producer<T>,
    /// As the writer's.
    wakers: Wakers,
}

struct Wakers {
    own: Arc<AtomicWaker>,
    other: Arc<AtomicWaker>,
    batch: usize,
}

impl Wakers {
    fn trace(&self, footprint: &mut Footprint) {
        footprint.add(&*self.own);
        footprint.add(&*self.other);
    }
}

impl Drop for Wakers {
    fn drop(&mut self) {
        self.other.wake();
    }
}

/// The reader is woken once `batch` items wait, and the writer once there is room for as many.
/// Each is also woken when the other is dropped.
pub fn ring<T>(capacity: usize, batch: usize) -> (RingWriter<T>, RingReader<T>) {
    let (full_in, full_out) = RingBuffer::new(capacity);
    // Each end may hold one more buffer than the ring does.
    let (spare_in, spare_out) = RingBuffer::new(capacity + 2);
    let (of_writer, of_reader) = (Arc::default(), Arc::default());
    let wakers = |own, other| Wakers {
        own: Arc::clone(own),
        other: Arc::clone(other),
        batch: batch.min(capacity),
    };
    let writer = RingWriter {
        full: full_in,
        spare: spare_out,
        wakers: wakers(&of_writer, &of_reader),
    };
    let reader = RingReader {
        full: full_out,
        spare: spare_in,
        wakers: wakers(&of_reader, &of_writer),
    };
    (writer, reader)
}

impl<T> RingWriter<T> {
    /// A buffer that has been used before, or a new one while the reader is behind.
    pub fn spare(&mut self) -> T
    where
        T: Default,
    {
        self.spare.pop().unwrap_or_default()
    }

    pub fn has_room(&self) -> bool {
        !self.full.is_full()
    }

    /// Without room, the buffer comes back.
    pub fn push(&mut self, buffer: T) -> Result<(), T> {
        (self.full.push(buffer)).map_err(|PushError::Full(buffer)| buffer)?;
        if self.full.buffer().capacity() - self.full.slots() >= self.wakers.batch {
            self.wakers.other.wake();
        }
        Ok(())
    }

    pub fn is_abandoned(&self) -> bool {
        self.full.is_abandoned()
    }

    /// Adds what the two ends share.
    pub fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self.full.buffer());
        footprint.add(self.spare.buffer());
        self.wakers.trace(footprint);
    }

    /// Holds for one waking. Call it before looking for room, so that none is missed.
    pub fn wake_by(&self, waker: &Waker) {
        self.wakers.own.register(waker);
    }
}

impl<T> RingReader<T> {
    pub fn pop(&mut self) -> Option<T> {
        let buffer = self.full.pop().ok()?;
        if self.full.buffer().capacity() - self.full.slots() >= self.wakers.batch {
            self.wakers.other.wake();
        }
        Some(buffer)
    }

    pub fn give_back(&mut self, buffer: T) {
        let _ = self.spare.push(buffer);
    }

    /// Nothing more will be pushed, though something may still be waiting.
    pub fn is_abandoned(&self) -> bool {
        let is_abandoned = self.full.is_abandoned();
        // Makes the writer's last buffers visible here.
        fence(Ordering::Acquire);
        is_abandoned
    }

    /// Adds what the two ends share.
    pub fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self.full.buffer());
        footprint.add(self.spare.buffer());
        self.wakers.trace(footprint);
    }

    /// Holds for one waking. Call it before looking for items, so that none is missed.
    pub fn wake_by(&self, waker: &Waker) {
        self.wakers.own.register(waker);
    }
}
