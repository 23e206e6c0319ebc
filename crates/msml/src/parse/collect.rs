//! `<collect>` and its patterns.

use std::sync::Arc;
use std::time::Duration;

use super::dialog::Scope;
use super::element::Element;
use crate::{Collect, DigitPattern, Error, Iterations, Kind, Pattern, PatternFormat, Primitive};

const BETWEEN_KEYS: Duration = Duration::from_secs(4);

pub(super) fn read(element: &Element, scope: &mut Scope<'_>) -> Result<Collect, Error> {
    let iterate = element.iterate(Iterations::ONCE)?;
    let patterns = element.all("pattern").map(|pattern| {
        Ok(Pattern {
            digits: digits(pattern)?,
            reaction: scope.reaction(pattern, iterate)?,
        })
    });
    Ok(Collect {
        patterns: patterns.collect::<Result<_, Error>>()?,
        id: element.text("id"),
        clear_keys: element.flag("cleardb")?.unwrap_or(true),
        start_timer: scope.starts_timer(element, Kind::Collect)?,
        first_digit: element.timer("fdt", Duration::ZERO)?,
        inter_digit: element.timer("idt", BETWEEN_KEYS)?,
        extra_digit: element.timer("edt", BETWEEN_KEYS)?,
        max_time: element.timer("maxtime", Duration::ZERO)?,
        long_key: long_key(element)?,
        iterate,
        prompts: prompts(element, scope)?,
        on_detect: scope.handler(element, "detect")?,
        no_input: element.read_child("noinput", |it| scope.reaction(it, iterate))?,
        no_match: element.read_child("nomatch", |it| scope.reaction(it, iterate))?,
        on_exit: scope.handler(element, "dtmfexit")?,
    })
}

/// RFC 5707 §9.7.5: keys that `cleardb` leaves are compared at once, so they barge the prompt.
fn prompts(element: &Element, scope: &mut Scope<'_>) -> Result<Vec<Primitive>, Error> {
    let mut prompts = scope.prompts(element)?;
    for prompt in &mut prompts {
        if let Primitive::Play(play) = prompt {
            Arc::make_mut(play).yields_to_typeahead = play.barge;
        }
    }
    Ok(prompts)
}

fn long_key(element: &Element) -> Result<Option<Duration>, Error> {
    let allowed = Duration::from_millis(100)..=Duration::from_secs(100);
    match element.timer("ldd", Duration::ZERO)? {
        Some(time) if !allowed.contains(&time) => {
            Err(element.invalid("ldd", "0s, or 100ms to 100s"))
        }
        time => Ok(time),
    }
}

fn digits(pattern: &Element) -> Result<DigitPattern, Error> {
    let formats = [
        ("moml+digits", PatternFormat::Moml),
        ("mgcp", PatternFormat::Mgcp),
        ("megaco", PatternFormat::Megaco),
    ];
    let format = pattern
        .choice("format", &formats)?
        .unwrap_or(PatternFormat::Moml);
    let text = pattern.required("digits", Element::word)?;
    DigitPattern::parse(&text, format).map_err(|expected| pattern.invalid("digits", expected))
}
