//! `<agc>`, `<gate>`, `<clamp>` and `<relay>`: a fixed shaping. The first two can be muted.

use std::sync::Arc;

use actix::{Actor, Context, Handler};
use engine::{Level, Plugged, Shaper, Shaping};
use msml::{Agc, Filter, Gate, MuteEvent, TerminateEvent};

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

pub(super) struct Transform {
    part: Part,
    shaping: Shaping,
    shaper: Plugged<Shaper>,
}

impl Transform {
    pub(super) fn agc(part: Part, spec: Arc<Agc>, slots: Slots, _: &mut Context<Self>) -> Self {
        let shaping = Shaping {
            level: Level::Automatic {
                target_dbm0: spec.levels.target_dbm0.into(),
                max_gain_db: spec.levels.max_gain_db.into(),
            },
            ..Shaping::default()
        };
        Self::new(part, shaping, slots)
    }

    pub(super) fn gate(part: Part, spec: Arc<Gate>, slots: Slots, _: &mut Context<Self>) -> Self {
        let shaping = Shaping {
            muted: !spec.open,
            ..Shaping::default()
        };
        Self::new(part, shaping, slots)
    }

    pub(super) fn clamp(part: Part, _: Arc<Filter>, slots: Slots, _: &mut Context<Self>) -> Self {
        let shaping = Shaping {
            clamps_dtmf: true,
            ..Shaping::default()
        };
        Self::new(part, shaping, slots)
    }

    pub(super) fn relay(part: Part, _: Arc<Filter>, slots: Slots, _: &mut Context<Self>) -> Self {
        Self::new(part, Shaping::default(), slots)
    }

    fn new(part: Part, shaping: Shaping, slots: Slots) -> Self {
        Self {
            part,
            shaping,
            shaper: slots.own.plug(Shaper::new(shaping)),
        }
    }
}

impl Actor for Transform {
    type Context = Context<Self>;
}

impl Handler<Event<MuteEvent>> for Transform {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<MuteEvent>, context: &mut Context<Self>) {
        self.shaping.muted = match event {
            MuteEvent::Mute => true,
            MuteEvent::Unmute => false,
            MuteEvent::Terminate(_) => return self.part.stop(context),
        };
        let shaping = self.shaping;
        self.shaper.with(move |shaper| shaper.set(shaping));
    }
}

impl Handler<Event<TerminateEvent>> for Transform {
    type Result = ();

    fn handle(&mut self, _: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.part.stop(context);
    }
}

impl Handler<Inspect> for Transform {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let is_muted = self.shaping.muted;
        Report::new(if is_muted { "muted" } else { "passing" })
    }
}
