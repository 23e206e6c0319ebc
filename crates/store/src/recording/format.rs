//! Decides what kind of file a destination gets, from the request's format and the extension.

use formats::{AmrBand, Container, Encoding, FormatHint, Law, SampleRate};
use sound::file::encoding_of_extension;

use crate::ErrorKind::Unsupported;
use crate::error::Attempt;
use crate::prompt::video_container_of;

/// The attribute that named a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Dest,
    AudioDest,
    VideoDest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Sound(SoundFormat),
    /// MP3, Ogg Opus or FLAC.
    Packed(Container, SampleRate),
    /// `.vid` or a bare stream.
    Pictures(Container),
    /// MP4, 3GP or WebM, with either medium or both.
    Movie(Container),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SoundFormat {
    /// WAV or headerless.
    pub(super) container: Container,
    pub(super) encoding: Encoding,
    pub(super) rate: SampleRate,
}

impl Format {
    pub(super) fn choose(
        role: Role,
        hint: &FormatHint,
        extension: &str,
        call_rate: SampleRate,
    ) -> Attempt<Self> {
        let of_video = match role {
            Role::Dest => container_of_dest(hint, extension),
            Role::AudioDest => container_of_dest(hint, extension)
                .filter(|&container| is_movie(container) && !is_sound_extension(extension)),
            Role::VideoDest => Some(container_of_pictures(hint, extension)),
        };
        match of_video {
            Some(container) if is_movie(container) => Ok(Self::Movie(container)),
            Some(container) => Ok(Self::Pictures(container)),
            None => Self::of_sound(hint, extension, call_rate),
        }
    }

    fn of_sound(hint: &FormatHint, extension: &str, call_rate: SampleRate) -> Attempt<Self> {
        let packed = match hint.container {
            Some(container) if !is_movie(container) => Some(container).filter(|&it| is_packed(it)),
            _ => packed_of_extension(extension)
                .filter(|_| hint.encoding.is_none_or(|it| it == Encoding::Pcm16)),
        };
        if let Some(container) = packed {
            return Ok(Self::Packed(container, hint.rate.unwrap_or(call_rate)));
        }
        let by_extension = encoding_of_extension(extension);
        let is_headerless = match hint.container {
            Some(Container::Wav) => false,
            // `video/raw` is about the pictures, and leaves a sound file its extension.
            Some(Container::Headerless) => !(extension == "wav" && names_video(hint)),
            _ => by_extension.is_some() || (hint.encoding.is_some() && is_raw(extension)),
        };
        let (container, encoding) = match hint.encoding {
            encoding if !is_headerless => (Container::Wav, encoding.or(Some(Encoding::Pcm16))),
            encoding => (Container::Headerless, encoding.or(by_extension)),
        };
        let encoding = encoding.ok_or_else(|| {
            Unsupported.because(
                "a headerless file needs its codec in the format attribute, such as \
                 format=\"audio/pcm;codecs=mulaw\"",
            )
        })?;
        // Without a header, only the rate that a play assumes is safe.
        let usual_rate = match (container, encoding) {
            (Container::Wav, Encoding::Pcm8 | Encoding::Pcm16) => call_rate,
            _ => SampleRate::NARROW,
        };
        Ok(Self::Sound(SoundFormat {
            container,
            encoding,
            rate: hint.rate.unwrap_or(usual_rate),
        }))
    }

    pub(super) fn can_be_stereo(self) -> bool {
        match self {
            Self::Sound(sound) => sound.container == Container::Wav,
            other => matches!(other, Self::Packed(..)),
        }
    }

    /// The extension for a name that we choose, and the Content-Type for an upload.
    pub(super) fn labels(self) -> (&'static str, &'static str) {
        const BYTES: &str = "application/octet-stream";
        match self {
            Self::Sound(sound) if sound.container == Container::Wav => ("wav", "audio/wav"),
            Self::Sound(SoundFormat { encoding, rate, .. }) => match encoding {
                Encoding::G711(Law::Mu) if rate == SampleRate::NARROW => ("ulaw", "audio/basic"),
                Encoding::G711(Law::Mu) => ("ulaw", BYTES),
                Encoding::G711(Law::A) => ("alaw", BYTES),
                Encoding::DialogicAdpcm => ("vox", BYTES),
                Encoding::Amr(AmrBand::Narrow) => ("amr", "audio/AMR"),
                Encoding::Amr(AmrBand::Wide) => ("awb", "audio/AMR-WB"),
                Encoding::G729 => ("g729", "audio/G729"),
                Encoding::G726 { .. } => ("g726", BYTES),
                Encoding::Pcm8 | Encoding::Pcm16 => ("pcm", BYTES),
            },
            Self::Packed(Container::Mp3, _) => ("mp3", "audio/mpeg"),
            Self::Packed(Container::OggOpus, _) => ("ogg", "audio/ogg"),
            Self::Packed(..) => ("flac", "audio/flac"),
            Self::Pictures(Container::Vid) => ("vid", BYTES),
            Self::Pictures(_) => ("raw", BYTES),
            Self::Movie(Container::ThreeGp) => ("3gp", "video/3gpp"),
            Self::Movie(Container::WebM) => ("webm", "video/webm"),
            Self::Movie(_) => ("mp4", "video/mp4"),
        }
    }
}

/// None if `dest` is a sound file.
fn container_of_dest(hint: &FormatHint, extension: &str) -> Option<Container> {
    let names_only_video = names_video(hint) && hint.encoding.is_none();
    match hint.container {
        _ if extension == "vid" => Some(Container::Vid),
        Some(Container::Wav) => None,
        Some(container) if is_packed(container) => None,
        Some(Container::Headerless) if !names_only_video => None,
        Some(container) if is_movie(container) => Some(container),
        _ if is_sound_extension(extension) => None,
        container => (hint.video_container.or(container)).or(video_container_of(extension)),
    }
}

fn container_of_pictures(hint: &FormatHint, extension: &str) -> Container {
    let for_both = (hint.container).filter(|&each| is_movie(each) || each == Container::Vid);
    match (hint.video_container.or(for_both)).or(video_container_of(extension)) {
        Some(container) if extension != "vid" && container != Container::Wav => container,
        _ => Container::Vid,
    }
}

fn names_video(hint: &FormatHint) -> bool {
    hint.video.is_some() || hint.video_container.is_some()
}

fn is_movie(container: Container) -> bool {
    matches!(
        container,
        Container::Mp4 | Container::ThreeGp | Container::WebM
    )
}

fn is_packed(container: Container) -> bool {
    matches!(
        container,
        Container::Mp3 | Container::OggOpus | Container::Flac
    )
}

fn packed_of_extension(extension: &str) -> Option<Container> {
    match extension {
        "mp3" => Some(Container::Mp3),
        "ogg" | "oga" | "opus" => Some(Container::OggOpus),
        "flac" => Some(Container::Flac),
        _ => None,
    }
}

fn is_sound_extension(extension: &str) -> bool {
    packed_of_extension(extension).is_some()
        || extension == "wav"
        || extension == "pcm"
        || encoding_of_extension(extension).is_some()
}

/// An extension that says "headerless", and not which codec.
fn is_raw(extension: &str) -> bool {
    matches!(extension, "pcm" | "raw" | "g726")
}

#[cfg(test)]
mod tests {
    use Container::{Headerless, Mp4, ThreeGp, Vid, Wav};
    use Role::{AudioDest, Dest, VideoDest};
    use formats::VideoCodec;

    use super::*;

    const MULAW: Encoding = Encoding::G711(Law::Mu);
    const WIDE_WAV: Format = sound(Wav, Encoding::Pcm16, 16000);

    const fn sound(container: Container, encoding: Encoding, hertz: u32) -> Format {
        Format::Sound(SoundFormat {
            container,
            encoding,
            rate: SampleRate(hertz),
        })
    }

    fn hint(container: Container, encoding: Option<Encoding>) -> FormatHint {
        FormatHint {
            container: Some(container),
            encoding,
            ..FormatHint::default()
        }
    }

    fn choose(role: Role, hint: FormatHint, extension: &str) -> Format {
        Format::choose(role, &hint, extension, SampleRate::WIDE).unwrap()
    }

    #[test]
    fn with_no_format_the_extension_decides() {
        for (role, extension, format) in [
            (Dest, "", WIDE_WAV),
            (Dest, "pcm", WIDE_WAV),
            (Dest, "ulaw", sound(Headerless, MULAW, 8000)),
            (Dest, "3gp", Format::Movie(ThreeGp)),
            (Dest, "vid", Format::Pictures(Vid)),
            (AudioDest, "m4a", Format::Movie(Mp4)),
            (VideoDest, "h263", Format::Pictures(Headerless)),
            (VideoDest, "", Format::Pictures(Vid)),
        ] {
            assert_eq!(choose(role, FormatHint::default(), extension), format);
        }
    }

    #[test]
    fn a_format_wins_over_the_extension() {
        assert_eq!(choose(Dest, hint(Wav, None), "mp4"), WIDE_WAV);
        assert_eq!(choose(Dest, hint(Mp4, None), "wav"), Format::Movie(Mp4));
        let format = choose(Dest, hint(Headerless, Some(MULAW)), "vox");
        assert_eq!(format, sound(Headerless, MULAW, 8000));
    }

    #[test]
    fn one_format_for_two_files_gives_each_its_part() {
        let raw = FormatHint {
            video_container: Some(Headerless),
            video: Some(VideoCodec::H263),
            ..hint(Headerless, Some(MULAW))
        };
        assert_eq!(
            choose(AudioDest, raw, "pcm"),
            sound(Headerless, MULAW, 8000)
        );
        assert_eq!(choose(AudioDest, raw, "wav"), sound(Wav, MULAW, 8000));
        assert_eq!(choose(VideoDest, raw, "vid"), Format::Pictures(Vid));
        assert_eq!(choose(VideoDest, raw, ""), Format::Pictures(Headerless));
        assert_eq!(choose(AudioDest, hint(Mp4, None), "wav"), WIDE_WAV);
    }

    #[test]
    fn headerless_sound_with_no_codec_asks_for_the_format() {
        let outcome = Format::choose(Dest, &hint(Headerless, None), "pcm", SampleRate::WIDE);
        assert!(outcome.unwrap_err().cause.contains("format attribute"));
    }
}
