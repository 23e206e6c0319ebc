//! What each primitive is asked to do, with the defaults applied.

use std::sync::Arc;
use std::time::Duration;

use formats::{Digit, FormatHint};

use crate::speech::{Tts, Variable};
use crate::{Actions, AgcLevels, DigitPattern, Phrase, Primitive};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Iterations {
    /// At least 1.
    Times(u32),
    Forever,
}

impl Iterations {
    pub const ONCE: Self = Self::Times(1);

    /// `None` is for ever.
    pub fn times(self) -> Option<u32> {
        match self {
            Self::Times(times) => Some(times),
            Self::Forever => None,
        }
    }

    /// Whether nothing is left after `done` rounds.
    pub fn is_reached(self, done: u32) -> bool {
        matches!(self, Self::Times(times) if done >= times)
    }
}

/// RFC 5707 §9.7.1
#[derive(Clone, Debug)]
pub struct Play {
    pub id: Option<Arc<str>>,
    /// Never empty in a parsed script.
    pub items: Vec<PlayItem>,
    pub iterate: Iterations,
    /// The pause between iterations.
    pub interval: Duration,
    pub suspended: bool,
    pub max_time: Option<Duration>,
    pub barge: bool,
    /// Keys that are already in the buffer barge it too.
    pub yields_to_typeahead: bool,
    /// `cleardb`
    pub clear_keys: bool,
    pub offset: Duration,
    /// The step of `forward` and `backward`.
    pub skip: Duration,
    pub on_exit: Actions,
}

impl Default for Play {
    fn default() -> Self {
        Self {
            id: None,
            items: Vec::new(),
            iterate: Iterations::ONCE,
            interval: Duration::ZERO,
            suspended: false,
            max_time: None,
            barge: false,
            yields_to_typeahead: false,
            clear_keys: false,
            offset: Duration::ZERO,
            skip: Duration::from_secs(3),
            on_exit: Actions::default(),
        }
    }
}

impl Play {
    pub fn clips(&self) -> impl Iterator<Item = &Clip> {
        let clips = self.items.iter().flat_map(|item| match item {
            PlayItem::Audio(clip) | PlayItem::Video(clip) => [Some(clip), None],
            PlayItem::Media { audio, video } => [Some(audio), Some(video)],
            PlayItem::Phrase(_) | PlayItem::Variable(_) | PlayItem::Tts(_) => [None, None],
        });
        clips.flatten()
    }

    pub(super) fn uris(&self) -> impl Iterator<Item = &str> {
        let spoken = self.items.iter().flat_map(|item| match item {
            PlayItem::Tts(tts) => tts.uris(),
            _ => Vec::new(),
        });
        self.clips().map(|clip| &*clip.uri).chain(spoken)
    }
}

#[derive(Clone, Debug)]
pub enum PlayItem {
    Audio(Clip),
    /// Its file may hold sound as well.
    Video(Clip),
    /// Both start together. A `<media>` with one child is parsed as that child.
    Media {
        audio: Clip,
        video: Clip,
    },
    /// A `<var>` in the built-in English words.
    Phrase(Phrase),
    /// Any other `<var>`.
    Variable(Variable),
    Tts(Tts),
}

#[derive(Clone, Debug)]
pub struct Clip {
    pub uri: Arc<str>,
    pub format: FormatHint,
    pub iterate: Iterations,
    pub wishes: VideoWishes,
}

impl Clip {
    /// Played once, with nothing known of its format.
    pub fn new(uri: impl Into<Arc<str>>) -> Self {
        Self {
            uri: uri.into(),
            format: FormatHint::default(),
            iterate: Iterations::ONCE,
            wishes: VideoWishes::default(),
        }
    }
}

/// What a request says of a picture. A recording obeys it; in a play a mismatch is only logged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct VideoWishes {
    pub profile: Option<Arc<str>>,
    pub level: Option<Arc<str>>,
    pub width: Option<u16>,
    pub height: Option<u16>,
    pub max_kilobits_per_second: Option<u32>,
    pub frames_per_second: Option<f32>,
}

/// RFC 5707 §9.7.4
#[derive(Clone, Debug)]
pub struct Record {
    pub id: Option<Arc<str>>,
    /// For sound and picture. An `audiodest` that stands alone is found here.
    pub dest: Option<Arc<str>>,
    pub audio_dest: Option<Arc<str>>,
    pub video_dest: Option<Arc<str>>,
    pub format: FormatHint,
    pub wishes: VideoWishes,
    pub append: bool,
    pub suspended: bool,
    /// `None` leaves it to the server's limit.
    pub max_time: Option<Duration>,
    pub pre_speech: Option<Duration>,
    pub post_speech: Option<Duration>,
    pub term_key: Option<Digit>,
    pub beep: bool,
    /// `clamp`: DTMF tones are kept out of the file.
    pub clamps_dtmf: bool,
    /// The channels, from left to right. With none, it records the target's voice.
    pub tracks: Vec<RecordTrack>,
    /// `onpause="silence"`
    pub keeps_time_of_pauses: bool,
    /// A shorter recording is discarded.
    pub min_time: Duration,
    /// Plays and tone generators, in document order.
    pub prompts: Vec<Primitive>,
    pub on_exit: Actions,
}

impl Record {
    pub fn destinations(&self) -> impl Iterator<Item = &str> {
        let all = [&self.dest, &self.audio_dest, &self.video_dest];
        all.into_iter().filter_map(Option::as_deref)
    }
}

/// RFC 5707 §9.7.5. A timer that is `None` never runs out.
#[derive(Clone, Debug)]
pub struct Collect {
    pub id: Option<Arc<str>>,
    /// `cleardb`
    pub clear_keys: bool,
    /// Whether the first-digit timer starts by itself, after the prompts.
    pub start_timer: bool,
    pub first_digit: Option<Duration>,
    pub inter_digit: Option<Duration>,
    pub extra_digit: Option<Duration>,
    /// `maxtime`: for all its rounds together, from the end of the prompts.
    pub max_time: Option<Duration>,
    /// `ldd`: a key held this long is a long key.
    pub long_key: Option<Duration>,
    pub iterate: Iterations,
    /// Plays, in document order.
    pub prompts: Vec<Primitive>,
    pub patterns: Vec<Pattern>,
    pub on_detect: Actions,
    pub no_input: Option<Reaction>,
    pub no_match: Option<Reaction>,
    pub on_exit: Actions,
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub digits: DigitPattern,
    pub reaction: Reaction,
}

/// A handler, and how often it may run.
#[derive(Clone, Debug)]
pub struct Reaction {
    pub actions: Actions,
    pub iterate: Iterations,
}

/// RFC 5707 §9.7.2
#[derive(Clone, Debug)]
pub struct DtmfGen {
    pub id: Option<Arc<str>>,
    /// Never empty.
    pub keys: Vec<Digit>,
    pub level_dbm0: i8,
    /// Never zero.
    pub duration: Duration,
    pub interval: Duration,
    pub on_exit: Actions,
}

/// RFC 5707 §9.7.3
#[derive(Clone, Debug)]
pub struct ToneGen {
    pub id: Option<Arc<str>>,
    /// Never empty, and together never of no length.
    pub tones: Vec<Tone>,
    pub iterate: Iterations,
    pub on_exit: Actions,
}

/// A `<tone>`, or a `<silence>` between tones, which is a tone of no sines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tone {
    /// At most two.
    pub sines: Vec<Sine>,
    /// `None` is without end.
    pub duration: Option<Duration>,
    /// The pause after each iteration.
    pub silence: Duration,
    pub iterate: Iterations,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sine {
    pub hertz: u16,
    pub level_dbm0: i8,
}

/// RFC 5707 §9.9.1
#[derive(Clone, Debug)]
pub struct Vad {
    pub id: Option<Arc<str>>,
    /// Whether `Voice` and `Silence` are watched from the start.
    pub start_timer: bool,
    /// Never empty; each condition at most once.
    pub rules: Vec<VadRule>,
}

#[derive(Clone, Debug)]
pub struct VadRule {
    pub condition: Condition,
    /// How long the condition must last.
    pub length: Duration,
    /// `sen`: the longest break that does not start the count again.
    pub tolerance: Option<Duration>,
    pub reaction: Reaction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Voice,
    Silence,
    /// `<tvoice>`: voice that follows silence.
    ToVoice,
    /// `<tsilence>`: silence that follows voice.
    ToSilence,
}

/// RFC 5707 §9.9.2
#[derive(Clone, Debug)]
pub struct Gain {
    pub id: Option<Arc<str>>,
    /// From -96 to 96.
    pub db: i8,
    /// The step of `louder` and `softer`.
    pub step_db: i8,
    pub muted: bool,
}

/// RFC 5707 §9.9.3
#[derive(Clone, Debug)]
pub struct Agc {
    pub id: Option<Arc<str>>,
    pub levels: AgcLevels,
}

/// RFC 5707 §9.9.4
#[derive(Clone, Debug)]
pub struct Gate {
    pub id: Option<Arc<str>>,
    pub open: bool,
}

/// A `<clamp>` or a `<relay>`, which have nothing to set.
#[derive(Clone, Debug)]
pub struct Filter {
    pub id: Option<Arc<str>>,
}

/// One channel of a recording.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordTrack {
    /// `None` is the dialog's target.
    pub call: Option<crate::ConnectionId>,
    /// What that call hears, and not what it says.
    pub is_heard: bool,
}
