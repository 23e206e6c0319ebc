//! Digit patterns, and the judging of keys against them.

use std::fmt;

use super::MOST_KEYS;
use super::map::{DigitMap, Syntax};
use crate::Press;
use formats::Digit;

/// The `format` of a `<pattern>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternFormat {
    /// `moml+digits`
    Moml,
    /// RFC 3435 §2.1.5
    Mgcp,
    /// RFC 3525 §7.1.14
    Megaco,
}

/// Its `Debug` hides it, since it may spell out a PIN.
#[derive(Clone)]
pub struct DigitPattern(Form);

#[derive(Clone)]
enum Form {
    /// `#` or `*` alone, which matches whatever came before.
    Terminator(Press),
    Length(Length),
    Map(DigitMap),
}

#[derive(Clone)]
struct Length {
    min: usize,
    max: usize,
    return_key: Option<Press>,
    cancel_key: Option<Press>,
}

/// What the keys so far mean to one pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Match,
    /// More keys are needed.
    Partial,
    /// More keys may come; if the inter-digit timer runs out first, it matches.
    Enough,
    /// Only the return key may come; if the extra-digit timer runs out first, it matches.
    Full,
    Cancel,
    Impossible,
}

/// How far one pattern has come with the keys of the buffer.
#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) verdict: Verdict,
    /// The places of a digit map that the keys may have led to.
    places: Vec<bool>,
}

impl DigitPattern {
    /// The error says what was expected.
    pub fn parse(text: &str, format: PatternFormat) -> Result<Self, &'static str> {
        let text: String = text.split_whitespace().collect();
        let form = match format {
            PatternFormat::Moml if text.contains('=') => Form::Length(Length::parse(&text)?),
            PatternFormat::Moml => match press(&text) {
                Some(press) if matches!(press.key.symbol(), '#' | '*') => Form::Terminator(press),
                _ => Form::Map(DigitMap::parse(&text, Syntax::Keys)?),
            },
            PatternFormat::Mgcp => Form::Map(DigitMap::parse(&text, Syntax::Mgcp)?),
            PatternFormat::Megaco => Form::Map(DigitMap::parse(&text, Syntax::Megaco)?),
        };
        Ok(Self(form))
    }

    pub(super) fn attempt(&self) -> Attempt {
        let places = match &self.0 {
            Form::Map(map) => map.start(),
            _ => Vec::new(),
        };
        let verdict = Verdict::Partial;
        Attempt { verdict, places }
    }

    /// Judges the buffer after `press`, its `count`th key, in time that does not grow with `count`.
    pub(super) fn advance(&self, attempt: &mut Attempt, press: Press, count: usize) {
        attempt.verdict = match &self.0 {
            Form::Terminator(key) if *key == press => Verdict::Match,
            // It keeps no other keys waiting: a stray one must not spoil the next match.
            Form::Terminator(_) => Verdict::Impossible,
            Form::Length(length) => length.judge(attempt.verdict, press, count),
            Form::Map(map) => map.advance(&mut attempt.places, press),
        };
    }
}

impl fmt::Debug for DigitPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DigitPattern(..)")
    }
}

impl Length {
    fn parse(text: &str) -> Result<Self, &'static str> {
        const PARTS: &str = "parts named length, min, max, rtk or cancel";
        let count = |value: &str| value.parse().map_err(|_| "a number of keys");
        let key = |value: &str| press(value).ok_or("one key for rtk and for cancel");
        // One place in the buffer is kept for the return key.
        let most = MOST_KEYS - 1;
        let mut length = Self {
            min: 1,
            max: most,
            return_key: None,
            cancel_key: None,
        };
        for part in text.split(';').filter(|part| !part.is_empty()) {
            let (name, value) = part.split_once('=').ok_or(PARTS)?;
            match name.to_ascii_lowercase().as_str() {
                "length" => (length.min, length.max) = (count(value)?, count(value)?),
                "min" => length.min = count(value)?,
                "max" => length.max = count(value)?,
                "rtk" => length.return_key = Some(key(value)?),
                "cancel" => length.cancel_key = Some(key(value)?),
                _ => return Err(PARTS),
            }
        }
        if !(length.min.max(1)..=most).contains(&length.max) {
            return Err("a max from 1 to 255, and not below min");
        }
        if length.return_key.is_some() && length.return_key == length.cancel_key {
            return Err("different keys for rtk and cancel");
        }
        Ok(length)
    }

    fn judge(&self, before: Verdict, press: Press, count: usize) -> Verdict {
        if self.cancel_key == Some(press) {
            return Verdict::Cancel;
        }
        if before == Verdict::Impossible {
            return Verdict::Impossible;
        }
        match self.return_key {
            Some(key) if key == press && count > self.min => Verdict::Match,
            Some(key) if key == press => Verdict::Impossible,
            _ if count > self.max => Verdict::Impossible,
            Some(_) if count == self.max => Verdict::Full,
            None if count == self.max => Verdict::Match,
            _ if count >= self.min => Verdict::Enough,
            _ => Verdict::Partial,
        }
    }
}

/// One key, such as `#`, or a long one, such as `#L`.
fn press(text: &str) -> Option<Press> {
    let mut symbols = text.chars();
    let key = Digit::from_symbol(symbols.next()?)?;
    match symbols.as_str() {
        "" => Some(Press { key, long: false }),
        "L" | "l" => Some(Press { key, long: true }),
        _ => None,
    }
}
