//! `<vad>`: runs a handler when voice or silence has lasted long enough.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, AsyncContext, Context, Handler, Message};
use engine::{Plugged, VoiceWatch};
use msml::{Condition, VadEvent, VadRule};

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

/// Without `sen`, a click does not spoil a silence, nor a gap between syllables a voice.
const USUAL_TOLERANCE: Duration = Duration::from_millis(40);

/// The index of a rule whose condition is met.
#[derive(Message)]
#[rtype(result = "()")]
struct Met(usize);

pub(super) struct Vad {
    part: Part,
    spec: Arc<msml::Vad>,
    watch: Plugged<VoiceWatch>,
    runs: Vec<u32>,
}

impl Vad {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Vad>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let conditions: Vec<_> = spec.rules.iter().map(condition).collect();
        let actor = context.address();
        let mut watch = VoiceWatch::new(&conditions, move |rule| actor.do_send(Met(rule)));
        if spec.start_timer {
            watch.start_timer();
        }
        Self {
            part,
            runs: vec![0; spec.rules.len()],
            spec,
            watch: slots.own.plug(watch),
        }
    }
}

fn condition(rule: &VadRule) -> engine::Condition {
    engine::Condition {
        is_voice: matches!(rule.condition, Condition::Voice | Condition::ToVoice),
        is_transition: matches!(rule.condition, Condition::ToVoice | Condition::ToSilence),
        length: rule.length,
        tolerance: rule.tolerance.unwrap_or(USUAL_TOLERANCE),
    }
}

impl Actor for Vad {
    type Context = Context<Self>;
}

impl Handler<Event<VadEvent>> for Vad {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<VadEvent>, context: &mut Context<Self>) {
        match event {
            VadEvent::StartTimer => self.watch.with(VoiceWatch::start_timer),
            VadEvent::Terminate(_) => self.part.stop(context),
        }
    }
}

impl Handler<Met> for Vad {
    type Result = ();

    fn handle(&mut self, Met(rule): Met, _: &mut Context<Self>) {
        let reaction = &self.spec.rules[rule].reaction;
        if !reaction.iterate.is_reached(self.runs[rule]) {
            self.runs[rule] = self.runs[rule].saturating_add(1);
            self.part.run_handler(None, &reaction.actions);
        }
    }
}

impl Handler<Inspect> for Vad {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("listening")
    }
}
