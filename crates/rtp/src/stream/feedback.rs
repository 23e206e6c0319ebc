//! NACK (RFC 4585 §6.2.1) and REMB (draft-alvestrand-rmcat-remb) on the wire.

use crate::packet::{Sequence, Ssrc};

const TRANSPORT_FEEDBACK: u8 = 205;
const PAYLOAD_FEEDBACK: u8 = 206;
const NACK: u8 = 1;
const APPLICATION: u8 = 15;
const REMB: [u8; 4] = *b"REMB";
const MANTISSA_BITS: u32 = 18;
/// Each names up to 17 packets.
const MOST_NACK_ENTRIES: usize = 16;
/// Of the packets that the peer has asked for and we have not looked at.
const MOST_ASKED: usize = 512;

/// The packets that one NACK asks for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Nack {
    /// A sequence number, and a bit for each of the 16 after it.
    entries: [(u16, u16); MOST_NACK_ENTRIES],
    length: usize,
}

/// What the peer has said of the video that we send.
#[derive(Default)]
pub(crate) struct PeerFeedback {
    pub(crate) asked: Vec<Sequence>,
    pub(crate) kilobits: Option<u32>,
}

impl Nack {
    /// Takes rising numbers, as many as fit. `None` if there are none.
    pub(crate) fn of(missing: impl Iterator<Item = Sequence>) -> Option<Self> {
        let mut nack = Self::default();
        for Sequence(number) in missing {
            if let Some((first, bits)) = nack.entries[..nack.length].last_mut()
                && let step @ 1..=16 = number.wrapping_sub(*first)
            {
                *bits |= 1 << (step - 1);
            } else if nack.length < MOST_NACK_ENTRIES {
                nack.entries[nack.length] = (number, 0);
                nack.length += 1;
            } else {
                break;
            }
        }
        (nack.length > 0).then_some(nack)
    }

    /// The packet's type, its format and its words.
    pub(super) fn parts(&self, ours: u32, theirs: u32) -> (u8, u8, impl Iterator<Item = u32>) {
        let word = |&(first, bits): &(u16, u16)| u32::from(first) << 16 | u32::from(bits);
        let entries = self.entries[..self.length].iter().map(word);
        (
            TRANSPORT_FEEDBACK,
            NACK,
            [ours, theirs].into_iter().chain(entries),
        )
    }
}

/// As [`Nack::parts`].
pub(super) fn remb_parts(
    kilobits: u32,
    ours: u32,
    theirs: u32,
) -> (u8, u8, impl Iterator<Item = u32>) {
    let bits = kilobits.saturating_mul(1000);
    let exponent = (u32::BITS - bits.leading_zeros()).saturating_sub(MANTISSA_BITS);
    let rate = 1 << 24 | exponent << MANTISSA_BITS | bits >> exponent;
    let words = [ours, 0, u32::from_be_bytes(REMB), rate, theirs];
    (PAYLOAD_FEEDBACK, APPLICATION, words.into_iter())
}

impl PeerFeedback {
    /// Reads one part of a compound packet, if it is a NACK or a REMB about the SSRC `ours`.
    pub(super) fn read(&mut self, part: &[u8], ours: Ssrc) {
        let ours = ours.0.to_be_bytes();
        let [[first, kind, ..], _, media, rest @ ..] = part.as_chunks::<4>().0 else {
            return;
        };
        match (*kind, first & 0x1F, rest) {
            (TRANSPORT_FEEDBACK, NACK, entries) if *media == ours => {
                let room = MOST_ASKED - self.asked.len();
                self.asked
                    .extend(entries.iter().flat_map(asked_by).take(room));
            }
            (PAYLOAD_FEEDBACK, APPLICATION, [REMB, rate, sources @ ..])
                if sources.contains(&ours) =>
            {
                let rate = u32::from_be_bytes(*rate);
                let (exponent, mantissa) =
                    (rate >> MANTISSA_BITS & 0x3F, rate % (1 << MANTISSA_BITS));
                let kilobits = (u128::from(mantissa) << exponent) / 1000;
                self.kilobits = Some(kilobits.try_into().unwrap_or(u32::MAX));
            }
            _ => {}
        }
    }
}

fn asked_by(entry: &[u8; 4]) -> impl Iterator<Item = Sequence> + use<> {
    let entry = u32::from_be_bytes(*entry);
    let (first, bits) = ((entry >> 16) as u16, entry << 1 | 1);
    let steps = (0..=16).filter(move |step| bits >> step & 1 == 1);
    steps.map(move |step: u16| Sequence(first.wrapping_add(step)))
}
