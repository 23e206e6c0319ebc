//! The lines of an offer of our own.

use formats::{CodecInfo, MediaKind, SrtpKey};

use super::audio::EVENTS;
use super::codecs::Codecs;
use super::crypto::{Crypto, SUITES};
use super::medium::{Direction, Format, Medium};
use super::negotiator::negotiator;

const FIRST_DYNAMIC_TYPE: u8 = 96;
/// Some peers send DTMF under this number, whatever was agreed.
const USUAL_EVENT_TYPE: u8 = 101;

/// A line with no formats yet.
pub(super) fn new_line(kind: MediaKind, key: Option<SrtpKey>) -> Medium {
    let keyed = |key: SrtpKey| {
        let crypto = move |(tag, suite)| Crypto {
            tag,
            suite,
            key: key.clone(),
        };
        (1..).zip(SUITES).map(crypto).collect()
    };
    Medium {
        kind: kind.name().to_owned(),
        protocol: if key.is_some() { "RTP/SAVP" } else { "RTP/AVP" }.to_owned(),
        first_format: "0".to_owned(),
        rtcp_mux: true,
        ptime: negotiator(kind).offered_ptime(),
        has_crypto: key.is_some(),
        crypto: key.map(keyed).unwrap_or_default(),
        ..Medium::default()
    }
}

/// Offers all that we can do, since a third party may now be listening (RFC 3261 §14.2).
/// `taken` has a bit for each number that the peer has used, which keeps its meaning (RFC 3264 §8.3.2).
pub(super) fn widen(line: &mut Medium, kind: MediaKind, codecs: &Codecs, mut taken: u128) {
    line.direction = Direction::SendReceive;
    for format in &line.formats {
        taken |= 1 << format.number;
    }
    for mut format in negotiator(kind).formats(codecs) {
        let same = |other: &Format| {
            other.name.eq_ignore_ascii_case(&format.name)
                && other.clock == format.clock
                && codecs.video(other) == codecs.video(&format)
        };
        if !line.formats.iter().any(same)
            && let Some(number) = number_for(&format, taken)
            && line.formats.iter().all(|other| other.number != number)
        {
            taken |= 1 << number;
            format.number = number;
            line.formats.push(format);
        }
    }
}

fn number_for(format: &Format, taken: u128) -> Option<u8> {
    if let Some(number) = CodecInfo::named(&format.name).and_then(CodecInfo::offered_type) {
        return Some(number);
    }
    let usual = (format.name == EVENTS).then_some(USUAL_EVENT_TYPE);
    let others = (FIRST_DYNAMIC_TYPE..=127).filter(|&number| number != USUAL_EVENT_TYPE);
    let mut numbers = usual.into_iter().chain(others);
    numbers.find(|number| taken & (1 << number) == 0)
}
