//! The English grammars that `builtin:grammar/…` names (VoiceXML 2.0, appendix P).

use crate::graph::{Builder, Label, State, TooLarge};
use crate::numerals::{SCALES, SMALL, TENS};

const MOST_DIGITS: usize = 64;
const YES: [&str; 8] = [
    "yes", "yeah", "yep", "correct", "right", "sure", "okay", "true",
];
const NO: [&str; 5] = ["no", "nope", "wrong", "incorrect", "false"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Digits { least: usize, most: usize },
    Boolean,
    Number,
}

impl Builtin {
    /// `None` for a URI of another scheme. An error says what was expected.
    pub fn parse(uri: &str) -> Option<Result<Self, &'static str>> {
        let name = uri.trim().strip_prefix("builtin:")?;
        let name = name.strip_prefix("grammar/").unwrap_or_default();
        Some(match name.split_once('?').unwrap_or((name, "")) {
            ("boolean", "") => Ok(Self::Boolean),
            ("number", "") => Ok(Self::Number),
            ("digits", query) => Self::digits(query)
                .ok_or("length, or minlength and maxlength in that order of size, from 1 to 64"),
            _ => Err("builtin:grammar/digits, builtin:grammar/boolean or builtin:grammar/number"),
        })
    }

    fn digits(query: &str) -> Option<Self> {
        let (mut least, mut most) = (1, MOST_DIGITS);
        for parameter in query.split([';', '&']).filter(|each| !each.is_empty()) {
            let (name, value) = parameter.split_once('=')?;
            let value = value.parse().ok()?;
            match name {
                "length" => (least, most) = (value, value),
                "minlength" => least = value,
                "maxlength" => most = value,
                _ => return None,
            }
        }
        (1 <= least && least <= most && most <= MOST_DIGITS).then_some(Self::Digits { least, most })
    }
}

impl Builder {
    pub fn builtin(&mut self, from: State, to: State, builtin: Builtin) -> Result<(), TooLarge> {
        match builtin {
            Builtin::Digits { least, most } => self.digits(from, to, least, most),
            Builtin::Boolean => [(&YES[..], "true"), (&NO[..], "false")]
                .into_iter()
                .try_for_each(|(words, value)| {
                    let said = self.state();
                    (words.iter()).try_for_each(|word| self.words(from, said, word))?;
                    self.tag(said, to, value)
                }),
            Builtin::Number => self.number(from, to),
        }
    }

    fn any_of(&mut self, from: State, to: State, words: &[&str]) -> Result<(), TooLarge> {
        (words.iter()).try_for_each(|word| self.chain(from, to, &[word], Label::Numeral))
    }

    fn digits(
        &mut self,
        mut from: State,
        to: State,
        least: usize,
        most: usize,
    ) -> Result<(), TooLarge> {
        for count in 1..=most {
            let next = self.state();
            self.any_of(from, next, &SMALL[..10])?;
            if count >= least {
                self.link(next, to)?;
            }
            from = next;
        }
        Ok(())
    }

    /// A sign, a whole number in words or digit by digit, and a fraction.
    fn number(&mut self, from: State, to: State) -> Result<(), TooLarge> {
        let [signed, whole, point] = [(); 3].map(|()| self.state());
        self.link(from, signed)?;
        self.digits(signed, whole, 1, 15)?;
        self.below_scale(signed, whole, &SCALES)?;
        self.any_of(from, signed, &["minus"])?;
        self.link(whole, to)?;
        self.any_of(whole, point, &["point"])?;
        self.any_of(signed, point, &["point"])?;
        self.digits(point, to, 1, 12)
    }

    /// A number from 1 that needs none but these scales, the largest first.
    fn below_scale(
        &mut self,
        from: State,
        to: State,
        scales: &[(&str, u64)],
    ) -> Result<(), TooLarge> {
        let Some(((name, _), smaller)) = scales.split_first() else {
            let tens = self.state();
            self.any_of(from, to, &SMALL[1..])?;
            self.any_of(from, tens, &TENS)?;
            self.link(tens, to)?;
            return self.any_of(tens, to, &SMALL[1..10]);
        };
        let [counted, scaled, rest] = [(); 3].map(|()| self.state());
        self.below_scale(from, counted, &smaller[smaller.len().saturating_sub(1)..])?;
        self.chain(from, counted, &["a"], Label::Unwritten)?;
        self.any_of(counted, scaled, &[name])?;
        self.link(scaled, to)?;
        self.link(scaled, rest)?;
        self.chain(scaled, rest, &["and"], Label::Unwritten)?;
        self.link(from, rest)?;
        self.below_scale(rest, to, smaller)
    }
}
