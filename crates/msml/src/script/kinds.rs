//! The one table of primitives. A new row makes the compiler ask for all else that it needs.

use std::sync::Arc;

use super::cpa::Cpa;
use super::events::{
    CollectEvent, GainEvent, MuteEvent, PlayEvent, RecordEvent, TerminateEvent, VadEvent,
};
use super::fax::{Fax, FaxDetect};
use super::files::FileWork;
use super::primitives::{Agc, Collect, DtmfGen, Filter, Gain, Gate, Play, Record, ToneGen, Vad};
use super::websocket::WebSocket;
use crate::speech::{Speech, SpeechEvent};

/// What a primitive does with media (RFC 5707 §9.7 and §9.9).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Source,
    /// Records or recognises.
    Sink,
    Transform,
    /// Hears, and speaks with a voice of its own.
    Duplex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// Makes [`Primitive`], [`Kind`] and [`TypedEvent`], each with a variant for every row.
macro_rules! primitives {
    ($($kind:ident($spec:ty): $name:literal $(or $alias:literal)?, $role:ident, takes $event:ty;)*) => {
        #[derive(Clone, Debug)]
        pub enum Primitive {
            $($kind(Arc<$spec>),)*
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Kind {
            $($kind,)*
        }

        /// The event of a `<send>`, in the type that its target takes.
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum TypedEvent {
            Dialog(TerminateEvent),
            Group(TerminateEvent),
            $($kind($event),)*
        }

        impl Primitive {
            pub fn kind(&self) -> Kind {
                match self {
                    $(Self::$kind(_) => Kind::$kind,)*
                }
            }

            pub fn id(&self) -> Option<&Arc<str>> {
                match self {
                    $(Self::$kind(spec) => spec.id.as_ref(),)*
                }
            }
        }

        impl Kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$kind,)*];

            /// The element's name; `collect` for both of its spellings.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }

            /// The element's other name if it has one, which is then that of its variables.
            pub(crate) fn alias(self) -> &'static str {
                match self {
                    $(Self::$kind => [$($alias,)? $name][0],)*
                }
            }

            pub fn role(self) -> Role {
                match self {
                    $(Self::$kind => Role::$role,)*
                }
            }

            /// `None` for an event that this kind ignores.
            pub fn event(self, name: &str, valuelist: Option<&str>) -> Option<TypedEvent> {
                match self {
                    $(Self::$kind => <$event>::parse(name, valuelist).map(TypedEvent::$kind),)*
                }
            }
        }
    };
}

primitives! {
    Play(Play): "play", Source, takes PlayEvent;
    Record(Record): "record", Sink, takes RecordEvent;
    Collect(Collect): "collect" or "dtmf", Sink, takes CollectEvent;
    DtmfGen(DtmfGen): "dtmfgen", Source, takes TerminateEvent;
    ToneGen(ToneGen): "tonegen", Source, takes TerminateEvent;
    Vad(Vad): "vad", Sink, takes VadEvent;
    Speech(Speech): "speech", Sink, takes SpeechEvent;
    Gain(Gain): "gain", Transform, takes GainEvent;
    Agc(Agc): "agc", Transform, takes MuteEvent;
    Gate(Gate): "gate", Transform, takes MuteEvent;
    Clamp(Filter): "clamp", Transform, takes TerminateEvent;
    Relay(Filter): "relay", Transform, takes TerminateEvent;
    WebSocket(WebSocket): "websocket", Duplex, takes TerminateEvent;
    Transfer(FileWork): "transfer", Sink, takes TerminateEvent;
    FileOp(FileWork): "fileop", Sink, takes TerminateEvent;
    Cpa(Cpa): "cpa", Sink, takes TerminateEvent;
    FaxDetect(FaxDetect): "faxdetect", Sink, takes TerminateEvent;
    FaxSend(Fax): "faxsend", Sink, takes TerminateEvent;
    FaxReceive(Fax): "faxrcv" or "faxrecv", Sink, takes TerminateEvent;
}

impl Primitive {
    /// That of its kind, but for a `<websocket>` that only listens.
    pub fn role(&self) -> Role {
        match self {
            Self::WebSocket(websocket) if !websocket.speaks => Role::Sink,
            _ => self.kind().role(),
        }
    }

    /// The plays and tones that run, one after another, before a collect or a record starts.
    pub fn prompts(&self) -> &[Primitive] {
        match self {
            Self::Collect(collect) => &collect.prompts,
            Self::Record(record) => &record.prompts,
            Self::Speech(speech) => &speech.prompts,
            Self::Play(_)
            | Self::DtmfGen(_)
            | Self::ToneGen(_)
            | Self::Vad(_)
            | Self::Cpa(_)
            | Self::Transfer(_)
            | Self::FileOp(_)
            | Self::Gain(_)
            | Self::Agc(_)
            | Self::Gate(_)
            | Self::Clamp(_)
            | Self::WebSocket(_)
            | Self::FaxDetect(_)
            | Self::FaxSend(_)
            | Self::FaxReceive(_)
            | Self::Relay(_) => &[],
        }
    }

    /// What it may open, without its prompts.
    pub(super) fn uris(&self) -> Vec<(&str, Access)> {
        match self {
            Self::Play(play) => play.uris().map(|uri| (uri, Access::Read)).collect(),
            Self::Speech(speech) => speech.uris().map(|uri| (uri, Access::Read)).collect(),
            Self::Record(record) => {
                (record.destinations().map(|uri| (uri, Access::Write))).collect()
            }
            Self::Transfer(work) | Self::FileOp(work) => work.uris(),
            Self::FaxSend(fax) | Self::FaxReceive(fax) => fax.uris().collect(),
            Self::Collect(_)
            | Self::DtmfGen(_)
            | Self::ToneGen(_)
            | Self::Vad(_)
            | Self::Cpa(_)
            | Self::Gain(_)
            | Self::Agc(_)
            | Self::Gate(_)
            | Self::Clamp(_)
            | Self::WebSocket(_)
            | Self::FaxDetect(_)
            | Self::Relay(_) => Vec::new(),
        }
    }
}

impl Kind {
    /// Transforms never end by themselves, and do not keep a group open.
    pub fn is_transform(self) -> bool {
        self.role() == Role::Transform
    }

    /// The kind whose variables start so. Both directions of a fax set `fax.*`.
    pub(crate) fn of_variables(class: &str) -> Option<Self> {
        (class.eq_ignore_ascii_case("fax").then_some(Self::FaxSend))
            .or_else(|| Self::from_name(class))
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        let is_named = |kind: &Self| {
            name.eq_ignore_ascii_case(kind.name()) || name.eq_ignore_ascii_case(kind.alias())
        };
        Self::ALL.iter().copied().find(is_named)
    }
}
