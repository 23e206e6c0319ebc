//! A track together with its transport, for as long as one step needs both.

use std::ops::{Deref, DerefMut};

use crate::transport::Link;
use crate::{AudioTrack, VideoTrack};

/// What sends or receives is a method of the channel. All else is the track's.
pub struct Channel<'a, T> {
    pub(crate) track: &'a mut T,
    pub(crate) link: Link<'a>,
}

pub type AudioChannel<'a> = Channel<'a, AudioTrack>;
pub type VideoChannel<'a> = Channel<'a, VideoTrack>;

impl<T> Deref for Channel<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.track
    }
}

impl<T> DerefMut for Channel<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.track
    }
}
