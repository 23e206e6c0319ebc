//! What a stream's operators and a dialog's transforms do to sound: gain, AGC, clamp and mute.

use std::time::Duration;

use sound::{Agc, Clamp, Frame, Gain};

use crate::patch::{Node, Tick};

/// The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shaping {
    pub muted: bool,
    pub level: Level,
    pub clamps_dtmf: bool,
    pub clamps_tones: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Level {
    #[default]
    Unchanged,
    Fixed {
        db: f32,
    },
    Automatic {
        target_dbm0: f32,
        max_gain_db: f32,
    },
}

#[derive(Default)]
pub struct Shaper {
    shaping: Shaping,
    gain: Option<Gain>,
    agc: Option<Box<Agc>>,
    clamp: Option<Box<Clamp>>,
}

impl Shaper {
    pub fn new(shaping: Shaping) -> Self {
        let mut shaper = Self::default();
        shaper.set(shaping);
        shaper
    }

    /// Parts that do not change keep what they have learnt of the sound.
    pub fn set(&mut self, shaping: Shaping) {
        let old = std::mem::replace(&mut self.shaping, shaping);
        if old.level != shaping.level {
            (self.gain, self.agc) = match shaping.level {
                Level::Unchanged => (None, None),
                Level::Fixed { db } => (Some(Gain::new(db)), None),
                Level::Automatic {
                    target_dbm0,
                    max_gain_db,
                } => (None, Some(Box::new(Agc::new(target_dbm0, max_gain_db)))),
            };
        }
        let (dtmf, tones) = (shaping.clamps_dtmf, shaping.clamps_tones);
        if (old.clamps_dtmf, old.clamps_tones) != (dtmf, tones) {
            self.clamp = (dtmf || tones).then(|| Box::new(Clamp::new(dtmf, tones)));
        }
    }

    pub(crate) fn shaping(&self) -> Shaping {
        self.shaping
    }

    pub(crate) fn is_transparent(&self) -> bool {
        self.shaping == Shaping::default()
    }

    pub(crate) fn blocks_dtmf(&self) -> bool {
        self.shaping.muted || self.shaping.clamps_dtmf
    }

    pub(crate) fn apply(&mut self, frame: &mut Frame, period: Duration) {
        if self.shaping.muted {
            return frame.set_silent();
        }
        if let Some(clamp) = &mut self.clamp {
            clamp.apply(frame, period);
        }
        if let Some(gain) = &self.gain {
            gain.apply(frame);
        }
        if let Some(agc) = &mut self.agc {
            agc.apply(frame);
        }
    }
}

impl Node for Shaper {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        self.apply(frame, tick.period);
        tick.dtmf_blocked |= self.blocks_dtmf();
    }
}
