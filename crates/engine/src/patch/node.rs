//! What a node is, and what it may do in a step.

use std::any::Any;
use std::time::{Duration, Instant};

use formats::{SampleRate, VideoCodec};
use rtp::{DtmfSignal, Footprint};
use sound::{Frame, Origin};
use video::Picture;
use video::coding::VideoLimits;

use crate::scratch::Tools;

/// The part of a primitive that runs in real time. It must not block, nor allocate in steady state.
///
/// A node may live in any crate. Its owner reaches it by [`Plugged::with`](crate::Plugged::with),
/// and other threads by a [`ring`](crate::ring()).
pub trait Node: Any + Send {
    /// Reads or writes `frame` as its [`Role`](super::Role) says, at the tick's rate.
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>);

    /// Whether it wants [`Self::tap_ear`]. The answer must not change while it is plugged.
    fn taps_ear(&self) -> bool {
        false
    }

    /// A copy of all that the caller hears in this step, after [`Self::process`]. Legs only.
    fn tap_ear(&mut self, _heard: &mut Frame, _tick: &mut Tick<'_>) {}

    /// A picture from the caller, or the one that a conference shows.
    fn watch(&mut self, _codec: VideoCodec, _picture: &Picture) {}

    /// For a node that takes those pictures only in a certain format.
    fn video_wish(&self) -> Option<VideoWish> {
        None
    }

    /// A picture in the format of its wish, whose coding has taken `age`.
    fn watch_as_wished(&mut self, _picture: &Picture, _age: Duration) {}

    /// Adds what its next step will touch outside the node itself.
    fn trace(&self, _footprint: &mut Footprint) {}

    /// Whether, as it is taken away, it should first [`process`](Self::process) the sound that has
    /// come from the caller and is not yet due.
    fn wants_last_sound(&self) -> bool {
        false
    }

    /// Whether it has begun a DTMF digit, which must be let up if the node is taken away.
    fn holds_digit(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug)]
pub struct VideoWish {
    /// With no size, a layout is recorded at its root's.
    pub limits: VideoLimits,
    pub awaits_key_frame: bool,
}

/// One step of one endpoint, as its nodes see it.
pub struct Tick<'a> {
    pub(crate) now: Instant,
    pub(crate) period: Duration,
    pub(crate) rate: SampleRate,
    pub(crate) tools: &'a mut Tools,
    /// A transform in the path lets no DTMF through.
    pub(crate) dtmf_blocked: bool,
    /// A node is showing video in this codec, in place of what streams bring.
    pub(crate) showing: Option<VideoCodec>,
    /// A node cannot go on without a key frame.
    pub(crate) wants_key_frame: bool,
    /// Of the prompt that was last played.
    pub(crate) origin: Option<Origin>,
}

impl<'a> Tick<'a> {
    pub(crate) fn new(
        now: Instant,
        period: Duration,
        rate: SampleRate,
        tools: &'a mut Tools,
    ) -> Self {
        tools.keys.clear();
        tools.reel.clear();
        Self {
            now,
            period,
            rate,
            tools,
            dtmf_blocked: false,
            showing: None,
            wants_key_frame: false,
            origin: None,
        }
    }

    pub fn now(&self) -> Instant {
        self.now
    }

    /// How long a frame is.
    pub fn period(&self) -> Duration {
        self.period
    }

    pub fn rate(&self) -> SampleRate {
        self.rate
    }

    /// `now` on the timeline of pictures, which all threads share.
    pub fn timeline(&self) -> Duration {
        self.tools.timeline(self.now)
    }

    /// The endpoint decides whether it leaves as an event or as a tone.
    pub fn send_dtmf(&mut self, signal: DtmfSignal) {
        self.tools.keys.push(signal);
    }

    /// For a transform: no digit passes it in this step.
    pub fn block_dtmf(&mut self) {
        self.dtmf_blocked = true;
    }

    /// For a node that cannot go on without one.
    pub fn ask_for_key_frame(&mut self) {
        self.wants_key_frame = true;
    }

    /// Shows this node's video in place of what streams bring. Call it at each step while that
    /// lasts, with the pictures that are due, timed by [`Self::timeline`].
    pub fn show<'p>(&mut self, codec: VideoCodec, due: impl IntoIterator<Item = &'p Picture>) {
        self.showing = Some(codec);
        for picture in due {
            self.tools.reel.push(picture);
        }
    }
}
