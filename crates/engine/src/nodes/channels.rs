//! Where each channel of a recording comes from: either side of its own call, or of another.

use std::time::{Duration, Instant};

use formats::SampleRate;
use sound::{Clamp, Converter, Frame};

use crate::patch::{Node, Tick};
use crate::ring::{RingReader, RingWriter, ring};

const FRAMES_UNDER_WAY: usize = 32;
/// Another call steps at its own moment, perhaps on another thread. Its sound may come this much after its time.
pub(super) const LATEST: Duration = Duration::from_millis(80);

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
    Other(Box<Other>),
}

struct Other {
    pieces: RingReader<Piece>,
    /// What is left of a piece that reached beyond the last step.
    rest: Option<Piece>,
    /// The first step since the start or a pause. No earlier sound is recorded.
    since: Option<Instant>,
    next_step: Option<Instant>,
}

#[derive(Default)]
struct Piece {
    /// Of its step.
    time: Option<Instant>,
    samples: Vec<i16>,
}

/// One channel's places among interleaved samples, which end with those of this step.
pub(super) struct Lane<'a> {
    pub(super) samples: &'a mut [i16],
    pub(super) index: usize,
    pub(super) count: usize,
    /// How many of its places lie before this step.
    pub(super) start: usize,
}

impl Lane<'_> {
    /// Gives how many found a place.
    fn write(&mut self, from: usize, samples: &[i16]) -> usize {
        let places = self.samples.iter_mut().skip(from * self.count + self.index);
        let pairs = places.step_by(self.count).zip(samples);
        pairs.fold(0, |written, (place, &sample)| {
            *place = sample;
            written + 1
        })
    }
}

impl Other {
    /// Puts each piece at the place of its own time, so that the channels are in step.
    fn fill(&mut self, mut lane: Lane<'_>, rate: SampleRate, &Tick { now, period, .. }: &Tick<'_>) {
        // The caller's last sound comes in steps that take no time.
        if self.next_step.is_some_and(|next| now < next) {
            return;
        }
        self.next_step = Some(now + period);
        let since = *self.since.get_or_insert(now);
        let earliest = since.max(now.checked_sub(rate.duration_of(lane.start)).unwrap_or(now));
        while let Some(mut piece) = self.rest.take().or_else(|| self.pieces.pop()) {
            let time = piece.time.unwrap_or(now);
            let too_early = rate.samples_in(earliest.saturating_duration_since(time));
            piece.samples.drain(..too_early.min(piece.samples.len()));
            let time = time.max(earliest);
            let place = (lane.start + rate.samples_in(time.saturating_duration_since(now)))
                .saturating_sub(rate.samples_in(now.saturating_duration_since(time)));
            let written = lane.write(place, &piece.samples);
            if written < piece.samples.len() {
                piece.samples.drain(..written);
                piece.time = Some(time + rate.duration_of(written));
                self.rest = Some(piece);
                return;
            }
            self.pieces.give_back(piece);
        }
    }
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
        let (writer, pieces) = ring(FRAMES_UNDER_WAY, FRAMES_UNDER_WAY);
        let mut tap = Tap {
            side,
            rate,
            intake: Intake::default(),
            writer,
        };
        tap.intake.clamp = clamps_dtmf.then(dtmf_clamp);
        let source = Source::Other(Box::new(Other {
            pieces,
            rest: None,
            since: None,
            next_step: None,
        }));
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

    pub(super) fn is_of_another_call(&self) -> bool {
        matches!(self.source, Source::Other(_))
    }

    /// Fills in this step, if it is of the `side` that `frame` is. Another call's comes with the voice.
    pub(super) fn fill(
        &mut self,
        mut lane: Lane<'_>,
        (side, frame): (Side, &Frame),
        rate: SampleRate,
        tick: &Tick<'_>,
    ) {
        match &mut self.source {
            Source::Own(own) if *own == side => {
                lane.write(lane.start, self.intake.take(frame, rate, tick.period));
            }
            Source::Other(other) if side == Side::Voice => other.fill(lane, rate, tick),
            Source::Own(_) | Source::Other(_) => {}
        }
    }

    /// Forgets what has come from another call, so that nothing of a pause is recorded.
    pub(super) fn discard(&mut self) {
        if let Source::Other(other) = &mut self.source {
            other.since = None;
            while let Some(piece) = other.rest.take().or_else(|| other.pieces.pop()) {
                other.pieces.give_back(piece);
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
    writer: RingWriter<Piece>,
}

impl Tap {
    fn pass(&mut self, frame: &Frame, tick: &Tick<'_>) {
        if !self.writer.has_room() {
            return;
        }
        let mut samples = self.writer.spare().samples;
        samples.clear();
        samples.extend_from_slice(self.intake.take(frame, self.rate, tick.period));
        samples.resize(self.rate.samples_in(tick.period), 0);
        let _ = self.writer.push(Piece {
            time: Some(tick.now),
            samples,
        });
    }
}

impl Node for Tap {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if self.side == Side::Voice {
            self.pass(frame, tick);
        }
    }

    fn taps_ear(&self) -> bool {
        self.side == Side::Ear
    }

    fn tap_ear(&mut self, heard: &mut Frame, tick: &mut Tick<'_>) {
        self.pass(heard, tick);
    }
}
