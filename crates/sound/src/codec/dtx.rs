//! Discontinuous transmission, as AMR and G.729 share it: in a pause, only a rare SID frame is sent.
//!
//! We pause only in digital silence. The codecs' own detectors of voice would also take quiet music
//! and steady tones for noise.

use std::time::Duration;

/// A-law has no zero.
const LOUDEST_SILENCE: u16 = 8;
/// Until both coders have come to rest.
const HANGOVER: Duration = Duration::from_millis(200);
/// As in AMR (3GPP TS 26.093). It also keeps NATs and the peer's timers alive.
const BETWEEN_SIDS: Duration = Duration::from_millis(160);

/// What is sent for one packet's time.
pub(super) enum Turn {
    Speech,
    FirstSid,
    LaterSid,
    Nothing,
}

pub(super) struct Dtx {
    is_allowed: bool,
    silence: Duration,
    /// `None` outside a pause.
    since_sid: Option<Duration>,
}

impl Dtx {
    pub(super) fn new(is_allowed: bool) -> Self {
        Self {
            is_allowed,
            silence: Duration::ZERO,
            since_sid: None,
        }
    }

    /// `samples` last for `time`.
    pub(super) fn turn(&mut self, samples: &[i16], time: Duration) -> Turn {
        let is_silent = self.is_allowed
            && samples
                .iter()
                .all(|sample| sample.unsigned_abs() <= LOUDEST_SILENCE);
        self.silence = if is_silent {
            self.silence + time
        } else {
            Duration::ZERO
        };
        let (turn, since_sid) = match self.since_sid.map(|since| since + time) {
            _ if self.silence <= HANGOVER => (Turn::Speech, None),
            None => (Turn::FirstSid, Some(Duration::ZERO)),
            Some(since) if since >= BETWEEN_SIDS => (Turn::LaterSid, Some(Duration::ZERO)),
            since => (Turn::Nothing, since),
        };
        self.since_sid = since_sid;
        turn
    }
}

/// Gives out in any lengths what a decoder makes up frame by frame.
#[derive(Default)]
pub(super) struct Filler(Vec<i16>);

impl Filler {
    pub(super) fn fill(
        &mut self,
        count: usize,
        samples: &mut Vec<i16>,
        mut add_frame: impl FnMut(&mut Vec<i16>),
    ) {
        while self.0.len() < count {
            add_frame(&mut self.0);
        }
        samples.extend(self.0.drain(..count));
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}
