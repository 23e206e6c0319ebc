//! `<collect>` and `<dtmf>`: feeds DTMF digits and the clock to a [`Collection`], and runs what it says.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Handler};
use msml::{CollectEvent, Collection, Progress, Shadow, TerminateEvent};
use serde_json::json;

use super::keypad::{Interest, Listener};
use super::part::Part;
use super::prompts::Prompts;
use super::scope::Slots;
use crate::alarm::Alarm;
use crate::messages::primitive::{DigitNews, Event, Landed, PartEnded};
use crate::tree::{Inspect, Report};

pub(super) struct Collect {
    part: Part,
    spec: Arc<msml::Collect>,
    collection: Collection,
    prompts: Prompts,
    /// Digits wait in it until the prompts are over.
    digits: Listener,
    /// A handler's sends are on their way. They may end the collect, so it takes no digit yet.
    awaits_landing: bool,
    wants_timer: bool,
    /// The event that ended it during its prompts.
    terminated_by: Option<Arc<str>>,
    alarm: Alarm,
}

impl Collect {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Collect>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let keypad = &part.scope.target.keypad;
        if spec.clear_keys {
            keypad.clear();
        }
        let owner = context.address().into();
        Self {
            collection: Collection::new(Arc::clone(&spec)),
            prompts: Prompts::start(&spec.prompts, slots.prompts, &part.scope, owner),
            digits: keypad.listen(Interest::Collect, context.address().into()),
            awaits_landing: false,
            wants_timer: spec.start_timer,
            terminated_by: None,
            alarm: Alarm::default(),
            part,
            spec,
        }
    }

    /// Does all that the digits and the clock allow now.
    fn advance(&mut self, context: &mut Context<Self>) {
        if !self.prompts.are_over() {
            return;
        }
        if let Some(event) = self.terminated_by.take() {
            let progress = self.collection.terminate(event);
            return self.carry_out(progress, context);
        }
        let now = Instant::now();
        self.collection.begin(now);
        if self.wants_timer {
            self.collection.start_timer(now);
        }
        let deadline = self.take_digits(now, context);
        self.alarm.set(deadline, context, |collect, context| {
            collect.alarm.clear();
            collect.advance(context);
        });
    }

    /// Takes the digits that wait, and then looks at the timer. Returns when to look again.
    fn take_digits(&mut self, now: Instant, context: &mut Context<Self>) -> Option<Instant> {
        while !self.collection.has_ended() && !self.awaits_landing {
            let Some(press) = self.digits.peek() else {
                let progress = self.collection.expire(now);
                self.carry_out(progress, context);
                return self.collection.deadline();
            };
            let is_long = match (self.spec.long_key, press.length) {
                (None, _) => false,
                (Some(long), Some(length)) => length >= long,
                (Some(long), None) if now >= press.pressed + long => true,
                (Some(long), None) => return Some(press.pressed + long),
            };
            self.digits.take();
            let progress = self.collection.press(press.digit, is_long, now);
            self.carry_out(progress, context);
        }
        None
    }

    fn carry_out(&mut self, progress: Progress, context: &mut Context<Self>) {
        let has_actions = progress.runs.iter().any(|run| !run.actions.is_empty());
        for run in progress.runs {
            let shadow = Shadow::Collect(run.digits);
            self.part.run_handler(Some(shadow), &run.actions);
        }
        if progress.ended {
            self.part.stop(context);
        } else if has_actions {
            self.awaits_landing = true;
            self.part.scope.await_landing(context.address().into());
        }
    }
}

impl Actor for Collect {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.advance(context);
    }
}

impl Handler<Event<CollectEvent>> for Collect {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<CollectEvent>, context: &mut Context<Self>) {
        match event {
            CollectEvent::StartTimer => self.wants_timer = true,
            CollectEvent::Terminate(event) => {
                self.prompts.terminate(TerminateEvent(Arc::clone(&event)));
                self.terminated_by.get_or_insert(event);
            }
        }
        self.advance(context);
    }
}

impl Handler<DigitNews> for Collect {
    type Result = ();

    fn handle(&mut self, _: DigitNews, context: &mut Context<Self>) {
        self.advance(context);
    }
}

impl Handler<Landed> for Collect {
    type Result = ();

    fn handle(&mut self, _: Landed, context: &mut Context<Self>) {
        self.awaits_landing = false;
        self.advance(context);
    }
}

impl Handler<PartEnded> for Collect {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.prompts.one_ended(&ended);
        self.advance(context);
    }
}

impl Handler<Inspect> for Collect {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = if self.prompts.are_over() {
            "collecting"
        } else {
            "prompting"
        };
        Report::new(state)
            .with(json!({ "keys": self.collection.key_count() }))
            .with_children(self.prompts.branch())
    }
}
