//! A checked dialog: what runs, in which order, and who is sent what (RFC 5707 §9).

mod cpa;
mod events;
mod fax;
mod files;
mod kinds;
mod primitives;
mod variables;
mod websocket;

use std::fmt;
use std::sync::Arc;

pub use cpa::Cpa;
pub use events::{
    CollectEvent, GainEvent, MuteEvent, PlayEvent, RecordEvent, TerminateEvent, VadEvent,
};
pub use fax::{
    Caption, CaptionStyle, Fax, FaxDetect, FaxObjects, FaxReports, FaxResult, FaxStatus, FaxTerms,
    ReceiveObject, SendObject,
};
pub use files::{FileOperation, FileWork};
pub use kinds::{Access, Kind, Primitive, Role, TypedEvent};
pub use primitives::{
    Agc, Clip, Collect, Condition, DtmfGen, Filter, Gain, Gate, Iterations, Pattern, Play,
    PlayItem, Reaction, Record, RecordTrack, Sine, Tone, ToneGen, Vad, VadRule, VideoWishes,
};
#[cfg(test)]
pub(crate) use variables::VARIABLES;
pub(crate) use variables::Value;
pub use variables::{Digits, End, Namelist, Press, Shadow, Values, Variables};
pub use websocket::{AgentProtocol, WebSocket};

#[derive(Clone, Debug, Default)]
pub struct Script {
    /// The `id` of `<moml>`, which names the source of events where there is no `<dialogstart>`.
    pub id: Option<Arc<str>>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Step {
    Run(Node),
    Act(Action),
}

/// What takes time.
#[derive(Clone, Debug)]
pub enum Node {
    Primitive(Primitive),
    Group(Arc<Group>),
}

#[derive(Clone, Debug)]
pub struct Group {
    pub id: Option<Arc<str>>,
    pub topology: Topology,
    /// Never empty.
    pub members: Vec<Node>,
    pub on_exit: Actions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topology {
    Parallel,
    Serial,
    /// Has exactly two members, and is never inside another group.
    FullDuplex,
}

/// The body of a handler such as `<playexit>`; empty where the element is absent.
pub type Actions = Arc<[Action]>;

#[derive(Clone, Debug)]
pub enum Action {
    Send(SendEvent),
    Exit(Namelist),
    Disconnect(Namelist),
}

#[derive(Clone, Debug)]
pub struct SendEvent {
    pub target: Target,
    pub event: Arc<str>,
    pub valuelist: Option<Arc<str>>,
    pub namelist: Namelist,
}

/// Inside a script, a target that names none of its primitives or groups is the application.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Primitive { kind: Kind, id: Option<Arc<str>> },
    Group { id: Option<Arc<str>> },
    Dialog,
    Application,
}

impl Script {
    /// A script of one primitive.
    pub fn of(primitive: Primitive) -> Self {
        let steps = vec![Step::Run(Node::Primitive(primitive))];
        Self { id: None, steps }
    }

    /// Every primitive in document order, those inside groups, collects and records too.
    pub fn primitives(&self) -> Vec<&Primitive> {
        let mut found = Vec::new();
        for step in &self.steps {
            if let Step::Run(node) = step {
                node.gather(&mut found);
            }
        }
        found
    }

    /// Whether the target names some part of it, running or not.
    pub fn has_part(&self, target: &Target) -> bool {
        let holds_it = |step: &Step| matches!(step, Step::Run(node) if node.has_part(target));
        matches!(target, Target::Dialog | Target::Application) || self.steps.iter().any(holds_it)
    }

    /// Every URI of a file that it may open.
    pub fn uris(&self) -> Vec<(&str, Access)> {
        let primitives = self.primitives().into_iter();
        primitives.flat_map(Primitive::uris).collect()
    }
}

impl Node {
    /// Every primitive in or below it, in document order.
    pub fn primitives(&self) -> Vec<&Primitive> {
        let mut found = Vec::new();
        self.gather(&mut found);
        found
    }

    /// Whether it holds transforms alone, and so would never end by itself.
    pub fn is_transform(&self) -> bool {
        match self {
            Self::Primitive(primitive) => primitive.kind().is_transform(),
            Self::Group(group) => group.members.iter().all(Self::is_transform),
        }
    }

    fn has_part(&self, target: &Target) -> bool {
        let is_named = |it: &Primitive| target.names_primitive(it.kind(), it.id().map(|id| &**id));
        match self {
            Self::Primitive(primitive) => {
                is_named(primitive) || primitive.prompts().iter().any(is_named)
            }
            Self::Group(group) => {
                target.names_group(group.id.as_deref())
                    || group.members.iter().any(|each| each.has_part(target))
            }
        }
    }

    fn gather<'a>(&'a self, found: &mut Vec<&'a Primitive>) {
        match self {
            Self::Primitive(primitive) => {
                found.push(primitive);
                found.extend(primitive.prompts());
            }
            Self::Group(group) => group.members.iter().for_each(|each| each.gather(found)),
        }
    }
}

impl SendEvent {
    /// The event as its target takes it. `None` if the target ignores it, or is the application.
    pub fn typed(&self) -> Option<TypedEvent> {
        self.target.event(&self.event, self.valuelist.as_deref())
    }
}

impl Target {
    pub(crate) fn event(&self, name: &str, valuelist: Option<&str>) -> Option<TypedEvent> {
        match self {
            Self::Primitive { kind, .. } => kind.event(name, valuelist),
            Self::Group { .. } => TerminateEvent::parse(name, valuelist).map(TypedEvent::Group),
            Self::Dialog => TerminateEvent::parse(name, valuelist).map(TypedEvent::Dialog),
            Self::Application => None,
        }
    }

    /// A target without an identifier names every primitive of its kind.
    pub fn names_primitive(&self, kind: Kind, id: Option<&str>) -> bool {
        matches!(self, Self::Primitive { kind: wanted, id: name }
            if *wanted == kind && (name.is_none() || name.as_deref() == id))
    }

    pub fn names_group(&self, id: Option<&str>) -> bool {
        matches!(self, Self::Group { id: name } if name.is_none() || name.as_deref() == id)
    }
}

/// As a `<send>` writes it.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (class, id) = match self {
            Self::Primitive { kind, id } => (kind.name(), id),
            Self::Group { id } => ("group", id),
            Self::Dialog => ("moml", &None),
            Self::Application => ("source", &None),
        };
        f.write_str(class)?;
        id.iter().try_for_each(|id| write!(f, ".{id}"))
    }
}
