//! SIP messages between the transports and the connections.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use actix::Message;
use sip::{Hop, Reply, Request, Response, TransactionKey};

use super::wire::{Connect, Outgoing, Wire};

/// To the connection manager.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum FromTransport {
    FirstInvite(Box<Incoming>),
    /// With our tag. It comes this way so that it cannot overtake its INVITE.
    Cancelled(String),
    /// A message of some call that the transport has dealt with alone, for the call's ladder.
    Seen {
        is_received: bool,
        message: Box<sip::Message>,
    },
}

/// To a connection.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum FromPeer {
    Request(Incoming),
    Ack(Request),
    Cancel,
    Response(Response),
}

/// A request that must be answered.
pub(crate) struct Incoming {
    pub(crate) request: Request,
    pub(crate) source: SocketAddr,
    /// Our address that it came to.
    pub(crate) local: SocketAddr,
    pub(crate) responder: Responder,
}

/// Answers one request. If the last clone is dropped before a final response, it answers 500,
/// or 481 in a dialog.
#[derive(Clone)]
pub(crate) struct Responder(Arc<Obligation>);

struct Obligation {
    wire: Arc<Wire>,
    key: TransactionKey,
    reply_to: SocketAddr,
    local: SocketAddr,
    /// Of a request that came on a stream: where its sender listens (RFC 3261 §18.2.2).
    sent_by: Option<Box<Hop>>,
    is_met: AtomicBool,
    last_resort: Option<Response>,
}

impl Responder {
    pub(crate) fn new(
        request: &Request,
        wire: Arc<Wire>,
        key: TransactionKey,
        reply_to: SocketAddr,
        local: SocketAddr,
    ) -> Self {
        // A request in a dialog goes unanswered only if its call ends before reading it.
        let status = request.headers.to_tag().map_or(500, |_| 481);
        let transport = wire.transport;
        let sent_by = request
            .headers
            .sent_by()
            .filter(|_| transport.is_reliable());
        Self(Arc::new(Obligation {
            wire,
            key,
            reply_to,
            local,
            sent_by: sent_by.map(|(host, port)| {
                Box::new(Hop {
                    host: host.into(),
                    port,
                    transport,
                    maddr: None,
                })
            }),
            is_met: AtomicBool::new(false),
            last_resort: Some(request.response(status)),
        }))
    }

    pub(crate) fn respond(&self, response: Response) {
        self.0
            .is_met
            .fetch_or(response.is_final(), Ordering::Relaxed);
        if self.0.wire.is_open() {
            self.0.wire.send(Outgoing::Response(self.0.key, response));
        } else {
            self.repeat(response.to_bytes());
        }
    }

    /// Past the transaction, and on another stream if the request's has closed.
    pub(crate) fn repeat(&self, bytes: Vec<u8>) {
        let Obligation {
            wire,
            reply_to,
            local,
            sent_by,
            ..
        } = &*self.0;
        match sent_by {
            Some(hop) if !wire.is_open() => wire.listener.do_send(Connect {
                hop: Hop::clone(hop),
                address: SocketAddr::new(reply_to.ip(), hop.port),
                from: Some(local.ip()),
                former: Some(Arc::clone(wire)),
                has_failed: false,
                first_words: Some(bytes),
            }),
            _ => wire.send(Outgoing::Bytes(Reply {
                bytes,
                to: *reply_to,
                from: Some(local.ip()),
            })),
        }
    }

    /// For the copy of a request, whose first is answered.
    pub(crate) fn excuse(&self) {
        self.0.is_met.store(true, Ordering::Relaxed);
    }

    pub(crate) fn wire(&self) -> &Arc<Wire> {
        &self.0.wire
    }
}

impl Drop for Obligation {
    fn drop(&mut self) {
        if let Some(response) = self.last_resort.take().filter(|_| !*self.is_met.get_mut()) {
            self.wire.send(Outgoing::Response(self.key, response));
        }
    }
}
