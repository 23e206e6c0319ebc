//! A stream's part in the engine: hands on what it hears, and plays what the agent has said.

use engine::{Footprint, Node, RingWriter, Tick};
use formats::SampleRate;
use sound::{Converter, Frame};

use crate::Terms;
use crate::playout::Speaker;

/// One step's audio, at the agent's rate.
#[derive(Default)]
pub(crate) struct Heard {
    pub(crate) inbound: Vec<i16>,
    /// What the caller hears: as long as `inbound`, or empty if it is not wanted.
    pub(crate) outbound: Vec<i16>,
}

/// Its role is `Duplex` if the agent speaks, and otherwise `Sink`.
pub struct AgentNode {
    rate: SampleRate,
    heard: RingWriter<Heard>,
    /// Waits for its outbound track.
    half: Option<Heard>,
    inbound: Converter,
    outbound: Option<Converter>,
    speaker: Option<(Speaker, Converter)>,
}

impl AgentNode {
    pub(crate) fn new(terms: &Terms, heard: RingWriter<Heard>, speaker: Speaker) -> Self {
        Self {
            rate: terms.rate,
            heard,
            half: None,
            inbound: Converter::default(),
            outbound: terms.both_tracks.then(Converter::default),
            speaker: terms.speaks.then(|| (speaker, Converter::default())),
        }
    }
}

impl Node for AgentNode {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let (mut heard, mut copy) = (self.heard.spare(), Frame::default());
        copy.copy_from(frame);
        self.inbound.convert(&mut copy, self.rate);
        let length = self.rate.samples_in(tick.period());
        take(&mut copy, length, &mut heard.inbound);

        if let Some((speaker, converter)) = &mut self.speaker {
            frame.set_silent();
            if speaker.begin_step(length) {
                speaker.fill(length, frame.write_linear(self.rate));
            }
            converter.convert(frame, tick.rate());
        }
        // After the speaker's step, since this wakes the task to look at its marks.
        if self.outbound.is_some() {
            self.half = Some(heard);
        } else {
            drop(self.heard.push(heard));
        }
    }

    fn trace(&self, footprint: &mut Footprint) {
        self.heard.trace(footprint);
        if let Some((speaker, _)) = &self.speaker {
            speaker.trace(footprint);
        }
    }

    fn taps_ear(&self) -> bool {
        self.outbound.is_some()
    }

    fn tap_ear(&mut self, frame: &mut Frame, _: &mut Tick<'_>) {
        if let (Some(mut heard), Some(converter)) = (self.half.take(), &mut self.outbound) {
            converter.convert(frame, self.rate);
            take(frame, heard.inbound.len(), &mut heard.outbound);
            drop(self.heard.push(heard));
        }
    }
}

/// Silence is sent too: agents tell the end of a turn by it.
fn take(frame: &mut Frame, length: usize, samples: &mut Vec<i16>) {
    samples.clear();
    samples.extend_from_slice(frame.samples());
    samples.resize(length, 0);
}
