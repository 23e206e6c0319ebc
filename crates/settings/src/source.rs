//! What the file and the environment say, as one flat map of dotted keys.

use std::collections::BTreeMap;
use std::path::Path;

use config::{Environment, File, FileFormat, Map, Source, Value, ValueKind};

use crate::{Error, read_text, slips};

pub(crate) type Given = BTreeMap<String, Origin>;

#[derive(Clone)]
pub(crate) struct Origin {
    /// The file's name, or the variable's.
    pub(crate) place: String,
    pub(crate) value: ValueKind,
}

pub(crate) fn file(path: &Path) -> Result<Given, Error> {
    toml(&read_text(path)?, &path.display().to_string())
}

pub(crate) fn toml(text: &str, place: &str) -> Result<Given, Error> {
    let table = File::from_str(text, FileFormat::Toml)
        .collect()
        .map_err(|error| Error::new(format!("{place}: {}", explain(&error.to_string(), text))))?;
    let mut given = Given::new();
    flatten("", table, place, &mut given);
    Ok(given)
}

/// The process's own variables, unless others are passed.
pub(crate) fn environment(variables: Option<Map<String, String>>) -> Result<Given, Error> {
    let found = Environment::with_prefix("MEDIA_SERVER")
        .separator("__")
        .source(variables)
        .collect()
        .map_err(|error| Error::new(error.to_string()))?;
    let given = found.into_iter().map(|(key, value)| {
        let place = format!("MEDIA_SERVER__{}", key.replace('.', "__").to_uppercase());
        let value = value.kind;
        (key, Origin { place, value })
    });
    Ok(given.collect())
}

fn flatten(prefix: &str, table: Map<String, Value>, place: &str, given: &mut Given) {
    for (name, value) in table {
        let key = format!("{prefix}{name}");
        match value.kind {
            ValueKind::Table(inner) => flatten(&format!("{key}."), inner, place, given),
            value => {
                let place = place.to_owned();
                given.insert(key, Origin { place, value });
            }
        }
    }
}

fn explain(message: &str, text: &str) -> String {
    let message = without_excerpt(message);
    let slip = || {
        let (position, _) = message.split_once(": ")?;
        let number: usize = position
            .strip_prefix("line ")?
            .split(',')
            .next()?
            .parse()
            .ok()?;
        let cause = slips::in_line(text.lines().nth(number.checked_sub(1)?)?)?;
        Some(format!("{position}: {cause}"))
    };
    slip().unwrap_or(message)
}

/// The parser quotes the faulty line, which may hold the token, and this message may reach a log.
fn without_excerpt(message: &str) -> String {
    let is_excerpt = |line: &str| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit())
            .starts_with('|')
    };
    let parts: Vec<_> = (message.trim_start_matches("TOML parse error at ").lines())
        .filter(|line| !line.is_empty() && !is_excerpt(line))
        .collect();
    parts.join(": ")
}
