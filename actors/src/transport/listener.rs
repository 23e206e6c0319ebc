//! Accepts TCP or TLS streams, opens those that our own requests need, and is the parent of both.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use futures_util::FutureExt;
use serde_json::json;
use sip::{Hop, Reply, Transport};
use slog::{debug, warn};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;
use tokio_rustls::rustls::pki_types::ServerName;

use super::link::{Ends, Link, LinkClosed, Opening, Pipe};
use super::reuse::{self, Candidate};
use super::switchboard::{Resources, canonical, is_listed};
use super::tls::Trust;
use crate::messages::wire::{Connect, Outgoing, Wire};
use crate::supervise::{Farewell, keep_alive};
use crate::tree::{Branch, Inspect, Report};

/// Streams from hosts that are not allowed stay only to be told so, and never crowd out the rest.
const MOST_STRANGERS: usize = 32;
/// After `accept` has failed, as it does when descriptors run out.
const BREATHER: Duration = Duration::from_millis(100);
/// Time for a lost SYN to be repeated. Whoever asked for the stream tries again, or goes back to UDP.
const CONNECTING: Duration = Duration::from_secs(2);
/// Finds a peer that is gone, and keeps the bindings of NATs and firewalls.
const KEEP_ALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(60))
    .with_interval(Duration::from_secs(10));

#[derive(Message)]
#[rtype(result = "()")]
struct Accepted(TcpStream, SocketAddr);

pub(crate) struct Listener {
    transport: Transport,
    address: SocketAddr,
    resources: Arc<Resources>,
    links: BTreeMap<u64, Child>,
    opened: u64,
    refused: u64,
}

struct Child {
    is_stranger: bool,
    /// The name that a stream of our own making was opened to.
    host: Option<String>,
    wire: Weak<Wire>,
    branch: Branch,
}

impl Listener {
    pub(super) fn launch(
        socket: TcpListener,
        transport: Transport,
        address: SocketAddr,
        resources: &Arc<Resources>,
    ) -> (Addr<Self>, Branch) {
        let context = Context::<Self>::new();
        let actor = context.address();
        actix::spawn(accept(socket, actor.clone()));
        let listener = Self {
            transport,
            address,
            resources: Arc::clone(resources),
            links: BTreeMap::new(),
            opened: 0,
            refused: 0,
        };
        keep_alive(context, listener, resources.metrics.panics.clone());
        let branch = Branch::new("transport", name(transport, address), &actor);
        (actor, branch)
    }

    fn has_room(&mut self, is_stranger: bool) -> bool {
        let most = if is_stranger {
            MOST_STRANGERS
        } else {
            self.resources.config.get().limits.tcp_connections
        };
        let alike = |child: &&Child| child.is_stranger == is_stranger;
        let has_room = self.links.len() < most || self.links.values().filter(alike).count() < most;
        self.refused += u64::from(!has_room);
        if !has_room && !is_stranger && self.refused.is_power_of_two() {
            warn!(self.resources.log, # "SIP_RES", "a stream is refused: limits.tcp_connections is {}", most);
        }
        has_room
    }

    fn adopt(
        &mut self,
        opening: Opening,
        ends: Ends,
        host: Option<String>,
        is_stranger: bool,
        context: &mut Context<Self>,
    ) -> Arc<Wire> {
        let Ends {
            transport, peer, ..
        } = ends;
        debug!(self.resources.log, # "SIP_RES", "a {} stream with {}", transport, peer);
        self.opened += 1;
        let farewell = Farewell::new(context.address(), LinkClosed(self.opened));
        let (link, wire) = Link::launch(
            opening,
            ends,
            context.address().into(),
            farewell,
            &self.resources,
        );
        let child = Child {
            is_stranger,
            host,
            wire: Arc::downgrade(&wire),
            branch: Branch::new("transport", name(transport, peer), &link),
        };
        self.links.insert(self.opened, child);
        wire
    }

    fn open(&mut self, wanted: &Connect, context: &mut Context<Self>) -> Option<Arc<Wire>> {
        if !self.has_room(false) {
            return None;
        }
        let (hop, peer) = (wanted.hop.clone(), wanted.address);
        let local = SocketAddr::new(
            wanted.from.unwrap_or(self.address.ip()),
            self.address.port(),
        );
        let (ends, host) = (
            Ends {
                transport: hop.transport,
                peer,
                local,
            },
            hop.host.clone(),
        );
        let opening = connect(hop, peer, wanted.from, self.resources.trust.clone()).boxed_local();
        Some(self.adopt(opening, ends, Some(host), false, context))
    }
}

fn name(transport: Transport, address: SocketAddr) -> String {
    format!("{transport}:{address}").to_lowercase()
}

async fn accept(socket: TcpListener, listener: Addr<Listener>) {
    while listener.connected() {
        match socket.accept().await {
            Ok((stream, peer)) => drop(listener.send(Accepted(stream, canonical(peer))).await),
            Err(_) => tokio::time::sleep(BREATHER).await,
        }
    }
}

fn prepare(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    SockRef::from(stream).set_tcp_keepalive(&KEEP_ALIVE)
}

async fn connect(
    hop: Hop,
    address: SocketAddr,
    from: Option<IpAddr>,
    trust: Trust,
) -> io::Result<Box<dyn Pipe>> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    if let Some(ours) = from.filter(|ours| ours.is_ipv4() == address.is_ipv4()) {
        socket.bind(SocketAddr::new(ours, 0))?;
    }
    let stream = timeout(CONNECTING, socket.connect(address)).await??;
    // Linux may give us the very port that we call, if nothing listens there.
    if stream.local_addr()? == address {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    prepare(&stream)?;
    if hop.transport != Transport::Tls {
        return Ok(Box::new(stream));
    }
    let name = ServerName::try_from(hop.host).map_err(io::Error::other)?;
    let connector = tokio::task::spawn_blocking(move || trust.connector()).await?;
    Ok(Box::new(connector.connect(name, stream).await?))
}

impl Actor for Listener {
    type Context = Context<Self>;
}

impl Handler<Accepted> for Listener {
    type Result = ();

    fn handle(&mut self, Accepted(stream, peer): Accepted, context: &mut Context<Self>) {
        let is_stranger = !is_listed(&self.resources, peer);
        if !self.has_room(is_stranger) {
            return;
        }
        let acceptor = self.resources.identity.acceptor();
        let acceptor = acceptor.filter(|_| self.transport == Transport::Tls);
        let local = stream.local_addr().map_or(self.address, canonical);
        let opening = async move {
            prepare(&stream)?;
            let pipe: Box<dyn Pipe> = match acceptor {
                Some(acceptor) => Box::new(acceptor.accept(stream).await?),
                None => Box::new(stream),
            };
            Ok(pipe)
        };
        let ends = Ends {
            transport: self.transport,
            peer,
            local,
        };
        self.adopt(opening.boxed_local(), ends, None, is_stranger, context);
    }
}

impl Handler<Connect> for Listener {
    type Result = MessageResult<Connect>;

    fn handle(&mut self, wanted: Connect, context: &mut Context<Self>) -> Self::Result {
        let candidates = self
            .links
            .values()
            .filter(|child| !child.is_stranger)
            .filter_map(|child| {
                Some(Candidate {
                    wire: child.wire.upgrade()?,
                    opened_to: child.host.as_deref(),
                })
            });
        let wire = reuse::choose(&wanted, candidates).or_else(|| self.open(&wanted, context));
        if let Some((wire, bytes)) = wire.as_ref().zip(wanted.first_words) {
            wire.send(Outgoing::Bytes(Reply {
                bytes,
                to: wanted.address,
                from: None,
            }));
        }
        MessageResult(wire)
    }
}

impl Handler<LinkClosed> for Listener {
    type Result = ();

    fn handle(&mut self, LinkClosed(number): LinkClosed, _: &mut Context<Self>) {
        self.links.remove(&number);
    }
}

impl Handler<Inspect> for Listener {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("listening")
            .with(json!({ "streams": self.links.len(), "refused": self.refused }))
            .with_children(self.links.values().map(|child| child.branch.clone()))
    }
}
