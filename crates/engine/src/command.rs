//! What the control plane asks of an engine thread.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender};

use crate::island::Island;
use crate::load::Revision;
use crate::member::{EndpointId, Member};
use crate::stream::{StreamId, StreamSettings, StreamState};

pub(crate) type Edit = Box<dyn FnOnce(&mut Member, Instant) + Send>;

pub(crate) type Adjustment = Box<dyn FnOnce(&mut StreamSettings) + Send>;

/// The commands of members that have had more than their share.
pub(crate) type Backlogs = BTreeMap<EndpointId, VecDeque<Command>>;

pub(crate) enum Command {
    Add(Box<Member>, Revision),
    /// Its streams have been unlinked, so it is alone in its island.
    Remove(EndpointId),
    Edit(EndpointId, Scope, Edit),
    Link {
        stream: Box<StreamState>,
        /// The end whose island takes the other in, and keeps its slot on the wheel.
        host: EndpointId,
        revision: Revision,
    },
    Adjust {
        end: EndpointId,
        stream: StreamId,
        change: Adjustment,
    },
    Unlink {
        end: EndpointId,
        stream: StreamId,
        split: Option<Box<Split>>,
    },
    /// Hands over the island of this endpoint.
    Export(EndpointId, Sender<Handover>),
    Import(Receiver<Handover>),
    #[cfg(feature = "faults")]
    Fault(EndpointId, crate::FaultSite),
}

/// What an edit may change.
#[derive(Clone, Copy)]
pub(crate) enum Scope {
    /// Nothing that the island's wiring rests on.
    State,
    /// Which patches the member has.
    Patches,
    /// Its codecs, rate, packet time or sockets.
    Media,
}

/// An island falls in two.
pub(crate) struct Split {
    pub(crate) part: Part,
    pub(crate) of_part: Revision,
    pub(crate) of_rest: Revision,
}

/// The smaller side of a split.
pub(crate) struct Part {
    /// Sorted.
    pub(crate) members: Vec<EndpointId>,
    /// A stream may be listed twice.
    pub(crate) streams: Vec<StreamId>,
}

/// An island between two threads.
pub(crate) struct Handover {
    pub(crate) island: Island,
    pub(crate) revision: Revision,
    pub(crate) backlogs: Backlogs,
}

impl Command {
    /// A member of the island that it changes, if that is on this thread already.
    pub(crate) fn subject(&self) -> Option<EndpointId> {
        match self {
            Self::Add(..) | Self::Import(_) => None,
            Self::Remove(id) | Self::Edit(id, ..) | Self::Export(id, _) => Some(*id),
            Self::Link { host, .. } => Some(*host),
            Self::Adjust { end, .. } | Self::Unlink { end, .. } => Some(*end),
            #[cfg(feature = "faults")]
            Self::Fault(id, _) => Some(*id),
        }
    }
}
