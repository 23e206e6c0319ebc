//! Takes digits and other tones out of a stream (RFC 5707 §8.12.1.2), without delaying it.

use std::time::Duration;

use crate::Frame;
use crate::dtmf_spectrum::DtmfSpectrum;
use crate::steady_tone::SteadyTone;

/// Blocks of 10 ms that stay muted after a tone was last seen: its end, or a break in it.
const HOLD: u32 = 2;

/// Under 20 ms of a digit gets through, which no detector takes for one, and about 80 ms of
/// another tone. A frame with neither is left as it is.
pub struct Clamp {
    digits: Option<DtmfSpectrum>,
    tones: Option<SteadyTone>,
    hold: u32,
    /// Looks in a row that saw a tone.
    sightings: u32,
}

impl Clamp {
    pub fn new(dtmf: bool, tones: bool) -> Self {
        Self {
            digits: dtmf.then(DtmfSpectrum::new),
            tones: tones.then(SteadyTone::default),
            hold: 0,
            sightings: 0,
        }
    }

    /// Takes every frame, the silent ones too.
    pub fn apply(&mut self, frame: &mut Frame, period: Duration) {
        let Some(rate) = frame.rate() else {
            self.digits.iter_mut().for_each(DtmfSpectrum::forget);
            self.tones.iter_mut().for_each(SteadyTone::forget);
            self.hold = self.hold.saturating_sub(period.as_millis() as u32 / 10);
            self.sightings = 0;
            return;
        };
        let length = DtmfSpectrum::block_length(rate);
        for index in 0..frame.samples().len() / length {
            let (start, end) = (index * length, (index + 1) * length);
            let block = &frame.samples()[start..end];
            let is_digit = self
                .digits
                .as_mut()
                .is_some_and(|digits| digits.look(block, rate).is_some());
            let is_tone = self
                .tones
                .as_mut()
                .is_some_and(|tones| tones.look(block, rate));
            if is_digit || is_tone {
                // A look covers the block before too, which is still ours if it is in this frame.
                frame.samples_mut()[start.saturating_sub(length)..end].fill(0);
                self.sightings = self.sightings.saturating_add(1);
                // One look alone may have been fooled by speech, and should cost little of it.
                self.hold = if self.sightings > 1 {
                    HOLD
                } else {
                    self.hold.max(1)
                };
                continue;
            }
            self.sightings = 0;
            if self.hold > 0 {
                self.hold -= 1;
                frame.samples_mut()[start..end].fill(0);
            }
        }
    }
}
