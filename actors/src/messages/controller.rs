//! The SIP dialog that made a dialog or a conference, and so gets its events.

use std::fmt::Display;
use std::sync::{Arc, Mutex, PoisonError};

use actix::{Message, Recipient};
use msml::{ConnectionId, Event, Outcome, Style};

use crate::supervise::Farewell;

#[derive(Clone)]
pub(crate) struct Controller {
    pub(crate) tag: Arc<str>,
    pub(crate) style: Style,
    /// When its request began, `limits.queued_events` were waiting for it.
    pub(crate) is_behind: bool,
    /// Its INVITE named a `group`, so it may make conferences while the server drains.
    pub(crate) has_group: bool,
    mailbox: Recipient<ToController>,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum ToController {
    Event(EventBody),
    /// Later events wait for this result, which another SIP dialog carries.
    AwaitResult(PendingResult),
    /// From a conference that wants to know when the SIP dialog ends.
    Watch(Farewell<ControllerGone>),
}

/// An event, as it is sent to the application.
pub(crate) struct EventBody {
    pub(crate) style: Style,
    pub(crate) body: String,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct ControllerGone;

/// To the connection that carries a request.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct TransactionDone(pub(crate) Style, pub(crate) Outcome);

/// The result of a running request. When its last clone is dropped, it has been sent.
#[derive(Clone)]
pub(crate) struct PendingResult {
    /// The tag of the SIP dialog that carries the request.
    requester: Arc<str>,
    waiters: Arc<Mutex<Vec<Farewell<ResultSent>>>>,
}

/// With the number that the receiver gave the result.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct ResultSent(pub(crate) u64);

impl Controller {
    pub(crate) fn new(tag: Arc<str>, style: Style, mailbox: Recipient<ToController>) -> Self {
        Self {
            tag,
            style,
            is_behind: false,
            has_group: false,
            mailbox,
        }
    }

    /// The event is lost if the SIP dialog has ended.
    pub(crate) fn notify(&self, source: &dyn Display, event: &Event) {
        for (style, body) in self.style.events_with_results(source, event) {
            self.mailbox
                .do_send(ToController::Event(EventBody { style, body }));
        }
    }

    /// The requester's own events wait anyway.
    pub(crate) fn await_result(&self, result: &PendingResult) {
        if self.tag != result.requester {
            self.mailbox
                .do_send(ToController::AwaitResult(result.clone()));
        }
    }

    pub(crate) fn watch(&self, watcher: Farewell<ControllerGone>) {
        self.mailbox.do_send(ToController::Watch(watcher));
    }

    pub(crate) fn id(&self) -> ConnectionId {
        ConnectionId::Tag(Arc::clone(&self.tag))
    }
}

impl PendingResult {
    pub(crate) fn new(requester: Arc<str>) -> Self {
        Self {
            requester,
            waiters: Arc::default(),
        }
    }

    pub(crate) fn when_sent(&self, waiter: Farewell<ResultSent>) {
        let mut waiters = self.waiters.lock().unwrap_or_else(PoisonError::into_inner);
        waiters.push(waiter);
    }
}
