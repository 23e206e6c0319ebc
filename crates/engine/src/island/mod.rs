//! Legs and mixers that streams hold together. An island is stepped as a whole, on one thread.

mod bridge;
mod channels;
mod feedback;
mod pictures;
mod renditions;
mod scenes;
mod shape;
mod sources;
mod wiring;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rtp::Footprint;
use smallvec::{SmallVec, smallvec};

use crate::coding::{Origin, VideoCoding};
use crate::member::{Body, EndpointId, Member};
use crate::patch::{PatchState, Tick};
use crate::scratch::Scratch;
use crate::screen::Source;
use crate::stream::{StreamId, StreamState};

pub(crate) const LONG_PERIOD: Duration = Duration::from_millis(20);
/// For islands in which a call's ptime is an odd multiple of 10 ms.
const SHORT_PERIOD: Duration = Duration::from_millis(10);

/// How many members ahead their memory is fetched.
const LOOK_AHEAD: usize = 2;
/// Up to about so many members are still in the cache when the second half of their step comes.
const CACHED_MEMBERS: usize = 32;

/// After any change of its shape it must be rewired before it is stepped.
#[derive(Default)]
pub(crate) struct Island {
    /// Sorted by identifier.
    members: SmallVec<[Box<Member>; 2]>,
    /// One for each member.
    footprints: SmallVec<[Footprint; 1]>,
    streams: Vec<StreamState>,
    /// Where each stream is, in the order of their making.
    stream_indices: BTreeMap<StreamId, usize>,
    /// The video streams that end at a leg.
    viewings: Vec<usize>,
    /// One for each member, while there is video.
    video_turns: Vec<channels::Turn>,
    /// The sources of video that are in use.
    origins: BTreeMap<Source, Origin>,
    coding: Option<Arc<VideoCoding>>,
    period: Duration,
    has_mixers: bool,
    has_video: bool,
    is_plain_bridge: bool,
    /// Packets cross as they are, not as frames through jitter buffers.
    is_forwarding: bool,
    /// A poller finds the packets of this bridge. Those of virtual sockets cross in its step.
    pub(crate) is_polled: bool,
    /// How many of its coming turns it has no use for.
    turns_off: u8,
}

impl Island {
    pub(crate) fn of(member: Box<Member>) -> Self {
        Self {
            members: smallvec![member],
            ..Self::default()
        }
    }

    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = EndpointId> {
        self.members.iter().map(|member| member.id)
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn may_be_bridge(&self) -> bool {
        self.len() <= 2
    }

    pub(crate) fn is_g711(&self) -> bool {
        self.members.iter().all(|member| member.law().is_some())
    }

    pub(crate) fn needs_every_tick(&self) -> bool {
        self.has_video || self.period == SHORT_PERIOD
    }

    pub(crate) fn has_turn_off(&self) -> bool {
        self.turns_off > 0
    }

    /// Starts to fetch what [`Self::prefetch`] reads.
    pub(crate) fn prefetch_footprints(&self) {
        self.footprints
            .iter()
            .take(LOOK_AHEAD)
            .for_each(rtp::prefetch);
    }

    /// Starts to fetch what its first members' step will need. The step sees to the others.
    pub(crate) fn prefetch(&self) {
        (0..LOOK_AHEAD).for_each(|member| self.prefetch_member(member));
    }

    fn prefetch_member(&self, member: usize) {
        if let Some(footprint) = self.footprints.get(member) {
            footprint.prefetch();
            self.footprints.get(member + LOOK_AHEAD).map(rtp::prefetch);
        }
    }

    /// `phase` counts the ticks since the island's turn on the wheel.
    pub(crate) fn step(&mut self, phase: usize, now: Instant, scratch: &mut Scratch) {
        if self.turns_off > 0 {
            self.turns_off -= u8::from(phase == 0);
            return;
        }
        if phase == 0 || (phase == 2 && self.period == SHORT_PERIOD) {
            // A peer may send other packets than it agreed to, so this is asked at every step.
            self.is_forwarding = self.is_plain_bridge && self.can_forward();
            if self.is_forwarding {
                self.tend_bridge(now, scratch);
            } else {
                self.move_frames(now, scratch);
            }
            if self.has_video {
                self.choose_pictures(now);
            }
        }
        if self.has_video {
            self.move_pictures(now, scratch);
        }
    }

    fn move_frames(&mut self, now: Instant, scratch: &mut Scratch) {
        let period = self.period;
        for index in 0..self.members.len() {
            self.prefetch_member(index + LOOK_AHEAD);
            self.members[index].guard(|member| {
                let Body::Leg(leg) = &mut member.body else {
                    return;
                };
                let wanted = (member.outbound.iter())
                    .any(|&index| self.streams[index].needs_voice())
                    || member.patches.iter().any(PatchState::wants_voice);
                leg.receive(wanted, period, now, scratch);
                let tick = &mut Tick::new(now, period, member.rate, &mut scratch.tools);
                let streams = (&mut self.streams[..], &member.outbound[..]);
                leg.speak(&mut member.patches, streams, &mut member.events, tick);
                leg.pass_on_notices(&mut member.events, now);
                if tick.wants_key_frame {
                    channels::ask_for_key_frame(member, now);
                }
            });
        }
        if self.has_mixers {
            self.fill_ears(true, now, scratch);
        }
        self.fill_ears(false, now, scratch);
    }

    /// Gives the mixers, or the legs, what their streams and dialogs have for them.
    fn fill_ears(&mut self, of_mixers: bool, now: Instant, scratch: &mut Scratch) {
        for index in 0..self.members.len() {
            if self.members[index].is_mixer() != of_mixers {
                continue;
            }
            if self.members.len() > CACHED_MEMBERS {
                self.prefetch_member(index + LOOK_AHEAD);
            }
            let member = &mut self.members[index];
            let mut tick = Tick::new(now, self.period, member.rate, &mut scratch.tools);
            member.guard(|member| {
                let (patches, streams) = (&mut member.patches, &mut self.streams);
                let links = (&member.inbound[..], &member.outbound[..]);
                match &mut member.body {
                    Body::Leg(leg) => leg.hear(patches, streams, links, &mut tick),
                    Body::Mixer(mixer) => {
                        mixer.mix(
                            patches,
                            streams,
                            &member.inbound,
                            &member.outbound,
                            &mut member.events,
                            &mut tick,
                        );
                    }
                }
            });
            member.trace(&self.streams, &mut self.footprints[index]);
            if member.has_failed() {
                // Its listeners would otherwise get its last frame again and again.
                for &stream in &member.outbound {
                    self.streams[stream].frame.set_silent();
                }
            }
            if self.has_video {
                self.serve_dialogs_with_video(index, &tick);
            }
        }
    }

    fn index_of(&self, id: EndpointId) -> Option<usize> {
        self.members.binary_search_by_key(&id, |each| each.id).ok()
    }
}
