//! What differs from one kind of `m=` line to another.

use formats::{MediaKind, TrackFormat};

use super::Codecs;
use super::audio::Audio;
use super::medium::{Format, Medium};
use super::video::Video;

pub(super) trait Negotiator {
    /// The formats of our offer, without their numbers. If there are none, we offer no such line.
    fn formats(&self, codecs: &Codecs) -> Vec<Format>;

    /// The `a=ptime` of a new line of ours, in milliseconds.
    fn offered_ptime(&self) -> Option<u32> {
        None
    }

    /// The line that answers `offered`, but for its transport. `None` if no codec is in common.
    fn answer(&self, offered: &Medium, codecs: &Codecs) -> Option<Medium>;

    /// What the two lines agree on, whichever was the offer. `None` if no codec is in common.
    fn agree(&self, ours: &Medium, theirs: &Medium, codecs: &Codecs) -> Option<TrackFormat>;
}

pub(super) fn negotiator(kind: MediaKind) -> &'static dyn Negotiator {
    match kind {
        MediaKind::Audio => &Audio,
        MediaKind::Video => &Video,
    }
}
