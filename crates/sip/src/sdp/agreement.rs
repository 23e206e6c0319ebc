//! What a line of ours and the matching line of the peer's agree on, whichever was the offer.

use std::net::SocketAddr;

use formats::{
    Direction, MediaKind, PayloadType, Protection, TrackSpec, TransportId, TransportSpec,
};

use super::medium::{Format, Medium};
use super::negotiator::negotiator;
use super::{Codecs, Description};

/// The track of this kind and its transport, unless either side has declined it.
pub(super) fn agree(
    kind: MediaKind,
    our_lines: &[Medium],
    description: &Description,
    codecs: &Codecs,
) -> Result<Option<(TrackSpec, TransportSpec)>, String> {
    let Some((ours, theirs)) = pair(our_lines, &description.media, kind) else {
        return Ok(None);
    };
    let format = negotiator(kind).agree(ours, theirs, codecs);
    let format = format.ok_or_else(|| format!("{}: no codec in common", kind.name()))?;
    let transport = transport(ours, theirs)?;
    // The hold of RFC 2543 (RFC 3264 §8.4).
    let held = transport.rtp.ip().is_unspecified() && theirs.webrtc.is_none();
    let track = TrackSpec {
        transport: transport.id,
        direction: Direction {
            we_send: !held && ours.direction.sends() && theirs.direction.receives(),
            peer_sends: !held && theirs.direction.sends() && ours.direction.receives(),
        },
        format,
        other_attributes: [&theirs.other_attributes[..], &description.other_attributes].concat(),
    };
    Ok(Some((track, transport)))
}

/// Lines match by position. Some answers drop or reorder lines, and then they match by kind.
pub(super) fn pair<'a>(
    ours: &'a [Medium],
    theirs: &'a [Medium],
    kind: MediaKind,
) -> Option<(&'a Medium, &'a Medium)> {
    let index = ours.iter().position(|line| line.is_live(kind))?;
    let in_place = theirs.get(index).filter(|line| line.is_of(kind));
    let their = in_place.or_else(|| theirs.iter().find(|line| line.is_live(kind)))?;
    (their.port != 0).then_some((&ours[index], their))
}

/// Where RTP goes, and RTCP unless it shares that port.
pub(super) fn destinations(
    theirs: &Medium,
    rtcp_mux: bool,
) -> Option<(SocketAddr, Option<SocketAddr>)> {
    let rtp = SocketAddr::new(theirs.address?, theirs.port);
    let (port, host) = theirs.rtcp.unwrap_or((rtp.port().saturating_add(1), None));
    let host = host.filter(|host| !host.is_unspecified() && !rtp.ip().is_unspecified());
    let rtcp = SocketAddr::new(host.unwrap_or(rtp.ip()), port);
    Some((rtp, (!rtcp_mux).then_some(rtcp)))
}

fn transport(ours: &Medium, theirs: &Medium) -> Result<TransportSpec, String> {
    let (rtp, rtcp) = destinations(theirs, ours.rtcp_mux && theirs.rtcp_mux)
        .ok_or("the c= line gives no IP address")?;
    Ok(TransportSpec {
        id: TransportId(ours.port),
        rtp,
        rtcp,
        srtp: protection(ours, theirs)?,
    })
}

fn protection(ours: &Medium, theirs: &Medium) -> Result<Option<Protection>, &'static str> {
    if ours.webrtc.is_some() {
        return Ok(None);
    }
    // A stray key in the answer to our clear offer protects nothing: the peer has no key of ours.
    if !ours.wants_srtp() && !theirs.has_secure_profile() {
        return Ok(None);
    }
    let pairs = (theirs.crypto.iter())
        .flat_map(|their| ours.crypto.iter().map(move |our| (our, their)))
        .filter(|(our, their)| our.suite == their.suite);
    // An offer may have one suite under several tags. Some answers have the wrong tag.
    let pair = pairs.min_by_key(|(our, their)| our.tag != their.tag);
    let (our, their) = pair.ok_or("the two sides do not agree on SRTP")?;
    Ok(Some(Protection {
        suite: our.suite,
        ours: our.keys[0].clone(),
        theirs: their.keys.clone(),
        has_clear_rtcp: their.has_clear_rtcp,
    }))
}

fn numbered<T>(
    line: &Medium,
    meaning: impl Fn(&Format) -> Option<T>,
) -> impl Iterator<Item = (PayloadType, T)> {
    let formats = line.formats.iter();
    formats.filter_map(move |format| Some((PayloadType(format.number), meaning(format)?)))
}

/// A peer should send under our numbers, but many use their own. Where the two clash, ours hold.
pub(super) fn accepted<T>(
    ours: &Medium,
    theirs: &Medium,
    meaning: impl Fn(&Format) -> Option<T>,
) -> Vec<(PayloadType, T)> {
    let is_free = |number: PayloadType| ours.formats.iter().all(|our| our.number != number.0);
    let theirs = numbered(theirs, &meaning).filter(|&(number, _)| is_free(number));
    numbered(ours, &meaning).chain(theirs).collect()
}
