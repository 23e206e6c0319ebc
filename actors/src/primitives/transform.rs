//! `<agc>`, `<gate>`, `<clamp>` and `<relay>`: a fixed shaping that can be muted.

use actix::{Actor, Context, Handler};
use engine::{Level, Plugged, Shaper, Shaping, Slot};
use msml::MuteEvent;

use crate::dialog::{Cue, Part, Performer};
use crate::tree::{Inspect, Report};

pub(super) struct Transform {
    part: Part,
    shaping: Shaping,
    shaper: Plugged<Shaper>,
}

pub(super) fn agc(spec: &msml::Agc) -> Shaping {
    Shaping {
        level: Level::Automatic {
            target_dbm0: spec.levels.target_dbm0.into(),
            max_gain_db: spec.levels.max_gain_db.into(),
        },
        ..relay()
    }
}

pub(super) fn gate(spec: &msml::Gate) -> Shaping {
    Shaping {
        muted: !spec.open,
        ..relay()
    }
}

pub(super) fn clamp() -> Shaping {
    Shaping {
        clamps_dtmf: true,
        ..relay()
    }
}

pub(super) fn relay() -> Shaping {
    Shaping::default()
}

impl Transform {
    pub(super) fn new(part: Part, shaping: Shaping, slot: Slot, _: &mut Context<Self>) -> Self {
        Self {
            part,
            shaping,
            shaper: slot.plug(Shaper::new(shaping)),
        }
    }
}

impl Actor for Transform {
    type Context = Context<Self>;
}

impl Performer for Transform {
    type Event = MuteEvent;

    fn parse(name: &str, valuelist: Option<&str>) -> Option<MuteEvent> {
        MuteEvent::parse(name, valuelist)
    }
}

impl Handler<Cue<MuteEvent>> for Transform {
    type Result = ();

    fn handle(&mut self, Cue(event): Cue<MuteEvent>, context: &mut Context<Self>) {
        self.shaping.muted = match event {
            MuteEvent::Mute => true,
            MuteEvent::Unmute => false,
            MuteEvent::Terminate(_) => return self.part.leave(context),
        };
        let shaping = self.shaping;
        self.shaper.with(move |shaper| shaper.set(shaping));
    }
}

impl Handler<Inspect> for Transform {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new(if self.shaping.muted {
            "muted"
        } else {
            "passing"
        })
    }
}
