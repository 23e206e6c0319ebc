//! A conference's sound: one sum, from which each talker's own voice is taken away.

use std::time::Duration;

use formats::SampleRate;
use rtp::DtmfTones;
use rtp::Footprint;
use sound::{Converter, Frame, Limiter, dbm0, mix, power};

use crate::common_mix::{CommonMix, Sum};
use crate::member::{EndpointId, Event, Events};
use crate::patch::{self, PatchState, Tick};
use crate::screen::Screen;
use crate::stream::{PartyType, StreamState};
use crate::switch::{Switch, SwitchSettings};

/// The power of A-law's silence, which decodes to 8 and not to 0.
const SILENCE: f32 = 64.0;
/// Where no threshold is set, a member above this is speaking.
const SPEECH_DBM0: f32 = -45.0;
/// A speaker stays one across pauses of this length.
const SPEAKER_HOLD: Duration = Duration::from_millis(500);
/// The share of its loudness that a member keeps after 10 ms of silence: 10 dB in 0.3 s.
const DECAY_IN_10_MS: f32 = 0.926;
/// The lead, as a ratio of power, that it takes to push a member out of the loudest.
const HYSTERESIS: f32 = 1.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MixerSettings {
    /// Without one, the best rate among the members.
    pub rate: Option<SampleRate>,
    /// How many contend for the mix; without a number all are mixed.
    pub loudest: Option<usize>,
    /// With a threshold, changes of speaker are reported.
    pub speaker_threshold_dbm0: Option<f32>,
    pub switch: SwitchSettings,
}

/// How a stream into a mixer is doing.
#[derive(Default)]
pub(crate) struct Contender {
    has_sound: bool,
    /// Power that rises at once and falls slowly.
    pub(crate) loudness: f32,
    is_chosen: bool,
    /// A coach is never chosen: it has a sum of its own, and takes nobody's place.
    is_coach: bool,
    speaks_for: Duration,
}

impl Contender {
    fn is_in_sum(&self) -> bool {
        self.is_chosen && self.has_sound
    }

    fn is_coaching(&self) -> bool {
        self.is_coach && self.has_sound
    }

    pub(crate) fn is_speaking(&self) -> bool {
        self.is_chosen && !self.speaks_for.is_zero()
    }
}

#[derive(Default)]
pub(crate) struct MixerState {
    pub(crate) settings: MixerSettings,
    pub(crate) switch: Switch,
    /// What its recordings see.
    pub(crate) screen: Screen,
    sum: Vec<i32>,
    /// What the coaches say. Empty while they say nothing.
    coaching: Vec<i32>,
    others: Vec<i32>,
    ranking: Vec<usize>,
    speakers: Vec<EndpointId>,
    /// What dialogs played in the last step, which the other dialogs hear in this one.
    played: Frame,
    pub(crate) dtmf_tones: DtmfTones,
    dtmf_converter: Converter,
    /// For what dialogs hear: the members alone, and with what is played.
    input_limiters: [Limiter; 2],
    common: CommonMix,
}

impl MixerState {
    pub(crate) fn speakers(&self) -> &[EndpointId] {
        &self.speakers
    }

    pub(crate) fn mix(
        &mut self,
        patches: &mut [PatchState],
        streams: &mut [StreamState],
        inbound: &[usize],
        outbound: &[usize],
        events: &mut Events,
        tick: &mut Tick<'_>,
    ) {
        self.measure(streams, inbound, events, tick.period);
        for &index in outbound {
            if let (PartyType::Coach, Some(own)) =
                (streams[index].party_type, streams[index].wiring.reverse)
            {
                streams[own].contender.is_coach = true;
            }
        }
        self.choose(streams, inbound);
        self.note_speakers(streams, inbound, events);

        self.sum.clear();
        self.sum.resize(tick.rate.samples_in(tick.period), 0);
        self.coaching.clear();
        let mut voices = 0;
        for &index in inbound {
            let stream = &mut streams[index];
            if stream.contender.is_in_sum() {
                mix::add(&mut self.sum, stream.frame.samples());
                voices += 1;
            } else if stream.contender.is_coaching() {
                self.coaching.resize(self.sum.len(), 0);
                mix::add(&mut self.coaching, stream.frame.samples());
            }
        }
        self.run_dialogs(patches, tick);
        if !self.played.is_silent() {
            mix::add(&mut self.sum, self.played.samples());
            voices += 1;
        }
        self.distribute(streams, outbound, voices, tick);
        for &index in inbound {
            streams[index].frame.set_silent();
        }
    }

    fn measure(
        &self,
        streams: &mut [StreamState],
        inbound: &[usize],
        events: &mut Events,
        period: Duration,
    ) {
        let threshold = self.settings.speaker_threshold_dbm0.unwrap_or(SPEECH_DBM0);
        let speech = SILENCE * 10f32.powf((threshold - dbm0(SILENCE)) / 10.0);
        let decay = DECAY_IN_10_MS.powi(period.as_millis() as i32 / 10);
        for &index in inbound {
            let stream = &mut streams[index];
            stream.take_dtmf().for_each(|signal| events(signal.into()));
            let power = if stream.frame.is_silent() {
                0.0
            } else {
                power(stream.frame.samples())
            };
            let contender = &mut stream.contender;
            contender.is_coach = stream.party_type == PartyType::Coach;
            contender.has_sound = power > SILENCE;
            contender.loudness = power.max(contender.loudness * decay).max(SILENCE);
            contender.speaks_for = if contender.has_sound && power > speech {
                SPEAKER_HOLD
            } else {
                contender.speaks_for.saturating_sub(period)
            };
        }
    }

    fn choose(&mut self, streams: &mut [StreamState], inbound: &[usize]) {
        self.ranking.clear();
        let loudest = self.settings.loudest.unwrap_or(usize::MAX);
        if loudest < inbound.len() {
            let contends = |stream: &StreamState| !stream.preferred && !stream.contender.is_coach;
            let contenders = inbound.iter().filter(|&&index| contends(&streams[index]));
            self.ranking.extend(contenders);
        }
        if loudest < self.ranking.len() {
            let score = |index: usize| match &streams[index].contender {
                contender if contender.is_chosen => contender.loudness * HYSTERESIS,
                contender => contender.loudness,
            };
            self.ranking
                .select_nth_unstable_by(loudest, |&a, &b| score(b).total_cmp(&score(a)));
        }
        for &index in inbound {
            let contender = &mut streams[index].contender;
            contender.is_chosen = !contender.is_coach;
        }
        for &index in self.ranking.iter().skip(loudest) {
            streams[index].contender.is_chosen = false;
        }
    }

    fn note_speakers(&mut self, streams: &[StreamState], inbound: &[usize], events: &mut Events) {
        let speakers = (inbound.iter().map(|&index| &streams[index]))
            .filter(|stream| stream.contender.is_speaking())
            .map(|stream| stream.from);
        if speakers.clone().eq(self.speakers.iter().copied()) {
            return;
        }
        self.speakers.clear();
        self.speakers.extend(speakers);
        if self.settings.speaker_threshold_dbm0.is_some() {
            events(Event::Speakers(self.speakers.clone()));
        }
    }

    /// Leaves what the dialogs play in `self.played`.
    fn run_dialogs(&mut self, patches: &mut [PatchState], tick: &mut Tick<'_>) {
        let (mut members, mut everything) = (Frame::default(), Frame::default());
        if patches.iter().any(PatchState::wants_voice) {
            let [of_members, of_everything] = &mut self.input_limiters;
            of_members.limit(&self.sum, members.write_linear(tick.rate));
            self.others.clone_from(&self.sum);
            mix::add(&mut self.others, self.played.samples());
            of_everything.limit(&self.others, everything.write_linear(tick.rate));
        }
        self.played.set_silent();
        // A patch that repeats its input would howl if it heard the dialogs, and so itself.
        let input = |patch: &PatchState| if patch.answers { &members } else { &everything };
        patch::run_beside(patches, input, &mut self.played, tick);

        for &signal in &tick.tools.keys {
            self.dtmf_tones.signal(signal);
        }
        if self.dtmf_tones.fill(tick.period, &mut members) {
            self.dtmf_converter.convert(&mut members, tick.rate);
            patch::add(&mut self.played, &mut members);
        }
    }

    fn distribute(
        &mut self,
        streams: &mut [StreamState],
        outbound: &[usize],
        voices: usize,
        tick: &Tick<'_>,
    ) {
        let sum = Sum {
            samples: &self.sum,
            rate: tick.rate,
            is_silent: voices == 0,
        };
        for &index in outbound {
            let own = streams[index].wiring.reverse;
            let is_coached = |index: usize| streams[index].party_type != PartyType::Standard;
            let hears_coaches =
                !self.coaching.is_empty() && (is_coached(index) || own.is_some_and(is_coached));
            let own = own.filter(|&own| {
                let contender = &streams[own].contender;
                contender.is_in_sum() || contender.is_coaching()
            });
            if !hears_coaches && voices == usize::from(own.is_some()) {
                streams[index].frame.set_silent();
            } else if hears_coaches || own.is_some() {
                self.others.clone_from(&self.sum);
                if hears_coaches {
                    let both = self.others.iter_mut().zip(&self.coaching);
                    both.for_each(|(sum, coaching)| *sum += coaching);
                }
                if let Some(own) = own {
                    mix::subtract(&mut self.others, streams[own].frame.samples());
                }
                let stream = &mut streams[index];
                let samples = stream.frame.write_linear(tick.rate);
                stream.limiter.limit(&self.others, samples);
            } else {
                let stream = &mut streams[index];
                let goes_as_it_is =
                    stream.shaper.is_transparent() && stream.wiring.rate == tick.rate;
                let law = stream.wiring.law.filter(|_| goes_as_it_is);
                stream.frame.copy_from(self.common.form(law, sum));
                if stream.wiring.shares_encoder {
                    stream.origin = Some(self.common.origin(stream.wiring.rate, sum));
                }
            }
            streams[index].shape(tick.period);
        }
        self.common.end_step(sum);
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self);
        footprint.add_buffer(&self.sum);
        footprint.add_buffer(&self.others);
        footprint.add_buffer(&self.speakers);
    }
}
