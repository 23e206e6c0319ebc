//! `<dtmfgen>` and `<tonegen>`.

use std::time::Duration;

use formats::Digit;

use super::dialog::Scope;
use super::element::Element;
use crate::{Code, DtmfGen, Error, Iterations, Sine, Tone, ToneGen, parse_milliseconds};

const KEY_TIME: Duration = Duration::from_millis(100);

pub(super) fn dtmfgen(element: &Element, scope: &mut Scope<'_>) -> Result<DtmfGen, Error> {
    let keys = |text: &str| {
        let keys: Option<Vec<_>> = text.chars().map(Digit::from_symbol).collect();
        keys.filter(|keys| !keys.is_empty())
    };
    let length = |text: &str| parse_milliseconds(text).filter(|time| time.as_millis() > 0);
    let duration = element.value("dur", "a time above zero, such as 100ms", length)?;
    let interval = element.value("interval", "a time such as 100ms", parse_milliseconds)?;
    Ok(DtmfGen {
        id: element.text("id"),
        keys: element.required("digits", |it, name| {
            it.value(name, "keys of 0-9, A-D, * and #", keys)
        })?,
        level_dbm0: element.decibels("level", -96..=0)?.unwrap_or(-6),
        duration: duration.unwrap_or(KEY_TIME),
        interval: interval.unwrap_or(KEY_TIME),
        on_exit: scope.handler(element, "dtmfgenexit")?,
    })
}

pub(super) fn tonegen(element: &Element, scope: &mut Scope<'_>) -> Result<ToneGen, Error> {
    let mut tones = element
        .children
        .iter()
        .filter_map(|child| match child.name() {
            "tone" => Some(tone(child)),
            "silence" => Some(silence(child).map(pause)),
            _ => None,
        })
        .collect::<Result<Vec<_>, _>>()?;
    tones.retain(|tone| tone.duration != Some(Duration::ZERO));
    if tones.is_empty() {
        return Err(element.error(Code::MissingContent, "needs a <tone>"));
    }
    Ok(ToneGen {
        id: element.text("id"),
        tones,
        iterate: element.iterate(Iterations::ONCE)?,
        on_exit: scope.handler(element, "tonegenexit")?,
    })
}

fn tone(element: &Element) -> Result<Tone, Error> {
    let sines = [
        element.read_child("tone1", sine)?,
        element.read_child("tone2", sine)?,
    ];
    if sines == [None, None] {
        return Err(element.error(Code::MissingContent, "needs <tone1> or <tone2>"));
    }
    let duration = element.required("duration", Element::time)?;
    Ok(Tone {
        sines: sines
            .into_iter()
            .flatten()
            .filter(|sine| sine.hertz > 0)
            .collect(),
        duration: Some(duration).filter(|time| !time.is_zero()),
        silence: element.all("silence").map(silence).sum::<Result<_, _>>()?,
        iterate: element.iterate(Iterations::ONCE)?,
    })
}

fn sine(element: &Element) -> Result<Sine, Error> {
    let hertz = |text: &str| {
        let number = text
            .to_ascii_lowercase()
            .trim_end_matches("hz")
            .trim()
            .parse();
        number.ok().filter(|hertz| *hertz < 4000)
    };
    Ok(Sine {
        hertz: element.required("freq", |it, name| it.value(name, "0 to 3999 Hz", hertz))?,
        level_dbm0: element.required("atten", |it, name| it.decibels(name, -96..=0))?,
    })
}

fn silence(element: &Element) -> Result<Duration, Error> {
    // The grammar lets sends into <silence> for the sake of its namesake in <vad>.
    if let Some(child) = element.children.first() {
        return Err(child.error(
            Code::ForbiddenContent,
            "is not allowed in the <silence> of a tone",
        ));
    }
    element.required("duration", Element::time)
}

fn pause(duration: Duration) -> Tone {
    Tone {
        sines: Vec::new(),
        duration: Some(duration),
        silence: Duration::ZERO,
        iterate: Iterations::ONCE,
    }
}
