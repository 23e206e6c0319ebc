//! What a `<tts>` says, once its SSML has been read.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::{Clip, Iterations};

/// In one `<tts>`, with its numbers written out. It is about ten minutes of speech.
pub const MOST_CHARACTERS: usize = 10_000;

/// RFC 5707 §9.10.2.1
#[derive(Clone, Debug)]
pub struct Tts {
    pub source: TtsSource,
    /// Its own `xml:lang`, else its play's, else `en`.
    pub language: Arc<str>,
    pub iterate: Iterations,
}

#[derive(Clone, Debug)]
pub enum TtsSource {
    Inline(Arc<[Piece]>),
    /// For [`read_text`](super::read_text).
    Uri(Arc<str>),
}

#[derive(Clone, Debug)]
pub enum Piece {
    Passage(Passage),
    Pause(Duration),
    /// The `fallback` pieces after it are said only if it cannot be played.
    Audio {
        clip: Clip,
        fallback: usize,
    },
}

/// Words that are said in one manner.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Passage {
    pub runs: Vec<Run>,
    pub manner: Manner,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Run {
    Text(String),
    /// `text` is for an engine that takes no phonemes.
    Phonemes {
        ipa: String,
        text: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Manner {
    /// Such as `en` or `fr-CA`.
    pub language: Arc<str>,
    /// The `name` of `<voice>`.
    pub voice: Option<Arc<str>>,
    /// From 25 to 400.
    pub rate_percent: u16,
    /// From -96, which is silent, to 12.
    pub gain_db: i8,
}

impl Manner {
    pub fn plain(language: Arc<str>) -> Self {
        Self {
            language,
            voice: None,
            rate_percent: 100,
            gain_db: 0,
        }
    }
}

impl Tts {
    /// Empty for one that has yet to be fetched.
    pub fn pieces(&self) -> &[Piece] {
        match &self.source {
            TtsSource::Inline(pieces) => pieces,
            TtsSource::Uri(_) => &[],
        }
    }

    pub(crate) fn uris(&self) -> Vec<&str> {
        if let TtsSource::Uri(uri) = &self.source {
            return vec![uri];
        }
        let uris = self.pieces().iter().filter_map(|piece| match piece {
            Piece::Audio { clip, .. } => Some(&*clip.uri),
            Piece::Passage(_) | Piece::Pause(_) => None,
        });
        uris.collect()
    }
}

impl Passage {
    pub fn text(&self) -> String {
        let texts = self.runs.iter().map(|run| match run {
            Run::Text(text) | Run::Phonemes { text, .. } => text.as_str(),
        });
        texts.collect::<Vec<_>>().join(" ")
    }

    /// Cuts it between words into parts of at most `most` bytes. A part also ends with a sentence
    /// or a clause, once it has `least`.
    pub fn split(&self, least: usize, most: usize) -> Vec<Self> {
        let (mut parts, mut runs, mut length) = (Vec::new(), Vec::new(), 0);
        let mut is_at_mark = false;
        for word in self.words(most) {
            let (Run::Text(text) | Run::Phonemes { text, .. }) = &word;
            if length > 0 && (length + text.len() > most || (is_at_mark && length >= least)) {
                parts.push(std::mem::take(&mut runs));
                length = 0;
            }
            length += text.len() + 1;
            is_at_mark = (text.trim_end_matches(['"', '\'', '”', '’', ')']))
                .ends_with(['.', '?', '!', ',', ';', ':', '。']);
            match (runs.last_mut(), word) {
                (Some(Run::Text(text)), Run::Text(word)) => text.extend([" ", &word]),
                (_, word) => runs.push(word),
            }
        }
        parts.extend(Some(runs).filter(|runs| !runs.is_empty()));
        let part = |runs| Self {
            runs,
            manner: self.manner.clone(),
        };
        parts.into_iter().map(part).collect()
    }

    fn words(&self, most: usize) -> Vec<Run> {
        let mut words = Vec::new();
        for run in &self.runs {
            let Run::Text(text) = run else {
                words.push(run.clone());
                continue;
            };
            for mut word in text.split_whitespace() {
                while !word.is_empty() {
                    let (first, rest) = word.split_at(word.floor_char_boundary(most.max(4)));
                    words.push(Run::Text(first.to_owned()));
                    word = rest;
                }
            }
        }
        words
    }
}

impl fmt::Debug for Passage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Passage(.., {:?})", self.manner)
    }
}
