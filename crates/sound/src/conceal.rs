//! Fills the place of lost packets by repeating the last pitch period, ever more softly.

use std::time::Duration;

use formats::{Law, SampleRate};

use crate::g711;
use crate::level::{correlate, keep_newest, to_sample};

const SHORTEST_PITCH: Duration = Duration::from_millis(5);
const LONGEST_PITCH: Duration = Duration::from_millis(15);
/// The longest pitch period, and before it 15 ms to compare it over.
const HISTORY: Duration = Duration::from_millis(30);
const FULL_LEVEL_FOR: Duration = Duration::from_millis(10);
/// As in ITU-T G.711 Appendix I: held any longer, a sound turns into a buzz.
const SILENT_AFTER: Duration = Duration::from_millis(60);
const BLEND: Duration = Duration::from_millis(4);

/// Conceals the losses of one stream. Tell it all sound that is played; after a loss, first pass
/// that sound through [`resume`](Self::resume).
pub struct Concealer {
    rate: SampleRate,
    /// What was heard last is in one of these two, the other being empty. During a loss,
    /// `samples` is the period that is repeated.
    samples: Vec<i16>,
    codes: Vec<u8>,
    law: Law,
    /// Samples made up since the loss began.
    concealed: usize,
    /// The decoder made up the last of them.
    by_decoder: bool,
}

impl Concealer {
    pub fn new(rate: SampleRate) -> Self {
        Self {
            rate,
            samples: Vec::new(),
            codes: Vec::new(),
            law: Law::Mu,
            concealed: 0,
            by_decoder: false,
        }
    }

    pub fn heard(&mut self, samples: &[i16]) {
        if std::mem::take(&mut self.concealed) > 0 {
            self.samples.clear();
        }
        self.decode();
        keep_newest(&mut self.samples, samples, self.rate.samples_in(HISTORY));
    }

    /// Only copies: the codes are decoded if a loss follows.
    pub fn heard_g711(&mut self, law: Law, codes: &[u8]) {
        if law != self.law {
            self.law = law;
            self.codes.clear();
        }
        self.concealed = 0;
        self.samples.clear();
        keep_newest(&mut self.codes, codes, self.rate.samples_in(HISTORY));
    }

    /// The memory that the next packet will be copied to.
    pub fn history(&self) -> (&[u8], &[i16]) {
        (&self.codes, &self.samples)
    }

    /// Appends `count` samples in the place of lost ones.
    pub fn conceal(&mut self, count: usize, output: &mut Vec<i16>) {
        if self.concealed == 0 && count > 0 {
            self.decode();
            self.cut_to_one_period();
        }
        output.extend(self.continuation().take(count).map(to_sample));
        self.concealed = self.concealed.saturating_add(count);
        self.by_decoder = false;
    }

    /// In the place of `conceal`: fades what a decoder has made up, as our own sound would fade.
    pub fn fade(&mut self, made_up: &mut [i16]) {
        for sample in made_up {
            *sample = to_sample(f32::from(*sample) * self.gain_at(self.concealed));
            self.concealed = self.concealed.saturating_add(1);
        }
        self.by_decoder = true;
    }

    /// Whether `conceal` would give only zeros: the sound has faded out, or none was heard.
    pub fn is_spent(&self) -> bool {
        self.concealed >= self.rate.samples_in(SILENT_AFTER)
            || (self.samples.is_empty() && self.codes.is_empty())
    }

    /// Blends the made-up sound into the first samples after a loss. Without a loss, does nothing.
    pub fn resume(&mut self, samples: &mut [i16]) {
        if self.concealed == 0 {
            return;
        }
        let length = self.rate.samples_in(BLEND).min(samples.len());
        let pairs = samples[..length].iter_mut().zip(self.continuation());
        let gain = self.gain_at(self.concealed);
        for (index, (sample, repeated)) in pairs.enumerate() {
            // A decoder joins its own sound up, so only the level has to come back.
            let made_up = if self.by_decoder {
                f32::from(*sample) * gain
            } else {
                repeated
            };
            *sample = blend(made_up, f32::from(*sample), index, length);
        }
        self.concealed = 0;
        self.samples.clear();
    }

    fn decode(&mut self) {
        g711::decode(self.law, &self.codes, &mut self.samples);
        self.codes.clear();
    }

    fn continuation(&self) -> impl Iterator<Item = f32> {
        let end = self.rate.samples_in(SILENT_AFTER);

        let phase = self.concealed.checked_rem(self.samples.len()).unwrap_or(0);
        let repeated = self.samples.iter().cycle().skip(phase);
        (self.concealed..end)
            .zip(repeated)
            .map(move |(at, &sample)| f32::from(sample) * self.gain_at(at))
            .chain(std::iter::repeat(0.0))
    }

    /// So many samples into a loss.
    fn gain_at(&self, at: usize) -> f32 {
        let end = self.rate.samples_in(SILENT_AFTER);
        let fade = (end - self.rate.samples_in(FULL_LEVEL_FOR)) as f32;
        (end.saturating_sub(at) as f32 / fade).min(1.0)
    }

    fn cut_to_one_period(&mut self) {
        let Some(period) = self.pitch_period() else {
            return;
        };
        // The period's end is bent towards what came before its start, so that the loop has no seam.
        let start = self.samples.len() - period;
        let overlap = period / 4;
        for index in 0..overlap {
            let early = start - overlap + index;
            let (from, to) = (self.samples[early + period], self.samples[early]);
            self.samples[early + period] = blend(from.into(), to.into(), index, overlap);
        }
        self.samples.drain(..start);
    }

    /// The lag at which the newest sound is most like itself.
    fn pitch_period(&self) -> Option<usize> {
        let longest = self
            .rate
            .samples_in(LONGEST_PITCH)
            .min(self.samples.len() / 2);
        let newest = &self.samples[longest..];
        let likeness = |lag: usize| {
            let earlier = &self.samples[longest - lag..][..newest.len()];
            correlate(newest, earlier) / correlate(earlier, earlier).max(1.0).sqrt()
        };
        let lags = (self.rate.samples_in(SHORTEST_PITCH)..=longest).map(|lag| (likeness(lag), lag));
        let (_, best) = lags.max_by(|left, right| left.0.total_cmp(&right.0))?;
        Some(best)
    }
}

/// Sample `index` of a cross-fade of `length` samples.
fn blend(from: f32, to: f32, index: usize, length: usize) -> i16 {
    to_sample(from + (to - from) * (index + 1) as f32 / length as f32)
}
