//! Presses that wait to be sent, each held for as long as it lasted.

use std::collections::VecDeque;
use std::time::Duration;

use formats::Digit;

use super::DtmfSignal;

/// Further presses are dropped.
const MOST_WAITING: usize = 64;
/// What every receiver must take for a pause between two digits (ITU-T Q.24).
const PAUSE: Duration = Duration::from_millis(40);

#[derive(Default)]
pub(super) struct DtmfQueue {
    presses: VecDeque<Press>,
    /// For how long the first press has been sent.
    held: Duration,
    pause_left: Duration,
}

#[derive(Clone, Copy)]
pub(super) struct Press {
    pub(super) digit: Digit,
    pub(super) volume: u8,
    /// `None` until the digit is up.
    duration: Option<Duration>,
}

/// What one step sends.
pub(super) enum Moment {
    /// With how long it was held before this step.
    Held(Press, Duration),
    /// With the duration that its `Up` gave.
    Released(Press, Duration),
}

impl DtmfQueue {
    pub(super) fn signal(&mut self, signal: DtmfSignal) {
        match signal {
            DtmfSignal::Down { digit, volume } => {
                self.release();
                if self.presses.len() < MOST_WAITING {
                    let duration = None;
                    self.presses.push_back(Press {
                        digit,
                        volume,
                        duration,
                    });
                }
            }
            DtmfSignal::Up { digit, duration } => {
                if let Some(press) = self.presses.back_mut().filter(|press| press.digit == digit) {
                    press.duration.get_or_insert(duration);
                }
            }
        }
    }

    /// Ends the press whose `Up` has not come.
    pub(super) fn release(&mut self) {
        let begun = self.presses.len() == 1;
        let duration = if begun { self.held } else { Duration::ZERO };
        if let Some(press) = self.presses.back_mut() {
            press.duration.get_or_insert(duration.max(PAUSE));
        }
    }

    /// Forgets every press, and returns the end of the one that was being sent.
    pub(super) fn cut(&mut self) -> Option<Moment> {
        let Self { presses, held, .. } = std::mem::take(self);
        let press = presses.front().filter(|_| !held.is_zero())?;
        Some(Moment::Released(*press, held))
    }

    /// The digit that is being sent, or is next.
    pub(super) fn first(&self) -> Option<Digit> {
        self.presses.front().map(|press| press.digit)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.presses.is_empty() && self.pause_left.is_zero()
    }

    pub(super) fn is_holding(&self) -> bool {
        !self.held.is_zero()
    }

    /// No press is held for less than `shortest`, which is above zero.
    pub(super) fn advance(&mut self, period: Duration, shortest: Duration) -> Option<Moment> {
        if !self.pause_left.is_zero() {
            self.pause_left = self.pause_left.saturating_sub(period);
            return None;
        }
        let (press, held) = (*self.presses.front()?, self.held);
        let Some(duration) = press.duration.filter(|&all| held >= all.max(shortest)) else {
            self.held += period;
            return Some(Moment::Held(press, held));
        };
        self.presses.pop_front();
        self.held = Duration::ZERO;
        self.pause_left = PAUSE.saturating_sub(period);
        Some(Moment::Released(press, duration))
    }
}
