//! Takes typed values out of what was given, and gathers every mistake under its key.

use std::ops::RangeInclusive;

use config::ValueKind;

use crate::source::Given;
use crate::values::FromText;
use crate::{Error, slips};

/// How alike, from 0 to 1, a known key must be to be offered for an unknown one.
const LIKENESS_FOR_A_HINT: f64 = 0.7;

/// One key's value in words. A list is separated by commas, and a secret is hidden.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub key: &'static str,
    pub value: String,
    /// The file or variable that set it; `None` for a default.
    pub origin: Option<String>,
}

#[derive(Default)]
pub(crate) struct Keys {
    given: Given,
    entries: Vec<Entry>,
    mistakes: Vec<String>,
}

impl Keys {
    pub(crate) fn new(given: Given) -> Self {
        Self {
            given,
            ..Self::default()
        }
    }

    pub(crate) fn value<T: FromText>(&mut self, key: &'static str, default: &str) -> T {
        self.take(key, default, T::SECRET, |value| {
            T::from_text(&single(value)?)
        })
    }

    /// An empty value is none, which lets a variable undo what the file sets.
    pub(crate) fn optional<T: FromText>(&mut self, key: &'static str) -> Option<T> {
        self.take(key, "", T::SECRET, |value| match single(value)?.as_str() {
            "" => Ok(None),
            text => T::from_text(text).map(Some),
        })
    }

    pub(crate) fn within<T>(
        &mut self,
        key: &'static str,
        default: &str,
        range: RangeInclusive<&str>,
    ) -> T
    where
        T: FromText + PartialOrd,
    {
        let (least, most) = range.into_inner();
        self.take(key, default, T::SECRET, |value| {
            let text = single(value)?;
            let value = T::from_text(&text)?;
            if value < T::from_text(least)? || value > T::from_text(most)? {
                return Err(format!("{text:?} is not between {least} and {most}"));
            }
            Ok(value)
        })
    }

    /// An array, or one text with commas, which is all that a variable can hold.
    pub(crate) fn list<T: FromText>(&mut self, key: &'static str, default: &str) -> Vec<T> {
        self.take(key, default, T::SECRET, |value| {
            items(value)?
                .iter()
                .map(|item| T::from_text(item))
                .collect()
        })
    }

    /// A mistake that takes more than one key, or more than a type, to see.
    pub(crate) fn require(&mut self, holds: bool, key: &str, problem: &str) {
        if !holds {
            self.mistakes.push(format!("{key}: {problem}"));
        }
    }

    pub(crate) fn finish(mut self) -> Result<Vec<Entry>, Error> {
        for (key, origin) in &self.given {
            let hint = self
                .closest(key)
                .map(|known| format!("; did you mean {known}?"));
            let (place, key) = (&origin.place, key.escape_debug());
            let mistake = format!("{place}: unknown key {key}{}", hint.unwrap_or_default());
            self.mistakes.push(mistake);
        }
        if self.mistakes.is_empty() {
            Ok(self.entries)
        } else {
            Err(Error(self.mistakes))
        }
    }

    /// After a mistake the default stands in, so that the other keys are still checked.
    fn take<T>(
        &mut self,
        key: &'static str,
        default: &str,
        secret: bool,
        parse: impl Fn(&ValueKind) -> Result<T, String>,
    ) -> T {
        let mut entry = Entry {
            key,
            value: default.to_owned(),
            origin: None,
        };
        let mut taken = None;
        if let Some(given) = self.given.remove(key) {
            match parse(&given.value) {
                Ok(value) => taken = Some(value),
                Err(problem) => {
                    let slip = slips::in_value(&in_words(&given.value));
                    let slip = slip.map(|cause| format!("; {cause}")).unwrap_or_default();
                    (self.mistakes).push(format!("{}: {key}: {problem}{slip}", given.place));
                }
            }
            entry.value = if secret {
                "(hidden)".into()
            } else {
                in_words(&given.value)
            };
            entry.origin = Some(given.place);
        }
        self.entries.push(entry);
        taken.unwrap_or_else(|| parse(&default.into()).expect("every default is valid"))
    }

    /// A misspelt key, or a right one in the wrong table.
    fn closest(&self, unknown: &str) -> Option<&'static str> {
        let unknown = unknown.to_lowercase();
        let known = || self.entries.iter().map(|entry| entry.key);
        let likeness = |key: &str| strsim::normalized_damerau_levenshtein(key, &unknown);
        known()
            .filter(|key| likeness(key) >= LIKENESS_FOR_A_HINT)
            .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
            .or_else(|| known().find(|key| key.rsplit('.').next() == unknown.rsplit('.').next()))
    }
}

fn single(value: &ValueKind) -> Result<String, String> {
    if matches!(value, ValueKind::Array(_) | ValueKind::Table(_)) {
        return Err("expected one value, not a list or a table".into());
    }
    let text = value.to_string();
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err("the value is not Unicode; save the file as UTF-8".into());
    }
    Ok(text.trim().to_owned())
}

fn items(value: &ValueKind) -> Result<Vec<String>, String> {
    if let ValueKind::Array(items) = value {
        return items.iter().map(|item| single(&item.kind)).collect();
    }
    let text = single(value)?;
    let items = text
        .split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty());
    Ok(items.map(str::to_owned).collect())
}

fn in_words(value: &ValueKind) -> String {
    items(value).unwrap_or_default().join(", ")
}
