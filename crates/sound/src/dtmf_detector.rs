//! Hears digits that are sent as tones, and times them by the limits of ITU-T Q.24.

use std::time::Duration;

use formats::Digit;

use crate::Frame;
use crate::dtmf_spectrum::{DtmfSpectrum, Sighting};

const BLOCK: Duration = Duration::from_millis(10);
/// In blocks: between the 23 ms that must be ignored and the 40 ms that must be heard.
const SHORTEST_DIGIT: f32 = 2.65;
/// A break of 10 ms spoils at most three looks, and a pause of 30 ms at least four.
const MISSES_TO_END: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DtmfChange {
    Down(Digit),
    /// With how long the digit sounded.
    Up(Digit, Duration),
}

/// Listens to one stream. Every `Down` is followed by its `Up` before the next `Down`.
pub struct DtmfDetector {
    spectrum: DtmfSpectrum,
    /// A digit that has not sounded for long enough yet.
    rising: Option<Press>,
    down: Option<Press>,
    /// Blocks since the digit that is down was last seen.
    misses: u32,
    /// Of the last frame that held sound. Silent frames are taken to be as long.
    blocks_a_frame: usize,
}

#[derive(Clone, Copy)]
struct Press {
    digit: Digit,
    blocks: f32,
}

impl Default for DtmfDetector {
    fn default() -> Self {
        Self::new()
    }
}

impl DtmfDetector {
    pub fn new() -> Self {
        Self {
            spectrum: DtmfSpectrum::new(),
            rising: None,
            down: None,
            misses: 0,
            blocks_a_frame: 0,
        }
    }

    /// Takes every frame, the silent ones too: a multiple of 10 ms, at a multiple of 100 Hz.
    pub fn listen(&mut self, frame: &mut Frame, mut report: impl FnMut(DtmfChange)) {
        let Some(rate) = frame.rate() else {
            self.spectrum.forget();
            for _ in 0..self.blocks_a_frame {
                self.advance(None, &mut report);
            }
            return;
        };
        let blocks = frame
            .samples()
            .chunks_exact(DtmfSpectrum::block_length(rate));
        self.blocks_a_frame = blocks.len().max(1);
        for block in blocks {
            let sighting = self.spectrum.look(block, rate);
            self.advance(sighting, &mut report);
        }
    }

    pub fn hears_digit(&self) -> bool {
        self.down.is_some()
    }

    fn advance(&mut self, sighting: Option<Sighting>, report: &mut impl FnMut(DtmfChange)) {
        let rising = self.rising.take();
        if let Some(down) = &mut self.down {
            if let Some(seen) = sighting.filter(|seen| seen.digit == down.digit) {
                down.blocks += std::mem::take(&mut self.misses) as f32 + seen.shares[1];
                return;
            }
            self.misses += 1;
            if self.misses >= MISSES_TO_END {
                self.release(report);
            }
        }
        let Some(Sighting { digit, shares }) = sighting else {
            return;
        };
        let earlier = rising.filter(|press| press.digit == digit);
        let blocks = earlier.map_or(shares[0], |press| press.blocks) + shares[1];
        if blocks < SHORTEST_DIGIT {
            self.rising = Some(Press { digit, blocks });
            return;
        }
        self.release(report);
        self.down = Some(Press { digit, blocks });
        report(DtmfChange::Down(digit));
    }

    fn release(&mut self, report: &mut impl FnMut(DtmfChange)) {
        self.misses = 0;
        if let Some(Press { digit, blocks }) = self.down.take() {
            // The block in which the digit ended is seldom recognised, and is half full on average.
            report(DtmfChange::Up(digit, BLOCK * (blocks + 0.5).round() as u32));
        }
    }
}
