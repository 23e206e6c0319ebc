//! What an island works out after its shape has changed, so that a step need not.
//! Like a step, it passes over the members and streams a fixed number of times.

use std::collections::HashMap;

use formats::SampleRate;

use super::{Island, LONG_PERIOD, SHORT_PERIOD};
use crate::member::{Body, Member};
use crate::stream::StreamKind;
use crate::switch::Input;

impl Island {
    pub(crate) fn rewire(&mut self) {
        self.find_ends();

        self.footprints
            .resize_with(self.members.len(), Default::default);
        let legs = || self.members.iter().filter_map(|member| member.leg());
        self.has_mixers = legs().count() < self.members.len();
        self.has_video = legs().any(|leg| leg.video_codec().is_some());
        let all_fit = legs().all(|leg| leg.fits_period(LONG_PERIOD));
        let period = if all_fit { LONG_PERIOD } else { SHORT_PERIOD };
        if period != self.period {
            self.period = period;
            self.drop_frames_in_flight();
        }
        crate::fullband::choose(&mut self.members, &self.streams);
        self.choose_rates();
        self.wire_audio();
        self.find_reverse_streams();
        self.wire_video();
        self.restore_pictures();
        self.is_plain_bridge = self.has_shape_of_plain_bridge();
        self.is_forwarding &= self.is_plain_bridge;
        (self.is_polled, self.turns_off) = (false, 0);
    }

    fn find_ends(&mut self) {
        let ids: Vec<_> = self.ids().collect();
        let find = |id, before: usize| {
            if ids.get(before) == Some(&id) {
                return before;
            }
            (ids.binary_search(&id)).expect("a stream goes with either of its ends")
        };
        for stream in &mut self.streams {
            stream.wiring.source = find(stream.from, stream.wiring.source);
            stream.wiring.target = find(stream.to, stream.wiring.target);
        }
    }

    /// Streams between mixers and from monitors hold a frame from one step to the next.
    pub(super) fn drop_frames_in_flight(&mut self) {
        for stream in &mut self.streams {
            stream.frame.set_silent();
        }
    }

    /// Mixers with no rate of their own that are joined to each other form a group, which takes
    /// the best rate among its neighbours.
    fn choose_rates(&mut self) {
        for member in &mut self.members {
            member.rate = match &member.body {
                Body::Leg(leg) => leg.rate(),
                Body::Mixer(mixer) => mixer.settings.rate.unwrap_or(SampleRate::NARROW),
            };
        }
        if !self.has_mixers {
            return;
        }
        let mut groups = Groups((0..self.members.len()).collect());
        for stream in self.streams.iter().filter(|s| s.kind != StreamKind::Video) {
            let [a, b] = [stream.wiring.source, stream.wiring.target].map(|end| groups.leader(end));
            let best = self.members[a].rate.max(self.members[b].rate);
            let is_free = [a, b].map(|end| takes_any_rate(&self.members[end]));
            for (end, _) in [a, b].into_iter().zip(is_free).filter(|(_, free)| *free) {
                self.members[end].rate = best;
            }
            if is_free == [true; 2] {
                groups.merge(a, b);
            }
        }
        for index in 0..self.members.len() {
            self.members[index].rate = self.members[groups.leader(index)].rate;
        }
    }

    fn wire_audio(&mut self) {
        for member in &mut self.members {
            member.inbound.clear();
            member.outbound.clear();
        }
        let dormant = self.streams_that_close_loops();
        for &index in self.stream_indices.values() {
            let stream = &mut self.streams[index];
            if stream.kind == StreamKind::Video || dormant.binary_search(&index).is_ok() {
                continue;
            }
            let wiring = &mut stream.wiring;
            wiring.has_inband_dtmf = [wiring.source, wiring.target]
                .iter()
                .all(|&end| self.members[end].has_inband_dtmf());
            self.members[wiring.source].outbound.push(index);
            let target = &mut self.members[wiring.target];
            target.inbound.push(index);
            if wiring.rate != target.rate {
                stream.frame.set_silent();
            }
            (wiring.rate, wiring.law) = (target.rate, target.law());
            let codec = target.leg().and_then(|leg| leg.media.audio()?.codec());
            wiring.shares_encoder = codec.is_some_and(sound::is_worth_sharing);
        }
    }

    fn find_reverse_streams(&mut self) {
        if !self.has_mixers {
            return;
        }
        // For each member, its stream into the mixer in hand.
        let mut voices = vec![None; self.members.len()];
        for mixer in self.members.iter().filter(|member| member.is_mixer()) {
            for &index in mixer.inbound.iter().filter(|&&index| self.is_voice(index)) {
                voices[self.streams[index].wiring.source] = Some(index);
            }
            for &index in &mixer.outbound {
                let wiring = &mut self.streams[index].wiring;
                wiring.reverse = voices[wiring.target];
            }
            for &index in &mixer.inbound {
                voices[self.streams[index].wiring.source] = None;
            }
        }
    }

    /// Whether a stream of audio carries what its source says. A mixer says what it hears, so a
    /// monitor of it does too.
    fn is_voice(&self, index: usize) -> bool {
        let stream = &self.streams[index];
        !stream.is_monitor() || self.members[stream.wiring.source].is_mixer()
    }

    fn voice_between(&self, source: usize, target: usize) -> Option<usize> {
        let (leaving, entering) = (
            &self.members[source].outbound,
            &self.members[target].inbound,
        );
        let fewer = std::cmp::min_by_key(leaving, entering, |streams| streams.len());
        fewer.iter().copied().rfind(|&index| {
            let wiring = &self.streams[index].wiring;
            wiring.source == source && wiring.target == target && self.is_voice(index)
        })
    }

    fn wire_video(&mut self) {
        self.viewings.clear();
        let mut inputs: HashMap<usize, Vec<Input>> = HashMap::new();
        for &index in self.stream_indices.values() {
            let stream = &self.streams[index];
            let (source, target) = (stream.wiring.source, stream.wiring.target);
            if stream.kind != StreamKind::Video {
                continue;
            }
            if !self.members[target].is_mixer() {
                self.viewings.push(index);
                continue;
            }
            inputs.entry(target).or_default().push(Input {
                stream: stream.id,
                from: stream.from,
                member: source,
                sound: self.voice_between(source, target),
                overrides: stream.preferred,
                picture: None,
            });
        }
        self.viewings
            .sort_by_key(|&index| self.streams[index].wiring.target);
        for (index, member) in self.members.iter_mut().enumerate() {
            if let Body::Mixer(mixer) = &mut member.body {
                let inputs = inputs.remove(&index).unwrap_or_default();
                mixer.switch.set_inputs(inputs);
            }
        }
    }
}

fn takes_any_rate(member: &Member) -> bool {
    matches!(&member.body, Body::Mixer(mixer) if mixer.settings.rate.is_none())
}

/// Union and find: for each member, one that is nearer to the leader of its group.
struct Groups(Vec<usize>);

impl Groups {
    fn leader(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn merge(&mut self, leader: usize, other_leader: usize) {
        self.0[leader.max(other_leader)] = leader.min(other_leader);
    }
}
