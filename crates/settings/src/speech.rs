//! The keys under `speech`.

use std::env;
use std::path::PathBuf;

use speech::{DEFAULT_VOICE, DEFAULT_WHISPER, PiperVoice, Whisper};

use crate::keys::Keys;
use crate::values::FromText;
use crate::{Size, Token};

#[derive(Clone, Debug, PartialEq)]
pub struct Speech {
    pub synthesizer: SpeechEngine,
    pub recognizer: SpeechEngine,
    pub models: PathBuf,
    pub piper_voices: Vec<PiperVoice>,
    pub whisper: Whisper,
    pub preload: bool,
    pub api_key: Option<Token>,
    pub synthesizer_model: String,
    pub recognizer_model: String,
    pub voice: String,
    /// `speech.variables`: English ones are synthesized too.
    pub synthesizes_variables: bool,
    pub cache_size: Size,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SpeechEngine {
    Embedded,
    /// The URL under which `/audio` lies, with no slash at its end.
    OpenAi(String),
    /// The SIP URI of an MRCPv2 server.
    Mrcp(String),
}

struct Name(String);

struct Variables {
    are_synthesized: bool,
}

pub(crate) fn read(keys: &mut Keys) -> Speech {
    Speech {
        synthesizer: keys.value("speech.synthesizer", "embedded"),
        recognizer: keys.value("speech.recognizer", "embedded"),
        models: keys.optional("speech.models").unwrap_or_else(cache_folder),
        piper_voices: keys.list("speech.piper_voices", DEFAULT_VOICE),
        whisper: keys.value("speech.whisper", DEFAULT_WHISPER),
        preload: keys.value("speech.preload", "false"),
        api_key: keys.optional("speech.api_key"),
        synthesizer_model: keys.value::<Name>("speech.synthesizer_model", "tts-1").0,
        recognizer_model: keys.value::<Name>("speech.recognizer_model", "whisper-1").0,
        voice: keys.value::<Name>("speech.voice", "alloy").0,
        synthesizes_variables: (keys.value::<Variables>("speech.variables", "recordings"))
            .are_synthesized,
        cache_size: keys.value("speech.cache_size", "32MiB"),
    }
}

/// By the XDG Base Directory Specification.
fn cache_folder() -> PathBuf {
    let folder = |name| {
        env::var_os(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    cache
        .unwrap_or_else(|| "/var/cache".into())
        .join("media_server/models")
}

impl FromText for SpeechEngine {
    fn from_text(text: &str) -> Result<Self, String> {
        let is_plain =
            !text.contains(|each: char| !each.is_ascii_graphic() || "@?#".contains(each));
        match text.split_once("://") {
            _ if text.eq_ignore_ascii_case("embedded") => Ok(Self::Embedded),
            None if is_mrcp(text) => Ok(Self::Mrcp(text.to_owned())),
            Some(("http" | "https", rest)) if is_plain && !rest.is_empty() => {
                Ok(Self::OpenAi(text.trim_end_matches('/').to_owned()))
            }
            _ => Err(
                "expected embedded, a URL such as http://127.0.0.1:8000/v1, or a SIP URI such as \
                 sip:127.0.0.1:8060, with no password or parameters"
                    .into(),
            ),
        }
    }
}

/// Its SIP goes over UDP, so no parameter could change anything.
fn is_mrcp(text: &str) -> bool {
    let is_plain = |part: &str, marks: &str| {
        !part.is_empty()
            && (part.chars()).all(|each| each.is_ascii_alphanumeric() || marks.contains(each))
    };
    text.strip_prefix("sip:").is_some_and(|rest| {
        let (user, host) = rest.split_once('@').unwrap_or(("any", rest));
        is_plain(user, "-_.+") && is_plain(host, "-_.:[]")
    })
}

impl FromText for Name {
    fn from_text(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.contains(char::is_control) {
            return Err(format!("{text:?} is not a name"));
        }
        Ok(Self(text.to_owned()))
    }
}

impl FromText for Variables {
    fn from_text(text: &str) -> Result<Self, String> {
        match text {
            "recordings" | "synthesizer" => Ok(Self {
                are_synthesized: text == "synthesizer",
            }),
            _ => Err(format!("{text:?} is not one of recordings, synthesizer")),
        }
    }
}

impl FromText for PiperVoice {
    fn from_text(text: &str) -> Result<Self, String> {
        text.parse()
    }
}

impl FromText for Whisper {
    fn from_text(text: &str) -> Result<Self, String> {
        text.parse()
    }
}
