//! The node that hands a `<speech>` what is said, and the detector that tells a voice in it.

use std::time::Duration;

use engine::{Node, RingReader, RingWriter, Tick, ring};
use formats::SampleRate;
use sound::{Converter, Frame, dbm0, power};

pub(super) const RATE: SampleRate = SampleRate(speech::RECOGNITION_HERTZ);
/// A minute. Frames wait here while the recognizer is behind, and after that they are lost.
const MOST_FRAMES: usize = 3000;
const FRAMES_A_WAKING: usize = 2;

/// How far above the line's noise a voice is, at `sens` 50.
const MARGIN_DB: f32 = 9.0;
const MARGIN_DB_A_STEP_OF_SENS: f32 = 0.3;
/// At `sens` 50, nothing under -48 dBm0 is a voice, and all over -27 dBm0 is, however steady.
const FLOOR_DBM0: (f32, f32) = (-57.0, -36.0);
const RISE_DB_A_SECOND: f32 = 8.0;

pub(super) struct Ear {
    frame: Frame,
    converter: Converter,
    writer: RingWriter<Vec<i16>>,
}

impl Ear {
    /// Each item is one step's sound at [`RATE`], so their lengths also tell the time.
    pub(super) fn new() -> (Self, RingReader<Vec<i16>>) {
        let (writer, reader) = ring(MOST_FRAMES, FRAMES_A_WAKING);
        let ear = Self {
            frame: Frame::default(),
            converter: Converter::default(),
            writer,
        };
        (ear, reader)
    }
}

impl Node for Ear {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        if !self.writer.has_room() {
            return;
        }
        self.frame.copy_from(frame);
        self.converter.convert(&mut self.frame, RATE);
        let mut samples = self.writer.spare();
        samples.clear();
        samples.extend(self.frame.samples());
        samples.resize(RATE.samples_in(tick.period()), 0);
        self.frame.set_silent();
        // There is room.
        let _ = self.writer.push(samples);
    }
}

/// Compares each frame with a noise floor that falls at once and rises slowly.
pub(super) struct Detector {
    floor_dbm0: f32,
    /// `sens`, from 1 to 100.
    pub(super) sensitivity: u8,
}

impl Detector {
    pub(super) fn new(sensitivity: u8) -> Self {
        Self {
            // It falls to the true floor in the first quiet frame.
            floor_dbm0: FLOOR_DBM0.1 - MARGIN_DB,
            sensitivity,
        }
    }

    pub(super) fn hears_voice(&mut self, samples: &[i16], period: Duration) -> bool {
        let level = dbm0(power(samples));
        let risen = self.floor_dbm0 + RISE_DB_A_SECOND * period.as_secs_f32();
        self.floor_dbm0 = level.min(risen).clamp(FLOOR_DBM0.0, FLOOR_DBM0.1);
        // More than the usual sensitivity narrows the margin slowly, lest noise be taken for a voice.
        let steps = 50.0 - f32::from(self.sensitivity);
        let steps = if steps < 0.0 { steps / 3.0 } else { steps };
        level > self.floor_dbm0 + MARGIN_DB + steps * MARGIN_DB_A_STEP_OF_SENS
    }
}
