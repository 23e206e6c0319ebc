//! A checked MSML request: the operations of one transaction, in order.

use std::sync::Arc;

use crate::{
    Audit, ConferenceId, ConnectionId, CreateConference, DialogId, Dialogs, Mixers, ObjectId,
    Objects, Script, SendEvent, Stream,
};

/// What a body holds, by its root element.
#[derive(Clone, Debug)]
pub enum Document {
    /// `<msml>`
    Request(Request),
    /// `<moml>` (RFC 5707 §9.4)
    Script(Arc<Script>),
}

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub operations: Vec<Marked>,
}

#[derive(Clone, Debug)]
pub struct Marked {
    pub operation: Operation,
    pub mark: Option<Arc<str>>,
}

#[derive(Clone, Debug)]
pub enum Operation {
    DialogStart(DialogStart),
    DialogEnd(Dialogs),
    /// Its target is never [`Target::Application`](crate::Target::Application).
    Send {
        dialog: DialogId,
        send: SendEvent,
    },
    CreateConference(CreateConference),
    ModifyConference {
        id: ConferenceId,
        mixers: Mixers,
    },
    /// Names the mixers to remove; with neither, the whole conference goes.
    DestroyConference {
        id: ConferenceId,
        audio: bool,
        video: bool,
    },
    /// `streams` is never empty, and holds each medium and direction at most once.
    Join {
        first: ObjectId,
        second: ObjectId,
        streams: Vec<Stream>,
    },
    /// `<join duplex="half">`: `streams` all go to `listener`, and any from it to `source` end.
    HalfJoin {
        listener: ObjectId,
        source: ObjectId,
        streams: Vec<Stream>,
    },
    /// At most one side is a wildcard. `streams` is never empty.
    ModifyStream {
        first: Objects,
        second: Objects,
        streams: Vec<Stream>,
    },
    /// At most one side is a wildcard. No `streams` means all that exist.
    Unjoin {
        first: Objects,
        second: Objects,
        streams: Vec<Stream>,
    },
    /// `listener` gets a copy of what `monitored` hears.
    Monitor {
        monitored: ConnectionId,
        listener: ObjectId,
        compressed: bool,
    },
    Audit(Audit),
}

impl Operation {
    /// The element's name.
    pub fn name(&self) -> &'static str {
        match self {
            Self::DialogStart(_) => "dialogstart",
            Self::DialogEnd(_) => "dialogend",
            Self::Send { .. } => "send",
            Self::CreateConference(_) => "createconference",
            Self::ModifyConference { .. } => "modifyconference",
            Self::DestroyConference { .. } => "destroyconference",
            Self::Join { .. } | Self::HalfJoin { .. } => "join",
            Self::ModifyStream { .. } => "modifystream",
            Self::Unjoin { .. } => "unjoin",
            Self::Monitor { .. } => "monitor",
            Self::Audit(_) => "audit",
        }
    }
}

#[derive(Clone, Debug)]
pub struct DialogStart {
    pub target: ObjectId,
    /// `None` leaves the name to the server.
    pub name: Option<Arc<str>>,
    pub source: ScriptSource,
}

#[derive(Clone, Debug)]
pub enum ScriptSource {
    Inline(Arc<Script>),
    /// `src`
    Uri(Arc<str>),
}
