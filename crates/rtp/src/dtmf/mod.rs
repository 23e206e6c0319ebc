//! DTMF digits in both directions, as RFC 4733 events and as tones.

mod doubled;
mod event;
mod queue;
mod reader;
mod sender;
mod tones;
mod writer;

use std::time::Duration;

use formats::Digit;

pub use doubled::DoubledDigits;
pub(crate) use reader::EventReader;
pub(crate) use sender::{DtmfSender, Filling};
pub use tones::DtmfTones;

/// A channel follows each `Down` by its `Up` before the next `Down`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DtmfSignal {
    /// `volume` is in decibels below 0 dBm0, from 0 to 63.
    Down {
        digit: Digit,
        volume: u8,
    },
    Up {
        digit: Digit,
        duration: Duration,
    },
}
