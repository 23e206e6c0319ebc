//! Gets a connection's own requests to their next hop: finds its address, and a stream if need be.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::{ActorFutureExt, AsyncContext, Context, WrapFuture};
use sip::{Hop, Transport};
use slog::debug;

use super::Connection;
use crate::services::Services;
use crate::transport::{Connect, Incoming, Outgoing, Wire};

const RESOLVING: Duration = Duration::from_secs(5);
const MOST_WAITING: usize = 16;

pub(super) struct NextHop {
    /// Where the INVITE came from.
    source: SocketAddr,
    /// The stream that the peer last used, or the one that we opened to it.
    stream: Option<Arc<Wire>>,
    resolved: Option<(Hop, SocketAddr)>,
    /// Requests for which the way is being found.
    waiting: Vec<Vec<u8>>,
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
        services: &Services,
    ) -> Option<Vec<u8>> {
        let way = match hop.transport {
            Transport::Udp => self.address(hop).map(|to| (&services.transports().udp, to)),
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

impl Connection {
    pub(super) fn dispatch(&mut self, hop: Hop, bytes: Vec<u8>, context: &mut Context<Self>) {
        let next_hop = &mut self.next_hop;
        let Some(bytes) = next_hop.send_at_once(&hop, bytes, &self.services) else {
            return;
        };
        let is_first = next_hop.waiting.is_empty();
        if next_hop.waiting.len() < MOST_WAITING && !next_hop.waiting.contains(&bytes) {
            next_hop.waiting.push(bytes);
        }
        if !is_first {
            return;
        }
        let way = find_way(hop.clone(), next_hop.source, Arc::clone(&self.services));
        context.spawn(
            way.into_actor(self)
                .map(move |(address, stream), this, context| {
                    debug!(this.log, # "SIP_RES", "{} is reached at {}", hop.host, address);
                    let next_hop = &mut this.next_hop;
                    next_hop.resolved = Some((hop.clone(), address));
                    next_hop.stream = stream.or(next_hop.stream.take());
                    let mut waiting = std::mem::take(&mut next_hop.waiting).into_iter();
                    if waiting
                        .any(|bytes| next_hop.send_at_once(&hop, bytes, &this.services).is_some())
                    {
                        this.call.transport_failed();
                        this.proceed(context);
                    }
                }),
        );
    }
}

/// A name that cannot be resolved is most often the peer's own, so its source stands in for it.
async fn find_way(
    hop: Hop,
    source: SocketAddr,
    services: Arc<Services>,
) -> (SocketAddr, Option<Arc<Wire>>) {
    let lookup = tokio::net::lookup_host((hop.host.as_str(), hop.port));
    let found = tokio::time::timeout(RESOLVING, lookup).await;
    let address = (found.ok().and_then(Result::ok))
        .and_then(|all| all.min_by_key(|address| address.is_ipv4() != source.is_ipv4()))
        .unwrap_or(source);
    if !hop.transport.is_reliable() {
        return (address, None);
    }
    let stream = services.transports().tcp.send(Connect(hop, address)).await;
    (address, stream.ok().flatten())
}
