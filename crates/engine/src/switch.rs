//! A conference's video: the cameras, in the order in which their owners last spoke.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use formats::VideoCodec;

use crate::member::EndpointId;
use crate::screen::Source;
use crate::stream::StreamId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SwitchSettings {
    /// The least time between two changes of speaker.
    pub interval: Duration,
    pub speaker_sees_self: bool,
    /// The picture stays with whoever has it.
    pub is_frozen: bool,
}

/// A video stream into the mixer.
#[derive(Clone, Copy)]
pub(crate) struct Input {
    pub(crate) stream: StreamId,
    /// The leg or the other mixer that it comes from, and its place in the island.
    pub(crate) from: EndpointId,
    pub(crate) member: usize,
    /// The stream that carries its sound.
    pub(crate) sound: Option<usize>,
    pub(crate) overrides: bool,
    pub(crate) picture: Option<(Source, VideoCodec)>,
}

#[derive(Default)]
pub(crate) struct Switch {
    /// Overriding inputs first, the newest of them in front; then the latest speaker.
    pub(crate) inputs: Vec<Input>,
    switched: Option<Instant>,
}

impl Switch {
    /// Takes the inputs in the order of their joining. Those already known keep their rank.
    pub(crate) fn set_inputs(&mut self, mut inputs: Vec<Input>) {
        let ranks: BTreeMap<_, _> = (self.inputs.iter().enumerate())
            .map(|(rank, old)| ((old.stream, old.overrides), rank))
            .collect();
        inputs.sort_by_cached_key(|input| {
            let rank = ranks.get(&(input.stream, input.overrides)).copied();
            match (input.overrides, rank) {
                (true, None) => (0, 0),
                (true, Some(rank)) => (1, rank),
                (false, Some(rank)) => (2, rank),
                (false, None) => (3, 0),
            }
        });
        self.inputs = inputs;
    }

    /// Puts the loudest speaker in front, if it is time for a change.
    pub(crate) fn follow_speaker(
        &mut self,
        settings: SwitchSettings,
        loudness: impl Fn(&Input) -> Option<f32>,
        now: Instant,
    ) {
        let too_soon = self.switched.is_some_and(|at| now < at + settings.interval);
        if settings.is_frozen || too_soon {
            return;
        }
        let overriding = self
            .inputs
            .iter()
            .take_while(|input| input.overrides)
            .count();
        let contenders = &mut self.inputs[overriding..];
        let speakers = (contenders.iter().enumerate().rev())
            .filter(|(_, input)| input.picture.is_some())
            .filter_map(|(rank, input)| Some((rank, loudness(input)?)));
        if let Some((rank @ 1.., _)) = speakers.max_by(|a, b| a.1.total_cmp(&b.1)) {
            contenders[..=rank].rotate_right(1);
            self.switched = Some(now);
        }
    }

    /// The best source that `viewer` can decode. It sees itself if it may, or if there is no other.
    pub(crate) fn choice(
        &self,
        settings: SwitchSettings,
        viewer: EndpointId,
        codec: Option<VideoCodec>,
    ) -> Option<(Source, VideoCodec)> {
        let mut usable = self.inputs.iter().filter(|input| {
            (input.picture).is_some_and(|(_, its)| codec.is_none_or(|codec| codec == its))
        });
        // Another mixer may be showing the viewer's own picture back to us.
        let is_own = |input: &Input| {
            let shows_viewer = |(source, _)| source == Source::Camera(viewer);
            input.from == viewer || input.picture.is_some_and(shows_viewer)
        };
        let first = usable.next()?;
        if !is_own(first) || first.overrides || settings.speaker_sees_self {
            return first.picture;
        }
        usable.find(|input| !is_own(input)).unwrap_or(first).picture
    }
}
