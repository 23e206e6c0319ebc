//! An element whose names are known to be right, and the typed reading of its attributes.
//!
//! Every reader gives `None` for an absent attribute and 410 for a bad one.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use super::Reader;
use super::grammar::Rule;
use crate::time::decibels;
use crate::{Code, Error, Iterations, Position, parse_time};

pub(super) type Read<T> = Result<Option<T>, Error>;

pub(super) struct Element {
    rule: &'static Rule,
    /// Its name as the request spells it.
    written: String,
    attributes: Vec<(&'static str, String)>,
    /// Attributes that were ignored as unknown but look like these, for when one is then missed.
    misspelt: Vec<&'static str>,
    pub(super) children: Vec<Element>,
    /// The text of a `<format>`.
    pub(super) own_text: String,
    /// Of `<tts>` and `<grammar>`, which hold another language: the element as it was written.
    pub(super) content: Option<Box<super::tree::Node>>,
    /// Linting has left a faulty child out, so what remains may seem too little.
    pub(super) has_lost_child: bool,
    pub(super) position: Position,
}

impl Element {
    pub(super) fn new(rule: &'static Rule, written: String, position: Position) -> Self {
        Self {
            rule,
            written,
            attributes: Vec::new(),
            misspelt: Vec::new(),
            children: Vec::new(),
            own_text: String::new(),
            content: None,
            has_lost_child: false,
            position,
        }
    }

    pub(super) fn set(&mut self, name: &'static str, value: String) {
        self.unset(name);
        self.attributes.push((name, value));
    }

    pub(super) fn unset(&mut self, name: &str) {
        self.attributes.retain(|(held, _)| *held != name);
    }

    /// The attribute that an error of [`Self::required`] or [`Self::bad_value`] is about.
    pub(super) fn attribute_at_fault(&self, error: &Error) -> Option<&'static str> {
        let rest = error.description.get(1 + self.written.len()..)?;
        let name = match rest.strip_prefix("> needs the attribute ") {
            Some(name) => name,
            None => rest.strip_prefix(' ')?.split_once('=')?.0,
        };
        let mut names = self.rule.attributes.iter().copied();
        names.find(|each| *each == name)
    }

    /// Warns of an unknown attribute.
    pub(super) fn ignore(
        &mut self,
        name: &str,
        hint: impl FnOnce() -> Option<&'static str>,
        reader: &mut Reader,
    ) {
        reader.warn(self.position, || {
            let hint = hint();
            self.misspelt.extend(hint);
            let element = &self.written;
            (
                format!("<{element}> has no attribute {name:.40}, which is ignored"),
                hint,
            )
        });
    }

    pub(super) fn name(&self) -> &'static str {
        self.rule.name
    }

    pub(super) fn is(&self, name: &str) -> bool {
        self.rule.name == name
    }

    pub(super) fn attributes(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.attributes
            .iter()
            .map(|(name, value)| (*name, value.trim()))
    }

    pub(super) fn get(&self, wanted: &str) -> Option<&str> {
        debug_assert!(
            self.rule.attributes.contains(&wanted),
            "{wanted} is not in the grammar"
        );
        let found = self.attributes.iter().find(|(name, _)| *name == wanted);
        found.map(|(_, value)| value.trim())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// An empty value counts as absent.
    pub(super) fn text(&self, name: &str) -> Option<Arc<str>> {
        self.get(name)
            .filter(|text| !text.is_empty())
            .map(Arc::from)
    }

    pub(super) fn required<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Self, &str) -> Read<T>,
    ) -> Result<T, Error> {
        read(self, name)?.ok_or_else(|| Error {
            hint: self.misspelt.iter().copied().find(|meant| *meant == name),
            ..self.error(
                Code::MissingAttribute,
                format_args!("needs the attribute {name}"),
            )
        })
    }

    pub(super) fn value<T>(
        &self,
        name: &str,
        expected: impl Display,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Read<T> {
        let value = self.get(name).map(read);
        value
            .map(|value| value.ok_or_else(|| self.invalid(name, expected)))
            .transpose()
    }

    /// Any text but none.
    pub(super) fn word(&self, name: &str) -> Read<Arc<str>> {
        self.value(name, "a value", |text| {
            (!text.is_empty()).then(|| text.into())
        })
    }

    pub(super) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Read<T> {
        let Some(text) = self.get(name) else {
            return Ok(None);
        };
        match choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(text))
        {
            Some((_, value)) => Ok(Some(*value)),
            None => {
                let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
                Err(self.invalid(name, words.join(" or ")))
            }
        }
    }

    pub(super) fn flag(&self, name: &str) -> Read<bool> {
        match self.get(name) {
            Some("1") => Ok(Some(true)),
            Some("0") => Ok(Some(false)),
            _ => self.choice(name, &[("true", true), ("false", false)]),
        }
    }

    pub(super) fn number<T>(&self, name: &str, range: RangeInclusive<T>) -> Read<T>
    where
        T: FromStr + PartialOrd + Display,
    {
        let (least, most) = (range.start(), range.end());
        self.value(
            name,
            format_args!("a number from {least} to {most}"),
            |text| text.parse().ok().filter(|number| range.contains(number)),
        )
    }

    pub(super) fn decibels(&self, name: &str, range: RangeInclusive<i8>) -> Read<i8> {
        let (least, most) = (*range.start(), *range.end());
        let read = |text: &str| decibels(text, range);
        self.value(
            name,
            format_args!("whole decibels from {least} to {most}"),
            read,
        )
    }

    pub(super) fn time(&self, name: &str) -> Read<Duration> {
        self.value(name, "a time such as 500ms or 5s", parse_time)
    }

    /// A time of which zero means never.
    pub(super) fn timer(&self, name: &str, default: Duration) -> Read<Duration> {
        Ok(Some(self.time(name)?.unwrap_or(default)).filter(|time| !time.is_zero()))
    }

    pub(super) fn iterate(&self, default: Iterations) -> Result<Iterations, Error> {
        let read = |text: &str| match text.parse::<i64>() {
            Ok(-1) => Some(Iterations::Forever),
            Ok(times @ 1..) => times.try_into().ok().map(Iterations::Times),
            _ => text
                .eq_ignore_ascii_case("forever")
                .then_some(Iterations::Forever),
        };
        Ok(self
            .value("iterate", "a count from 1, or forever", read)?
            .unwrap_or(default))
    }

    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.is(name))
    }

    /// Shows it and all below it, in document order.
    pub(super) fn visit(&self, visitor: &mut impl FnMut(&Self)) {
        visitor(self);
        self.children.iter().for_each(|child| child.visit(visitor));
    }

    /// A child that may stand only once.
    pub(super) fn child<'a>(&'a self, name: &'a str) -> Read<&'a Self> {
        let mut all = self.all(name);
        match (all.next(), all.next()) {
            (_, Some(second)) => {
                let complaint = format_args!("may stand only once in <{}>", self.written);
                Err(second.error(Code::InvalidContent, complaint))
            }
            (first, None) => Ok(first),
        }
    }

    /// Reads a child that may stand only once.
    pub(super) fn read_child<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Read<T> {
        self.child(name)?.map(read).transpose()
    }

    /// An error whose description is a sentence about this element.
    pub(super) fn error(&self, code: Code, complaint: impl Display) -> Error {
        self.at(code, format!("<{}> {complaint}", self.written))
    }

    pub(super) fn invalid(&self, name: &str, expected: impl Display) -> Error {
        self.bad_value(
            Code::InvalidValue,
            name,
            format_args!("expected {expected}"),
        )
    }

    /// The value is quoted inside its tag, which is where masking looks for secrets.
    pub(super) fn bad_value(&self, code: Code, name: &str, complaint: impl Display) -> Error {
        let value = self.get(name).unwrap_or_default().replace(['"', '<'], "'");
        self.at(
            code,
            format!("<{} {name}=\"{value:.200}\">: {complaint}", self.written),
        )
    }

    fn at(&self, code: Code, description: String) -> Error {
        Error {
            position: Some(self.position),
            ..Error::new(code, description)
        }
    }
}
