//! Whisper's encoder and decoder, with the weights as `transformers` names them.

use std::path::Path;

use rten_simd::SimdOp;
use rten_vecmath::LogSoftmax;
use serde::Deserialize;

use super::layers::{Attention, FeedForward, HEAD, Linear, Memory, Norm, add, gelu};
use super::spectrum::Spectrum;
use crate::Result;
use crate::files::{Tensors, read_json};

/// Thirty seconds, in the encoder's rows of 20 ms.
pub(super) const MOST_ROWS: usize = 1500;
const MOST_TOKENS: usize = 448;

#[derive(Deserialize)]
struct Config {
    d_model: usize,
    encoder_layers: usize,
    decoder_layers: usize,
    num_mel_bins: usize,
    vocab_size: usize,
}

pub(super) struct Network {
    width: usize,
    vocabulary: usize,
    spectrum: Spectrum,
    convolutions: [Linear; 2],
    sound_places: Vec<f32>,
    encoder: Vec<(Attention, FeedForward)>,
    encoder_norm: Norm,
    token_places: Vec<f32>,
    /// Each layer attends to the tokens so far, and then to the sound.
    decoder: Vec<(Attention, Attention, FeedForward)>,
    decoder_norm: Norm,
    scores: Linear,
    /// A token's own row is read from here, to spare a second copy of the largest tensor.
    tensors: Tensors,
}

/// A tree of tokens that follow one sound. Each token attends to its ancestors alone.
pub(super) struct Decoding<'a> {
    network: &'a Network,
    sound: Vec<Memory>,
    tokens: Vec<Memory>,
    parents: Vec<Option<usize>>,
}

const EMBEDDING: &str = "model.decoder.embed_tokens";

impl Network {
    pub(super) fn load(folder: &Path) -> Result<Self> {
        let config: Config = read_json(&folder.join("config.json"))?;
        let (width, bands) = (config.d_model, config.num_mel_bins);
        if !width.is_multiple_of(HEAD)
            || !(1..=4096).contains(&width)
            || !(1..=256).contains(&bands)
        {
            return Err(format!("{} is not a Whisper model", folder.display()));
        }
        let tensors = Tensors::open(&folder.join("model.safetensors"))?;
        let attention =
            |layer: &str, kind| Attention::read(&tensors, &format!("{layer}.{kind}_attn"), width);
        let encoder = (0..config.encoder_layers).map(|index| {
            let layer = format!("model.encoder.layers.{index}");
            Ok((
                attention(&layer, "self")?,
                FeedForward::read(&tensors, &layer, width)?,
            ))
        });
        let decoder = (0..config.decoder_layers).map(|index| {
            let layer = format!("model.decoder.layers.{index}");
            let forward = FeedForward::read(&tensors, &layer, width)?;
            Ok((
                attention(&layer, "self")?,
                attention(&layer, "encoder")?,
                forward,
            ))
        });
        Ok(Self {
            scores: Linear::read(&tensors, EMBEDDING, width, config.vocab_size)?,
            convolutions: [
                Linear::read(&tensors, "model.encoder.conv1", 3 * bands, width)?,
                Linear::read(&tensors, "model.encoder.conv2", 3 * width, width)?,
            ],
            sound_places: tensors
                .read("model.encoder.embed_positions.weight", MOST_ROWS * width)?,
            encoder: encoder.collect::<Result<_>>()?,
            encoder_norm: Norm::read(&tensors, "model.encoder.layer_norm", width)?,
            token_places: tensors
                .read("model.decoder.embed_positions.weight", MOST_TOKENS * width)?,
            decoder: decoder.collect::<Result<_>>()?,
            decoder_norm: Norm::read(&tensors, "model.decoder.layer_norm", width)?,
            spectrum: Spectrum::new(bands),
            vocabulary: config.vocab_size,
            width,
            tensors,
        })
    }

    /// Hears the sound in a window of so many rows. A shorter window is quicker, and less exact.
    pub(super) fn hear(&self, sound: &[f32], rows: usize) -> Decoding<'_> {
        let spectrum = self.spectrum.of(sound, 2 * rows);
        let [first, second] = &self.convolutions;
        let mut rows = gelu(second.convolve(&gelu(first.convolve(&spectrum, 1)), 2));
        add(&mut rows, &self.sound_places);
        for (attention, forward) in &self.encoder {
            let (normal, mut memory) = (attention.norm.apply(&rows), Memory::default());
            attention.remember(&normal, &mut memory);
            add(&mut rows, &attention.attend(&normal, &memory, None));
            forward.add_to(&mut rows);
        }
        let rows = self.encoder_norm.apply(&rows);
        let sound = self.decoder.iter().map(|(_, attention, _)| {
            let mut memory = Memory::default();
            attention.remember(&rows, &mut memory);
            memory
        });
        Decoding {
            network: self,
            sound: sound.collect(),
            tokens: vec![Memory::default(); self.decoder.len()],
            parents: Vec::new(),
        }
    }
}

impl Decoding<'_> {
    /// The number that the next token will have. They count from 0.
    pub(super) fn len(&self) -> usize {
        self.parents.len()
    }

    /// Adds tokens, each under its parent. For the last `wanted` of them, it gives the logarithm
    /// of each token's probability to follow.
    pub(super) fn add(
        &mut self,
        new: &[(usize, Option<usize>)],
        wanted: usize,
    ) -> Result<Vec<Vec<f32>>> {
        let Network { width, .. } = *self.network;
        let (network, first) = (self.network, self.len());
        self.parents.extend(new.iter().map(|each| each.1));
        let mut mask = vec![f32::NEG_INFINITY; new.len() * self.len()];
        let mut rows = Vec::with_capacity(new.len() * width);
        for (index, seen) in mask.chunks_exact_mut(self.len()).enumerate() {
            let line = std::iter::successors(Some(first + index), |each| self.parents[*each]);
            let depth = line.map(|each| seen[each] = 0.0).count().min(MOST_TOKENS) - 1;
            rows.extend(network.tensors.row(
                &format!("{EMBEDDING}.weight"),
                new[index].0,
                width,
            )?);
            add(
                &mut rows[index * width..],
                &network.token_places[depth * width..],
            );
        }
        let memories = self.tokens.iter_mut().zip(&self.sound);
        for ((own, cross, forward), (tokens, sound)) in network.decoder.iter().zip(memories) {
            let normal = own.norm.apply(&rows);
            own.remember(&normal, tokens);
            add(&mut rows, &own.attend(&normal, tokens, Some(&mask)));
            let heard = cross.attend(&cross.norm.apply(&rows), sound, None);
            add(&mut rows, &heard);
            forward.add_to(&mut rows);
        }
        let last = network
            .decoder_norm
            .apply(&rows[rows.len() - wanted * width..]);
        let mut scores = network.scores.apply(&last);
        let each = scores.chunks_exact_mut(network.vocabulary);
        Ok(each
            .map(|row| LogSoftmax::new_mut(row).dispatch().to_vec())
            .collect())
    }
}
