//! Finds the likeliest phrase of the grammars, by a beam search that keeps to their words.
//!
//! Whisper may write one phrase in many ways, as "Seven." or "7", so their probabilities are summed.

use std::collections::BTreeMap;

use srgs::{Fit, Graph};

use super::network::Decoding;
use super::vocabulary::Vocabulary;
use crate::Result;

const BEAM: usize = 10;
/// Of those in the beam, so many may have left the grammars, each for so many tokens.
const MOST_STRAYS: usize = 2;
const MOST_STRAY_TOKENS: usize = 6;
/// How many of a transcript's likeliest next tokens are tried against the grammars.
const MOST_CANDIDATES: usize = 48;
const MOST_STEPS: usize = 140;
// Scores are natural logarithms of probabilities.
const HOPELESS: f32 = -14.0;
/// A transcript so far below the best finished one cannot change the result.
const NEGLIGIBLE: f32 = 3.0;
/// The start of a phrase must score this much better than a whole one. It cannot be more, since
/// Whisper is quick to repeat itself: "nine zero" scores only about 1 less as "9090".
const MARGIN_OF_AN_INCOMPLETE: f32 = 0.3;
/// The same for the grammars' words in an order or number that they do not have, such as a digit too many.
const MARGIN_OF_A_STRAY: f32 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Stray,
    Incomplete,
    Complete,
}

impl Standing {
    fn margin(self) -> f32 {
        match self {
            Self::Stray => MARGIN_OF_A_STRAY,
            Self::Incomplete => MARGIN_OF_AN_INCOMPLETE,
            Self::Complete => 0.0,
        }
    }
}

#[derive(Clone)]
pub(super) struct Transcript {
    pub(super) text: String,
    pub(super) score: f32,
}

struct Hypothesis {
    bytes: Vec<u8>,
    score: f32,
    /// Its last token's number in the decoding.
    node: usize,
    token: usize,
    stray_tokens: usize,
}

/// `next` scores the token that follows the decoding's last.
pub(super) fn search(
    decoding: &mut Decoding<'_>,
    mut next: Vec<Vec<f32>>,
    vocabulary: &Vocabulary,
    graphs: &[Graph],
) -> Result<Option<Transcript>> {
    let mut beam = vec![Hypothesis {
        bytes: Vec::new(),
        score: 0.0,
        node: decoding.len() - 1,
        token: 0,
        stray_tokens: 0,
    }];
    let words = Graph::of_their_words(graphs);
    // By its plain text.
    let mut finished: BTreeMap<(Standing, String), Transcript> = BTreeMap::new();
    for _ in 0..MOST_STEPS {
        for (each, next) in beam.iter().zip(&next) {
            finish(
                each,
                each.score + next[vocabulary.end],
                (graphs, &words),
                &mut finished,
            );
        }
        let best = finished
            .values()
            .fold(HOPELESS, |best, each| best.max(each.score - NEGLIGIBLE));
        beam = extend(&beam, &next, best, vocabulary, (graphs, &words));
        if beam.is_empty() {
            break;
        }
        let tokens: Vec<_> = beam
            .iter()
            .map(|each| (each.token, Some(each.node)))
            .collect();
        (beam.iter_mut().zip(decoding.len()..)).for_each(|(each, node)| each.node = node);
        next = decoding.add(&tokens, tokens.len())?;
    }
    let merit = |((standing, _), transcript): &((Standing, String), Transcript)| {
        transcript.score - standing.margin()
    };
    let best = (finished.into_iter()).max_by(|a, b| merit(a).total_cmp(&merit(b)));
    Ok(best.map(|(_, transcript)| transcript))
}

fn finish(
    hypothesis: &Hypothesis,
    score: f32,
    (graphs, words): (&[Graph], &Graph),
    finished: &mut BTreeMap<(Standing, String), Transcript>,
) {
    let text = String::from_utf8_lossy(&hypothesis.bytes).into_owned();
    if score < HOPELESS || !text.contains(char::is_alphanumeric) {
        return;
    }
    let keys = graphs.iter().filter_map(|graph| match graph.fit(&text) {
        Fit::Complete(found) => Some((Standing::Complete, found.text)),
        Fit::Incomplete => Some((Standing::Incomplete, srgs::plain_text(&text))),
        Fit::Impossible => None,
    });
    let stray = || {
        (words.fit(&text) != Fit::Impossible).then(|| (Standing::Stray, srgs::plain_text(&text)))
    };
    if let Some(key) = keys.max_by_key(|key| key.0).or_else(stray) {
        let sum = finished.entry(key).or_insert(Transcript {
            text,
            score: f32::NEG_INFINITY,
        });
        sum.score = (sum.score.exp() + score.exp()).ln();
    }
}

/// The best continuations that score above `least`. Each still has its parent's node.
fn extend(
    beam: &[Hypothesis],
    next: &[Vec<f32>],
    least: f32,
    vocabulary: &Vocabulary,
    (graphs, words): (&[Graph], &Graph),
) -> Vec<Hypothesis> {
    let mut candidates = Vec::new();
    for (parent, next) in beam.iter().zip(next) {
        let scored = (next.iter().take(vocabulary.end).zip(0..))
            .map(|(score, token)| (parent.score + score, token, parent));
        let mut likely: Vec<(f32, usize, _)> = scored.filter(|each| each.0 > least).collect();
        likely.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        candidates.extend(likely.into_iter().take(MOST_CANDIDATES));
    }
    candidates.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let extended = candidates
        .into_iter()
        .map(|(score, token, parent)| Hypothesis {
            bytes: [&parent.bytes[..], &vocabulary.texts[token]].concat(),
            node: parent.node,
            stray_tokens: parent.stray_tokens,
            score,
            token,
        });
    let mut strays = 0;
    let allowed = |mut each: Hypothesis| {
        // A token may end inside a character.
        let text = each
            .bytes
            .utf8_chunks()
            .next()
            .map_or("", |chunk| chunk.valid());
        let marks = each.bytes[text
            .trim_end_matches(|last: char| !last.is_alphanumeric())
            .len()..]
            .len();
        if marks > 3 {
            return None;
        }
        if graphs.iter().any(|graph| graph.allows_start(text)) {
            return Some(each);
        }
        let has_room = strays < MOST_STRAYS && each.stray_tokens < MOST_STRAY_TOKENS;
        (has_room && words.allows_start(text)).then_some(())?;
        (strays, each.stray_tokens) = (strays + 1, each.stray_tokens + 1);
        Some(each)
    };
    extended.filter_map(allowed).take(BEAM).collect()
}
