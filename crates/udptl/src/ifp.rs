//! The little that the transport must know of IFP packets (T.38 §7).

const HAS_FIELDS: u8 = 0x80;
const IS_DATA: u8 = 0x40;
const HAS_DATA: u8 = 0x80;
const HDLC_DATA: u8 = 0;
const NON_ECM_DATA: u8 = 6;
/// The type of message, the count of fields, the field's type and its length.
const HEADER_BYTES: usize = 5;

/// The tones by which a fax machine makes itself known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indicator {
    Cng,
    Ced,
}

pub fn tone(packet: &[u8]) -> Option<Indicator> {
    match packet {
        [0x02] => Some(Indicator::Cng),
        [0x04] => Some(Indicator::Ced),
        _ => None,
    }
}

/// Whether it holds data of a fast modem: a page or a training check, during which the peer is silent.
pub fn is_image_data(packet: &[u8]) -> bool {
    const MODEM: u8 = 0x3E;
    (packet.first()).is_some_and(|first| first & IS_DATA != 0 && first & MODEM != 0)
}

/// Gives a packet of one data field as several of at most `most` bytes, and any other as it is.
pub(crate) fn split(packet: &[u8], version: u8, most: usize, mut each: impl FnMut(&[u8])) {
    let [message, 1, field, _, _, ref data @ ..] = *packet else {
        return each(packet);
    };
    if packet.len() <= most || message & HAS_FIELDS == 0 || field & HAS_DATA == 0 {
        return each(packet);
    }
    // Version 1 put an extension bit before the field's type.
    let shift = if version == 0 { 4 } else { 3 };
    // Only the last piece may end a frame or a signal.
    let is_hdlc = (field >> shift) & 7 < NON_ECM_DATA;
    let going_on = HAS_DATA | (if is_hdlc { HDLC_DATA } else { NON_ECM_DATA }) << shift;
    let mut pieces = data.chunks(most - HEADER_BYTES).peekable();
    while let Some(piece) = pieces.next() {
        let field = pieces.peek().map_or(field, |_| going_on);
        let [high, low] = (piece.len() as u16 - 1).to_be_bytes();
        each(&[&[message, 1, field, high, low], piece].concat());
    }
}
