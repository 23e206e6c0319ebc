//! Accepts TCP or TLS streams, opens those that our own requests need, and is the parent of both.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use futures_util::FutureExt;
use serde_json::json;
use sip::{Hop, Transport};
use slog::{debug, warn};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::pki_types::ServerName;

use super::link::{Link, LinkClosed, Opening, Pipe};
use super::switchboard::{Resources, canonical, is_listed};
use super::tls;
use crate::messages::sip::{Connect, Wire};
use crate::supervise::{Farewell, keep_alive};
use crate::tree::{Branch, Inspect, Report};

/// Streams from hosts that are not allowed stay only to be told so, and never crowd out the rest.
const MOST_STRANGERS: usize = 32;
/// After `accept` has failed, as it does when descriptors run out.
const BREATHER: Duration = Duration::from_millis(100);

#[derive(Message)]
#[rtype(result = "()")]
struct Accepted(TcpStream, SocketAddr);

pub(crate) struct Listener {
    transport: Transport,
    resources: Arc<Resources>,
    links: BTreeMap<u64, Child>,
    opened: u64,
    refused: u64,
}

struct Child {
    peer: SocketAddr,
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
        transport: Transport,
        peer: SocketAddr,
        host: Option<String>,
        is_stranger: bool,
        context: &mut Context<Self>,
    ) -> Arc<Wire> {
        debug!(self.resources.log, # "SIP_RES", "a {} stream with {}", transport, peer);
        self.opened += 1;
        let farewell = Farewell::new(context.address(), LinkClosed(self.opened));
        let (link, wire) = Link::launch(opening, transport, peer, farewell, &self.resources);
        let child = Child {
            peer,
            is_stranger,
            host,
            wire: Arc::downgrade(&wire),
            branch: Branch::new("transport", name(transport, peer), &link),
        };
        self.links.insert(self.opened, child);
        wire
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

async fn connect(hop: Hop, address: SocketAddr) -> io::Result<Box<dyn Pipe>> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    if hop.transport != Transport::Tls {
        return Ok(Box::new(stream));
    }
    let name = ServerName::try_from(hop.host).map_err(io::Error::other)?;
    let connector = tokio::task::spawn_blocking(tls::connector).await?;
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
        let opening = async move {
            stream.set_nodelay(true)?;
            let pipe: Box<dyn Pipe> = match acceptor {
                Some(acceptor) => Box::new(acceptor.accept(stream).await?),
                None => Box::new(stream),
            };
            Ok(pipe)
        };
        self.adopt(
            opening.boxed_local(),
            self.transport,
            peer,
            None,
            is_stranger,
            context,
        );
    }
}

impl Handler<Connect> for Listener {
    type Result = MessageResult<Connect>;

    fn handle(&mut self, Connect(hop, peer): Connect, context: &mut Context<Self>) -> Self::Result {
        let open = (self.links.values())
            .filter(|child| child.peer == peer && child.host.as_ref() == Some(&hop.host))
            .filter_map(|child| child.wire.upgrade())
            .find(|wire| wire.transport == hop.transport && wire.actor.connected());
        if open.is_some() || !self.has_room(false) {
            return MessageResult(open);
        }
        let (transport, host) = (hop.transport, Some(hop.host.clone()));
        let opening = connect(hop, peer).boxed_local();
        MessageResult(Some(
            self.adopt(opening, transport, peer, host, false, context),
        ))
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
