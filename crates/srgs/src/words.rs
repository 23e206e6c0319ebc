//! Cuts a transcript or a grammar's text into words, whatever its case and punctuation.

use crate::numerals::{SMALL, cardinal, digit};

/// Sounds of hesitation, which may stand anywhere.
const HESITATIONS: [&str; 10] = [
    "um", "umm", "uh", "uhm", "er", "erm", "ah", "eh", "hm", "hmm",
];
/// What a recognizer may write for another word of the same sound.
#[rustfmt::skip]
const HOMOPHONES: [(&str, &str); 11] = [
    ("oh", "zero"), ("o", "zero"), ("won", "one"), ("to", "two"), ("too", "two"), ("for", "four"),
    ("fore", "four"), ("ate", "eight"), ("ok", "okay"), ("okay", "ok"), ("know", "no"),
];

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Token {
    /// In lower case.
    Word(String),
    /// Digits, with any sign or decimal point.
    Figures(String),
}

pub(crate) fn tokens(text: &str) -> Vec<Token> {
    let characters: Vec<char> = (text.chars().flat_map(char::to_lowercase))
        .map(|each| if each == '’' { '\'' } else { each })
        .collect();
    let is = |at: usize, test: fn(&char) -> bool| characters.get(at).is_some_and(test);
    let is_letter: fn(&char) -> bool = |each| each.is_alphanumeric() && !each.is_ascii_digit();
    let is_digit: fn(&char) -> bool = char::is_ascii_digit;
    let (mut tokens, mut at) = (Vec::new(), 0);
    while at < characters.len() {
        let start = at;
        let stands_apart = at == 0 || characters[at - 1].is_whitespace();
        let follows_figures = matches!(tokens.last(), Some(Token::Figures(_)));
        let is_sign = "-.".contains(characters[at])
            && stands_apart
            && !follows_figures
            && is(at + 1, is_digit);
        at += 1;
        if is(start, is_letter) {
            while is(at, is_letter) || (is(at, |each| *each == '\'') && is(at + 1, is_letter)) {
                at += 1;
            }
            tokens.push(Token::Word(characters[start..at].iter().collect()));
        } else if is(start, is_digit) || is_sign {
            while is(at, is_digit) || (is(at, |each| ",.".contains(*each)) && is(at + 1, is_digit))
            {
                at += 1;
            }
            let figures = characters[start..at].iter().filter(|each| **each != ',');
            tokens.push(Token::Figures(figures.collect()));
        }
    }
    tokens
}

impl Token {
    /// The runs of words that it may stand for, the likeliest first.
    pub(crate) fn readings(&self) -> Vec<Vec<&str>> {
        match self {
            Self::Word(word) => {
                let others = HOMOPHONES.iter().filter(|each| each.0 == word);
                let mut readings = vec![vec![word.as_str()]];
                readings.extend(others.map(|each| vec![each.1]));
                if HESITATIONS.contains(&word.as_str()) {
                    readings.push(Vec::new());
                }
                readings
            }
            Self::Figures(figures) => readings_of_figures(figures),
        }
    }
}

fn readings_of_figures(figures: &str) -> Vec<Vec<&'static str>> {
    let one_by_one = |text: &str| -> Vec<&'static str> {
        let name = |each: char| match each.to_digit(10) {
            Some(value) => SMALL[value as usize],
            None if each == '-' => "minus",
            None => "point",
        };
        text.chars().map(name).collect()
    };
    let mut readings = vec![one_by_one(figures)];
    let (sign, unsigned) = figures.split_at(usize::from(figures.starts_with('-')));
    let (whole, fraction) = unsigned.split_at(unsigned.find('.').unwrap_or(unsigned.len()));
    if let Ok(number @ 10..1_000_000_000_000) = whole.parse()
        && !whole.starts_with('0')
    {
        let mut words = one_by_one(sign);
        cardinal(number, &mut words);
        words.extend(one_by_one(fraction));
        readings.push(words);
    }
    // Recognizers also put dots and dashes between digits that were said one by one.
    if whole != figures {
        readings.push(one_by_one(&figures.replace(['-', '.'], "")));
    }
    readings
}

/// Whether more letters could make of `start` a word that stands for nothing, or for one that `fits`.
pub(crate) fn may_become_another(start: &str, fits: impl Fn(&str) -> bool) -> bool {
    HESITATIONS.iter().any(|word| word.starts_with(start))
        || (HOMOPHONES.iter()).any(|(written, meant)| written.starts_with(start) && fits(meant))
}

/// A transcript in lower case and without punctuation, its digits as figures with no spaces.
pub fn plain_text(transcript: &str) -> String {
    let tokens = tokens(transcript);
    let words = tokens.iter().map(|token| match token {
        Token::Word(text) | Token::Figures(text) => text.as_str(),
    });
    join(&words.collect::<Vec<_>>())
}

/// A digit that stands alone among other words stays a word, as in "the blue one".
pub(crate) fn join(words: &[&str]) -> String {
    let is_digits = |word: &str| digit(word).is_some() || word.bytes().all(|b| b.is_ascii_digit());
    let runs = words.chunk_by(|a, b| is_digits(a) && is_digits(b));
    let written = runs.map(|run| match run {
        [word] if words.len() > 1 => (*word).to_owned(),
        run => (run.iter())
            .map(|word| digit(word).map_or_else(|| (*word).to_owned(), String::from))
            .collect(),
    });
    written.collect::<Vec<String>>().join(" ")
}

/// How many of its words are hesitations or courtesies.
pub fn fillers_in(transcript: &str) -> usize {
    let is_filler = |token: &&Token| matches!(token, Token::Word(word) if word == "please" || HESITATIONS.contains(&&**word));
    tokens(transcript).iter().filter(is_filler).count()
}
