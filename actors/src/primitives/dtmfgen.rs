//! `<dtmfgen>`: sends DTMF digits to the caller.

use std::sync::Arc;

use actix::{Actor, AsyncContext, Context, Handler, Message};
use engine::{Dialer, Plugged};
use msml::{End, Shadow, TerminateEvent};
use serde_json::json;

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::supervise::Farewell;
use crate::tree::{Inspect, Report};

/// The dialer has let go of its last digit, or is gone with its call.
#[derive(Message)]
#[rtype(result = "()")]
struct Done;

pub(super) struct DtmfGen {
    part: Part,
    spec: Arc<msml::DtmfGen>,
    dialer: Plugged<Dialer>,
    terminated_by: Option<Arc<str>>,
}

impl DtmfGen {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::DtmfGen>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let done = Farewell::new(context.address(), Done);
        let volume = spec.level_dbm0.unsigned_abs();
        let timing = (spec.duration, spec.interval);
        let dialer = Dialer::new(spec.keys.clone(), volume, timing, || drop(done));
        Self {
            part,
            spec,
            dialer: slots.own.plug(dialer),
            terminated_by: None,
        }
    }
}

impl Actor for DtmfGen {
    type Context = Context<Self>;
}

impl Handler<Event<TerminateEvent>> for DtmfGen {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, _: &mut Context<Self>) {
        self.terminated_by.get_or_insert(event.0);
        self.dialer.with(Dialer::stop);
    }
}

impl Handler<Done> for DtmfGen {
    type Result = ();

    fn handle(&mut self, _: Done, context: &mut Context<Self>) {
        let end = (self.terminated_by.take()).map_or(End::Complete, End::Terminated);
        (self.part).finish(Shadow::DtmfGen(end), &self.spec.on_exit, None, context);
    }
}

impl Handler<Inspect> for DtmfGen {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("generate").with(json!({ "keys": self.spec.keys.len() }))
    }
}
