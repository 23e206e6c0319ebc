//! Hears the calling tone and the answer tone of a fax machine (ITU-T T.30 §4).
//!
//! A tone must be nearly all of the sound, which a voice or an instrument with harmonics never is.
//! CNG must also have its cadence, so that a pure note within a tune is not taken for it.

use std::f32::consts::TAU;
use std::ops::RangeInclusive;

/// The sound is judged in blocks of 10 ms.
const BLOCKS_A_SECOND: u32 = 100;
/// CNG is 1100 ± 38 Hz, which takes three probes. CED is 2100 ± 15 Hz.
const PROBES_HZ: [f32; 4] = [1080.0, 1100.0, 1120.0, 2100.0];
/// The share of a block's power that must lie at one probe.
const PURITY: f32 = 0.75;
/// The mean square of a sine at -46 dBm0. Machines must hear -43.
const QUIETEST: f32 = 6500.0;
/// CNG sounds for 0.5 s ± 15%. Its start may have been missed.
const CNG_BLOCKS: RangeInclusive<u32> = 35..=70;
const PAUSE_BLOCKS: u32 = 25;
/// A pause is this much weaker than the tone, which leaves room for noise and a prompt's echo.
const PAUSE_SHARE: f32 = 0.1;
/// CED sounds for 2.6 s or more.
const CED_BLOCKS: u32 = 120;
/// A lost packet or a phase reversal does not end a tone.
const DROPOUT_BLOCKS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Cng,
    Ced,
}

impl Tone {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cng => "CNG",
            Self::Ced => "CED",
        }
    }
}

#[derive(Default)]
pub struct ToneDetector {
    cng: Run,
    ced: Run,
    /// The power of the last three blocks, the oldest first.
    recent: [f32; 3],
    /// The power of the tone that may be CNG, and of what came before it.
    cng_power: f32,
    before_cng: f32,
}

/// A stretch of one tone, in blocks.
#[derive(Default)]
struct Run {
    length: u32,
    /// Since the tone was last heard.
    gap: u32,
}

impl Run {
    fn add(&mut self, is_tone: bool) {
        if !is_tone {
            self.gap = self.gap.saturating_add(1);
        } else if self.is_sounding() {
            (self.length, self.gap) = (self.length.saturating_add(self.gap + 1), 0);
        } else {
            (self.length, self.gap) = (1, 0);
        }
    }

    fn is_sounding(&self) -> bool {
        self.length > 0 && self.gap <= DROPOUT_BLOCKS
    }
}

impl ToneDetector {
    /// Takes a multiple of 10 ms, at `rate` samples a second.
    pub fn listen(&mut self, samples: &[i16], rate: u32) -> Option<Tone> {
        let coefficients = PROBES_HZ.map(|hertz| 2.0 * (TAU * hertz / rate as f32).cos());
        let blocks = samples.chunks_exact((rate / BLOCKS_A_SECOND) as usize);
        blocks.fold(None, |heard, block| {
            let (power, tone) = judge(block, coefficients);
            self.follow(power, tone).or(heard)
        })
    }

    pub fn listen_to_silence(&mut self, milliseconds: u32) -> Option<Tone> {
        let blocks = milliseconds * BLOCKS_A_SECOND / 1000;
        (0..blocks).fold(None, |heard, _| self.follow(0.0, None).or(heard))
    }

    fn follow(&mut self, power: f32, tone: Option<Tone>) -> Option<Tone> {
        if tone == Some(Tone::Cng) {
            if !self.cng.is_sounding() {
                (self.before_cng, self.cng_power) = (self.recent[0], 0.0);
            }
            self.cng_power = self.cng_power.max(power);
        }
        self.recent = [self.recent[1], self.recent[2], power];
        self.cng.add(tone == Some(Tone::Cng));
        self.ced.add(tone == Some(Tone::Ced));
        let is_pause = |power: f32| power < self.cng_power * PAUSE_SHARE;
        if !self.cng.is_sounding() && !is_pause(power) {
            self.cng.length = 0;
        }
        if self.cng.gap == PAUSE_BLOCKS
            && CNG_BLOCKS.contains(&self.cng.length)
            && is_pause(self.before_cng)
        {
            return Some(Tone::Cng);
        }
        (self.ced.gap == 0 && self.ced.length >= CED_BLOCKS).then_some(Tone::Ced)
    }
}

/// The block's mean square, and the tone that fills it, by Goertzel's filter.
fn judge(block: &[i16], coefficients: [f32; 4]) -> (f32, Option<Tone>) {
    let (mut last, mut before, mut energy) = ([0.0f32; 4], [0.0f32; 4], 0.0);
    for sample in block.iter().copied().map(f32::from) {
        energy += sample * sample;
        for probe in 0..4 {
            let next = sample + coefficients[probe] * last[probe] - before[probe];
            (before[probe], last[probe]) = (last[probe], next);
        }
    }
    let count = block.len() as f32;
    let is_pure = |probe: &usize| {
        let (last, before) = (last[*probe], before[*probe]);
        let at_probe = last * last + before * before - coefficients[*probe] * last * before;
        2.0 * at_probe / count > PURITY * energy
    };
    let power = energy / count;
    let probe = (0..4).find(is_pure).filter(|_| power > QUIETEST);
    (
        power,
        probe.map(|probe| if probe < 3 { Tone::Cng } else { Tone::Ced }),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each part is its frequencies and its milliseconds.
    fn hear(parts: &[(&[f32], u32)], peak: f32, rate: u32) -> Option<Tone> {
        let mut sound = Vec::new();
        for (frequencies, milliseconds) in parts {
            sound.extend((0..rate * milliseconds / 1000).map(|n| {
                let sine = |hertz: &f32| peak * (TAU * hertz * n as f32 / rate as f32).sin();
                frequencies.iter().map(sine).sum::<f32>() as i16
            }));
        }
        let mut detector = ToneDetector::default();
        (sound.chunks(rate as usize / 50)).find_map(|frame| detector.listen(frame, rate))
    }

    #[test]
    fn tones_are_heard_at_the_edges_of_their_tolerances() {
        for (rate, peak) in [(8000, 170.0), (16_000, 20_000.0), (48_000, 3000.0)] {
            for (hertz, length) in [(1062.0, 425), (1138.0, 575), (1100.0, 500)] {
                let cng = [(&[][..], 15), (&[hertz], length), (&[], 3000)];
                assert_eq!(hear(&cng, peak, rate), Some(Tone::Cng), "{hertz} Hz");
            }
            for hertz in [2085.0, 2115.0] {
                assert_eq!(hear(&[(&[hertz], 2600)], peak, rate), Some(Tone::Ced));
            }
        }
    }

    #[test]
    fn a_lost_packet_does_not_hide_a_tone() {
        let cng = [
            (&[1100.0][..], 240),
            (&[], 20),
            (&[1100.0], 240),
            (&[], 500),
        ];
        assert_eq!(hear(&cng, 3000.0, 8000), Some(Tone::Cng));
    }

    #[test]
    fn notes_and_other_tones_are_no_fax() {
        let sounds: [&[(&[f32], u32)]; 7] = [
            &[(&[1100.0], 2000), (&[], 500)],
            &[(&[1100.0], 200), (&[], 500)],
            &[(&[1000.0], 500), (&[], 500)],
            &[(&[1100.0, 2200.0], 500), (&[], 500)],
            &[(&[880.0], 500), (&[1100.0], 500), (&[], 500)],
            &[(&[1100.0], 500), (&[880.0], 500), (&[], 500)],
            &[(&[2100.0], 700), (&[700.0, 2100.0], 3000)],
        ];
        for sound in sounds {
            assert_eq!(hear(sound, 3000.0, 8000), None, "{sound:?}");
        }
    }
}
