//! The lines of an offer of our own.

use formats::{CodecInfo, MediaKind};

use super::audio::EVENTS;
use super::codecs::Codecs;
use super::crypto::Crypto;
use super::medium::{Direction, Format, Medium};
use super::negotiator::negotiator;

const FIRST_DYNAMIC_TYPE: u8 = 96;
/// Some peers send DTMF under this number, whatever was agreed.
const USUAL_EVENT_TYPE: u8 = 101;

/// What an offer that is too large leaves out, in this order, each name from its last format on.
const RAREST_FIRST: &[&str] = &[
    "AAL2-G726-40",
    "AAL2-G726-24",
    "AAL2-G726-16",
    "G726-40",
    "G726-24",
    "G726-16",
    "H263-2000",
    "AAL2-G726-32",
    "L16",
    "H263-1998",
    "GSM",
    "AMR",
    "AMR-WB",
    SECOND_VARIANT,
    "G729",
    "G726-32",
    "H263",
];
/// Stands for any codec that the line has in another variant too.
const SECOND_VARIANT: &str = "";

/// A line with no formats yet.
pub(super) fn new_line(kind: MediaKind, is_protected: bool) -> Medium {
    Medium {
        kind: kind.name().to_owned(),
        protocol: if is_protected { "RTP/SAVP" } else { "RTP/AVP" }.to_owned(),
        first_format: "0".to_owned(),
        rtcp_mux: true,
        ptime: negotiator(kind).offered_ptime(),
        crypto: is_protected.then(Crypto::offered).unwrap_or_default(),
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
                && codecs.codec(other) == codecs.codec(&format)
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

/// Leaves out the one thing that a peer is least likely to miss, but no format that the lines had
/// `before`. False if all that is left is common.
pub(super) fn shorten(lines: &mut [Medium], before: &[Medium], allowed: &Codecs) -> bool {
    let had = |index: usize, format: &Format| {
        let formats = before.get(index).map_or(&[][..], |line| &line.formats);
        formats.iter().any(|old| old.number == format.number)
    };
    for &name in RAREST_FIRST {
        for (index, line) in lines.iter_mut().enumerate() {
            let codecs = || line.formats.iter().filter(|each| each.name != EVENTS);
            let is_rare = |format: &Format| match name {
                SECOND_VARIANT => codecs().filter(|each| each.name == format.name).count() > 1,
                name => {
                    // A family that is preferred keeps its first format.
                    let leads = allowed.is_preferred(format)
                        && !codecs()
                            .take_while(|each| each.number != format.number)
                            .any(|each| allowed.rank(each) == allowed.rank(format));
                    format.name == name && codecs().count() > 1 && !leads
                }
            };
            let mut formats = line.formats.iter();
            if let Some(rare) = formats.rposition(|each| is_rare(each) && !had(index, each)) {
                line.formats.remove(rare);
                let clocks: Vec<_> = line
                    .formats
                    .iter()
                    .filter(|each| each.name != EVENTS)
                    .map(|each| each.clock)
                    .collect();
                line.formats
                    .retain(|each| clocks.contains(&each.clock) || had(index, each));
                return true;
            }
        }
    }
    let with_two_suites = lines.iter_mut().rfind(|line| line.crypto.len() > 1);
    with_two_suites.is_some_and(|line| line.crypto.pop().is_some())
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
