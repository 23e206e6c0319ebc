//! The sixteen DTMF digits.

use std::fmt;

/// In the order of their event codes (RFC 4733 §3.2).
const SYMBOLS: &[u8; 16] = b"0123456789*#ABCD";

/// One DTMF digit. It has no `Display`, and its `Debug` hides it: digits are PINs and card numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digit(u8);

/// The name by which programs that use `msml` and `client` know a [`Digit`].
pub type Key = Digit;

impl Digit {
    pub fn from_code(code: u8) -> Option<Self> {
        (usize::from(code) < SYMBOLS.len()).then_some(Self(code))
    }

    /// Letters are taken in either case.
    pub fn from_symbol(symbol: char) -> Option<Self> {
        let symbol = symbol.to_ascii_uppercase();
        let code = SYMBOLS
            .iter()
            .position(|&each| char::from(each) == symbol)?;
        Some(Self(code as u8))
    }

    pub fn code(self) -> u8 {
        self.0
    }

    pub fn symbol(self) -> char {
        char::from(SYMBOLS[usize::from(self.0)])
    }
}

impl fmt::Debug for Digit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Digit(..)")
    }
}

/// Some of the sixteen digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DigitSet(u16);

impl DigitSet {
    pub const ALL: Self = Self(u16::MAX);

    /// Those whose event codes are `wanted`.
    pub fn with_codes(wanted: impl Fn(u8) -> bool) -> Self {
        let codes = (0..SYMBOLS.len() as u8).filter(|&code| wanted(code));
        Self(codes.map(|code| 1 << code).sum())
    }

    pub fn contains(self, digit: Digit) -> bool {
        self.0 & 1 << digit.0 != 0
    }
}
