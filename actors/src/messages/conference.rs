//! What is asked of conferences and of their manager.

use std::sync::Arc;

use actix::{Message, Recipient};
use msml::{ConferenceId, Error, Mixers};
use tokio::sync::oneshot;

use super::controller::Controller;
use super::object::{Object, Seat};

#[derive(Message)]
#[rtype(result = "Result<ConferenceId, Error>")]
pub(crate) struct CreateConference(pub(crate) msml::CreateConference, pub(crate) Controller);

/// RFC 4240's `conf=`: finds the conference or makes it, and asks it for a seat.
/// The reply is dropped if the conference has just ended, and asking again makes a new one.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct EnterConference {
    pub(crate) id: ConferenceId,
    pub(crate) is_trusted: bool,
    /// Counts only if the conference is made for this caller.
    pub(crate) wants_grid: bool,
    pub(crate) has_group: bool,
    pub(crate) reply: oneshot::Sender<Result<Entrance, Error>>,
}

pub(crate) struct Entrance {
    pub(crate) conference: Arc<Object>,
    pub(crate) seat: Seat,
}

#[derive(Message)]
#[rtype(result = "Option<ConferenceAddress>")]
pub(crate) struct FindConference(pub(crate) ConferenceId);

#[derive(Clone)]
pub(crate) struct ConferenceAddress {
    pub(crate) object: Arc<Object>,
    pub(crate) mixers: Recipient<ChangeMixers>,
}

#[derive(Message)]
#[rtype(result = "Vec<Arc<Object>>")]
pub(crate) struct ListConferences;

#[derive(Message)]
#[rtype(result = "Result<(), Error>")]
pub(crate) enum ChangeMixers {
    Modify(Box<Mixers>),
    /// With neither named, or none left, the conference ends.
    Remove {
        audio: bool,
        video: bool,
    },
}

/// A conference has ended, and its name is free. Its actor may still be closing a recording.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Vacate(pub(crate) Arc<str>);
