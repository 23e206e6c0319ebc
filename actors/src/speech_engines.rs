//! Whether there is an engine for what a script would say or hear, and what to do if there is none.

use msml::speech::{Manner, Piece, Tts, Variable, primary_subtag};
use msml::{Code, Error, PlayItem, Primitive, Script, Spoken};
use settings::{Speech, SpeechEngine};
use speech::{Model, PiperVoice};
use worker::parts::SPEECH;

use crate::resources::Resources;

/// Looks at the disk only for a script that needs the embedded engine, or recordings in its place.
pub(crate) fn check(script: &Script, resources: &Resources) -> Result<(), Error> {
    let settings = || resources.config.get();
    for primitive in script.primitives() {
        match primitive {
            Primitive::Speech(_) => check_recognizer(&settings().speech)?,
            Primitive::Play(play) => play.items.iter().try_for_each(|item| match item {
                PlayItem::Tts(tts) => check_tts(tts, &settings().speech),
                PlayItem::Variable(variable) => check_variable(variable, resources),
                PlayItem::Phrase(_) if settings().speech.synthesizes_variables => {
                    check_voice(&Manner::plain("en".into()), &settings().speech)
                }
                _ => Ok(()),
            })?,
            _ => {}
        }
    }
    Ok(())
}

/// The voice of that name, else the first of the same country, else of the same language.
pub(crate) fn piper_voice<'a>(
    manner: &Manner,
    settings: &'a Speech,
) -> Result<&'a PiperVoice, Error> {
    let is_named = |voice: &PiperVoice| {
        let name = manner.voice.as_deref().unwrap_or_default();
        name.eq_ignore_ascii_case(voice.name()) || name.eq_ignore_ascii_case(voice.speaker())
    };
    let (locale, language) = (
        manner.language.replace('-', "_"),
        primary_subtag(&manner.language),
    );
    let voices = settings.piper_voices.iter();
    let fitting =
        voices.filter(|voice| is_named(voice) || primary_subtag(voice.locale()) == language);
    let best = fitting.min_by_key(|voice| {
        (
            !is_named(voice),
            !locale.eq_ignore_ascii_case(voice.locale()),
        )
    });
    best.ok_or_else(|| {
        let text = format!(
            "there is no voice for the language {}: add one to speech.piper_voices, and run `media_server models`",
            manner.language
        );
        Error::new(Code::InvalidValue, text)
    })
}

pub(crate) fn mrcp_recognizer(resources: &Resources) -> Option<String> {
    match &resources.config.get().speech.recognizer {
        SpeechEngine::Mrcp(uri) => Some(uri.clone()),
        SpeechEngine::Embedded | SpeechEngine::OpenAi(_) => None,
    }
}

fn check_tts(tts: &Tts, settings: &Speech) -> Result<(), Error> {
    let of_its_uri = (tts.pieces().is_empty()).then(|| Manner::plain(tts.language.clone()));
    let manners = tts.pieces().iter().filter_map(|piece| match piece {
        Piece::Passage(passage) => Some(&passage.manner),
        Piece::Pause(_) | Piece::Audio { .. } => None,
    });
    let mut manners: Vec<_> = manners.chain(&of_its_uri).collect();
    manners.dedup_by_key(|manner| (&manner.language, &manner.voice));
    (manners.into_iter()).try_for_each(|manner| check_voice(manner, settings))
}

fn check_variable(variable: &Variable, resources: &Resources) -> Result<(), Error> {
    let manner = Manner::plain(variable.language.clone());
    check_voice(&manner, &resources.config.get().speech).or_else(|mut error| {
        let language = primary_subtag(&variable.language);
        let missing = variable.words.iter().find_map(|spoken| match spoken {
            Spoken::Word(word) if !resources.voice.has(&language, word) => Some(word),
            _ => None,
        });
        // The word is not named, since it tells of the value.
        error.description += &format!("; or put its recordings in media.voice/{language}");
        missing.map_or(Ok(()), |_| Err(error))
    })
}

fn check_voice(manner: &Manner, settings: &Speech) -> Result<(), Error> {
    match settings.synthesizer {
        SpeechEngine::Embedded => check_embedded(piper_voice(manner, settings)?, settings),
        _ => Ok(()),
    }
}

fn check_recognizer(settings: &Speech) -> Result<(), Error> {
    match settings.recognizer {
        SpeechEngine::Embedded => check_embedded(&settings.whisper, settings),
        _ => Ok(()),
    }
}

pub(crate) fn check_embedded(model: &dyn Model, settings: &Speech) -> Result<(), Error> {
    let mut lacks = Vec::new();
    if !model.is_in(&settings.models) {
        lacks.push(format!(
            "the model {} is missing; run `media_server models`",
            model.name()
        ));
    }
    lacks.extend(SPEECH.check().err().map(|missing| missing.to_string()));
    if lacks.is_empty() {
        return Ok(());
    }
    let text = format!("speech is not available: {}", lacks.join(". Also, "));
    Err(Error::new(Code::NoResource, text))
}
