//! Gets a connection's own requests to their next hop: finds its address, and a stream if need be.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use sip::{Hop, Transport};

use super::resources::Resources;
use crate::messages::sip::{Connect, Incoming, Outgoing, Wire};

const RESOLVING: Duration = Duration::from_secs(5);
pub(super) const MOST_WAITING: usize = 16;

pub(super) struct NextHop {
    /// Where the INVITE came from.
    pub(super) source: SocketAddr,
    /// The stream that the peer last used, or the one that we opened to it.
    pub(super) stream: Option<Arc<Wire>>,
    pub(super) resolved: Option<(Hop, SocketAddr)>,
    /// Requests for which the way is being found.
    pub(super) waiting: Vec<Vec<u8>>,
}

impl NextHop {
    pub(super) fn new(invite: &Incoming) -> Self {
        let mut next_hop = Self {
            source: invite.source,
            stream: None,
            resolved: None,
            waiting: Vec::new(),
        };
        next_hop.follow(invite);
        next_hop
    }

    /// A peer behind NAT can only be reached on the stream that it opened.
    pub(super) fn follow(&mut self, incoming: &Incoming) {
        let wire = incoming.responder.wire();
        if wire.transport.is_reliable() && incoming.source.ip() == self.source.ip() {
            self.stream = Some(Arc::clone(wire));
        }
    }

    /// Gives the request back if the way is not known yet.
    pub(super) fn send_at_once(
        &self,
        hop: &Hop,
        bytes: Vec<u8>,
        resources: &Resources,
    ) -> Option<Vec<u8>> {
        let way = match hop.transport {
            Transport::Udp => self.address(hop).map(|to| (&resources.udp, to)),
            _ => (self.stream.as_ref())
                .filter(|wire| wire.transport == hop.transport && wire.actor.connected())
                .map(|wire| (wire, self.source)),
        };
        let Some((wire, to)) = way else {
            return Some(bytes);
        };
        wire.actor.do_send(Outgoing::Bytes(bytes, to));
        None
    }

    fn address(&self, hop: &Hop) -> Option<SocketAddr> {
        let resolved = self.resolved.as_ref().filter(|(known, _)| known == hop);
        hop.address().or(resolved.map(|(_, address)| *address))
    }
}

/// A name that cannot be resolved is most often the peer's own, so its source stands in for it.
pub(super) async fn find_way(
    hop: Hop,
    source: SocketAddr,
    resources: Arc<Resources>,
) -> (SocketAddr, Option<Arc<Wire>>) {
    let lookup = tokio::net::lookup_host((hop.host.as_str(), hop.port));
    let found = tokio::time::timeout(RESOLVING, lookup).await;
    let address = (found.ok().and_then(Result::ok))
        .and_then(|all| all.min_by_key(|address| address.is_ipv4() != source.is_ipv4()))
        .unwrap_or(source);
    if !hop.transport.is_reliable() {
        return (address, None);
    }
    let stream = resources.connect.send(Connect(hop, address)).await;
    (address, stream.ok().flatten())
}
