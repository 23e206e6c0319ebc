//! The real-time threads: islands, streams, mixers and the nodes of dialogs.
//!
//! The control plane holds handles ([`Leg`], [`Mixer`], [`Stream`], [`Patch`], [`Plugged`]). Each
//! sends commands to the thread that owns its object, and takes the object away when dropped.
//! Events come back through callbacks, which run on an engine thread and must not block.

mod clock;
mod coding;
mod command;
mod common_mix;
mod engine;
#[cfg(feature = "faults")]
mod faults;
mod feed;
mod fullband;
mod handles;
mod island;
mod layout;
mod leg;
mod load;
mod member;
mod mixer;
mod nodes;
mod patch;
mod placement;
mod ring;
mod scratch;
mod screen;
mod shaper;
mod shard;
mod stream;
mod switch;
mod wheel;
mod workers;

pub use coding::{VideoCoding, VideoNotice, VideoReports, VideoWorker};
pub use engine::Engine;
#[cfg(feature = "faults")]
pub use faults::FaultSite;
pub use feed::{Feed, Supply};
pub use fullband::FullbandWish;
pub use handles::{Endpoint, Mixer, Patch, Plugged, Slot, Stream, StreamControl};
pub use layout::{Image, Layout, Look, Region, Selector, SelectorKind, Visual};
pub use leg::*;
pub use member::{EndpointId, Event};
pub use mixer::MixerSettings;
pub use nodes::{
    Cadence, Channel, Condition, Dialer, Pictures, PlayEnd, PlayEvent, Player, RecordEvent,
    RecordLimits, Recorder, RecordingStats, Segment, Side, Sink, Sound, Tap, TonePart, ToneSource,
    VoiceWatch,
};
pub use patch::{Circuit, Node, Position, Role, Tick, VideoWish};
pub use ring::{RingReader, RingWriter, ring};
pub use rtp::Footprint;
pub use shaper::{Level, Shaper, Shaping};
pub use shard::{CpuClock, Shard};
pub use stream::{PartyType, StreamKind, StreamSettings};
pub use switch::SwitchSettings;
pub use wheel::TICK;
pub use workers::{Workers, WorkersByDevice};
