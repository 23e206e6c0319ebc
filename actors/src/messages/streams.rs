//! What is asked of the stream manager.

use std::sync::Arc;

use actix::Message;
use msml::{Error, Medium, ObjectId, Objects, Stream, StreamReport, Style};

use super::object::Introduction;
use super::party::{Party, Requested};

#[derive(Message)]
#[rtype(result = "Result<(), Error>")]
pub(crate) struct Join {
    pub(crate) ends: [Introduction; 2],
    pub(crate) streams: Vec<Stream>,
    pub(crate) kind: JoinKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JoinKind {
    Plain,
    /// The first only listens: what it sent to the second ends.
    Half,
    /// The second gets what the first hears.
    Monitor,
    /// A `conf=` caller who was given a seat, for whom the engine's thread had room.
    Seated,
    /// A `conf=` caller's new medium, which is joined only if the caller still is.
    Extension,
}

/// At most one end is a wildcard. With no streams named, it is all between them.
pub(crate) struct Selection {
    pub(crate) ends: [Objects; 2],
    pub(crate) streams: Vec<Stream>,
}

#[derive(Message)]
#[rtype(result = "Result<(), Error>")]
pub(crate) enum ChangeStreams {
    Modify(Selection),
    Unjoin(Selection, Requested),
    /// A conference has lost its mixer for this medium.
    Cut(ObjectId, Medium),
    /// A conference has lost these regions, and with them the streams that they showed.
    CutRegions(ObjectId, Vec<Arc<str>>),
    /// A connection has agreed on its media anew.
    Renew(Party),
}

#[derive(Message)]
#[rtype(result = "Vec<StreamReport>")]
pub(crate) struct AuditStreams(pub(crate) ObjectId, pub(crate) Style);
