//! `<play>` with what it plays, and `<record>`.

use std::time::Duration;

use formats::Digit;

use super::dialog::Scope;
use super::element::Element;
use super::format;
use crate::phrase::TYPES;
use crate::speech::Variable;
use crate::speech::languages::has_variables;
use crate::{
    Clip, Code, Error, Iterations, ObjectId, Phrase, Play, PlayItem, Record, RecordTrack, Spoken,
    VOCABULARY, VideoWishes,
};

/// A `<var>` is repeated by copying its words.
const MOST_PHRASE_ITERATIONS: u32 = 16;

pub(super) fn play(element: &Element, scope: &mut Scope<'_>) -> Result<Play, Error> {
    let items = element
        .children
        .iter()
        .filter(|child| !child.is("playexit"));
    let items = items.map(|child| item(child, element, scope));
    let mut items: Vec<_> = items.collect::<Result<_, _>>()?;
    items.shrink_to_fit();
    if items.is_empty() {
        let complaint = "needs <audio>, <video>, <media>, <var> or <tts>";
        return Err(element.error(Code::MissingContent, complaint));
    }
    let default = Play::default();
    let states = [("generate", false), ("suspend", true)];
    Ok(Play {
        id: element.text("id"),
        items,
        iterate: element.iterate(default.iterate)?,
        interval: element.time("interval")?.unwrap_or(default.interval),
        suspended: element
            .choice("initial", &states)?
            .unwrap_or(default.suspended),
        max_time: element.timer("maxtime", Duration::ZERO)?,
        barge: element.flag("barge")?.unwrap_or(default.barge),
        yields_to_typeahead: default.yields_to_typeahead,
        clear_keys: element.flag("cleardb")?.unwrap_or(default.clear_keys),
        offset: element.time("offset")?.unwrap_or(default.offset),
        skip: element.time("skip")?.unwrap_or(default.skip),
        on_exit: scope.handler(element, "playexit")?,
    })
}

fn item(element: &Element, play: &Element, scope: &mut Scope<'_>) -> Result<PlayItem, Error> {
    match element.name() {
        "audio" => clip(element, scope).map(PlayItem::Audio),
        "video" => clip(element, scope).map(PlayItem::Video),
        "var" => variable(element, play),
        "tts" => super::speech::tts(element, play).map(PlayItem::Tts),
        _ => media(element, scope),
    }
}

fn media(element: &Element, scope: &mut Scope<'_>) -> Result<PlayItem, Error> {
    let audio = element.read_child("audio", |audio| clip(audio, scope))?;
    let video = element.read_child("video", |video| clip(video, scope))?;
    match (audio, video) {
        (Some(audio), Some(video)) => Ok(PlayItem::Media { audio, video }),
        (Some(audio), None) => Ok(PlayItem::Audio(audio)),
        (None, Some(video)) => Ok(PlayItem::Video(video)),
        (None, None) => Err(element.error(Code::MissingContent, "needs <audio> or <video>")),
    }
}

fn clip(element: &Element, scope: &mut Scope<'_>) -> Result<Clip, Error> {
    let has_picture = element.is("video");
    let wishes = has_picture.then(|| wishes(element, scope)).transpose()?;
    Ok(Clip {
        uri: element.required("uri", Element::word)?,
        format: format::of_clip(element)?,
        iterate: element.iterate(Iterations::ONCE)?,
        wishes: wishes.unwrap_or_default(),
    })
}

fn wishes(element: &Element, scope: &mut Scope<'_>) -> Result<VideoWishes, Error> {
    if element.text("codecconfig").is_some() {
        let warning = "codecconfig has no effect";
        scope
            .reader
            .warn(element.position, || (warning.into(), None));
    }
    Ok(VideoWishes {
        profile: element.text("profile"),
        level: element.text("level"),
        width: element.number("imagewidth", 1..=16_384)?,
        height: element.number("imageheight", 1..=16_384)?,
        max_kilobits_per_second: element.number("maxbitrate", 1..=100_000_000)?,
        frames_per_second: element.number("framerate", 0.01..=1000.0)?,
    })
}

fn variable(element: &Element, play: &Element) -> Result<PlayItem, Error> {
    let speaker = if element.has("lang") { element } else { play };
    let language = super::speech::language(speaker)?.unwrap_or("en".into());
    if !has_variables(&language) {
        return Err(speaker.invalid("lang", "en, es, fr or de, the languages of <var>"));
    }
    let types: Vec<_> = TYPES.iter().map(|each| (each.0, *each)).collect();
    let (kind, subtypes, form) = element.required("type", |it, name| it.choice(name, &types))?;
    let subtype = subtype(element, subtypes)?;
    let read = |value: &str| Variable::of(language, kind, subtype, value);
    let mut variable = element.required("value", |it, name| it.value(name, form, read))?;
    let times = element.number("iterate", 1..=MOST_PHRASE_ITERATIONS)?;
    variable.words = variable.words.repeat(times.unwrap_or(1) as usize);
    let is_built_in = |spoken: &Spoken| match spoken {
        Spoken::Word(word) => VOCABULARY.contains(word),
        Spoken::Pause(_) => true,
    };
    if crate::speech::primary_subtag(&variable.language) == "en"
        && variable.words.iter().all(is_built_in)
    {
        return Ok(PlayItem::Phrase(Phrase(variable.words)));
    }
    Ok(PlayItem::Variable(variable))
}

fn subtype(element: &Element, subtypes: &[&'static str]) -> Result<&'static str, Error> {
    let Some(default) = subtypes.first() else {
        element.value("subtype", "none for this type", |text| {
            text.is_empty().then_some(())
        })?;
        return Ok("");
    };
    let choices: Vec<_> = subtypes.iter().map(|name| (*name, *name)).collect();
    Ok(element.choice("subtype", &choices)?.unwrap_or(default))
}

pub(super) fn record(element: &Element, scope: &mut Scope<'_>) -> Result<Record, Error> {
    let (mut dest, mut audio_dest) = (element.word("dest")?, element.word("audiodest")?);
    let video_dest = element.word("videodest")?;
    if dest.is_none() && video_dest.is_none() {
        dest = audio_dest.take();
    }
    let states = [("create", false), ("suspend", true)];
    let key = |text: &str| match text {
        "" => Some(None),
        _ => Digit::from_symbol(text.parse().ok()?).map(Some),
    };
    Ok(Record {
        id: element.text("id"),
        dest,
        audio_dest,
        video_dest,
        format: format::of_recording(element)?,
        wishes: wishes(element, scope)?,
        append: element.flag("append")?.unwrap_or(false),
        suspended: element.choice("initial", &states)?.unwrap_or(false),
        max_time: element.timer("maxtime", Duration::ZERO)?,
        pre_speech: element.timer("prespeech", Duration::ZERO)?,
        post_speech: element.timer("postspeech", Duration::ZERO)?,
        term_key: element.value("termkey", "one key", key)?.flatten(),
        beep: element.flag("beep")?.unwrap_or(false),
        clamps_dtmf: element.flag("clamp")?.unwrap_or(false),
        tracks: tracks(element)?,
        keeps_time_of_pauses: (element.choice("onpause", &[("skip", false), ("silence", true)])?)
            .unwrap_or(false),
        min_time: element.time("mintime")?.unwrap_or_default(),
        prompts: scope.prompts(element)?,
        on_exit: scope.handler(element, "recordexit")?,
    })
}

/// The channels from left to right. None at all is the target's voice alone.
fn tracks(record: &Element) -> Result<Vec<RecordTrack>, Error> {
    let mut chosen = [None, None];
    for element in record.all("track") {
        let media = [("audio", true), ("video", false)];
        let is_audio = element.choice("media", &media)?.unwrap_or(true);
        let call = |text: &str| match ObjectId::parse(text)? {
            ObjectId::Connection(id) => Some(id),
            ObjectId::Conference(_) => None,
        };
        let sides = [("from-id1", false), ("to-id1", true)];
        let track = RecordTrack {
            call: element.value("id1", "a connection", call)?,
            is_heard: element.choice("dir", &sides)?.unwrap_or(false),
        };
        if !is_audio && (track.call.is_some() || track.is_heard) {
            return Err(element.error(Code::InvalidValue, "can record only the target's own video"));
        }
        if is_audio {
            let index: usize = element.required("trackid", |it, name| it.number(name, 0..=1))?;
            if chosen[index].replace(track).is_some() {
                return Err(element.bad_value(Code::InvalidValue, "trackid", "two tracks have it"));
            }
        }
    }
    let own = |is_heard| RecordTrack {
        call: None,
        is_heard,
    };
    let channels = format::channels(record)?;
    Ok(match chosen {
        [_, Some(_)] if channels == Some(1) => {
            return Err(record.bad_value(
                Code::InvalidValue,
                "format",
                "one channel has no track 1",
            ));
        }
        [left, None] if channels != Some(2) => Vec::from_iter(left),
        [left, right] => vec![left.unwrap_or(own(false)), right.unwrap_or(own(true))],
    })
}
