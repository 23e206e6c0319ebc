//! Turns a source into what a call can be sent: short files whole, long ones as streams.

mod pictures;
mod sound;
mod spaced;

use std::io::Read;
use std::time::Duration;

use ::sound::file::refuse_text;
use formats::{Container, Form, FormatHint, SampleRate};

pub use self::pictures::{Footage, LongFootage, PictureStream, Pictures};
pub(crate) use self::sound::{Decoder, Layout, SoundCoder};
pub use self::sound::{LongSound, Sound, SoundStream};
pub(crate) use self::spaced::{Spaced, SpacedReader};
use crate::ErrorKind::Unsupported;
use crate::error::{At, Attempt};
use crate::{Listener, Result, Source};

/// Enough to know a video file or a web page by.
const HEAD_BYTES: u64 = 512;
const MATROSKA: &[u8] = b"\x1A\x45\xDF\xA3";

/// The media to take from a file. What is not wanted is not read, and so cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub sound: Option<Form>,
    pub pictures: bool,
}

/// Each medium is there if it was wanted and the file has it. Clones share their content.
#[derive(Clone, Debug, Default)]
pub struct Prompt {
    pub sound: Option<Sound>,
    pub pictures: Option<Pictures>,
}

impl Prompt {
    /// Blocks. Damage late in a long file shows only when its stream gets there.
    pub fn decode(source: &Source, hint: &FormatHint, wanted: Wanted) -> Result<Self> {
        Self::read(source, hint, wanted).at(source.location())
    }

    /// Of the longer medium. None only for long sound whose file does not state its length.
    pub fn duration(&self) -> Option<Duration> {
        let pictures = self.pictures.as_ref().map(|pictures| pictures.duration);
        let sound = (self.sound.as_ref()).map_or(Some(Duration::ZERO), Sound::duration)?;
        Some(sound.max(pictures.unwrap_or_default()))
    }

    /// What keeping this prompt costs in memory.
    pub fn bytes(&self) -> usize {
        self.sound.as_ref().map_or(0, Sound::bytes)
            + self.pictures.as_ref().map_or(0, Pictures::bytes)
    }

    /// A long prompt keeps its file open for as long as it lives, so a cache should count those.
    pub fn is_long(&self) -> bool {
        let footage = self.pictures.as_ref().map(|pictures| &pictures.footage);
        matches!(self.sound, Some(Sound::Long(_))) || matches!(footage, Some(Footage::Long(_)))
    }

    fn read(source: &Source, hint: &FormatHint, wanted: Wanted) -> Attempt<Self> {
        let mut prompt = Self::default();
        let origin = Origin::of(source, hint, wanted)?;
        if let Some(form) = wanted.sound {
            prompt.sound = Sound::read(source, origin, form)?;
        }
        if wanted.pictures && origin == Origin::VideoFile {
            prompt.pictures = Pictures::read(source)?;
        }
        Ok(prompt)
    }
}

/// The sound of a file that has nothing else which would be lost.
pub(crate) fn sound_alone(
    source: &Source,
    hint: &FormatHint,
    listener: Listener,
) -> Attempt<Decoder> {
    let wanted = Wanted {
        sound: Some(Form::Linear(SampleRate::NARROW)),
        pictures: true,
    };
    let origin = Origin::of(source, hint, wanted)?;
    if origin == Origin::VideoFile && video::Reader::open(source.reader())?.codec().is_some() {
        return Err(Unsupported.because("it has video, and only audio is converted or appended"));
    }
    Decoder::open(source, origin, listener)?.ok_or_else(|| Unsupported.because("it has no sound"))
}

/// Which family of readers a file is for.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    SoundFile(FormatHint),
    VideoFile,
}

impl Origin {
    fn of(source: &Source, hint: &FormatHint, wanted: Wanted) -> Attempt<Self> {
        let mut head = Vec::new();
        source.reader().take(HEAD_BYTES).read_to_end(&mut head)?;
        refuse_text(&head)?;
        let extension = source.extension().unwrap_or_default();
        let is_named_video = video_container_of(extension).is_some();
        // The reader of sound files knows more of Matroska's sound than that of video files.
        if head.starts_with(MATROSKA) && !wanted.pictures {
            return Ok(Self::SoundFile(*hint));
        }
        if video::is_video(&head) {
            // A bare stream opens with two zero bytes and little more, as headerless sound may.
            // A JPEG opens as quiet mu-law may.
            let is_named_sound = hint.encoding.is_some() || source.clues(*hint).name_a_codec();
            let is_lookalike = (head.starts_with(&[0, 0]) || video::is_still(&head))
                && !head.get(4..).is_some_and(|rest| rest.starts_with(b"ftyp"))
                && is_named_sound
                && !(is_named_video || hint.video.is_some());
            return Ok(if is_lookalike {
                Self::SoundFile(*hint)
            } else {
                Self::VideoFile
            });
        }
        if wanted.sound.is_some() && !is_named_video {
            return Ok(Self::SoundFile(*hint));
        }
        // Video was expected. Only a file that proves to be sound is spared the video reader's error.
        let plain = FormatHint::default();
        let names_only_sound = hint.video.is_none() && !is_named_video;
        let hint = if names_only_sound { hint } else { &plain };
        match ::sound::file::Reader::open_with(source.reader(), &source.clues(*hint)) {
            Ok(_) => Ok(Self::SoundFile(*hint)),
            Err(_) => Ok(Self::VideoFile),
        }
    }
}

/// The container of pictures that an extension in lower case stands for.
pub(crate) fn video_container_of(extension: &str) -> Option<Container> {
    match extension {
        "vid" => Some(Container::Vid),
        "mp4" | "m4a" | "m4v" | "mov" => Some(Container::Mp4),
        "webm" => Some(Container::WebM),
        "3gp" | "3gpp" | "3g2" => Some(Container::ThreeGp),
        "h263" | "263" | "h264" | "264" => Some(Container::Headerless),
        _ => None,
    }
}
