//! A gain or a clamp on a stream: holds its setting, and keeps the engine to it.

use actix::{Actor, Addr, Context, Handler, Message};
use engine::{Level, Shaping, StreamControl};
use msml::{StreamClamp, StreamGain, StreamProperties};
use serde_json::json;

use crate::tree::{Inspect, Report};

#[derive(Clone, Copy, PartialEq, Message)]
#[rtype(result = "()")]
pub(super) enum Setting {
    Gain {
        gain: Option<StreamGain>,
        is_muted: bool,
    },
    Clamp(StreamClamp),
}

pub(super) struct Operator {
    setting: Setting,
    stream: StreamControl,
}

impl Setting {
    /// The gain and the clamp, where the stream has them.
    pub(super) fn of(properties: &StreamProperties) -> [Option<Self>; 2] {
        let (gain, is_muted) = (properties.gain, properties.muted == Some(true));
        let has_gain = gain.is_some() || properties.muted.is_some();
        [
            has_gain.then_some(Self::Gain { gain, is_muted }),
            properties.clamp.map(Self::Clamp),
        ]
    }

    pub(super) fn element(self) -> &'static str {
        match self {
            Self::Gain { .. } => "gain",
            Self::Clamp(_) => "clamp",
        }
    }

    pub(super) fn apply(self, shaping: &mut Shaping) {
        match self {
            Self::Clamp(clamp) => {
                (shaping.clamps_dtmf, shaping.clamps_tones) = (clamp.keys, clamp.tones)
            }
            Self::Gain { gain, is_muted } => {
                shaping.muted = is_muted;
                shaping.level = match gain {
                    None | Some(StreamGain::Fixed { db: 0 }) => Level::Unchanged,
                    Some(StreamGain::Fixed { db }) => Level::Fixed { db: db.into() },
                    Some(StreamGain::Automatic(levels)) => Level::Automatic {
                        target_dbm0: levels.target_dbm0.into(),
                        max_gain_db: levels.max_gain_db.into(),
                    },
                };
            }
        }
    }
}

impl Operator {
    pub(super) fn launch(setting: Setting, stream: StreamControl) -> Addr<Self> {
        let operator = Self { setting, stream };
        operator.instruct_engine();
        operator.start()
    }

    fn instruct_engine(&self) {
        let setting = self.setting;
        self.stream
            .adjust(move |settings| setting.apply(&mut settings.shaping));
    }
}

impl Actor for Operator {
    type Context = Context<Self>;
}

impl Handler<Setting> for Operator {
    type Result = ();

    fn handle(&mut self, setting: Setting, _: &mut Context<Self>) {
        if std::mem::replace(&mut self.setting, setting) != setting {
            self.instruct_engine();
        }
    }
}

impl Handler<Inspect> for Operator {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let is_muted = matches!(self.setting, Setting::Gain { is_muted: true, .. });
        Report::new(if is_muted { "muted" } else { "passing" }).with(match self.setting {
            Setting::Clamp(clamp) => json!({ "dtmf": clamp.keys, "tone": clamp.tones }),
            Setting::Gain { gain, .. } => match gain.unwrap_or(StreamGain::Fixed { db: 0 }) {
                StreamGain::Fixed { db } => json!({ "amt": db }),
                StreamGain::Automatic(levels) => {
                    json!({ "agc": true, "tgtlvl": levels.target_dbm0, "maxgain": levels.max_gain_db })
                }
            },
        })
    }
}
