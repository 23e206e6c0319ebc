//! The SIP dialog that made a dialog or a conference, and so gets its events.

use std::fmt::Display;
use std::sync::Arc;

use actix::Addr;
use msml::{ConnectionId, Event, Style};

use crate::connection::{Connection, Notify};

#[derive(Clone)]
pub(crate) struct Controller {
    pub(crate) connection: Addr<Connection>,
    pub(crate) tag: Arc<str>,
    pub(crate) style: Style,
}

impl Controller {
    /// The event is lost if the SIP dialog has ended.
    pub(crate) fn notify(&self, source: &dyn Display, event: &Event) {
        for body in self.style.events(source, event) {
            let style = self.style.clone();
            self.connection.do_send(Notify { style, body });
        }
    }

    pub(crate) fn id(&self) -> ConnectionId {
        ConnectionId::Tag(Arc::clone(&self.tag))
    }
}
