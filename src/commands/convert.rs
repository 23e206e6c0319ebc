//! `media_server convert`

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, ValueEnum, value_parser};
use formats::{Container, Encoding, FormatHint, Law, SampleRate, VideoCodec};
use sound::Resampler;
use sound::file::encoding_of_extension;
use video::Picture;

use crate::files::{self, Draft, Sound, name};

/// How much of a movie is held in memory, and so how finely its two media are interleaved.
const FRAGMENT: Duration = Duration::from_secs(1);

const EXAMPLES: &str = "\
Outputs, by extension:
  .wav                  sound in any codec below; pcm16 unless --codec says otherwise
  .ulaw .alaw .vox      headerless sound
  .amr .awb .g729       AMR, AMR-WB, and bare G.729 frames
  .pcm .raw .g726       headerless sound in the codec that --codec names
  .mp4 .3gp .m4a        pictures, and sound as 16-bit PCM; .m4a takes only the sound
  .vid .h263 .h264      pictures alone

Examples:
  media_server convert greeting.mp3 greeting.wav --codec mulaw --rate 8000
  media_server convert old.vox old.wav --input-rate 6000
  media_server convert message.vid message.mp4 --sound message.pcm --input-codec mulaw
  media_server convert clip.mp4 clip.vid";

/// Convert between the file formats that the server reads and writes
///
/// Reads whatever the server plays, and knows it by its content. Headerless sound needs a telling
/// extension or --input-codec. Sound comes out as mono. Pictures are repacked and keep their codec.
/// An input is never overwritten, and a failure leaves no output.
#[derive(Args)]
#[command(after_long_help = EXAMPLES)]
pub(super) struct Convert {
    /// A sound or video file
    input: PathBuf,

    /// Its extension picks the format
    output: PathBuf,

    /// Take the sound from this file, to go with the input's pictures
    #[arg(long, value_name = "FILE")]
    sound: Option<PathBuf>,

    /// The codec of the sound to write
    #[arg(long)]
    codec: Option<Codec>,

    /// The sample rate to write [default: the input's; 8000 for headerless sound]
    #[arg(long, value_name = "HERTZ", value_parser = value_parser!(u32).range(4000..=48_000))]
    rate: Option<u32>,

    /// The codec of headerless sound to read
    #[arg(long, value_name = "CODEC")]
    input_codec: Option<Codec>,

    /// The sample rate of headerless sound to read [default: 8000]
    #[arg(long, value_name = "HERTZ", value_parser = value_parser!(u32).range(4000..=48_000))]
    input_rate: Option<u32>,

    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Codec {
    Mulaw,
    Alaw,
    Pcm8,
    Pcm16,
    Vox,
    G726_16,
    G726_24,
    G726_32,
    G726_40,
}

impl From<Codec> for Encoding {
    fn from(codec: Codec) -> Self {
        match codec {
            Codec::Mulaw => Self::G711(Law::Mu),
            Codec::Alaw => Self::G711(Law::A),
            Codec::Pcm8 => Self::Pcm8,
            Codec::Pcm16 => Self::Pcm16,
            Codec::Vox => Self::DialogicAdpcm,
            Codec::G726_16 => Self::G726 { bits: 2 },
            Codec::G726_24 => Self::G726 { bits: 3 },
            Codec::G726_32 => Self::G726 { bits: 4 },
            Codec::G726_40 => Self::G726 { bits: 5 },
        }
    }
}

enum Target {
    Sound(Container, Encoding),
    /// With the codec that the extension demands.
    Pictures(Container, Option<VideoCodec>),
    Movie(Container),
    SoundInMp4,
}

impl Convert {
    pub(super) fn run(self) -> Result<()> {
        let target = self.target()?;
        let draft = Draft::new(&self.output, &[&self.input, self.sound_path()])?;
        let output = self.output.display();
        ensure!(
            self.force || !self.output.exists(),
            "{output} exists; --force replaces it"
        );
        match target {
            Target::Sound(container, encoding) => self.write_sound(&draft, container, encoding)?,
            Target::Pictures(container, wanted) => {
                let pictures = self.required_pictures(wanted)?;
                self.write_movie(&draft, container, Some(pictures), None)?;
            }
            Target::Movie(container) => {
                let (pictures, sound) = (self.pictures()?, self.sound()?);
                self.write_movie(&draft, container, pictures, sound)?;
            }
            Target::SoundInMp4 => {
                self.write_movie(&draft, Container::Mp4, None, Some(self.required_sound()?))?;
            }
        }
        draft.keep()
    }

    fn target(&self) -> Result<Target> {
        let (extension, codec) = (
            files::extension(&self.output),
            self.codec.map(Encoding::from),
        );
        let target = match (extension.as_str(), encoding_of_extension(&extension)) {
            (_, Some(encoding)) if codec.is_none_or(|codec| codec == encoding) => {
                Target::Sound(Container::Headerless, encoding)
            }
            (_, Some(_)) => bail!("--codec contradicts the extension .{extension}"),
            ("wav", _) => Target::Sound(Container::Wav, codec.unwrap_or(Encoding::Pcm16)),
            ("pcm" | "raw" | "g726", _) => {
                let codec = codec.ok_or_else(|| anyhow!("a .{extension} file needs --codec"))?;
                Target::Sound(Container::Headerless, codec)
            }
            ("mp4" | "m4v", _) => Target::Movie(Container::Mp4),
            ("3gp" | "3gpp", _) => Target::Movie(Container::ThreeGp),
            ("m4a", _) => Target::SoundInMp4,
            ("vid", _) => Target::Pictures(Container::Vid, None),
            ("h263" | "263", _) => Target::Pictures(Container::Headerless, Some(VideoCodec::H263)),
            ("h264" | "264", _) => Target::Pictures(Container::Headerless, Some(VideoCodec::H264)),
            _ => bail!(
                "{}: the extension must be .wav, .ulaw, .alaw, .vox, .amr, .awb, .g729, .pcm, .raw, .g726, .mp4, .3gp, \
                 .m4a, .vid, .h263 or .h264",
                self.output.display()
            ),
        };
        self.check_options(&target, &extension)?;
        Ok(target)
    }

    /// An option that would do nothing is a mistake.
    fn check_options(&self, target: &Target, extension: &str) -> Result<()> {
        let is_about_sound = self.sound.is_some() || self.codec.is_some() || self.rate.is_some();
        match target {
            Target::Pictures(..) if is_about_sound => bail!("a .{extension} file holds no sound"),
            Target::Sound(..) | Target::SoundInMp4 if self.sound.is_some() => {
                bail!("--sound goes with pictures, and a .{extension} file holds none")
            }
            Target::Movie(_) | Target::SoundInMp4
                if self.codec.is_some_and(|codec| codec != Codec::Pcm16) =>
            {
                bail!("the sound of a .{extension} file is always pcm16")
            }
            _ => Ok(()),
        }
    }

    fn sound_path(&self) -> &Path {
        self.sound.as_ref().unwrap_or(&self.input)
    }

    fn sound(&self) -> Result<Option<Sound>> {
        let hint = FormatHint {
            encoding: self.input_codec.map(Encoding::from),
            rate: self.input_rate.map(SampleRate),
            ..FormatHint::default()
        };
        let sound = match &self.sound {
            Some(path) => Sound::require(path, &hint).map(Some),
            None => Sound::open(&self.input, &hint),
        };
        sound.map_err(|error| match error.downcast_ref() {
            Some(sound::file::Error::UnknownFormat) => anyhow!(
                "{}: the format is unknown; if it is headerless sound, name it with --input-codec",
                self.sound_path().display()
            ),
            _ => error,
        })
    }

    fn required_sound(&self) -> Result<Sound> {
        let sound = self.sound()?;
        sound.ok_or_else(|| anyhow!("{}: it holds no sound", self.input.display()))
    }

    fn pictures(&self) -> Result<Option<video::Reader>> {
        let mut reader = None;
        if files::is_video(&self.input)? {
            let opened = video::Reader::open(files::open(&self.input)?);
            reader = Some(opened.with_context(name(&self.input))?);
        }
        let reader = reader.filter(|reader| reader.codec().is_some());
        let input = self.input.display();
        ensure!(
            reader.is_some() || self.sound.is_none(),
            "--sound goes with pictures, and {input} holds none"
        );
        Ok(reader)
    }

    fn required_pictures(&self, wanted: Option<VideoCodec>) -> Result<video::Reader> {
        let input = self.input.display();
        let reader = self.pictures()?;
        let reader = reader.ok_or_else(|| anyhow!("{input}: it holds no pictures"))?;
        match (reader.codec(), wanted) {
            (Some(found), Some(wanted)) if found != wanted => {
                bail!("{input} holds {found}, and pictures are not coded again as {wanted}")
            }
            _ => Ok(reader),
        }
    }

    fn write_sound(&self, draft: &Draft, container: Container, encoding: Encoding) -> Result<()> {
        let mut sound = self.required_sound()?;
        // Without a header, only the rate that a play assumes is safe.
        let usual = match container {
            Container::Wav => sound.rate(),
            _ => SampleRate::NARROW,
        };
        let rate = self.rate.map_or(usual, SampleRate);
        let writer =
            sound::file::Writer::create(draft.file()?, container, encoding, rate, sound.rate());
        let mut writer = writer.with_context(name(&self.output))?;
        let mut piece = Vec::new();
        while sound.read(&mut piece)? {
            writer.write(&piece).with_context(name(&self.output))?;
            piece.clear();
        }
        writer.finish(None).with_context(name(&self.output))
    }

    fn write_movie(
        &self,
        draft: &Draft,
        container: Container,
        mut pictures: Option<video::Reader>,
        sound: Option<Sound>,
    ) -> Result<()> {
        let codec = pictures.as_ref().and_then(video::Reader::codec);
        let mut track = sound.map(|sound| Track::new(sound, self.rate.map(SampleRate)));
        let (input, output) = (|| name(&self.input)(), || name(&self.output)());
        ensure!(
            codec.is_some() || track.is_some(),
            "{}: it is empty",
            input()
        );
        let rate = track.as_ref().map(|track| track.rate);
        let writer = video::Writer::create(draft.file()?, container, codec, rate);
        let mut writer = writer.with_context(output)?;
        let (mut picture, mut samples) = (Picture::default(), Vec::new());
        let (mut pictures_reach, mut sound_reaches) = (Duration::ZERO, Duration::ZERO);
        let mut horizon = Duration::ZERO;
        while pictures.is_some() || track.is_some() {
            horizon += FRAGMENT;
            while let Some(reader) = pictures.as_mut().filter(|_| pictures_reach < horizon) {
                if reader.next_picture(&mut picture).with_context(input)? {
                    writer.write_picture(&picture).with_context(output)?;
                    pictures_reach = picture.time;
                } else {
                    pictures = None;
                }
            }
            while let Some(open) = track.as_mut().filter(|_| sound_reaches < horizon) {
                samples.clear();
                let has_more = open.read(&mut samples)?;
                writer.write_sound(&samples).with_context(output)?;
                sound_reaches += open.rate.duration_of(samples.len());
                track.take_if(|_| !has_more);
            }
            writer.flush().with_context(output)?;
        }
        writer.finish(None).with_context(output)
    }
}

/// A movie's sound, at the rate that is written.
struct Track {
    sound: Sound,
    rate: SampleRate,
    resampler: Resampler,
}

impl Track {
    fn new(sound: Sound, rate: Option<SampleRate>) -> Self {
        let rate = rate.unwrap_or(sound.rate());
        Self {
            resampler: Resampler::new(sound.rate(), rate),
            sound,
            rate,
        }
    }

    /// Appends the next piece, and returns false if that was the last.
    fn read(&mut self, samples: &mut Vec<i16>) -> Result<bool> {
        let mut piece = Vec::new();
        let has_more = self.sound.read(&mut piece)?;
        if has_more {
            self.resampler.push(&piece, samples)
        } else {
            self.resampler.finish(samples)
        }
        Ok(has_more)
    }
}
