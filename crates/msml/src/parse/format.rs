//! Reads `format` as loosely as clients write it, with `audiosamplerate` and `audiosamplesize`.

use formats::{AmrBand, Container, Encoding, FormatHint, Law, SampleRate, VideoCodec};

use super::element::Element;
use crate::time::decimal;
use crate::{Code, Error};

/// The words of a `format`, sorted by what they name.
#[derive(Default)]
struct Label {
    audio_container: Option<Container>,
    video_container: Option<Container>,
    codec: Option<Codec>,
    video: Option<VideoCodec>,
    rate: Option<SampleRate>,
    channels: Option<String>,
    /// The first word that names nothing that we can write.
    unknown: Option<String>,
}

#[derive(Clone, Copy)]
enum Codec {
    Exact(Encoding),
    /// These two need `audiosamplesize`.
    Linear,
    G726,
}

/// A file's own header wins, so a word that we do not know is no reason to refuse it.
pub(super) fn of_clip(element: &Element) -> Result<FormatHint, Error> {
    let label = Label::read(element, "format")?;
    let needs_size = label.audio_container == Some(Container::Headerless);
    label.hint(element, needs_size)
}

pub(super) fn of_recording(element: &Element) -> Result<FormatHint, Error> {
    to_write(element, "format")
}

/// The `srcformat` and the `destformat` of a `<fileop>`.
pub(super) fn of_conversion(element: &Element) -> Result<(FormatHint, FormatHint), Error> {
    if Label::read(element, "destformat")?
        .channels
        .is_some_and(|count| count != "1")
    {
        return Err(element.invalid("destformat", "a format with one channel"));
    }
    let from = Label::read(element, "srcformat")?.hint(element, false)?;
    Ok((from, to_write(element, "destformat")?))
}

/// How many a recording's `format` asks for.
pub(super) fn channels(element: &Element) -> Result<Option<u8>, Error> {
    match Label::read(element, "format")?.channels.as_deref() {
        None => Ok(None),
        Some("1") => Ok(Some(1)),
        Some("2") => Ok(Some(2)),
        Some(_) => Err(element.invalid("format", "a format with one channel or two")),
    }
}

fn to_write(element: &Element, attribute: &str) -> Result<FormatHint, Error> {
    let label = Label::read(element, attribute)?;
    if let Some(word) = &label.unknown {
        let complaint = format_args!("this server cannot record as {word:.40}");
        return Err(element.bad_value(Code::InvalidValue, attribute, complaint));
    }
    let hint = label.hint(element, true)?;
    if label.is_vocoder() && hint.container != Some(Container::Headerless) {
        let complaint = "this server records amr, amr-wb and g729 only in files of their own";
        return Err(element.bad_value(Code::InvalidValue, "format", complaint));
    }
    Ok(hint)
}

impl Label {
    fn read(element: &Element, attribute: &str) -> Result<Self, Error> {
        let text = element
            .get(attribute)
            .unwrap_or_default()
            .to_ascii_lowercase();
        let mut label = Self::default();
        for part in text.split([';', ':', ',']) {
            let (name, word) = part.split_once('=').unwrap_or(("codecs", part));
            let word = word.trim_matches([' ', '"', '\'']);
            let known = match name.trim() {
                "codecs" | "codec" => label.take(word),
                "channels" => {
                    label.channels = Some(word.to_owned());
                    true
                }
                "rate" => {
                    label.rate = sample_rate(word);
                    label.rate.is_some()
                }
                _ => true,
            };
            if !known {
                label.unknown.get_or_insert_with(|| word.to_owned());
            }
        }
        // These have files of their own, whatever the name.
        if label.is_vocoder() && label.video_container.is_none() {
            label.audio_container.get_or_insert(Container::Headerless);
        }
        Ok(label)
    }

    fn is_vocoder(&self) -> bool {
        matches!(
            self.codec,
            Some(Codec::Exact(Encoding::Amr(_) | Encoding::G729))
        )
    }

    /// False for a word that names nothing known.
    fn take(&mut self, word: &str) -> bool {
        let (class, name) = word.split_once('/').unwrap_or(("", word));
        let name = name.strip_prefix("x-").unwrap_or(name);
        // These name a codec and its container at once, and so cannot stand in another container.
        if let Some(packed) =
            packed(name).filter(|_| class != "video" && self.video_container.is_none())
        {
            return *self.audio_container.get_or_insert(packed) == packed
                || self.audio_container == Some(Container::WebM) && name == "opus";
        }
        let container = container(name);
        let (codec, video) = (audio_codec(name), video_codec(name));
        // A type that is named after a codec, such as audio/basic, is that codec with no header.
        let bare = (codec.is_some() || video.is_some()).then_some(Container::Headerless);
        match class {
            "audio" => self.audio_container = container.or(bare),
            "video" => self.video_container = container.or(bare),
            _ if bare.is_none() => self.audio_container = container.or(self.audio_container),
            _ => {}
        }
        // audio/pcm is any headerless sound, whereas codecs=pcm is linear.
        if class.is_empty() || container.is_none() {
            self.codec = codec.or(self.codec);
            self.video = video.or(self.video);
        }
        container.or(bare).is_some()
            || ["", "native"].contains(&word)
            || (word == "opus"
                && [self.audio_container, self.video_container].contains(&Some(Container::WebM)))
    }

    fn hint(&self, element: &Element, needs_size: bool) -> Result<FormatHint, Error> {
        let expected = "a rate from 4 to 192 kHz, in kHz or in Hz";
        let rate = element.value("audiosamplerate", expected, sample_rate)?;
        let size = element.number("audiosamplesize", 1..=64)?;
        let encoding = match self.encoding(size) {
            Err(expected) if needs_size => return Err(element.invalid("audiosamplesize", expected)),
            encoding => encoding.unwrap_or_default(),
        };
        // A .vid holds no sound, and "raw" says nothing of the sound unless its codec is named.
        let shared = match self.video_container {
            Some(Container::Mp4 | Container::ThreeGp | Container::WebM) => self.video_container,
            Some(Container::Headerless | Container::Vid) if self.codec.is_some() => {
                Some(Container::Headerless)
            }
            _ => None,
        };
        Ok(FormatHint {
            container: self.audio_container.or(shared),
            video_container: self.video_container,
            encoding,
            rate: rate.or(self.rate),
            video: self.video,
        })
    }

    /// The error says which sizes the codec has.
    fn encoding(&self, size: Option<u8>) -> Result<Option<Encoding>, &'static str> {
        Ok(Some(match (self.codec, size) {
            (Some(Codec::Exact(encoding)), _) => encoding,
            (Some(Codec::Linear), None) | (Some(Codec::Linear) | None, Some(16)) => Encoding::Pcm16,
            (Some(Codec::Linear), Some(8)) => Encoding::Pcm8,
            (Some(Codec::Linear), _) => return Err("8 or 16 for linear PCM"),
            (Some(Codec::G726), None) => Encoding::G726 { bits: 4 },
            (Some(Codec::G726), Some(bits @ 2..=5)) => Encoding::G726 { bits },
            (Some(Codec::G726), _) => return Err("2 to 5 for G.726"),
            (None, _) => return Ok(None),
        }))
    }
}

fn container(name: &str) -> Option<Container> {
    Some(match name {
        "wav" | "wave" | "vnd.wave" => Container::Wav,
        "pcm" | "vox" | "raw" | "proprietary" => Container::Headerless,
        "vid" => Container::Vid,
        "webm" => Container::WebM,
        "mp4" => Container::Mp4,
        "3gp" | "3gpp" => Container::ThreeGp,
        _ => return None,
    })
}

fn packed(name: &str) -> Option<Container> {
    match name {
        "mpeg" | "mp3" => Some(Container::Mp3),
        "ogg" | "opus" => Some(Container::OggOpus),
        "flac" => Some(Container::Flac),
        _ => None,
    }
}

/// The numbers are WAV format tags, in hexadecimal (RFC 2361).
fn audio_codec(name: &str) -> Option<Codec> {
    let name = name.replace(['-', '_', '.'], "");
    Some(Codec::Exact(match name.as_str() {
        "pcm" | "linear" | "l16" | "1" => return Some(Codec::Linear),
        "g726" | "45" | "64" => return Some(Codec::G726),
        "mulaw" | "ulaw" | "pcmu" | "g711u" | "g711ulaw" | "basic" | "7" => Encoding::G711(Law::Mu),
        "alaw" | "pcma" | "g711a" | "g711alaw" | "alawbasic" | "6" => Encoding::G711(Law::A),
        "l8" => Encoding::Pcm8,
        "g729" | "g729a" => Encoding::G729,
        "amr" | "amrnb" => Encoding::Amr(AmrBand::Narrow),
        "amrwb" => Encoding::Amr(AmrBand::Wide),
        "dialogicadpcm" | "oki" | "10" | "17" => Encoding::DialogicAdpcm,
        "g72616" => Encoding::G726 { bits: 2 },
        "g72624" => Encoding::G726 { bits: 3 },
        "g72632" => Encoding::G726 { bits: 4 },
        "g72640" => Encoding::G726 { bits: 5 },
        _ => return None,
    }))
}

fn video_codec(name: &str) -> Option<VideoCodec> {
    let starts = |stems: [&str; 3]| stems.iter().any(|stem| name.starts_with(stem));
    if name == "vp8" {
        Some(VideoCodec::Vp8)
    } else if starts(["h263", "h.263", "s263"]) {
        Some(VideoCodec::H263)
    } else {
        starts(["h264", "h.264", "avc1"]).then_some(VideoCodec::H264)
    }
}

fn sample_rate(text: &str) -> Option<SampleRate> {
    let hertz = match decimal(text)? {
        11.0 => 11_025.0,
        22.0 => 22_050.0,
        44.0 => 44_100.0,
        kilohertz @ ..1000.0 => kilohertz * 1000.0,
        hertz => hertz,
    };
    (4000.0..=192_000.0)
        .contains(&hertz)
        .then(|| SampleRate(hertz.round() as u32))
}
