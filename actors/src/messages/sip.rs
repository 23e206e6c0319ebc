//! SIP messages between the transports and the connections.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use actix::{Message, Recipient};
use sip::{Hop, Request, Response, TransactionKey, Transport};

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

/// Asks for a stream to a next hop. What is sent on it waits until it is open.
#[derive(Message)]
#[rtype(result = "Option<Arc<Wire>>")]
pub(crate) struct Connect(pub(crate) Hop, pub(crate) SocketAddr);

/// A request that must be answered.
pub(crate) struct Incoming {
    pub(crate) request: Request,
    pub(crate) source: SocketAddr,
    pub(crate) responder: Responder,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum Outgoing {
    /// Through its server transaction.
    Response(TransactionKey, Response),
    /// A stream ignores the address.
    Bytes(Vec<u8>, SocketAddr),
}

/// The way to one transport actor. A stream is not closed as idle while a call holds its wire.
pub(crate) struct Wire {
    pub(crate) transport: Transport,
    /// The port on which we listen for this transport.
    pub(crate) port: u16,
    pub(crate) actor: Recipient<Outgoing>,
}

/// Answers one request. If the last clone is dropped before a final response, it answers 500,
/// or 481 in a dialog.
#[derive(Clone)]
pub(crate) struct Responder(Arc<Obligation>);

struct Obligation {
    wire: Arc<Wire>,
    key: TransactionKey,
    reply_to: SocketAddr,
    is_met: AtomicBool,
    last_resort: Option<Response>,
}

impl Responder {
    pub(crate) fn new(
        request: &Request,
        wire: Arc<Wire>,
        key: TransactionKey,
        reply_to: SocketAddr,
    ) -> Self {
        // A request in a dialog goes unanswered only if its call ends before reading it.
        let status = request.headers.to_tag().map_or(500, |_| 481);
        Self(Arc::new(Obligation {
            wire,
            key,
            reply_to,
            is_met: AtomicBool::new(false),
            last_resort: Some(request.response(status)),
        }))
    }

    pub(crate) fn respond(&self, response: Response) {
        self.0
            .is_met
            .fetch_or(response.is_final(), Ordering::Relaxed);
        let message = Outgoing::Response(self.0.key, response);
        self.0.wire.actor.do_send(message);
    }

    pub(crate) fn repeat(&self, bytes: Vec<u8>) {
        let message = Outgoing::Bytes(bytes, self.0.reply_to);
        self.0.wire.actor.do_send(message);
    }

    pub(crate) fn wire(&self) -> &Arc<Wire> {
        &self.0.wire
    }
}

impl Drop for Obligation {
    fn drop(&mut self) {
        if let Some(response) = self.last_resort.take().filter(|_| !*self.is_met.get_mut()) {
            let message = Outgoing::Response(self.key, response);
            self.wire.actor.do_send(message);
        }
    }
}
