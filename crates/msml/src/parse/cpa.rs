//! `<cpa>`

use std::time::Duration;

use super::dialog::Scope;
use super::element::Element;
use crate::{Cpa, Error, parse_time};

pub(super) fn read(element: &Element, scope: &mut Scope<'_>) -> Result<Cpa, Error> {
    let default = Cpa::default();
    let time = |name, default: Duration| {
        let read = |text: &str| parse_time(text).filter(|time| !time.is_zero());
        let given = element.value(name, "a time above 0, such as 500ms or 2s", read)?;
        Ok::<_, Error>(given.unwrap_or(default))
    };
    Ok(Cpa {
        id: element.text("id"),
        max_time: element.timer("maxtime", default.max_time.unwrap_or_default())?,
        waits_for_beep: element.flag("beep")?.unwrap_or(default.waits_for_beep),
        word: time("wordtime", default.word)?,
        pause: time("pausetime", default.pause)?,
        greeting: time("machinetime", default.greeting)?,
        final_silence: time("postspeech", default.final_silence)?,
        on_exit: scope.handler(element, "cpaexit")?,
    })
}
