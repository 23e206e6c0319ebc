//! Brings an engine's sound into the form of a call, and hands it on as it comes.

use std::sync::Arc;
use std::time::Duration;

use formats::{Form, SampleRate};
use sound::{Clip, Resampler, g711};
use tokio::sync::watch;

use crate::messages::speech::Rendering;

/// A player takes only a few clips ahead, so they must not be too short.
const SHORTEST_CLIP: Duration = Duration::from_millis(100);
/// No passage takes so long, even at the slowest rate. It stops an engine that never ends.
const LONGEST_PASSAGE: Duration = Duration::from_secs(600);

pub(super) struct Coder {
    form: Form,
    gain: f32,
    resampler: Option<Resampler>,
    waiting: Vec<i16>,
    samples: usize,
    bytes: usize,
    rendering: watch::Sender<Rendering>,
}

impl Coder {
    pub(super) fn new(form: Form, gain_db: i8, rendering: watch::Sender<Rendering>) -> Self {
        Self {
            form,
            gain: 10_f32.powf(f32::from(gain_db) / 20.0),
            resampler: None,
            waiting: Vec::new(),
            samples: 0,
            bytes: 0,
            rendering,
        }
    }

    /// The rate is that of the first call.
    pub(super) fn push(&mut self, rate: SampleRate, sound: &[i16]) -> Result<(), String> {
        let own = self.form.rate();
        if !(4000..=96_000).contains(&rate.0) {
            return Err(format!("its sound has {} samples a second", rate.0));
        }
        (self
            .resampler
            .get_or_insert_with(|| Resampler::new(rate, own)))
        .push(sound, &mut self.waiting);
        if self.waiting.len() >= own.samples_in(SHORTEST_CLIP) {
            self.hand_on();
        }
        if self.samples > own.samples_in(LONGEST_PASSAGE) {
            return Err(format!(
                "its sound goes on for more than {LONGEST_PASSAGE:?}"
            ));
        }
        Ok(())
    }

    pub(super) fn finish(&mut self) -> Result<(), String> {
        let resampler = self.resampler.as_mut().ok_or("it gave no sound")?;
        resampler.finish(&mut self.waiting);
        self.hand_on();
        Ok(())
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    fn hand_on(&mut self) {
        let scaled = self
            .waiting
            .drain(..)
            .map(|each| (f32::from(each) * self.gain) as i16);
        let samples: Vec<i16> = scaled.collect();
        let clip = match self.form {
            Form::Linear(rate) => Clip::Linear(rate, samples.into()),
            Form::G711(law) => {
                let mut codes = Vec::new();
                g711::encode(law, &samples, &mut codes);
                Clip::G711(law, codes.into())
            }
        };
        self.samples += clip.len();
        self.bytes += clip.bytes();
        (self.rendering).send_modify(|rendering| rendering.clips.push(Arc::new(clip)));
    }
}
