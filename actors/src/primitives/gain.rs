//! `<gain>`: a level that events turn up and down.

use std::sync::Arc;

use actix::{Actor, Context, Handler};
use engine::{Level, Plugged, Shaper, Shaping};
use msml::GainEvent;
use serde_json::json;

use super::part::Part;
use super::scope::Slots;
use crate::messages::primitive::Event;
use crate::tree::{Inspect, Report};

/// RFC 5707 §9.9.2
const MOST_DB: i8 = 96;

pub(super) struct Gain {
    part: Part,
    db: i8,
    step_db: i8,
    is_muted: bool,
    shaper: Plugged<Shaper>,
}

impl Gain {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Gain>,
        slots: Slots,
        _: &mut Context<Self>,
    ) -> Self {
        Self {
            part,
            db: spec.db,
            step_db: spec.step_db,
            is_muted: spec.muted,
            shaper: slots.own.plug(Shaper::new(shaping(spec.db, spec.muted))),
        }
    }
}

fn shaping(db: i8, muted: bool) -> Shaping {
    Shaping {
        muted,
        level: Level::Fixed { db: db.into() },
        ..Shaping::default()
    }
}

impl Actor for Gain {
    type Context = Context<Self>;
}

impl Handler<Event<GainEvent>> for Gain {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<GainEvent>, context: &mut Context<Self>) {
        match event {
            GainEvent::Mute => self.is_muted = true,
            GainEvent::Unmute => self.is_muted = false,
            GainEvent::Reset => self.db = 0,
            GainEvent::Louder => self.db = self.db.saturating_add(self.step_db),
            GainEvent::Softer => self.db = self.db.saturating_sub(self.step_db),
            GainEvent::Amount { db } => self.db = db,
            GainEvent::Terminate(_) => return self.part.stop(context),
        }
        self.db = self.db.clamp(-MOST_DB, MOST_DB);
        let shaping = shaping(self.db, self.is_muted);
        self.shaper.with(move |shaper| shaper.set(shaping));
    }
}

impl Handler<Inspect> for Gain {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new(if self.is_muted { "muted" } else { "passing" })
            .with(json!({ "amt": self.db, "incr": self.step_db }))
    }
}
