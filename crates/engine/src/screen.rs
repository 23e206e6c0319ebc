//! Whose pictures a viewer gets. It changes source only at a key frame, so that it always decodes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::{Session, VideoCodec};
use video::coding::VideoLimits;

use crate::coding::VideoCoding;
use crate::layout::Director;
use crate::member::EndpointId;
use crate::stream::StreamId;

const ASK_AGAIN_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    Camera(EndpointId),
    /// The dialogs of this leg or mixer.
    Dialog(EndpointId),
    /// The composed picture of this mixer.
    Layout(EndpointId),
    /// What this stream carries, with its own title, logo or border, or muted to black.
    Stream(StreamId),
}

impl Source {
    /// Whether a worker draws it, so that it has no coded form of its own.
    pub(crate) fn is_drawn(self) -> bool {
        matches!(self, Self::Layout(_) | Self::Stream(_))
    }
}

/// A source as it comes, or as one output of its coder has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rendition {
    pub(crate) source: Source,
    pub(crate) output: Option<u32>,
}

impl Rendition {
    pub(crate) fn untouched(source: Source) -> Self {
        Self {
            source,
            output: None,
        }
    }
}

/// A call, a recording or an input of a coder.
#[derive(Clone, Copy, Default)]
pub(crate) struct Viewer {
    wanted: Option<Rendition>,
    showing: Option<Rendition>,
    /// It cannot have what it should, and its owner has been told.
    pub(crate) is_hindered: bool,
}

#[derive(PartialEq, Eq)]
pub(crate) enum Admission {
    Refused,
    Continued,
    Switched,
}

impl Viewer {
    /// `may_linger` keeps the old rendition on until the new one has a key frame.
    pub(crate) fn want(&mut self, wanted: Option<Rendition>, may_linger: impl Fn(Source) -> bool) {
        self.wanted = wanted;
        let stays = |(old, new): (Rendition, Rendition)| {
            // The viewer's limits may be what ends an untouched rendition.
            if old.source == new.source {
                old == new || old.output.is_some()
            } else {
                may_linger(old.source)
            }
        };
        if !self.showing.zip(wanted).is_some_and(stays) {
            self.showing = None;
        }
    }

    pub(crate) fn showing(&self) -> Option<Rendition> {
        self.showing
    }

    pub(crate) fn renditions(&self) -> impl Iterator<Item = Rendition> + use<> {
        self.showing.into_iter().chain(self.awaited())
    }

    /// The one whose key frame the viewer is waiting for in order to switch.
    pub(crate) fn awaited(&self) -> Option<Rendition> {
        self.wanted.filter(|_| self.wanted != self.showing)
    }

    pub(crate) fn admit(&mut self, from: Rendition, can_start: bool) -> Admission {
        if self.showing == Some(from) {
            return Admission::Continued;
        }
        if self.wanted != Some(from) || !can_start {
            return Admission::Refused;
        }
        self.showing = Some(from);
        Admission::Switched
    }
}

/// How soon a camera's pictures are wanted.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Demand {
    #[default]
    None,
    /// By the time that a scene is next drawn.
    Composed,
    AtOnce,
}

/// A member's part in the island's video.
#[derive(Default)]
pub(crate) struct Screen {
    pub(crate) viewer: Viewer,
    /// The viewer has lost its picture.
    pub(crate) wants_key_frame: bool,
    /// What this member's own dialogs show in this step.
    pub(crate) dialog_shows: Option<VideoCodec>,
    /// For this member's camera.
    pub(crate) demand: Demand,
    /// By a leg's SDP.
    pub(crate) is_sending: bool,
    pub(crate) limits: Option<Box<VideoLimits>>,
    /// One for each format that its nodes wish for.
    pub(crate) recordings: Vec<(VideoLimits, Viewer)>,
    /// For a mixer with a layout.
    pub(crate) director: Option<Box<Director>>,
    pub(crate) coding: Option<Arc<VideoCoding>>,
    /// When this member's camera was last asked for a key frame on behalf of one who still waits.
    asked: Option<Instant>,
}

impl Screen {
    pub(crate) fn configure(&mut self, session: &Session) {
        let track = (session.tracks.iter()).find_map(|track| Some((track, track.format.video()?)));
        self.limits = track.map(|(_, format)| Box::new(VideoLimits::of_sdp(format)));
        self.is_sending = track.is_some_and(|(track, _)| track.direction.peer_sends);
    }

    /// Whether it is time to ask this member's camera again for one who still waits.
    pub(crate) fn may_ask(&mut self, now: Instant) -> bool {
        let may = self
            .asked
            .is_none_or(|asked| now >= asked + ASK_AGAIN_AFTER);
        if may {
            self.asked = Some(now);
        }
        may
    }

    pub(crate) fn key_frame_came(&mut self) {
        self.asked = None;
    }
}
