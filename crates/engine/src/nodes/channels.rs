//! Where each channel of a recording comes from: either side of its own call, or of another.

use std::collections::VecDeque;
use std::time::Duration;

use formats::SampleRate;
use sound::{Clamp, Converter, Frame};

use crate::island::LONG_PERIOD;
use crate::patch::{Node, Tick};
use crate::ring::{RingReader, RingWriter, ring};

const FRAMES_UNDER_WAY: usize = 32;
/// Another call steps at its own moment, so its sound is taken from a queue of about this much.
const LONGEST_QUEUE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// What the caller says.
    Voice,
    /// What the caller hears.
    Ear,
}

pub struct Channel {
    source: Source,
    intake: Intake,
}

enum Source {
    Own(Side),
    Other {
        frames: RingReader<Vec<i16>>,
        queue: VecDeque<i16>,
        is_flowing: bool,
    },
}

/// Brings frames to a recording's rate.
#[derive(Default)]
struct Intake {
    converter: Converter,
    clamp: Option<Box<Clamp>>,
    frame: Frame,
}

impl Intake {
    fn take(&mut self, frame: &Frame, rate: SampleRate, period: Duration) -> &[i16] {
        self.frame.copy_from(frame);
        if let Some(clamp) = &mut self.clamp {
            clamp.apply(&mut self.frame, period);
        }
        self.converter.convert(&mut self.frame, rate);
        self.frame.samples()
    }
}

impl Channel {
    pub fn own(side: Side) -> Self {
        Self {
            source: Source::Own(side),
            intake: Intake::default(),
        }
    }

    /// The tap is for a sink's slot on the other call.
    pub fn other(side: Side, rate: SampleRate, clamps_dtmf: bool) -> (Self, Tap) {
        let (writer, frames) = ring(FRAMES_UNDER_WAY, FRAMES_UNDER_WAY);
        let queue = VecDeque::with_capacity(2 * rate.samples_in(LONGEST_QUEUE));
        let mut tap = Tap {
            side,
            rate,
            intake: Intake::default(),
            writer,
        };
        tap.intake.clamp = clamps_dtmf.then(dtmf_clamp);
        let source = Source::Other {
            frames,
            queue,
            is_flowing: false,
        };
        (
            Self {
                source,
                intake: Intake::default(),
            },
            tap,
        )
    }

    pub(super) fn clamp_dtmf(&mut self) {
        self.intake.clamp = Some(dtmf_clamp());
    }

    pub(super) fn is_own_ear(&self) -> bool {
        matches!(self.source, Source::Own(Side::Ear))
    }

    /// Fills its `places` in this step, if it is of the `side` that `frame` is. Another call's
    /// comes with the voice.
    pub(super) fn fill<'a>(
        &mut self,
        places: impl ExactSizeIterator<Item = &'a mut i16>,
        (side, frame): (Side, &Frame),
        rate: SampleRate,
        period: Duration,
    ) {
        match &mut self.source {
            Source::Own(own) if *own == side => {
                let samples = self.intake.take(frame, rate, period);
                places
                    .zip(samples)
                    .for_each(|(place, &sample)| *place = sample);
            }
            Source::Other {
                frames,
                queue,
                is_flowing,
            } if side == Side::Voice => {
                while let Some(samples) = frames.pop() {
                    queue.extend(&samples);
                    queue.drain(..queue.len().saturating_sub(rate.samples_in(LONGEST_QUEUE)));
                    frames.give_back(samples);
                }
                // It starts with a frame in hand, for a step of the other call that comes late.
                let reserve = if *is_flowing {
                    0
                } else {
                    rate.samples_in(LONG_PERIOD)
                };
                *is_flowing = queue.len() >= places.len() + reserve;
                if *is_flowing {
                    let samples = queue.drain(..places.len());
                    places
                        .zip(samples)
                        .for_each(|(place, sample)| *place = sample);
                }
            }
            Source::Own(_) | Source::Other { .. } => {}
        }
    }

    /// Forgets what has come from another call, so that nothing of a pause is recorded.
    pub(super) fn discard(&mut self) {
        if let Source::Other { frames, queue, .. } = &mut self.source {
            queue.clear();
            while let Some(samples) = frames.pop() {
                frames.give_back(samples);
            }
        }
    }
}

fn dtmf_clamp() -> Box<Clamp> {
    Box::new(Clamp::new(true, false))
}

/// Passes one side of its call to a recorder on another.
pub struct Tap {
    side: Side,
    rate: SampleRate,
    intake: Intake,
    writer: RingWriter<Vec<i16>>,
}

impl Tap {
    fn pass(&mut self, frame: &Frame, period: Duration) {
        if !self.writer.has_room() {
            return;
        }
        let mut samples = self.writer.spare();
        samples.clear();
        samples.extend_from_slice(self.intake.take(frame, self.rate, period));
        samples.resize(self.rate.samples_in(period), 0);
        let _ = self.writer.push(samples);
    }
}

impl Node for Tap {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if self.side == Side::Voice {
            self.pass(frame, tick.period);
        }
    }

    fn taps_ear(&self) -> bool {
        self.side == Side::Ear
    }

    fn tap_ear(&mut self, heard: &mut Frame, tick: &mut Tick<'_>) {
        self.pass(heard, tick.period);
    }
}
