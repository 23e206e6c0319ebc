//! Video that a worker process codes anew: how the engine gets a worker, and how much it may ask of them all.

mod coder;
mod link;
mod origin;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use video::coding::{Order, Report};

pub(crate) use self::coder::Coder;
pub(crate) use self::origin::Origin;
use crate::ring::RingWriter;

/// A worker process, which ends when this is dropped. Nothing here may wait.
pub trait VideoWorker: Send {
    /// Each order has its payload. False if it has ended, or is too far behind to take them.
    fn send(&mut self, orders: &mut dyn Iterator<Item = (Order, Vec<u8>)>) -> bool;
}

/// Where a worker's reports go, each with its payload. Dropping it says that the worker has ended.
pub type VideoReports = RingWriter<(Report, Vec<u8>)>;

/// It is given a number, which stays the same when a worker is replaced.
type Start = dyn Fn(u64, VideoReports) -> Option<Box<dyn VideoWorker>> + Send + Sync;

/// What the owner of a leg or a mixer is told of its video, once each time that it comes about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VideoNotice {
    /// There is no worker, so the peer gets a picture that its SDP rules out for this property.
    RuledOut(&'static str),
    /// The coding that a viewer or a recording needs does not fit.
    NoRoom,
    /// The layout does not fit, so the conference is switched.
    LayoutSwitched,
    /// A stream has no region. It names this one, or none.
    Unseen(Option<Arc<str>>),
    /// A worker has fallen so far behind that it is replaced.
    Overrun,
}

/// Costs are in thousandths of a core.
pub struct VideoCoding {
    start: Box<Start>,
    is_installed: AtomicBool,
    capacity: AtomicU32,
    load: AtomicU32,
}

impl VideoCoding {
    /// `start` runs on an engine thread, and must not wait.
    pub fn new(
        start: impl Fn(u64, VideoReports) -> Option<Box<dyn VideoWorker>> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            start: Box::new(start),
            is_installed: AtomicBool::new(false),
            capacity: AtomicU32::new(0),
            load: AtomicU32::new(0),
        })
    }

    /// Work that is admitted goes on, whatever the new capacity.
    pub fn configure(&self, is_installed: bool, capacity: u32) {
        self.is_installed.store(is_installed, Ordering::Relaxed);
        self.capacity.store(capacity, Ordering::Relaxed);
    }

    pub fn load(&self) -> u32 {
        self.load.load(Ordering::Relaxed)
    }

    pub fn has_room_for(&self, cost: u32) -> bool {
        self.load().saturating_add(cost) <= self.capacity.load(Ordering::Relaxed)
    }

    pub(crate) fn is_installed(&self) -> bool {
        self.is_installed.load(Ordering::Relaxed)
    }
}

/// One coder's part of the load.
struct Share {
    coding: Arc<VideoCoding>,
    cost: u32,
}

impl Share {
    /// False if it would have to grow beyond the capacity.
    fn admit(&mut self, cost: u32) -> bool {
        let (more, capacity) = (
            cost.saturating_sub(self.cost),
            self.coding.capacity.load(Ordering::Relaxed),
        );
        let grow = |load: u32| {
            Some(load.saturating_add(more)).filter(|&load| more == 0 || load <= capacity)
        };
        let fits = (self.coding.load)
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow)
            .is_ok();
        self.cost += if fits { more } else { 0 };
        fits
    }

    fn set(&mut self, cost: u32) {
        if cost != self.cost {
            (self.coding.load).fetch_add(cost.wrapping_sub(self.cost), Ordering::Relaxed);
            self.cost = cost;
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}
