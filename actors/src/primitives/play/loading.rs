//! Turns one item of a `<play>` into a segment for the engine.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use engine::{Endpoint, Segment};
use formats::{Form, VideoCodec};
use msml::{Clip, Code, Error, Phrase, Play, PlayItem, Spoken, VideoWishes, mask};
use slog::{Logger, warn};
use store::{Access, Footage, Listener, Live, Opened, Pictures, Prompt, Sound, Utterance, Wanted};
use tokio::task::spawn_blocking;
use video::Picture;

use super::playlist::SegmentStart;
use super::streaming;
use crate::errors::{fault, storage_error};
use crate::messages::prompts::Decode;
use crate::primitives::scope::DialogScope;
use crate::resources::{Resources, locate};

/// Stands for the length of long sound whose file does not state one.
pub(super) const UNKNOWN_LENGTH: Duration = Duration::from_secs(365 * 24 * 3600);

pub(super) struct Loader {
    resources: Arc<Resources>,
    access: Access,
    target: Endpoint,
    form: Form,
    video: Option<VideoCodec>,
    log: Logger,
    listener: Listener,
    /// What is open already, and is not fetched again. Then the download that is being played.
    opened: RefCell<Option<Opened>>,
}

/// Each medium with how often it is played within the one segment; `None` is for ever.
pub(super) struct Loaded {
    sound: Option<(Sound, Option<u32>)>,
    pictures: Option<(Pictures, Option<u32>)>,
    loader: Loader,
}

/// What is wanted of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tracks {
    Audio,
    Video,
    Both,
}

pub(super) fn uri(item: &PlayItem) -> Option<&str> {
    match item {
        PlayItem::Audio(clip) | PlayItem::Video(clip) => Some(&clip.uri),
        PlayItem::Media { audio, .. } => Some(&audio.uri),
        PlayItem::Phrase(_) | PlayItem::Variable(_) | PlayItem::Tts(_) => None,
    }
}

impl Loader {
    /// Takes the call's codecs of this moment.
    pub(super) fn new(scope: &DialogScope, listener: Listener, playing: Option<Live>) -> Self {
        let media = scope.target.media.get();
        Self {
            resources: Arc::clone(&scope.target.resources),
            access: scope.access,
            target: scope.target.endpoint.clone(),
            form: media.law.map_or(Form::Linear(media.rate), Form::G711),
            video: media.video,
            log: scope.log.clone(),
            listener,
            opened: RefCell::new(
                (playing.map(Opened::Live)).or_else(|| scope.target.announcement.get().cloned()),
            ),
        }
    }

    pub(super) fn silence(&self, length: Duration, place: SegmentStart) -> Segment {
        Segment {
            form: self.form,
            sound: None,
            pictures: None,
            least_length: length,
            offset: place.offset,
            iteration: place.iteration,
            start: place.start,
        }
    }

    /// `None` for video on a call that has none.
    pub(super) async fn load(self, play: Arc<Play>, item: usize) -> Result<Option<Loaded>, Error> {
        let (mut sound_times, mut picture_times) = (Some(1), Some(1));
        let (sound, pictures) = match &play.items[item] {
            PlayItem::Video(_) if self.video.is_none() => return Ok(None),
            PlayItem::Video(clip) => {
                let prompt = self.decode(clip, Tracks::Both).await?;
                (prompt.sound, prompt.pictures)
            }
            // Where an offset lies among several items shows only by their lengths.
            PlayItem::Audio(clip) if play.offset.is_zero() || play.items.len() == 1 => {
                (self.sound_as_it_comes(clip).await?, None)
            }
            PlayItem::Audio(clip) => (self.sound_of(clip).await?, None),
            PlayItem::Phrase(phrase) => (Some(self.speak(phrase).await?), None),
            PlayItem::Variable(_) | PlayItem::Tts(_) => unreachable!("it is a recital"),
            PlayItem::Media { audio, video } => {
                let pictures = async {
                    match self.video {
                        Some(_) => Ok(self.decode(video, Tracks::Video).await?.pictures),
                        None => Ok(None),
                    }
                };
                (sound_times, picture_times) = (audio.iterate.times(), video.iterate.times());
                let (sound, pictures) = futures_util::join!(self.sound_of(audio), pictures);
                (sound?, pictures?)
            }
        };
        Ok(Some(Loaded {
            sound: sound.map(|sound| (sound, sound_times)),
            pictures: pictures.map(|pictures| (pictures, picture_times)),
            loader: self,
        }))
    }

    async fn sound_as_it_comes(&self, clip: &Clip) -> Result<Option<Sound>, Error> {
        let opened = self.open(clip).await?;
        self.opened.replace(Some(opened.clone()));
        match opened {
            Opened::Live(live) => Ok(Some(Sound::Long(live.sound(clip.format, self.form)))),
            Opened::Whole(_) => self.sound_of(clip).await,
        }
    }

    async fn open(&self, clip: &Clip) -> Result<Opened, Error> {
        let library = &self.resources.library;
        let location = locate(library, &clip.uri, self.access)?;
        let opened = self.opened.borrow().clone();
        match opened.filter(|opened| *opened.location() == location) {
            Some(opened) => Ok(opened.refreshed()),
            None => (library.open_to_play(&location).await).map_err(|error| storage_error(&error)),
        }
    }

    async fn sound_of(&self, clip: &Clip) -> Result<Option<Sound>, Error> {
        let sound = self.decode(clip, Tracks::Audio).await?.sound;
        let text = || format!("{}: the file has no sound", mask(&clip.uri));
        sound
            .map(Some)
            .ok_or_else(|| Error::new(Code::Unreadable, text()))
    }

    async fn decode(&self, clip: &Clip, tracks: Tracks) -> Result<Prompt, Error> {
        let library = &self.resources.library;
        let source = library.complete(self.open(clip).await?).await;
        let source = source.map_err(|error| storage_error(&error))?;
        let location = source.location().clone();
        let decode = Decode {
            source,
            hint: clip.format,
            wanted: Wanted {
                sound: (tracks != Tracks::Video).then_some(self.form),
                pictures: tracks != Tracks::Audio,
            },
        };
        let prompt = self.resources.prompts.send(decode).await.map_err(fault)??;
        if let Some((file, call)) = prompt.pictures.as_ref().zip(self.video) {
            (self.resources.video)
                .admit_play(file, call, &self.target, &location)
                .await?;
            for unmet in unmet_wishes(&clip.wishes, file) {
                warn!(self.log, # "MOML", "{} does not have the {} that was asked for", location, unmet);
            }
        }
        Ok(prompt)
    }

    async fn speak(&self, phrase: &Phrase) -> Result<Sound, Error> {
        let utterance = |spoken: &Spoken| match *spoken {
            Spoken::Word(word) => Utterance::Word(word),
            Spoken::Pause(length) => Utterance::Pause(length),
        };
        let phrase: Vec<_> = phrase.0.iter().map(utterance).collect();
        let (resources, form) = (Arc::clone(&self.resources), self.form);
        let sound = spawn_blocking(move || resources.voice.sound(phrase, form));
        (sound.await.map_err(fault)?).map_err(|error| storage_error(&error))
    }
}

/// The attributes that the file does not meet. It plays all the same, in what the call's SDP allows.
fn unmet_wishes(wishes: &VideoWishes, file: &Pictures) -> Vec<&'static str> {
    let Some(file) = &file.properties else {
        return Vec::new();
    };
    let differs =
        |wish: Option<u32>, fact: Option<u32>| wish.zip(fact).is_some_and(|(a, b)| a != b);
    // H.264's level 3.1 is written 31 in the stream.
    let level = |text: &str| text.replace('.', "").parse().ok();
    let profile = |text: &str| match text.to_ascii_lowercase().as_str() {
        "baseline" => Some(file.profile.filter(|&its| its == 0).map_or(66, u32::from)),
        "main" => Some(77),
        "high" => Some(100),
        number => number.parse().ok(),
    };
    let frame_rate = wishes.frames_per_second.zip(file.frame_rate);
    let bit_rate = wishes.max_kilobits_per_second.zip(file.bit_rate);
    let checks = [
        (
            "imagewidth",
            differs(wishes.width.map(u32::from), Some(file.width)),
        ),
        (
            "imageheight",
            differs(wishes.height.map(u32::from), Some(file.height)),
        ),
        (
            "profile",
            differs(
                wishes.profile.as_deref().and_then(profile),
                file.profile.map(u32::from),
            ),
        ),
        (
            "level",
            differs(
                wishes.level.as_deref().and_then(level),
                file.level.map(u32::from),
            ),
        ),
        (
            "framerate",
            frame_rate.is_some_and(|(wish, fact)| (f64::from(wish) - fact).abs() > 1.0),
        ),
        (
            "maxbitrate",
            bit_rate.is_some_and(|(most, fact)| fact / 1000 > most),
        ),
    ];
    let unmet = checks.into_iter().filter(|&(_, is_unmet)| is_unmet);
    unmet.map(|(name, _)| name).collect()
}

fn repeated(length: Duration, times: Option<u32>) -> Duration {
    length.saturating_mul(times.unwrap_or(u32::MAX))
}

impl Loaded {
    pub(super) fn length(&self) -> Duration {
        let length = |(sound, times): &(Sound, _)| {
            repeated(sound.duration().unwrap_or(UNKNOWN_LENGTH), *times)
        };
        let sound = self.sound.as_ref().map(length).unwrap_or_default();
        sound.max(self.picture_length())
    }

    /// The download that it plays from, if that is still under way.
    pub(super) fn live(&self) -> Option<Live> {
        let is_live =
            matches!(&self.sound, Some((Sound::Long(long), _)) if long.device().is_none());
        match &*self.loader.opened.borrow() {
            Some(Opened::Live(live)) if is_live => Some(live.clone()),
            _ => None,
        }
    }

    /// An image is shown for as long as its sound lasts, or alone until the play is ended.
    fn picture_length(&self) -> Duration {
        if (self.pictures.as_ref()).is_some_and(|(it, _)| it.codec == VideoCodec::Still) {
            return if self.sound.is_some() {
                Duration::ZERO
            } else {
                UNKNOWN_LENGTH
            };
        }
        let length = |(pictures, times): &(Pictures, _)| repeated(pictures.duration, *times);
        self.pictures.as_ref().map(length).unwrap_or_default()
    }

    /// What is long, or repeats within the segment, is streamed, and so opened off this thread.
    pub(super) async fn into_segment(self, place: SegmentStart) -> Result<Segment, Error> {
        let is_at_hand = matches!(&self.sound, None | Some((Sound::Whole(_), Some(1))))
            && (self.pictures.as_ref()).is_none_or(|(each, times)| {
                matches!((&each.footage, times), (Footage::Whole(_), Some(1)))
            });
        if is_at_hand {
            return self.segment(place);
        }
        let segment = spawn_blocking(move || self.segment(place));
        segment.await.map_err(fault)?
    }

    fn segment(self, place: SegmentStart) -> Result<Segment, Error> {
        let silence = self.loader.silence(self.picture_length(), place);
        let readers = &self.loader.resources.readers;
        let sound = self.sound.map(|(sound, times)| match (sound, times) {
            (Sound::Whole(clip), Some(1)) => Ok(engine::Sound::Whole(clip)),
            (sound, _) => {
                let listener = self.loader.listener.clone();
                streaming::sound(sound, times, place.offset, listener, readers)
                    .map(engine::Sound::Streamed)
            }
        });
        let no_thread =
            |error| Error::new(Code::NoResource, format!("no thread for a stream: {error}"));
        let sound = sound.transpose().map_err(no_thread)?;
        let pictures = self.pictures.map(|(pictures, times)| {
            let codec = pictures.codec;
            if let (Footage::Whole(all), VideoCodec::Still) = (&pictures.footage, codec) {
                let at_offset = |image: &Picture| Picture {
                    time: place.offset,
                    ..image.clone()
                };
                return (
                    codec,
                    engine::Pictures::Whole(all.iter().map(at_offset).collect()),
                );
            }
            if let (Footage::Whole(all), Some(1)) = (&pictures.footage, times) {
                return (codec, engine::Pictures::Whole(Arc::clone(all)));
            }
            let feed = streaming::pictures(pictures, times, place.offset, readers);
            (codec, engine::Pictures::Streamed(feed))
        });
        Ok(Segment {
            sound,
            pictures,
            ..silence
        })
    }
}
