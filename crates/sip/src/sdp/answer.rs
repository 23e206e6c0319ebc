//! Which of the offered lines we take, and the lines that answer them.

use formats::MediaKind;

use super::codecs::Codecs;
use super::crypto::Crypto;
use super::medium::Medium;
use super::negotiator::negotiator;

/// An offered line that we can use.
pub(super) struct Choice {
    pub(super) kind: MediaKind,
    /// Its place in the offer.
    pub(super) index: usize,
    /// Our answer to it, but for its transport.
    line: Medium,
}

/// The first line of this kind that we can use. Where there is none, the reason,
/// if any such line was offered.
pub(super) fn choose(
    offer: &[Medium],
    kind: MediaKind,
    codecs: &Codecs,
    requires_srtp: bool,
) -> Result<Choice, Option<String>> {
    let is_candidate = |line: &Medium| line.is_live(kind) && line.is_rtp();
    // A clear line beside a protected one is passed over, so that SRTP is never answered in the clear.
    let protected = offer.iter().any(|l| is_candidate(l) && l.wants_srtp());
    let mut reason = None;
    for (index, line) in offer.iter().enumerate() {
        if !line.is_live(kind) || protected && !line.wants_srtp() {
            continue;
        }
        match answer(line, kind, codecs, requires_srtp) {
            Ok(line) => return Ok(Choice { kind, index, line }),
            Err(obstacle) => reason.get_or_insert(format!("{}: {obstacle}", kind.name())),
        };
    }
    Err(reason)
}

fn answer(
    line: &Medium,
    kind: MediaKind,
    codecs: &Codecs,
    requires_srtp: bool,
) -> Result<Medium, String> {
    if line.has_dtls_profile() && line.webrtc.is_none() {
        let needs = "full ICE, rtcp-mux and a fingerprint of SHA-256 or better";
        Err(format!("the protocol {} needs {needs}", line.protocol))
    } else if !line.is_rtp() {
        Err(format!("the protocol {} is not spoken", line.protocol))
    } else if line.address.is_none() {
        Err("the c= line gives no IP address".into())
    } else if line.wants_srtp() && line.crypto.is_empty() && line.webrtc.is_none() {
        Err("SRTP needs an a=crypto with AES-CM or AES-GCM, no KDR, and media that is encrypted and authenticated".into())
    } else if requires_srtp && !line.wants_srtp() {
        Err("rtp.require_srtp is set, and no usable SRTP key is offered".into())
    } else {
        let mut ranked = line.clone();
        ranked.formats.sort_by_key(|format| codecs.rank(format));
        let answer = negotiator(kind).answer(&ranked, codecs);
        answer.ok_or_else(|| "no codec in common".into())
    }
}

impl Choice {
    /// Our whole line, on this port. `current` has the keys of ours that may stay.
    pub(super) fn accept(self, offered: &Medium, port: u16, current: &[Crypto]) -> Medium {
        let chosen = offered.crypto.iter().min_by_key(|each| !each.is_basic());
        let crypto = chosen.map(|theirs| theirs.with_our_key(current));
        Medium {
            port,
            direction: offered.direction.mirrored(),
            rtcp_mux: offered.rtcp_mux,
            crypto: crypto.into_iter().collect(),
            ..self.line
        }
    }
}
