//! Which open stream reaches a next hop, so that none of ours need be opened.

use std::sync::Arc;
use std::time::Duration;

use crate::messages::wire::{Connect, StreamEnd, Wire};

/// A peer may open its new stream just before we learn that the old one is lost.
const OVERLAP: Duration = Duration::from_secs(1);
/// A newcomer has this long to say who it is.
const INTRODUCTION: Duration = Duration::from_millis(200);

pub(super) struct Candidate<'a> {
    pub(super) wire: Arc<Wire>,
    /// The name that a stream of our own making was opened to.
    pub(super) opened_to: Option<&'a str>,
}

/// `candidates` come oldest first.
pub(super) fn choose<'a>(
    wanted: &Connect,
    candidates: impl Iterator<Item = Candidate<'a>>,
) -> Option<Arc<Wire>> {
    let former = wanted.former.as_ref().and_then(|wire| wire.stream.as_ref());
    if let Some(successor) = former.and_then(StreamEnd::successor) {
        return Some(successor);
    }
    let (mut named, mut likely) = (None, Vec::new());
    for Candidate { wire, opened_to } in candidates {
        let Some(end) = wire
            .stream
            .as_ref()
            .filter(|_| wire.transport == wanted.hop.transport && wire.is_open())
        else {
            continue;
        };
        if is_named(wanted, former, end, opened_to) {
            named = Some(wire);
        } else if opened_to.is_none() && former.is_some_and(|former| may_replace(former, end)) {
            likely.push(wire);
        }
    }
    // Two newcomers on one host may be two applications, and neither may get the other's events.
    named.or_else(|| {
        likely
            .pop()
            .filter(|_| wanted.has_failed && likely.is_empty())
    })
}

/// We opened it to that hop, or its Via says that it is that hop or the former stream's peer.
fn is_named(
    wanted: &Connect,
    former: Option<&StreamEnd>,
    end: &StreamEnd,
    opened_to: Option<&str>,
) -> bool {
    if let Some(host) = opened_to {
        return end.peer == wanted.address && host == wanted.hop.host;
    }
    let Some(sent_by) = end.sent_by() else {
        return false;
    };
    let is_former = |former: &StreamEnd| {
        former.peer.ip() == end.peer.ip() && former.sent_by().as_ref() == Some(&sent_by)
    };
    (end.peer.ip() == wanted.address.ip() && sent_by.1 == wanted.address.port())
        || former.is_some_and(is_former)
}

/// It came from the same host since the loss, and does not say that it listens elsewhere.
fn may_replace(former: &StreamEnd, end: &StreamEnd) -> bool {
    let is_since = former
        .closed_at()
        .is_some_and(|closed| end.opened + OVERLAP >= closed && end.opened > former.opened);
    let is_nameless = match end.sent_by() {
        Some((_, port)) => port == end.peer.port(),
        None => end.opened.elapsed() >= INTRODUCTION,
    };
    former.peer.ip() == end.peer.ip() && is_since && is_nameless
}
