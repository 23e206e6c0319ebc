//! Whisper's tokens: runs of bytes, numbered in the order in which byte-pair encoding merges them.

use std::collections::HashMap;
use std::path::Path;

use crate::Result;
use crate::files::read_json;

pub(super) struct Vocabulary {
    /// The tokens of text, which come before all others.
    pub(super) texts: Vec<Vec<u8>>,
    numbers: HashMap<Vec<u8>, usize>,
    special: HashMap<String, usize>,
    pub(super) end: usize,
}

impl Vocabulary {
    pub(super) fn load(folder: &Path) -> Result<Self> {
        let written: HashMap<String, usize> = read_json(&folder.join("vocab.json"))?;
        let mut special: HashMap<String, usize> = read_json(&folder.join("added_tokens.json"))?;
        special.extend(
            written
                .get_key_value("<|endoftext|>")
                .map(|(name, end)| (name.clone(), *end)),
        );
        let end = special
            .get("<|endoftext|>")
            .copied()
            .filter(|end| *end <= written.len());
        let end = end.ok_or_else(|| format!("{} has no token for the end", folder.display()))?;
        // GPT-2 writes each byte that is no visible character as one from U+0100 on.
        let is_hidden = |byte: &u8| matches!(byte, 0..=32 | 127..=160 | 173);
        let hidden: Vec<u8> = (0..=u8::MAX).filter(is_hidden).collect();
        let byte = |each: char| {
            u8::try_from(each)
                .ok()
                .or_else(|| hidden.get(each as usize - 256).copied())
        };
        let mut texts = vec![Vec::new(); end];
        for (token, number) in written.into_iter().filter(|each| each.1 < end) {
            texts[number] = token.chars().filter_map(byte).collect();
        }
        Ok(Self {
            numbers: texts.iter().cloned().zip(0..).collect(),
            texts,
            special,
            end,
        })
    }

    /// The token that is written `<|name|>`.
    pub(super) fn special(&self, name: &str) -> Option<usize> {
        self.special.get(&format!("<|{name}|>")).copied()
    }

    /// The tokens of a word, with the space before it.
    pub(super) fn encode(&self, word: &str) -> Vec<usize> {
        let mut parts: Vec<Vec<u8>> = word.bytes().map(|byte| vec![byte]).collect();
        loop {
            let pairs = parts.windows(2).enumerate();
            let merges =
                pairs.filter_map(|(at, pair)| Some((self.numbers.get(&pair.concat())?, at)));
            let Some((_, at)) = merges.min() else {
                return parts
                    .iter()
                    .filter_map(|part| self.numbers.get(part))
                    .copied()
                    .collect();
            };
            let second = parts.remove(at + 1);
            parts[at].extend(second);
        }
    }
}
