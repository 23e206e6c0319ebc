//! What a connection knows of the way to its peer.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sip::{Headers, Hop, Reply, Response};

use crate::messages::sip::{Incoming, Responder};
use crate::messages::wire::{Connect, Outgoing, Wire};

const RESOLVING: Duration = Duration::from_secs(5);

pub(super) struct NextHop {
    /// Where the INVITE came from, and where to.
    source: SocketAddr,
    local: IpAddr,
    /// The host of the dialog's first next hop, which `source` stands for.
    home: String,
    /// What the INVITE came on, or the stream that its host has used since.
    inbound: Arc<Wire>,
    found: Option<Way>,
    /// The stream that was found last has closed.
    has_failed: bool,
    last_exchange: Option<Exchange>,
}

pub(super) struct Way {
    hop: Hop,
    pub(super) address: SocketAddr,
    stream: Option<Arc<Wire>>,
}

/// The peer's latest request on a stream. The stream may break before its response has crossed.
struct Exchange {
    request: u64,
    responder: Responder,
    is_invite: bool,
    response: Option<(Vec<u8>, Instant)>,
}

impl NextHop {
    pub(super) fn new(invite: &Incoming) -> Self {
        let mut next_hop = Self {
            source: invite.source,
            local: invite.local.ip(),
            home: String::new(),
            inbound: Arc::clone(invite.responder.wire()),
            found: None,
            has_failed: false,
            last_exchange: None,
        };
        next_hop.begin_exchange(invite);
        next_hop
    }

    /// Ends when the socket of a page closes. `None` for any other peer.
    pub(super) fn closing_of_page(&self) -> Option<impl Future<Output = ()> + use<>> {
        let end = self
            .inbound
            .stream
            .as_ref()
            .filter(|_| self.inbound.transport.is_websocket());
        Some(end?.closing())
    }

    pub(super) fn set_home(&mut self, hop: Hop) {
        self.home = hop.host;
    }

    /// A peer behind NAT can only be reached on the stream that it opened. True if this is a new one.
    pub(super) fn follow(&mut self, incoming: &Incoming) -> bool {
        let wire = incoming.responder.wire();
        if !wire.transport.is_reliable()
            || self.inbound.transport.is_websocket()
            || incoming.source.ip() != self.source.ip()
            || Arc::ptr_eq(wire, &self.inbound)
        {
            return false;
        }
        if !self.inbound.transport.is_reliable() {
            let (host, port) = (self.home.clone(), incoming.source.port());
            let hop = Hop {
                host,
                port,
                transport: wire.transport,
                maddr: None,
            };
            self.found = Some(Way {
                hop,
                address: incoming.source,
                stream: Some(Arc::clone(wire)),
            });
            return false;
        }
        if let Some(end) = self
            .inbound
            .stream
            .as_ref()
            .filter(|_| !self.inbound.is_open())
        {
            end.set_successor(wire);
        }
        self.inbound = Arc::clone(wire);
        true
    }

    /// False for the latest request, sent again on another stream. That gets its response there.
    pub(super) fn begin_exchange(&mut self, incoming: &Incoming) -> bool {
        let (request, responder) = (
            identity(&incoming.request.headers),
            incoming.responder.clone(),
        );
        match &mut self.last_exchange {
            Some(exchange) if exchange.request == request => {
                responder.excuse();
                if let Some((bytes, _)) = &exchange.response {
                    responder.repeat(bytes.clone());
                }
                false
            }
            exchange => {
                let is_on_stream = responder.wire().transport.is_reliable();
                *exchange = is_on_stream.then_some(Exchange {
                    request,
                    responder,
                    is_invite: incoming.request.method == sip::Method::Invite,
                    response: None,
                });
                true
            }
        }
    }

    pub(super) fn note_response(&mut self, response: &Response, now: Instant) {
        if let Some(exchange) = &mut self.last_exchange
            && exchange.request == identity(&response.headers)
        {
            exchange.response = Some((response.to_bytes(), now));
        }
    }

    /// Sends the latest response again, if it was given so lately, on a stream that has closed.
    /// The call itself repeats that of an INVITE.
    pub(super) fn repeat_response(&self, within: Duration) {
        if let Some(Exchange {
            responder,
            response: Some((bytes, at)),
            is_invite: false,
            ..
        }) = &self.last_exchange
            && at.elapsed() <= within
            && !responder.wire().is_open()
        {
            responder.repeat(bytes.clone());
        }
    }

    /// The wire and the address for a hop, if they are known.
    pub(super) fn way(&self, hop: &Hop) -> Option<(&Arc<Wire>, SocketAddr)> {
        let found = self.found.as_ref();
        if !hop.transport.is_reliable() {
            let resolved = found.filter(|way| way.hop.host == hop.host && way.hop.port == hop.port);
            return Some((
                &self.inbound,
                hop.address().or(resolved.map(|way| way.address))?,
            ));
        }
        let is_usable = |wire: &&Arc<Wire>| wire.transport == hop.transport && wire.is_open();
        let is_for_hop = |way: &&Way| {
            way.hop == *hop || way.address.ip() == self.source.ip() && !self.has_moved(hop)
        };
        let found = found
            .filter(is_for_hop)
            .and_then(|way| way.stream.as_ref())
            .filter(is_usable);
        // A new host that cannot be reached is most often the same peer behind its NAT.
        let inbound = Some(&self.inbound).filter(is_usable);
        let wire = if self.has_moved(hop) {
            found.or(inbound.filter(|_| self.has_failed))
        } else {
            inbound.or(found)
        };
        Some((wire?, self.source))
    }

    /// Gives the request back if the way is not known yet.
    pub(super) fn send(
        &self,
        hop: &Hop,
        bytes: Vec<u8>,
    ) -> Result<(Arc<Wire>, SocketAddr), Vec<u8>> {
        let Some((wire, to)) = self.way(hop) else {
            return Err(bytes);
        };
        wire.send(Outgoing::Bytes(Reply {
            bytes,
            to,
            from: self.from(to),
        }));
        Ok((Arc::clone(wire), to))
    }

    /// A name that cannot be resolved is most often the peer's own, so its source stands in for it.
    pub(super) fn find(&mut self, hop: Hop) -> impl Future<Output = Way> + use<> {
        let last = self
            .found
            .as_ref()
            .filter(|way| way.hop == hop)
            .and_then(|way| way.stream.as_ref());
        self.has_failed = last.is_some_and(|wire| !wire.is_open());
        let (source, local, has_failed) = (self.source, self.local, self.has_failed);
        let listener = self.inbound.listener.clone();
        let former = Some(Arc::clone(&self.inbound)).filter(|wire| wire.transport == hop.transport);
        let former = former.filter(|wire| !self.has_moved(&hop) || has_failed && !wire.is_open());
        async move {
            let lookup = tokio::net::lookup_host((hop.host.as_str(), hop.port));
            let found = tokio::time::timeout(RESOLVING, lookup).await;
            let address = (found.ok().and_then(Result::ok))
                .and_then(|all| all.min_by_key(|address| address.is_ipv4() != source.is_ipv4()))
                .unwrap_or(source);
            let mut stream = None;
            if hop.transport.is_reliable() {
                let from = (address.ip() == source.ip()).then_some(local);
                let connect = Connect {
                    hop: hop.clone(),
                    address,
                    from,
                    former,
                    has_failed,
                    first_words: None,
                };
                stream = listener.send(connect).await.ok().flatten();
            }
            Way {
                hop,
                address,
                stream,
            }
        }
    }

    pub(super) fn take_way(&mut self, way: Way) {
        self.found = Some(way);
    }

    fn has_moved(&self, hop: &Hop) -> bool {
        hop.host != self.home
            && hop
                .address()
                .is_none_or(|address| address.ip() != self.source.ip())
    }

    /// Towards another host than the caller, the routing table knows best.
    fn from(&self, to: SocketAddr) -> Option<IpAddr> {
        (to.ip() == self.source.ip()).then_some(self.local)
    }
}

fn identity(headers: &Headers) -> u64 {
    let mut hasher = DefaultHasher::new();
    (headers.get("CSeq"), headers.branch()).hash(&mut hasher);
    hasher.finish()
}
