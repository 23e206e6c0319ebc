//! Sounds digits as tones.

use std::time::Duration;

use formats::SampleRate;
use sound::{Frame, Tone};

use super::DtmfSignal;
use super::queue::{DtmfQueue, Moment, Press};

/// What every detector must take for a digit (ITU-T Q.24).
pub(super) const SHORTEST_TONE: Duration = Duration::from_millis(40);
/// In decibels below 0 dBm0. Two louder sines would clip.
const LOUDEST: u8 = 3;

/// Turns digit signals into tones, one after another, with a pause between them.
#[derive(Default)]
pub struct DtmfTones {
    queue: DtmfQueue,
    tone: Option<Box<Tone>>,
}

impl DtmfTones {
    /// At most 64 presses wait; further ones are dropped.
    pub fn signal(&mut self, signal: DtmfSignal) {
        self.queue.signal(signal);
    }

    /// Ends a digit whose `Up` will never come.
    pub fn release(&mut self) {
        self.queue.release();
    }

    /// Call it every step. While a digit sounds, it replaces `frame` by the tone, at 8 kHz, and returns true.
    pub fn fill(&mut self, period: Duration, frame: &mut Frame) -> bool {
        let Some(Moment::Held(press, _)) = self.queue.advance(period, SHORTEST_TONE) else {
            self.tone = None;
            return false;
        };
        sound(press, &mut self.tone, period, frame);
        true
    }

    /// Whether `fill` has nothing to do until the next signal.
    pub fn is_idle(&self) -> bool {
        self.queue.is_idle() && self.tone.is_none()
    }
}

/// Replaces `frame` by the next `period` of a press's `tone`, which it starts if there is none.
pub(super) fn sound(
    press: Press,
    tone: &mut Option<Box<Tone>>,
    period: Duration,
    frame: &mut Frame,
) {
    let level = -f32::from(press.volume.max(LOUDEST));
    let tone = tone.get_or_insert_with(|| Box::new(Tone::digit(press.digit, level)));
    let rate = SampleRate::NARROW;
    tone.fill(rate, rate.samples_in(period), frame.write_linear(rate));
}
