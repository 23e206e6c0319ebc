//! The node that hands a `<speech>` what is said, and the detector that tells a voice in it.

use std::time::Duration;

use engine::{Node, RingReader, RingWriter, Tick, ring};
use formats::SampleRate;
use sound::{Clamp, Converter, Frame, dbm0, power};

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
/// So many frames must be quiet for the floor to fall, since the jitter buffer starts with silence and a loss may leave some.
const LULL_FRAMES: usize = 4;
/// At the start, only a loud sound is a voice, and a steady one is the line's noise.
const SETTLING: Duration = Duration::from_millis(160);
const STEADY_DB: f32 = 4.0;

pub(super) struct Ear {
    frame: Frame,
    /// DTMF tones are no speech.
    clamp: Clamp,
    converter: Converter,
    writer: RingWriter<Vec<i16>>,
}

impl Ear {
    /// Each item is one step's sound at [`RATE`], so their lengths also tell the time.
    pub(super) fn new() -> (Self, RingReader<Vec<i16>>) {
        let (writer, reader) = ring(MOST_FRAMES, FRAMES_A_WAKING);
        let ear = Self {
            frame: Frame::default(),
            clamp: Clamp::new(true, false),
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
        self.clamp.apply(&mut self.frame, tick.period());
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

/// Compares each frame with a noise floor that falls in each lull and rises slowly.
pub(super) struct Detector {
    floor_dbm0: f32,
    /// The levels of the last frames.
    recent: [f32; LULL_FRAMES],
    age: Duration,
    /// `sens`, from 1 to 100.
    pub(super) sensitivity: u8,
}

impl Detector {
    pub(super) fn new(sensitivity: u8) -> Self {
        Self {
            // It falls to the true floor in the first lull.
            floor_dbm0: FLOOR_DBM0.1 - MARGIN_DB,
            recent: [f32::INFINITY; _],
            age: Duration::ZERO,
            sensitivity,
        }
    }

    pub(super) fn hears_voice(&mut self, samples: &[i16], period: Duration) -> bool {
        let level = dbm0(power(samples));
        self.recent.rotate_left(1);
        (self.recent[LULL_FRAMES - 1], self.age) = (level, self.age + period);
        let loudest = self.recent.into_iter().fold(f32::MIN, f32::max);
        let is_settling = self.age <= SETTLING;
        let risen = self.floor_dbm0 + RISE_DB_A_SECOND * period.as_secs_f32();
        let is_noise = is_settling && self.recent.iter().all(|it| loudest - it < STEADY_DB);
        let floor = if is_noise {
            loudest
        } else {
            loudest.min(risen)
        };
        self.floor_dbm0 = floor.clamp(FLOOR_DBM0.0, FLOOR_DBM0.1);
        let floor = if is_settling {
            FLOOR_DBM0.1
        } else {
            self.floor_dbm0
        };
        // More than the usual sensitivity narrows the margin slowly, lest noise be taken for a voice.
        let steps = 50.0 - f32::from(self.sensitivity);
        let steps = if steps < 0.0 { steps / 3.0 } else { steps };
        level > floor + MARGIN_DB + steps * MARGIN_DB_A_STEP_OF_SENS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each part is so many frames of a square wave. Gives the frames in which a voice is heard.
    fn voiced(parts: &[(usize, i16)]) -> Vec<usize> {
        let (mut detector, period) = (Detector::new(50), Duration::from_millis(20));
        let frames = parts
            .iter()
            .flat_map(|&(count, level)| vec![[level, -level]; count]);
        let heard = frames.map(|frame| detector.hears_voice(&frame, period));
        heard
            .enumerate()
            .filter_map(|(at, it)| it.then_some(at))
            .collect()
    }

    #[test]
    fn the_lines_noise_is_no_voice_after_a_silent_start_or_a_loss_and_a_word_over_it_is() {
        for noise in [70, 150, 450] {
            let line = [
                (2, 0),
                (1, noise / 3),
                (40, noise),
                (2, 0),
                (5, noise),
                (2, 2000),
            ];
            assert_eq!(voiced(&line), [50, 51], "{noise}");
        }
        assert_eq!(voiced(&[(10, 0), (2, 100)]), [10, 11]);
        assert_eq!(voiced(&[(2, 2000)]), [0, 1]);
    }
}
