//! The frames of T.30 that we read ourselves. Bits are numbered as in its table 2.

use fax::{Coding, Terms};

/// Control fields, without the bit that says who called. DTC is DIS with that bit.
pub(crate) const DIS: u8 = 0x80;
pub(crate) const DCS: u8 = 0x82;
pub(crate) const EOM: u8 = 0x8E;
pub(crate) const EOP: u8 = 0x2E;
/// Added to EOM, MPS or EOP by an operator who wants to speak.
pub(crate) const INTERRUPT: u8 = 0x10;

/// Bits 11 to 14, in the frame's fifth byte.
const MODEM_BITS: u8 = 0x3C;

pub(crate) fn kind(frame: &[u8]) -> u8 {
    frame[2] & 0xFE
}

/// Makes a DIS or DTC offer only V.27ter's fall-back rate, 2400 bit/s.
pub(crate) fn keep_slowest_modem(frame: &mut [u8]) {
    if let Some(byte) = frame.get_mut(4) {
        *byte &= !MODEM_BITS;
    }
}

/// `None` for a frame that is too short, or names no modem.
pub(crate) fn read(frame: &[u8], remote_id: String) -> Option<Terms> {
    let bit = |number: usize| {
        let byte = frame.get(3 + (number - 1) / 8);
        byte.is_some_and(|byte| byte >> ((number - 1) % 8) & 1 == 1)
    };
    frame.get(5)?;
    let rate = match [11, 12, 13, 14].map(|number| u8::from(bit(number))) {
        [0, 0, 0, 0] => 2400,
        [0, 1, 0, 0] => 4800,
        [1, 1, 0, _] => 7200,
        [1, 0, 0, _] => 9600,
        [0, 1, 0, 1] => 12_000,
        [0, 0, 0, 1] => 14_400,
        _ => return None,
    };
    let is_in_inches = bit(44);
    let resolution = match () {
        () if bit(43) && is_in_inches => (400, 400),
        () if bit(43) => (408, 391),
        () if bit(42) => (300, 300),
        () if bit(41) => (204, 391),
        () if bit(15) && is_in_inches => (200, 200),
        () if bit(15) => (204, 196),
        () => (204, 98),
    };
    let sizes = [(18, "A3"), (17, "B4"), (76, "Letter"), (77, "Legal")];
    let codings = [(31, Coding::Mmr), (16, Coding::Mr)];
    Some(Terms {
        remote_id,
        rate,
        resolution,
        page_size: (sizes.iter().find(|size| bit(size.0)))
            .map_or("A4", |size| size.1)
            .into(),
        coding: (codings.iter().find(|coding| bit(coding.0))).map_or(Coding::Mh, |coding| coding.1),
        has_ecm: bit(27),
    })
}
