//! `<var>` in each language: which words say a number, a date or an amount.

mod french;
mod german;
mod spanish;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{Manner, Passage, Piece, Run};
use crate::{Phrase, Spoken};

/// A shorter pause is left to the voice, as a comma.
const LONGEST_COMMA: Duration = Duration::from_millis(300);
#[rustfmt::skip]
const LETTERS: &str = "letter-a letter-b letter-c letter-d letter-e letter-f letter-g letter-h \
    letter-i letter-j letter-k letter-l letter-m letter-n letter-o letter-p letter-q letter-r \
    letter-s letter-t letter-u letter-v letter-w letter-x letter-y letter-z";

/// A `<var>` that needs more than the built-in English words.
#[derive(Clone, PartialEq, Eq)]
pub struct Variable {
    /// As it was written, such as `es-MX`.
    pub language: Arc<str>,
    /// In lower case, each word is the stem of its recording's file name.
    pub words: Vec<Spoken>,
}

/// The first part of a language tag, in lower case and two letters.
pub fn primary_subtag(tag: &str) -> String {
    let primary = tag
        .split(['-', '_'])
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    match primary.as_str() {
        "" | "eng" => "en".into(),
        "spa" => "es".into(),
        "fra" | "fre" => "fr".into(),
        "deu" | "ger" => "de".into(),
        _ => primary,
    }
}

pub(crate) fn has_variables(tag: &str) -> bool {
    ["en", "es", "fr", "de"].contains(&primary_subtag(tag).as_str())
}

impl Variable {
    /// As [`Phrase::of`], whose rules for a value hold in every language.
    pub(crate) fn of(language: Arc<str>, kind: &str, subtype: &str, value: &str) -> Option<Self> {
        let english = Phrase::of(kind, subtype, value)?.0;
        let rules = match primary_subtag(&language).as_str() {
            "en" => {
                return Some(Self {
                    language,
                    words: english,
                });
            }
            "es" => &spanish::SPANISH,
            "fr" => &french::FRENCH,
            "de" => &german::GERMAN,
            _ => return None,
        };
        let mut words = Words::default();
        if english.first() == Some(&Spoken::Word("minus")) {
            words.say(rules.minus);
        }
        match kind {
            "digits" | "string" | "silence" => words
                .0
                .extend(english.iter().map(|each| rules.symbol(*each))),
            _ => rules.say(
                kind,
                subtype,
                value.trim_start_matches(['-', '+']),
                &mut words,
            )?,
        }
        Some(Self {
            language,
            words: words.0,
        })
    }

    /// For a synthesizer.
    pub fn pieces(&self) -> Vec<Piece> {
        let is_long = |each: &Spoken| matches!(each, Spoken::Pause(time) if *time > LONGEST_COMMA);
        let pauses_only = self
            .words
            .iter()
            .all(|each| matches!(each, Spoken::Pause(_)));
        let stands_alone = |each: &Spoken| pauses_only || is_long(each);
        let runs = self
            .words
            .chunk_by(|a, b| !stands_alone(a) && !stands_alone(b));
        let pieces = runs.map(|words| match words {
            [Spoken::Pause(time)] => Piece::Pause(*time),
            words => Piece::Passage(Passage {
                runs: vec![Run::Text(self.text_of(words))],
                manner: Manner::plain(Arc::clone(&self.language)),
            }),
        });
        pieces.collect()
    }

    pub(crate) fn text(&self) -> String {
        self.text_of(&self.words)
    }

    fn text_of(&self, words: &[Spoken]) -> String {
        let is_english = primary_subtag(&self.language) == "en";
        let written = words.iter().map(|spoken| match *spoken {
            Spoken::Pause(_) => ",".to_owned(),
            Spoken::Word("oclock") => " o'clock".to_owned(),
            Spoken::Word(half @ ("am" | "pm")) => format!(" {}", half.to_uppercase()),
            // The comma keeps a letter from being read as a word.
            Spoken::Word(word)
                if word.starts_with("letter-") || (is_english && word.len() == 1) =>
            {
                format!(" {},", word[word.len() - 1..].to_uppercase())
            }
            Spoken::Word(word) => format!(" {word}"),
        });
        written.collect::<String>().trim_start().to_owned()
    }
}

impl fmt::Debug for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Variable({}, ..)", self.language)
    }
}

#[derive(Default)]
struct Words(Vec<Spoken>);

impl Words {
    fn say(&mut self, words: &'static str) {
        self.0.extend(words.split_whitespace().map(Spoken::Word));
    }

    /// The word at this place in a list, counting from 0.
    fn pick(&mut self, list: &'static str, index: u64) {
        self.0.push(Spoken::Word(nth(list, index)));
    }

    fn pop(&mut self) -> Option<&'static str> {
        match self.0.pop()? {
            Spoken::Word(word) => Some(word),
            Spoken::Pause(_) => None,
        }
    }
}

fn nth(list: &'static str, index: u64) -> &'static str {
    let word = list.split_whitespace().nth(index as usize);
    word.expect("the value was checked in English")
}

/// What follows a number, which decides the form of "one".
#[derive(Clone, Copy, PartialEq, Eq)]
enum Before {
    Nothing,
    Masculine,
    Feminine,
}

/// The singular, the plural and the gender.
type Noun = (&'static str, &'static str, Before);

/// The grammar of one language. Lists are words with spaces between.
struct Language {
    cardinal: fn(u64, Before, &mut Words),
    ordinal: fn(u64, &mut Words),
    amount: fn(u64, Noun, &mut Words),
    /// Takes the day, the month's name and the year.
    date: fn(u64, &'static str, Option<u64>, &mut Words),
    /// Takes the hour from 0 to 23, the minute, and whether the clock has 24 hours.
    time: fn(u64, u64, bool, &mut Words),
    /// The unit and its hundredth.
    currency: fn(&str) -> [Noun; 2],
    /// Hours, minutes and seconds.
    durations: [Noun; 3],
    /// The digits, and then `*` and `#`.
    keys: &'static str,
    months: &'static str,
    /// From Sunday.
    weekdays: &'static str,
    minus: &'static str,
    point: &'static str,
    and: &'static str,
    before_cents: &'static str,
}

impl Language {
    /// A digit, a key or a letter, from its English word.
    fn symbol(&self, english: Spoken) -> Spoken {
        let Spoken::Word(word) = english else {
            return english;
        };
        let mut keys = "zero one two three four five six seven eight nine star pound".split(' ');
        Spoken::Word(match keys.position(|each| each == word) {
            Some(index) => nth(self.keys, index as u64),
            None => nth(LETTERS, (word.as_bytes()[0] - b'a').into()),
        })
    }

    /// `value` has no sign.
    fn say(&self, kind: &str, subtype: &str, value: &str, words: &mut Words) -> Option<()> {
        let (whole, fraction) = value.split_once('.').unwrap_or((value, ""));
        let number: u64 = whole.parse().ok()?;
        match (kind, subtype) {
            ("date", order) => {
                let month = nth(self.months, number / 100 % 100 - 1);
                let year = order.contains('y').then_some(number / 10_000);
                (self.date)(number % 100, month, year, words);
            }
            ("duration", _) => {
                let counts = [number / 3600, number / 60 % 60, number % 60];
                let parts: Vec<_> = counts.into_iter().zip(self.durations).collect();
                self.amounts(&parts, self.and, self.durations[2], words);
            }
            ("money", currency) => {
                let [unit, cent] = (self.currency)(currency);
                let parts = [(number / 100, unit), (number % 100, cent)];
                self.amounts(&parts, self.before_cents, unit, words);
            }
            ("month", _) => words.pick(self.months, number - 1),
            ("number", "ord") => (self.ordinal)(number, words),
            ("number", _) => {
                (self.cardinal)(number, Before::Nothing, words);
                words.say(if fraction.is_empty() { "" } else { self.point });
                (fraction.bytes()).for_each(|digit| words.pick(self.keys, (digit - b'0').into()));
            }
            ("time", clock) => (self.time)(number / 100, number % 100, clock == "t24", words),
            ("weekday", _) => words.pick(self.weekdays, number - 1),
            _ => return None,
        }
        Some(())
    }

    /// Says the amounts that are not zero, with `and` before the last.
    fn amounts(&self, parts: &[(u64, Noun)], and: &'static str, of_zero: Noun, words: &mut Words) {
        let parts: Vec<_> = parts.iter().filter(|part| part.0 > 0).collect();
        if parts.is_empty() {
            (self.amount)(0, of_zero, words);
        }
        for (index, &&(count, noun)) in parts.iter().enumerate() {
            if index > 0 && index + 1 == parts.len() {
                words.say(and);
            }
            (self.amount)(count, noun, words);
        }
    }
}

#[cfg(test)]
mod tests;
