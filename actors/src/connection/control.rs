//! What a connection holds as a controller: its requests, its events, and its conferences' watch.

use std::collections::VecDeque;
use std::net::IpAddr;

use msml::Style;
use sip::Request;

use super::outbox::Outbox;
use crate::messages::call::Cause;
use crate::messages::controller::{ControllerGone, EventBody, PendingResult};
use crate::messages::sip::Responder;
use crate::supervise::Farewell;
use crate::tree::Branch;

pub(super) struct Control {
    /// Of the SIP request that the call is reading.
    pub(super) last_source: Option<IpAddr>,
    pub(super) running: Option<Running>,
    pub(super) waiting: VecDeque<Waiting>,
    pub(super) outbox: Outbox<EventBody>,
    /// Of the events in the outbox.
    pub(super) held_bytes: usize,
    /// It follows the result of the running request.
    pub(super) held_hang_up: Option<Cause>,
    pub(super) watchers: Vec<Farewell<ControllerGone>>,
}

pub(super) struct Waiting {
    pub(super) carrier: Carrier,
    pub(super) body: Vec<u8>,
    pub(super) style: Style,
}

pub(super) struct Running {
    pub(super) carrier: Carrier,
    pub(super) branch: Branch,
    /// The result's number in the outbox.
    pub(super) number: u64,
    /// Other SIP dialogs' events wait while this is held.
    pub(super) _result: PendingResult,
}

/// The SIP request in whose 200 the result travels.
pub(super) enum Carrier {
    Info(Box<Request>, Responder),
    Invite,
}

impl Control {
    pub(super) fn new() -> Self {
        Self {
            last_source: None,
            running: None,
            waiting: VecDeque::new(),
            outbox: Outbox::new(),
            held_bytes: 0,
            held_hang_up: None,
            watchers: Vec::new(),
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.running.is_none()
    }

    pub(super) fn branch(&self) -> Option<Branch> {
        Some(self.running.as_ref()?.branch.clone())
    }

    pub(super) fn add_watcher(&mut self, watcher: Farewell<ControllerGone>) {
        if self.watchers.len() == self.watchers.capacity() {
            self.watchers.retain(Farewell::is_awaited);
        }
        self.watchers.push(watcher);
    }
}
