//! What a request asks of the dialogs on a connection or a conference.

use std::sync::Arc;

use actix::Message;
use msml::{DialogId, Error, ObjectId, ScriptSource, SendEvent};
use tokio::sync::mpsc;

use super::controller::Controller;

/// Who started a dialog, which decides where its events go and what its end does.
#[derive(Clone)]
pub(crate) enum Origin {
    /// `<dialogstart>`
    Request(Controller),
    /// A script in or named by a SIP request (RFC 5707 §9.4).
    Script(Controller),
    /// RFC 4240's `annc`: it reports nothing, and its end is the call's.
    Announcement(store::Access),
}

#[derive(Message)]
#[rtype(result = "Result<Option<DialogId>, Error>")]
pub(crate) enum DialogCommand {
    Start {
        /// In the form in which the request named it.
        target: ObjectId,
        name: Option<Arc<str>>,
        source: ScriptSource,
        origin: Origin,
    },
    /// Without a name, all of them. The channel closes when they are gone.
    End(Option<DialogId>, mpsc::Sender<()>),
    Send(DialogId, SendEvent),
}

/// To a dialog: a `<send>` from the application.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Deliver(pub(crate) SendEvent);

/// To the connection or conference on which a dialog ran.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct DialogGone {
    pub(crate) number: u64,
    /// It died of a bug.
    pub(crate) is_fault: bool,
}

impl Origin {
    pub(crate) fn controller(&self) -> Option<&Controller> {
        match self {
            Self::Request(controller) | Self::Script(controller) => Some(controller),
            Self::Announcement(_) => None,
        }
    }
}
