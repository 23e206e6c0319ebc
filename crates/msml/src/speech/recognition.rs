//! What a `<speech>` listens for, and what it finds.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::{Actions, Primitive, Reaction, TerminateEvent};

/// RFC 5707 §9.10.1. A timer that is `None` never runs out.
#[derive(Clone, Debug)]
pub struct Speech {
    pub id: Option<Arc<str>>,
    /// `noint`
    pub no_input_time: Option<Duration>,
    /// `norect`, from the start of speech.
    pub no_recognition_time: Option<Duration>,
    /// `spcmplt`
    pub complete_time: Duration,
    /// `spincmplt`
    pub incomplete_time: Duration,
    /// From 1 to 100.
    pub confidence: u8,
    /// `sens`, from 1 to 100.
    pub sensitivity: u8,
    /// Whether the timers start by themselves, after the prompts.
    pub start_timer: bool,
    /// That of a transcript, and of a grammar that names none.
    pub language: Arc<str>,
    /// Plays, in document order.
    pub prompts: Vec<Primitive>,
    /// With none, it transcribes.
    pub grammars: Vec<Grammar>,
    pub on_transcript: Reaction,
    pub on_detect: Actions,
    pub no_input: Reaction,
    pub no_match: Reaction,
    pub on_exit: Actions,
}

#[derive(Clone, Debug)]
pub struct Grammar {
    pub source: GrammarSource,
    pub reaction: Reaction,
}

#[derive(Clone, Debug)]
pub enum GrammarSource {
    /// Inline, or built in.
    Ready(Arc<Rules>),
    /// For [`read_grammar`](super::read_grammar). `rule` is the fragment of the URI as it was written.
    Uri {
        uri: Arc<str>,
        rule: Option<Arc<str>>,
    },
}

/// A grammar that has been read.
pub struct Rules {
    pub graph: srgs::Graph,
    /// Its own `xml:lang`.
    pub language: Option<Arc<str>>,
    /// A `builtin:` URI or an SRGS document, for an engine that reads grammars itself.
    pub source: String,
}

/// A match, or a transcript.
#[derive(Clone, PartialEq, Eq)]
pub struct Found {
    /// Tells its NLSML from that of any other.
    pub serial: u64,
    /// The URI of its grammar, or else one made from its place, as `session:grammar1`.
    pub grammar: Option<Arc<str>>,
    pub text: Arc<str>,
    /// The tag, else the text.
    pub value: Arc<str>,
    /// From 1 to 100.
    pub confidence: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SpeechEvent {
    StartTimer,
    /// From 1 to 100.
    Sensitivity(u8),
    Terminate(Arc<str>),
}

impl Speech {
    pub(crate) fn uris(&self) -> impl Iterator<Item = &str> {
        (self.grammars.iter()).filter_map(|grammar| match &grammar.source {
            GrammarSource::Uri { uri, .. } => Some(&**uri),
            GrammarSource::Ready(_) => None,
        })
    }
}

impl Found {
    pub(crate) fn content_id(&self) -> String {
        format!("result{}@media-server", self.serial)
    }
}

impl SpeechEvent {
    pub fn parse(name: &str, valuelist: Option<&str>) -> Option<Self> {
        match name.split('.').next()? {
            "starttimer" => Some(Self::StartTimer),
            "sens" => (valuelist?.trim().parse().ok())
                .filter(|level| (1..=100).contains(level))
                .map(Self::Sensitivity),
            "terminate" => Some(Self::Terminate(name.into())),
            _ => None,
        }
    }
}

impl From<TerminateEvent> for SpeechEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        Self::Terminate(name)
    }
}

impl fmt::Debug for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.graph.fmt(f)
    }
}

impl fmt::Debug for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Found({})", self.serial)
    }
}
