//! The files of each model: where Hugging Face has them, and where they lie under `speech.models`.

use std::path::{Path, PathBuf};
use std::str::FromStr;

pub const DEFAULT_VOICE: &str = "en_US-ljspeech-medium";
pub const DEFAULT_WHISPER: &str = "openai/whisper-tiny";

const VOICES_REPOSITORY: &str = "rhasspy/piper-voices";
const WHISPER_FILES: [&str; 4] = [
    "config.json",
    "added_tokens.json",
    "vocab.json",
    "model.safetensors",
];

/// The SHA-256 of the default models' files, by their place under `speech.models`.
#[rustfmt::skip]
const CHECKSUMS: [(&str, &str); 6] = [
    ("piper/en_US-ljspeech-medium.onnx", "6f52a751e2349abe7a76735eb09dc1875298c77ea2342ffd2fef79ff81b87f22"),
    ("piper/en_US-ljspeech-medium.onnx.json", "141d612cc0a95ed7efc1ca936b845c2364967f2e9217c5dbfcf69fc4d6c65860"),
    ("openai/whisper-tiny/config.json", "ffdccec4f3211f4c63310f2b7098f309fe70f3952cedc5e4d11e43f5b2379b98"),
    ("openai/whisper-tiny/added_tokens.json", "9715fd2243b6f06a5858b5e32950d2853f73dd5bc201aafcf76f5082a2d8acd1"),
    ("openai/whisper-tiny/vocab.json", "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9"),
    ("openai/whisper-tiny/model.safetensors", "7ebd0e69e78190ffe1438491fa05cc1f5c1aa3a4c4db3bc1723adbb551ea2395"),
];

pub trait Model {
    fn name(&self) -> &str;

    fn files(&self) -> Vec<ModelFile>;

    /// Looks at the disk. A file has its name only once it is whole.
    fn is_in(&self, models: &Path) -> bool {
        (self.files().iter()).all(|file| models.join(&file.place).is_file())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelFile {
    /// What follows the hub's address.
    pub url_path: String,
    /// Under `speech.models`.
    pub place: String,
}

impl ModelFile {
    pub fn known_sha256(&self) -> Option<&'static str> {
        let known = CHECKSUMS.iter().find(|each| each.0 == self.place)?;
        Some(known.1)
    }
}

/// Named as in `rhasspy/piper-voices`: `en_US-ljspeech-medium`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PiperVoice(String);

impl PiperVoice {
    /// Such as `en_US`.
    pub fn locale(&self) -> &str {
        self.0.split('-').next().unwrap_or_default()
    }

    pub fn speaker(&self) -> &str {
        self.0.split('-').nth(1).unwrap_or_default()
    }

    pub fn path(&self, models: &Path) -> PathBuf {
        models.join(format!("piper/{}.onnx", self.0))
    }
}

impl FromStr for PiperVoice {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let is_part = |part: &str| is_plain(part) && !part.contains('.');
        if name.split('-').count() == 3 && name.split('-').all(is_part) {
            return Ok(Self(name.to_owned()));
        }
        Err(format!(
            "{name:?} is not the name of a Piper voice, such as {DEFAULT_VOICE}"
        ))
    }
}

impl Model for PiperVoice {
    fn name(&self) -> &str {
        &self.0
    }

    fn files(&self) -> Vec<ModelFile> {
        let (name, folder) = (&self.0, self.0.replace('-', "/"));
        let language = self.locale().split('_').next().unwrap_or_default();
        let file = |ending| ModelFile {
            url_path: format!(
                "{VOICES_REPOSITORY}/resolve/main/{language}/{folder}/{name}.{ending}"
            ),
            place: format!("piper/{name}.{ending}"),
        };
        vec![file("onnx.json"), file("onnx")]
    }
}

/// Named by its repository: `openai/whisper-tiny`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Whisper(String);

impl Whisper {
    pub fn path(&self, models: &Path) -> PathBuf {
        models.join(&self.0)
    }
}

impl FromStr for Whisper {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if name.split('/').count() == 2 && name.split('/').all(is_plain) {
            return Ok(Self(name.to_owned()));
        }
        Err(format!(
            "{name:?} is not the name of a repository, such as {DEFAULT_WHISPER}"
        ))
    }
}

impl Model for Whisper {
    fn name(&self) -> &str {
        &self.0
    }

    fn files(&self) -> Vec<ModelFile> {
        let file = |file| ModelFile {
            url_path: format!("{}/resolve/main/{file}", self.0),
            place: format!("{}/{file}", self.0),
        };
        WHISPER_FILES.map(file).into()
    }
}

/// Whether it can stand in a path as it is.
fn is_plain(part: &str) -> bool {
    part.starts_with(char::is_alphanumeric)
        && (part.chars()).all(|each| each.is_alphanumeric() || "_-.".contains(each))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_file_of_the_default_models_has_a_checksum() {
        let mut files = PiperVoice::from_str(DEFAULT_VOICE).unwrap().files();
        files.extend(Whisper::from_str(DEFAULT_WHISPER).unwrap().files());
        assert!(files.iter().all(|file| file.known_sha256().is_some()));
        assert!(
            files[1]
                .url_path
                .ends_with("/en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx")
        );
    }

    #[test]
    fn a_name_cannot_leave_the_folder() {
        assert!(Whisper::from_str("../x").is_err() && Whisper::from_str("/x").is_err());
        assert!(PiperVoice::from_str("a/..-b-c").is_err());
    }
}
