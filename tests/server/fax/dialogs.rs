//! The scripts of a fax, and the events that they give.

use client::msml::DIALOG_EXIT;
use client::{Call, Event};

use super::network::Relay;
use crate::rig::*;

pub(super) const STATUS: &str =
    "<faxstart/><faxnegotiate/><faxpollstarted/><faxpagedone/><faxobjectdone/><faxopcomplete/>";

pub(super) fn faxsend(attributes: &str, content: &str) -> String {
    format!("<faxsend {attributes}>{content}{STATUS}</faxsend>")
}

pub(super) fn faxrcv(attributes: &str, content: &str) -> String {
    format!("<faxrcv {attributes}>{content}{STATUS}</faxrcv>")
}

pub(super) fn sendobj(name: &str) -> String {
    format!("<sendobj objuri='file://./{name}'/>")
}

pub(super) fn rcvobj(name: &str) -> String {
    format!("<rcvobj objuri='file://./{name}'/>")
}

/// All events of one dialog, its exit too.
pub(super) struct Events(pub(super) Vec<Event>);

impl Events {
    #[track_caller]
    pub(super) fn of(call: &Call) -> Self {
        let mut events = vec![call.event(PATIENCE).unwrap()];
        while events[events.len() - 1].name != DIALOG_EXIT {
            events.push(call.event(PATIENCE).unwrap());
        }
        Self(events)
    }

    /// The last that it had.
    pub(super) fn value(&self, variable: &str) -> &str {
        self.0
            .iter()
            .rev()
            .find_map(|event| event.get(variable))
            .unwrap_or_default()
    }

    #[track_caller]
    pub(super) fn assert_success(&self, pages: usize) {
        let outcome = [self.value("fax.result"), self.value("fax.totalpages")];
        assert_eq!(
            outcome,
            ["fax.success", &pages.to_string()],
            "{}",
            self.value("dialog.exit.description")
        );
        assert!(self.0[self.0.len() - 1].pairs.is_empty());
    }

    /// Without negotiations, which may be repeated.
    pub(super) fn names(&self) -> String {
        let names = self
            .0
            .iter()
            .filter_map(|event| event.name.strip_prefix("fax."));
        names
            .filter(|name| *name != "negotiate")
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// The server faxes to itself, through a relay.
pub(super) struct Pair {
    pub(super) relay: Relay,
    pub(super) caller: Call,
    pub(super) called: Call,
}

impl Pair {
    pub(super) fn start(
        server: &Server,
        media: &str,
        lost_one_in: usize,
        sending: &str,
        receiving: &str,
    ) -> Self {
        let relay = Relay::losing_one_in(lost_one_in);
        let (caller, called) = (relay.call(server, 0, media), relay.call(server, 1, media));
        caller.run(sending);
        called.run(receiving);
        Self {
            relay,
            caller,
            called,
        }
    }

    #[track_caller]
    pub(super) fn finish(self) -> (Events, Events, Relay) {
        let events = (
            Events::of(&self.caller),
            Events::of(&self.called),
            self.relay,
        );
        for call in [self.caller, self.called] {
            call.bye().unwrap();
        }
        events
    }
}
