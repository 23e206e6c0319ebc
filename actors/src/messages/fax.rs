//! What the fax primitives of a call and its connection know of each other.

use std::cell::Cell;
use std::time::{Duration, Instant};

use actix::{Message, Recipient};
use sip::Change;
use tokio::sync::watch;

/// A gateway may need this long to offer T.38 for a tone that we have heard too.
const T38_AFTERWARDS: Duration = Duration::from_secs(10);

/// To a connection: offer these changes of media, in order.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct OfferMedia(pub(crate) &'static [Change]);

/// A conference has the default.
#[derive(Default)]
pub(crate) struct FaxSignalling {
    connection: Option<Recipient<OfferMedia>>,
    /// The fax primitives that are running, detectors too.
    primitives: Cell<usize>,
    last_ended: Cell<Option<Instant>>,
    /// A `<faxsend>` or `<faxrcv>` is running.
    pub(crate) is_taken: Cell<bool>,
    pub(crate) is_t38: watch::Sender<bool>,
    pub(crate) has_call_ended: Cell<bool>,
}

impl FaxSignalling {
    pub(crate) fn of(connection: Recipient<OfferMedia>) -> Self {
        Self {
            connection: Some(connection),
            ..Self::default()
        }
    }

    pub(crate) fn primitive_started(&self) {
        self.primitives.set(self.primitives.get() + 1);
    }

    pub(crate) fn primitive_ended(&self, now: Instant) {
        self.primitives.set(self.primitives.get() - 1);
        self.last_ended.set(Some(now));
    }

    pub(crate) fn expects_t38(&self, now: Instant) -> bool {
        let is_recent = |ended: Instant| now < ended + T38_AFTERWARDS;
        self.primitives.get() > 0 || self.last_ended.get().is_some_and(is_recent)
    }

    pub(crate) fn offer(&self, changes: &'static [Change]) {
        if let Some(connection) = &self.connection {
            connection.do_send(OfferMedia(changes));
        }
    }
}
