//! Recognition by Whisper: held to the grammars where there are any, and free otherwise.

mod layers;
mod network;
mod search;
mod spectrum;
mod vocabulary;

use std::path::Path;

use speech::Heard;
use srgs::Graph;

use self::network::{Decoding, MOST_ROWS, Network};
use self::vocabulary::Vocabulary;
use crate::Result;

/// Ten seconds, which is enough for a grammar. Free text needs the whole window.
const SHORT_WINDOW_ROWS: usize = 500;
const MOST_HINTS: usize = 24;
const MOST_HINT_TOKENS: usize = 96;
/// Nobody speaks faster. It ends a transcript that has begun to repeat itself.
const MOST_TOKENS_A_SECOND: usize = 7;
/// The logarithm of the probability at which one word of a grammar has confidence 50.
const EVEN_SCORE: f32 = -4.0;
/// Each further word can be written in more ways than the search sums up.
const EVEN_SCORE_OF_A_FURTHER_WORD: f32 = -0.5;
/// An "um" or a "please" is mumbled, and is no part of the result.
const EVEN_SCORE_OF_A_FILLER: f32 = -1.0;
/// The same for free text, for each token. Whisper's authors take less for a failure.
const EVEN_SCORE_OF_A_TOKEN: f32 = -1.0;

pub(crate) struct Whisper {
    network: Network,
    vocabulary: Vocabulary,
}

impl Whisper {
    pub(crate) fn load(folder: &Path) -> Result<Self> {
        Ok(Self {
            network: Network::load(folder)?,
            vocabulary: Vocabulary::load(folder)?,
        })
    }

    pub(crate) fn recognize(
        &self,
        sound: &[i16],
        graphs: &[Graph],
        language: &str,
    ) -> Result<Heard> {
        let peak = sound.iter().map(|each| each.unsigned_abs()).max();
        let scale = 0.5 / f32::from(peak.unwrap_or(0).max(300));
        let sound: Vec<f32> = sound.iter().map(|each| f32::from(*each) * scale).collect();
        let is_free = graphs.is_empty() || graphs.iter().any(Graph::has_garbage);
        let rows_of_sound = sound.len() / (2 * spectrum::HOP);
        let least = if is_free {
            MOST_ROWS
        } else {
            SHORT_WINDOW_ROWS
        };
        let prompt = self.prompt(graphs, language)?;
        let mut decoding =
            (self.network).hear(&sound, (rows_of_sound + 100).clamp(least, MOST_ROWS));
        let chain = (prompt.iter().zip(0_usize..)).map(|(token, at)| (*token, at.checked_sub(1)));
        let next = decoding.add(&chain.collect::<Vec<_>>(), 1)?;
        if is_free {
            return self.transcribe(
                decoding,
                next,
                12 + rows_of_sound * MOST_TOKENS_A_SECOND / 50,
            );
        }
        let found = search::search(&mut decoding, next, &self.vocabulary, graphs)?;
        let Some(found) = found else {
            return Ok(Heard::default());
        };
        let further_words = found.text.trim().matches(' ').count() as f32;
        let fillers = srgs::fillers_in(&found.text) as f32;
        let even = EVEN_SCORE
            + further_words * EVEN_SCORE_OF_A_FURTHER_WORD
            + fillers * EVEN_SCORE_OF_A_FILLER;
        Ok(Heard {
            confidence: confidence(found.score / even),
            transcript: found.text,
        })
    }

    /// The grammars' words stand as what was said before, which makes them likelier.
    fn prompt(&self, graphs: &[Graph], language: &str) -> Result<Vec<usize>> {
        let special = |name: &str| {
            (self.vocabulary.special(name))
                .ok_or_else(|| format!("the model does not know {name:.20}"))
        };
        let mut prompt = Vec::new();
        let hints = graphs.iter().flat_map(|graph| graph.hints(MOST_HINTS));
        // Unless it has seen one, Whisper takes a hesitation for the start of some other word.
        let hesitation = (!graphs.is_empty()).then(|| "Um".to_owned());
        for hint in hesitation.into_iter().chain(hints) {
            let words = hint
                .split(' ')
                .map(|word| format!(" {word:.40}"))
                .chain([",".to_owned()]);
            prompt.extend(
                words
                    .take(MOST_HINT_TOKENS)
                    .flat_map(|word| self.vocabulary.encode(&word)),
            );
        }
        prompt.truncate(MOST_HINT_TOKENS);
        if prompt.pop().is_some() {
            prompt.insert(0, special("startofprev")?);
            prompt.extend(self.vocabulary.encode("."));
        }
        prompt.push(special("startoftranscript")?);
        // The models for English alone have one token fewer, and are told no language or task.
        if self.vocabulary.end != 50_256 {
            prompt.extend([special(language)?, special("transcribe")?]);
        }
        prompt.push(special("notimestamps")?);
        Ok(prompt)
    }

    fn transcribe(
        &self,
        mut decoding: Decoding<'_>,
        mut next: Vec<Vec<f32>>,
        most: usize,
    ) -> Result<Heard> {
        let (mut bytes, mut sum, mut count) = (Vec::new(), 0.0, 0);
        while count < most {
            let scores = next[0]
                .iter()
                .copied()
                .take(self.vocabulary.end + 1)
                .enumerate();
            let (token, score) = scores
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default();
            (sum, count) = (sum + score, count + 1);
            let Some(text) = self.vocabulary.texts.get(token) else {
                break;
            };
            bytes.extend(text);
            next = decoding.add(&[(token, Some(decoding.len() - 1))], 1)?;
        }
        // It describes what is no speech in brackets, as "[Music]".
        let text = String::from_utf8_lossy(&bytes);
        Ok(Heard {
            transcript: text.split(['[', ']', '(', ')', '*']).step_by(2).collect(),
            confidence: confidence(sum / count as f32 / EVEN_SCORE_OF_A_TOKEN),
        })
    }
}

/// `doubt` is 0 for certainty, and 1 where the confidence is 50.
fn confidence(doubt: f32) -> u8 {
    ((100.0 - 50.0 * doubt) as u8).clamp(1, 100)
}
