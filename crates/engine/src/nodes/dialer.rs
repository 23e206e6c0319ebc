//! Sends DTMF digits one after another. The endpoint decides whether they leave as events or as tones.

use std::time::Duration;

use formats::Digit;
use rtp::DtmfSignal;
use sound::Frame;

use crate::patch::{Node, Tick};

pub struct Dialer {
    digits: std::vec::IntoIter<Digit>,
    /// In dB below 0 dBm0.
    volume: u8,
    length: Duration,
    gap: Duration,
    down: Option<Digit>,
    /// Since the digit went down, or came up.
    elapsed: Duration,
    is_stopped: bool,
    done: Option<Box<dyn FnOnce() + Send>>,
}

impl Dialer {
    pub fn new(
        digits: Vec<Digit>,
        volume: u8,
        (length, gap): (Duration, Duration),
        done: impl FnOnce() + Send + 'static,
    ) -> Self {
        Self {
            digits: digits.into_iter(),
            volume,
            length,
            gap,
            down: None,
            elapsed: gap,
            is_stopped: false,
            done: Some(Box::new(done)),
        }
    }

    /// It lets go of its digit in the next step, and is then done.
    pub fn stop(&mut self) {
        self.is_stopped = true;
    }
}

impl Node for Dialer {
    fn process(&mut self, _: &mut Frame, tick: &mut Tick<'_>) {
        if let Some(digit) = self.down {
            if self.is_stopped || self.elapsed >= self.length {
                let duration = self.elapsed.min(self.length);
                tick.send_dtmf(DtmfSignal::Up { digit, duration });
                (self.down, self.elapsed) = (None, Duration::ZERO);
            }
        } else if self.is_stopped || self.elapsed >= self.gap {
            self.down = self.digits.next().filter(|_| !self.is_stopped);
            let Some(digit) = self.down else {
                return self.done.take().map_or((), |done| done());
            };
            let volume = self.volume;
            tick.send_dtmf(DtmfSignal::Down { digit, volume });
            self.elapsed = Duration::ZERO;
        }
        self.elapsed += tick.period;
    }

    fn holds_digit(&self) -> bool {
        self.down.is_some()
    }
}
