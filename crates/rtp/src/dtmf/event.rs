//! The payload of a telephone-event packet (RFC 4733 §2.3).

use formats::Digit;

/// RFC 4733 §2.5.1.4
pub(super) const END_PACKETS: u8 = 3;

const END: u8 = 0x80;
const QUIETEST: u8 = 0x3F;

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) digit: Digit,
    pub(super) end: bool,
    pub(super) volume: u8,
    /// In ticks since the packet's timestamp.
    pub(super) duration: u16,
}

impl Event {
    /// `None` for an event that is not a digit, such as a hook flash.
    pub(super) fn parse([code, flags, high, low]: [u8; 4]) -> Option<Self> {
        Some(Self {
            digit: Digit::from_code(code)?,
            end: flags & END != 0,
            volume: flags & QUIETEST,
            duration: u16::from_be_bytes([high, low]),
        })
    }

    pub(super) fn to_bytes(self) -> [u8; 4] {
        let [high, low] = self.duration.to_be_bytes();
        let end = if self.end { END } else { 0 };
        [
            self.digit.code(),
            end | self.volume.min(QUIETEST),
            high,
            low,
        ]
    }
}
