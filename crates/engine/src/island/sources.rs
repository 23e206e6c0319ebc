//! Whose video each viewer should see.

use std::time::Instant;

use formats::VideoCodec;

use super::Island;
use crate::VideoNotice;
use crate::layout::Candidate;
use crate::member::{Body, EndpointId, Event};
use crate::screen::Source;
use crate::stream::{StreamId, StreamState};
use crate::switch::Input;

/// A source, and its codec. A drawn one counts as H.264.
pub(super) type Sight = (Source, VideoCodec);

impl Island {
    /// Tells a mixer what each of its video inputs shows.
    pub(super) fn look_at_inputs(&mut self, index: usize) {
        let id = self.members[index].id;
        let Body::Mixer(mixer) = &mut self.members[index].body else {
            return;
        };
        // A layout draws a stream's title and its muting itself.
        let is_switched = mixer.screen.director.is_none();
        let mut switch = std::mem::take(&mut mixer.switch);
        for input in &mut switch.inputs {
            let sight = self.sight_from(input.member, id, None);
            input.picture =
                (self.stream(input.stream)).and_then(|it| self.through(it, sight, is_switched));
        }
        if let Body::Mixer(mixer) = &mut self.members[index].body {
            mixer.switch = switch;
        }
    }

    /// Lets a mixer's switch and its layout take note of who speaks.
    pub(super) fn follow_speakers(&mut self, index: usize, now: Instant) {
        let (streams, can_code) = (&self.streams, self.can_code());
        let loudness = |input: &Input| {
            let contender = &streams[input.sound?].contender;
            contender.is_speaking().then_some(contender.loudness)
        };
        let Body::Mixer(mixer) = &mut self.members[index].body else {
            return;
        };
        (mixer.switch).follow_speaker(mixer.settings.switch, loudness, now);
        let Some(mut director) = mixer.screen.director.take_if(|_| can_code) else {
            return;
        };
        let candidates = self
            .inputs_of(index)
            .iter()
            .enumerate()
            .filter_map(|(rank, input)| {
                let (stream, from) = (self.stream(input.stream)?, &self.members[input.member]);
                Some(Candidate {
                    stream: input.stream,
                    displays: stream.look.as_ref().map_or(&[], |look| &look.displays),
                    override_rank: input.overrides.then_some(rank),
                    loudness: loudness(input),
                    has_picture: input.picture.is_some() || stream.is_muted(),
                    is_sending: from.leg().is_none_or(|leg| leg.screen.is_sending),
                })
            });
        let (mut candidates, mut unseen) = (candidates.collect::<Vec<_>>(), Vec::new());
        candidates.sort_by_key(|candidate| candidate.stream);
        director.step(&candidates, now, |display| unseen.push(display));
        self.members[index].screen().director = Some(director);
        for display in unseen {
            self.tell(index, VideoNotice::Unseen(display));
        }
    }

    pub(super) fn tell(&mut self, index: usize, notice: VideoNotice) {
        self.members[index].guard(|member| (member.events)(Event::Video(notice)));
    }

    /// What a leg should see, or a mixer's dialogs. With `codec`, it is what needs no worker.
    pub(super) fn source_for(&self, index: usize, codec: Option<VideoCodec>) -> Option<Source> {
        let member = &self.members[index];
        let sight = match &member.body {
            Body::Mixer(_) => self.sight_from(index, member.id, codec),
            Body::Leg(leg) if leg.screen.dialog_shows.is_some() => {
                return Some(Source::Dialog(member.id));
            }
            Body::Leg(_) => {
                let stream = self.viewing(index)?;
                let sight = self.sight_from(stream.wiring.source, member.id, codec);
                self.through(stream, sight, codec.is_none())
            }
        };
        sight.map(|(source, _)| source)
    }

    /// What a video stream from this member brings to `viewer`.
    pub(super) fn sight_from(
        &self,
        index: usize,
        viewer: EndpointId,
        codec: Option<VideoCodec>,
    ) -> Option<Sight> {
        let member = &self.members[index];
        let fits = |its: &VideoCodec| codec.is_none_or(|codec| codec == *its);
        let mixer = match &member.body {
            Body::Leg(leg) => {
                return Some((Source::Camera(member.id), leg.video_codec().filter(fits)?));
            }
            Body::Mixer(mixer) => mixer,
        };
        if let Some(its) = mixer.screen.dialog_shows.filter(fits) {
            return Some((Source::Dialog(member.id), its));
        }
        let Some(director) =
            (mixer.screen.director.as_ref()).filter(|_| codec.is_none() && self.can_code())
        else {
            return mixer.switch.choice(mixer.settings.switch, viewer, codec);
        };
        let is_plain = |id: &StreamId| self.stream(*id).is_some_and(|stream| !stream.is_drawn_on());
        let untouched = director
            .sole_stream()
            .filter(is_plain)
            .and_then(|id| self.sight_of_input(index, id));
        untouched.or(Some((Source::Layout(member.id), VideoCodec::H264)))
    }

    pub(super) fn sight_of_input(&self, mixer: usize, stream: StreamId) -> Option<Sight> {
        self.inputs_of(mixer)
            .iter()
            .find(|input| input.stream == stream)?
            .picture
    }

    /// Only among a conference's pictures may the old one stay on while the new one is awaited.
    pub(super) fn may_linger(&self, index: usize, old: Source) -> bool {
        let mixer = self
            .viewing(index)
            .map_or(index, |stream| stream.wiring.source);
        let is_old = |input: &Input| input.picture.is_some_and(|(source, _)| source == old);
        match old {
            Source::Dialog(_) => false,
            Source::Layout(id) if id == self.members[mixer].id => {
                self.members[mixer].screen_ref().director.is_some()
            }
            _ => self.inputs_of(mixer).iter().any(is_old),
        }
    }

    pub(super) fn stream(&self, id: StreamId) -> Option<&StreamState> {
        Some(&self.streams[*self.stream_indices.get(&id)?])
    }

    /// What is left of `sight` at the end of a stream. A muted one that cannot be drawn black stops.
    fn through(&self, stream: &StreamState, sight: Option<Sight>, may_draw: bool) -> Option<Sight> {
        if stream.is_drawn_on() && may_draw && self.can_code() {
            return sight.map(|_| (Source::Stream(stream.id), VideoCodec::H264));
        }
        sight.filter(|_| !stream.is_muted())
    }

    fn inputs_of(&self, index: usize) -> &[Input] {
        match &self.members[index].body {
            Body::Mixer(mixer) => &mixer.switch.inputs,
            Body::Leg(_) => &[],
        }
    }

    /// The video stream that ends at a leg.
    fn viewing(&self, leg: usize) -> Option<&StreamState> {
        let target = |&stream: &usize| self.streams[stream].wiring.target;
        let found = self.viewings.binary_search_by_key(&leg, target).ok()?;
        Some(&self.streams[self.viewings[found]])
    }
}

impl StreamState {
    pub(super) fn is_muted(&self) -> bool {
        self.shaper.shaping().muted
    }

    fn is_drawn_on(&self) -> bool {
        self.is_muted()
            || self
                .look
                .as_ref()
                .is_some_and(|look| !look.visual.draws_nothing())
    }
}
