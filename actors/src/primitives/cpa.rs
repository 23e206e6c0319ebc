//! `<cpa>`: tells who or what has answered an outbound call.

use std::sync::Arc;

use actix::{Actor, AsyncContext, Context, Handler, Message, Recipient};
use engine::{Node, Plugged, Tick};
use msml::{End, Shadow, TerminateEvent};
use sound::{Answer, CallProgress, CallProgressRules, Frame};

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

#[derive(Message)]
#[rtype(result = "()")]
enum Heard {
    /// Of a machine, whose end is awaited.
    Greeting,
    Answer(Answer),
}

/// In the engine. It tells each piece of news once.
struct Listener {
    analysis: Option<CallProgress>,
    actor: Recipient<Heard>,
}

impl Node for Listener {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let Some(analysis) = &mut self.analysis else {
            return;
        };
        let was_in_greeting = analysis.is_in_greeting();
        if let Some(answer) = analysis.listen(frame, tick.period()) {
            self.analysis = None;
            self.actor.do_send(Heard::Answer(answer));
        } else if analysis.is_in_greeting() && !was_in_greeting {
            self.actor.do_send(Heard::Greeting);
        }
    }
}

pub(super) struct Cpa {
    part: Part,
    spec: Arc<msml::Cpa>,
    /// As far as it is known.
    answer: Answer,
    _listener: Plugged<Listener>,
}

impl Cpa {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Cpa>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let analysis = CallProgress::new(CallProgressRules {
            max_time: spec.max_time,
            word: spec.word,
            pause: spec.pause,
            greeting: spec.greeting,
            final_silence: spec.final_silence,
            waits_for_beep: spec.waits_for_beep,
        });
        let listener = Listener {
            analysis: Some(analysis),
            actor: context.address().into(),
        };
        Self {
            part,
            spec,
            answer: Answer::Unknown,
            _listener: slots.own.plug(listener),
        }
    }

    fn finish(&mut self, end: End, context: &mut Context<Self>) {
        let result = match self.answer {
            Answer::Voice => "voice",
            Answer::Machine => "answer-machine",
            Answer::Busy => "busy",
            Answer::Congestion => "congestion",
            Answer::Sit => "sit",
            Answer::Fax => "fax",
            Answer::Silence => "silence",
            Answer::Unknown => "unknown",
        };
        let result = result.into();
        (self.part).finish(
            Shadow::Cpa { result, end },
            &self.spec.on_exit,
            None,
            context,
        );
    }
}

impl Actor for Cpa {
    type Context = Context<Self>;
}

impl Handler<Event<TerminateEvent>> for Cpa {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.finish(End::Terminated(event.0), context);
    }
}

impl Handler<Heard> for Cpa {
    type Result = ();

    fn handle(&mut self, heard: Heard, context: &mut Context<Self>) {
        match heard {
            Heard::Greeting => self.answer = Answer::Machine,
            Heard::Answer(answer) => {
                self.answer = answer;
                self.finish(End::Complete, context);
            }
        }
    }
}

impl Handler<Inspect> for Cpa {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new(match self.answer {
            Answer::Machine => "greeting",
            _ => "listening",
        })
    }
}
