//! Buffers that all the calls of one thread share, so that each call holds few of its own.

use std::time::{Duration, Instant};

use rtp::{DtmfSignal, Inbox};
use video::Picture;

pub(crate) struct Scratch {
    pub(crate) inbox: Inbox,
    pub(crate) tools: Tools,
}

/// What the nodes of a patch work with.
pub(crate) struct Tools {
    epoch: Instant,
    pub(crate) keys: Vec<DtmfSignal>,
    pub(crate) reel: PictureBatch,
}

/// The pictures of one source in one step.
#[derive(Default)]
pub(crate) struct PictureBatch {
    pictures: Vec<Picture>,
    used: usize,
}

impl Scratch {
    pub(crate) fn new(epoch: Instant) -> Self {
        let tools = Tools {
            epoch,
            keys: Vec::new(),
            reel: PictureBatch::default(),
        };
        let inbox = Inbox::default();
        Self { inbox, tools }
    }
}

impl Tools {
    /// `now` on a timeline that all threads share.
    pub(crate) fn timeline(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.epoch)
    }
}

impl PictureBatch {
    pub(crate) fn push(&mut self, picture: &Picture) -> &mut Picture {
        if self.used == self.pictures.len() {
            self.pictures.push(Picture::default());
        }
        let copy = &mut self.pictures[self.used];
        copy.copy_from(picture);
        self.used += 1;
        copy
    }

    pub(crate) fn pictures(&self) -> &[Picture] {
        &self.pictures[..self.used]
    }

    pub(crate) fn clear(&mut self) {
        self.used = 0;
    }
}
