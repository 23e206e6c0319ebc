//! A Piper voice: a VITS model in ONNX, which turns phonemes into sound.

use std::collections::HashMap;
use std::path::Path;

use rten::{Model, Value};
use rten_tensor::Tensor;
use serde::Deserialize;
use speech::Run;

use crate::Result;
use crate::files::{failed, read_json};
use crate::phonemes::Espeak;

/// Of full scale. Speech then lies at about -20 dBFS, as the recorded prompts do.
const PEAK: f32 = 0.6;
/// A clause with more is said in parts, since memory grows with the length of the sound.
const MOST_PHONEMES: usize = 160;

#[derive(Deserialize)]
struct Config {
    audio: Audio,
    espeak: EspeakVoice,
    inference: Inference,
    phoneme_id_map: HashMap<String, Vec<i32>>,
}

#[derive(Deserialize)]
struct Audio {
    sample_rate: u32,
}

#[derive(Deserialize)]
struct EspeakVoice {
    voice: String,
}

#[derive(Deserialize)]
struct Inference {
    noise_scale: f32,
    length_scale: f32,
    noise_w: f32,
}

pub(crate) struct Voice {
    model: Model,
    config: Config,
    /// Started again after a failure.
    espeak: Option<Espeak>,
}

impl Voice {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        Ok(Self {
            config: read_json(&path.with_extension("onnx.json"))?,
            model: Model::load_file(path).map_err(failed(path))?,
            espeak: None,
        })
    }

    pub(crate) fn hertz(&self) -> u32 {
        self.config.audio.sample_rate
    }

    pub(crate) fn say(&mut self, runs: &[Run], rate_percent: u16) -> Result<Vec<i16>> {
        let phonemes = self.phonemes(runs).map_err(|error| {
            format!("espeak-ng failed ({error}); it comes with `apt install espeak-ng`")
        })?;
        let phonemes: Vec<char> = phonemes.trim().chars().collect();
        let (mut sound, mut rest) = (Vec::new(), &phonemes[..]);
        while rest.iter().any(|each| each.is_alphabetic()) {
            let length = rest.get(..MOST_PHONEMES).map_or(rest.len(), |most| {
                (most.iter().rposition(|each| *each == ' '))
                    .map_or(MOST_PHONEMES, |space| space + 1)
            });
            let part = self.infer(&self.ids(&rest[..length]), rate_percent);
            sound.extend(part.map_err(|error| format!("the voice failed: {error}"))?);
            rest = &rest[length..];
        }
        let peak = sound
            .iter()
            .fold(0.05_f32, |peak, each| peak.max(each.abs()));
        let scale = PEAK * f32::from(i16::MAX) / peak;
        Ok(sound.iter().map(|each| (each * scale) as i16).collect())
    }

    fn phonemes(&mut self, runs: &[Run]) -> std::io::Result<String> {
        let mut espeak = match self.espeak.take() {
            Some(espeak) => espeak,
            None => Espeak::start(&self.config.espeak.voice)?,
        };
        let mut phonemes = String::new();
        for run in runs {
            match run {
                Run::Text(text) => phonemes += &espeak.phonemes(text)?,
                Run::Phonemes(ipa) => phonemes.extend([&ipa.replace('g', "ɡ"), " "]),
            }
        }
        self.espeak = Some(espeak);
        Ok(phonemes)
    }

    /// Between a start and an end, with a pad after each. What the voice does not know is left out.
    fn ids(&self, phonemes: &[char]) -> Vec<i32> {
        let id = |symbol: char| {
            self.config
                .phoneme_id_map
                .get(symbol.encode_utf8(&mut [0; 4]))
        };
        let known = ['^'].iter().chain(phonemes).filter_map(|each| id(*each));
        let padded = known.flat_map(|ids| [Some(ids), id('_')]).chain([id('$')]);
        padded.flatten().flatten().copied().collect()
    }

    fn infer(
        &self,
        ids: &[i32],
        rate_percent: u16,
    ) -> Result<Vec<f32>, Box<dyn std::error::Error>> {
        let Inference {
            noise_scale,
            length_scale,
            noise_w,
        } = self.config.inference;
        let length_scale = length_scale * 100.0 / f32::from(rate_percent.max(1));
        let values: [(&str, Value); 4] = [
            (
                "input",
                Tensor::from_data(&[1, ids.len()], ids.to_vec()).into(),
            ),
            ("input_lengths", Tensor::from([ids.len() as i32]).into()),
            (
                "scales",
                Tensor::from([noise_scale, length_scale, noise_w]).into(),
            ),
            // Only a model of several speakers has it.
            ("sid", Tensor::from([0]).into()),
        ];
        let inputs = (values.into_iter())
            .filter_map(|(name, value)| Some((self.model.find_node(name)?, value.into())));
        let [sound] =
            (self.model).run_n(inputs.collect(), [self.model.node_id("output")?], None)?;
        Ok(Tensor::<f32>::try_from(sound)?.into_data())
    }
}
