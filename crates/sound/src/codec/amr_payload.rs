//! AMR frames in an RTP payload (RFC 4867 §4.3 and §4.4): a mode request, a table of contents, and the frames' bits.

use formats::{AmrBand, AmrFraming};

use super::system::AmrFrame;

pub(crate) const NO_REQUEST: u8 = 15;
const NO_DATA: u8 = 15;
const REQUEST_BITS: usize = 4;
/// Whether another entry follows, the frame's type, and whether it is undamaged.
const ENTRY_BITS: usize = 6;

/// The bits in a frame of this type. `None` for a type that is not for RTP or files.
pub(crate) fn frame_bits(band: AmrBand, kind: u8) -> Option<usize> {
    // The modes, and then the SID (3GPP TS 26.101 and 26.201).
    const NARROW: [usize; 9] = [95, 103, 118, 134, 148, 159, 204, 244, 39];
    const WIDE: [usize; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
    const SPEECH_LOST: u8 = 14;
    match (band, kind) {
        (_, NO_DATA) | (AmrBand::Wide, SPEECH_LOST) => Some(0),
        (AmrBand::Narrow, _) => NARROW.get(usize::from(kind)).copied(),
        (AmrBand::Wide, _) => WIDE.get(usize::from(kind)).copied(),
    }
}

/// From a frame's first byte.
pub(crate) fn frame_type(header: u8) -> u8 {
    header >> 3 & 15
}

/// One whose length agrees with its table of contents, which that of the other framing seldom does.
pub(super) struct Payload<'a> {
    bytes: &'a [u8],
    band: AmrBand,
    framing: AmrFraming,
    pub(super) count: usize,
}

impl<'a> Payload<'a> {
    pub(super) fn read(bytes: &'a [u8], band: AmrBand, framing: AmrFraming) -> Option<Self> {
        let mut payload = Self {
            bytes,
            band,
            framing,
            count: 0,
        };
        let mut sound_bits = 0;
        // Past the end the bits read as zeros, which end the table.
        loop {
            let header = payload.header(payload.count);
            payload.count += 1;
            sound_bits += padded(frame_bits(band, frame_type(header))?, framing);
            if header & 0x80 == 0 {
                break;
            }
        }
        let bits = payload.entry_at(payload.count) + sound_bits;
        (bits.div_ceil(8) == bytes.len()).then_some(payload)
    }

    pub(super) fn mode_request(&self) -> u8 {
        self.bytes[0] >> 4
    }

    /// Whether the last frame that holds anything is a SID. `None` if none does.
    pub(super) fn ends_in_pause(&self) -> Option<bool> {
        let sid = self.band.highest_mode() + 1;
        let mut kinds = (0..self.count).map(|index| frame_type(self.header(index)));
        Some(kinds.rfind(|&kind| kind <= sid)? == sid)
    }

    pub(super) fn frames(&self) -> impl Iterator<Item = AmrFrame> {
        let mut at = self.entry_at(self.count);
        (0..self.count).map(move |index| {
            let mut frame: AmrFrame = [0; _];
            frame[0] = self.header(index) & 0x7F;
            let bits = frame_bits(self.band, frame_type(frame[0])).unwrap_or(0);
            for (byte, done) in frame[1..].iter_mut().zip((0..bits).step_by(8)) {
                *byte = self.byte_at(at + done) & first_bits(bits - done);
            }
            at += padded(bits, self.framing);
            frame
        })
    }

    fn entry_at(&self, index: usize) -> usize {
        padded(REQUEST_BITS, self.framing) + index * padded(ENTRY_BITS, self.framing)
    }

    /// An entry, in the top of a byte.
    fn header(&self, index: usize) -> u8 {
        self.byte_at(self.entry_at(index)) & first_bits(ENTRY_BITS)
    }

    fn byte_at(&self, bit: usize) -> u8 {
        let pair = [0, 1].map(|next| self.bytes.get(bit / 8 + next).copied().unwrap_or(0));
        (u16::from_be_bytes(pair) << (bit % 8) >> 8) as u8
    }
}

/// Appends a payload that asks for no mode.
pub(super) fn write(
    frames: &[AmrFrame],
    band: AmrBand,
    framing: AmrFraming,
    payload: &mut Vec<u8>,
) {
    let mut at = 8 * payload.len();
    let mut put = |bytes: &[u8], bits: usize| {
        payload.resize((at + bits).div_ceil(8), 0);
        for (byte, done) in bytes.iter().zip((0..bits).step_by(8)) {
            let pair = u16::from(byte & first_bits(bits - done)) << 8 >> (at % 8);
            let places = payload[(at + done) / 8..].iter_mut();
            places
                .zip(pair.to_be_bytes())
                .for_each(|(place, part)| *place |= part);
        }
        at += padded(bits, framing);
    };
    put(&[NO_REQUEST << 4], REQUEST_BITS);
    for (number, frame) in (1..).zip(frames) {
        put(
            &[u8::from(number < frames.len()) << 7 | frame[0] & 0x7F],
            ENTRY_BITS,
        );
    }
    for frame in frames {
        put(
            &frame[1..],
            frame_bits(band, frame_type(frame[0])).unwrap_or(0),
        );
    }
}

fn padded(bits: usize, framing: AmrFraming) -> usize {
    match framing {
        AmrFraming::BandwidthEfficient => bits,
        AmrFraming::OctetAligned => bits.next_multiple_of(8),
    }
}

/// A mask for so many bits of a byte, from its top.
fn first_bits(count: usize) -> u8 {
    (0xFF00_u16 >> count.min(8)) as u8
}
