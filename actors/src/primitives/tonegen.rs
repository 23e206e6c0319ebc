//! `<tonegen>`: sounds a cadence.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, AsyncContext, Context, Handler, Message};
use engine::{Cadence, Plugged, TonePart, ToneSource};
use msml::{End, Shadow, Sine, TerminateEvent, Tone};

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

#[derive(Message)]
#[rtype(result = "()")]
struct Done;

pub(super) struct ToneGen {
    part: Part,
    spec: Arc<msml::ToneGen>,
    _source: Plugged<ToneSource>,
}

impl ToneGen {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::ToneGen>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let cadence = Cadence {
            parts: spec.tones.iter().map(tone_part).collect(),
            times: spec.iterate.times(),
        };
        let actor = context.address();
        let source = ToneSource::new(cadence, move || actor.do_send(Done));
        Self {
            part,
            spec,
            _source: slots.own.plug(source),
        }
    }

    fn finish(&mut self, end: End, context: &mut Context<Self>) {
        (self.part).finish(Shadow::ToneGen(end), &self.spec.on_exit, None, context);
    }
}

fn tone_part(tone: &Tone) -> TonePart {
    let sine = |sine: &Sine| (sine.hertz.into(), sine.level_dbm0.into());
    TonePart {
        tones: tone.sines.iter().map(sine).collect(),
        sound: tone.duration.unwrap_or(Duration::MAX),
        silence: tone.silence,
        times: tone.iterate.times(),
    }
}

impl Actor for ToneGen {
    type Context = Context<Self>;
}

impl Handler<Event<TerminateEvent>> for ToneGen {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.finish(End::Terminated(event.0), context);
    }
}

impl Handler<Done> for ToneGen {
    type Result = ();

    fn handle(&mut self, _: Done, context: &mut Context<Self>) {
        self.finish(End::Complete, context);
    }
}

impl Handler<Inspect> for ToneGen {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("generate")
    }
}
