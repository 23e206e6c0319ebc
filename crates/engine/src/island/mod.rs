//! Legs and mixers that streams hold together. An island is stepped as a whole, on one thread.

mod bridge;
mod feedback;
mod pictures;
mod wiring;

use std::mem;
use std::time::{Duration, Instant};

use rtp::Footprint;
use smallvec::{SmallVec, smallvec};

use crate::member::{Body, EndpointId, Member};
use crate::patch::{PatchState, Tick};
use crate::scratch::Scratch;
use crate::shard::{Adjustment, Edit};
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
    /// In the order of their making.
    streams: Vec<StreamState>,
    /// The video streams that end at a leg.
    viewings: Vec<usize>,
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
            match self.is_forwarding {
                true => self.tend_bridge(now, scratch),
                false => self.move_frames(now, scratch),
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
                let wanted = !member.outbound.is_empty()
                    || member.patches.iter().any(PatchState::wants_voice);
                leg.receive(wanted, period, now, scratch);
                let tick = &mut Tick::new(now, period, member.rate, &mut scratch.tools);
                let streams = (&mut self.streams[..], &member.outbound[..]);
                leg.speak(&mut member.patches, streams, &mut member.events, tick);
                leg.pass_on_notices(&mut member.events, now);
                if tick.wants_key_frame {
                    pictures::ask_for_key_frame(member, now);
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
                        mixer.mix(patches, streams, links, &mut member.events, &mut tick);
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

    pub(crate) fn edit(&mut self, id: EndpointId, edit: Edit, now: Instant) {
        self.turns_off = 0;
        if let Some(index) = self.index_of(id) {
            self.members[index].guard(|member| {
                let was_dialling = member.is_dialling();
                edit(member, now);
                if was_dialling && !member.is_dialling() {
                    member.release_digits();
                }
            });
        }
    }

    /// Adds a stream, with the island at its other end if that is not this one.
    pub(crate) fn link(&mut self, stream: StreamState, newcomers: Option<Island>) {
        if let Some(mut newcomers) = newcomers {
            newcomers.drop_frames_in_flight();
            self.members.append(&mut newcomers.members);
            self.members.sort_by_key(|member| member.id);
            self.streams.append(&mut newcomers.streams);
        }
        self.streams.push(stream);
    }

    pub(crate) fn adjust(&mut self, id: StreamId, change: Adjustment) {
        if let Some(stream) = self.streams.iter_mut().find(|stream| stream.id == id) {
            stream.adjust(change);
        }
    }

    /// Returns the islands that split off.
    pub(crate) fn unlink(&mut self, id: StreamId) -> Vec<Island> {
        self.cut(|stream| stream.id == id);
        self.split()
    }

    /// Returns the islands that split off.
    pub(crate) fn remove(&mut self, id: EndpointId, now: Instant) -> Vec<Island> {
        self.cut(|stream| stream.from == id || stream.to == id);
        if let Some(index) = self.index_of(id) {
            self.members.remove(index).close(now);
        }
        self.split()
    }

    fn cut(&mut self, is_cut: impl Fn(&StreamState) -> bool) {
        let cut: Vec<_> = self.streams.extract_if(.., |each| is_cut(each)).collect();
        for stream in cut.iter().filter(|stream| stream.holds_digit()) {
            if let Some(index) = self.index_of(stream.to) {
                self.members[index].release_digits();
            }
        }
    }

    /// Keeps the largest part that streams still hold together, and returns the others.
    fn split(&mut self) -> Vec<Island> {
        if self.members.len() < 2 {
            return Vec::new();
        }
        self.find_ends();
        let part_of = self.parts();
        if part_of.iter().all(|&part| part == 0) {
            return Vec::new();
        }
        let mut parts: Vec<Island> = Vec::new();
        for (member, &part) in mem::take(&mut self.members).into_iter().zip(&part_of) {
            parts.resize_with(parts.len().max(part + 1), Island::default);
            parts[part].members.push(member);
        }
        for stream in mem::take(&mut self.streams) {
            parts[part_of[stream.wiring.source]].streams.push(stream);
        }
        parts.sort_by_key(|part| part.members.len());
        if let Some(largest) = parts.pop() {
            (self.members, self.streams) = (largest.members, largest.streams);
        }
        parts
    }

    /// For each member, the number of its connected part; found by union and find.
    fn parts(&self) -> Vec<usize> {
        fn root(parents: &mut [usize], mut member: usize) -> usize {
            while parents[member] != member {
                parents[member] = parents[parents[member]];
                member = parents[member];
            }
            member
        }
        let mut parents: Vec<usize> = (0..self.members.len()).collect();
        for stream in &self.streams {
            let a = root(&mut parents, stream.wiring.source);
            let b = root(&mut parents, stream.wiring.target);
            parents[a.max(b)] = a.min(b);
        }
        let (mut part_of, mut count) = (Vec::with_capacity(parents.len()), 0);
        for member in 0..parents.len() {
            match root(&mut parents, member) {
                first if first < member => part_of.push(part_of[first]),
                _ => {
                    part_of.push(count);
                    count += 1;
                }
            }
        }
        part_of
    }

    fn index_of(&self, id: EndpointId) -> Option<usize> {
        self.members.binary_search_by_key(&id, |each| each.id).ok()
    }
}
