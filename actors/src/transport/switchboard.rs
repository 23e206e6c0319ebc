//! What every transport does with a message: guards it, runs its transaction and finds its call.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use actix::Recipient;
use sip::{
    Arrival, Message, Method, ParseError, Reply, Request, ServerTransactions, TransactionLimits,
    answers,
};
use slog::{Logger, debug};

use super::tls::{Identity, Trust};
use crate::admission::{Admission, Closure, RETRY_AFTER};
use crate::config::Config;
use crate::directory::{Directory, Entry};
use crate::messages::sip::{FromPeer, FromTransport, Incoming, Responder};
use crate::messages::wire::{Outgoing, Rights, Wire};
use crate::metrics::Metrics;
use crate::trace::traced;

/// A stream repeats nothing, so its table only holds the INVITEs of the last half minute.
const STREAM_LIMITS: TransactionLimits = TransactionLimits {
    entries: 4096,
    bytes: 1 << 20,
};

/// What the transports of the whole server draw on.
pub(crate) struct Resources {
    pub(crate) config: Config,
    pub(crate) identity: Identity,
    pub(crate) trust: Trust,
    pub(crate) admission: Admission,
    pub(crate) directory: Directory,
    pub(crate) connections: Recipient<FromTransport>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) log: Logger,
}

pub(super) struct Switchboard {
    pub(super) wire: Arc<Wire>,
    pub(super) transactions: ServerTransactions,
    pub(super) resources: Arc<Resources>,
    pub(super) log: Logger,
    received: u64,
    bad: u64,
}

impl Switchboard {
    pub(super) fn new(wire: Wire, resources: Arc<Resources>) -> Self {
        let limits = if wire.transport.is_reliable() {
            STREAM_LIMITS
        } else {
            TransactionLimits::default()
        };
        Self {
            transactions: ServerTransactions::new(wire.transport, limits),
            wire: Arc::new(wire),
            log: resources.log.clone(),
            resources,
            received: 0,
            bad: 0,
        }
    }

    /// Returns what is to be sent back at once.
    pub(super) fn receive(
        &mut self,
        message: Message,
        source: SocketAddr,
        local: SocketAddr,
    ) -> Option<Reply> {
        traced!(self.log, "SIP_RES", "Switchboard::receive");
        self.received += 1;
        match message {
            Message::Request(request) => {
                debug!(self.log, # "SIP_RES", "{} from {}", request.method, source);
                debug!(self.log, # "SOCKET", "from {}: {}", source, text(&request.to_bytes()));
                self.receive_request(request, source, local)
            }
            Message::Response(response) => {
                debug!(self.log, # "SIP_RES", "{} from {}", response.status, source);
                debug!(self.log, # "SOCKET", "from {}: {}", source, text(&response.to_bytes()));
                let call = self.call(response.headers.from_tag())?;
                call.sip.do_send(FromPeer::Response(response));
                None
            }
        }
    }

    /// Counts what could not be parsed. Strangers get no answer to it.
    pub(super) fn reject(&mut self, error: &ParseError, source: SocketAddr) -> Option<Reply> {
        debug!(self.log, # "SIP_RES", "dropped from {}: {}", source, msml::mask(&error.to_string()));
        self.bad += 1;
        self.resources.metrics.sip_messages_bad.inc();
        error.reply(source).filter(|_| self.admits(source))
    }

    pub(super) fn prepare(&mut self, outgoing: Outgoing) -> Option<Reply> {
        let reply = match outgoing {
            Outgoing::Bytes(reply) => reply,
            Outgoing::Response(key, response) => {
                self.transactions.respond(key, &response, Instant::now())?
            }
        };
        debug!(self.log, # "SOCKET", "to {}: {}", reply.to, text(&reply.bytes));
        Some(reply)
    }

    pub(super) fn details(&self) -> serde_json::Value {
        serde_json::json!({
            "received": self.received,
            "bad": self.bad,
            "transactions": self.transactions.len(),
        })
    }

    fn call(&self, tag: Option<&str>) -> Option<Arc<Entry>> {
        let call = self.resources.directory.by_tag(tag?)?;
        let is_own = call.wire.as_ptr() == Arc::as_ptr(&self.wire);
        (is_own || self.wire.rights == Rights::OfHost).then_some(call)
    }

    /// A page was judged when its socket opened.
    fn admits(&self, source: SocketAddr) -> bool {
        self.wire.rights != Rights::OfHost || is_listed(&self.resources, source)
    }

    fn receive_request(
        &mut self,
        mut request: Request,
        source: SocketAddr,
        local: SocketAddr,
    ) -> Option<Reply> {
        let call = self.call(request.headers.to_tag());
        // A host that a reload has struck off may still end its calls.
        if !self.admits(source) && call.as_ref().is_none_or(|call| call.peer != source.ip()) {
            return self.forbid(&request, source);
        }
        let now = Instant::now();
        let (key, reply_to) = match self.transactions.receive(&mut request, source, now) {
            Arrival::New { key, reply_to } => (key, reply_to),
            Arrival::Repeat(reply) => {
                self.note(request, Some(&reply));
                return Some(reply);
            }
            Arrival::Full(reply) => {
                if is_first_invite(&request) {
                    let text = format_args!(
                        "a call from {source} is refused: too many requests are in progress"
                    );
                    self.resources.metrics.connections_refused.report(
                        &self.log,
                        Closure::Overloaded.name(),
                        text,
                    );
                }
                return Some(reply);
            }
            Arrival::Absorbed => {
                self.note(request, None);
                return None;
            }
            Arrival::Ack => {
                call?.sip.do_send(FromPeer::Ack(request));
                return None;
            }
            Arrival::Cancel { reply, pending } => {
                let cancelled = pending.and(request.local_tag()).map(str::to_owned);
                self.note(request, Some(&reply));
                if let Some(tag) = cancelled {
                    self.resources
                        .connections
                        .do_send(FromTransport::Cancelled(tag));
                }
                return Some(reply);
            }
        };
        self.transactions.reply_from(key, local.ip());
        if let Some((end, sent_by)) = self.wire.stream.as_ref().zip(request.headers.sent_by()) {
            end.note_sent_by(sent_by);
        }
        if call.is_none() && !is_first_invite(&request) {
            let response = self.answer_without_call(&request);
            return self.prepare(Outgoing::Response(key, response));
        }
        let incoming = Incoming {
            responder: Responder::new(&request, Arc::clone(&self.wire), key, reply_to, local),
            local,
            request,
            source,
        };
        match call {
            Some(call) => call.sip.do_send(FromPeer::Request(incoming)),
            None => self
                .resources
                .connections
                .do_send(FromTransport::FirstInvite(Box::new(incoming))),
        }
        None
    }

    /// Forgets old transactions, and gives the refusals that are due to be sent again.
    pub(super) fn expire(&mut self, now: Instant) -> Vec<Reply> {
        let repeats = self.transactions.expire(now);
        repeats.iter().for_each(|reply| self.note_reply(reply));
        repeats
    }

    /// For the ladder of a call, which never sees this request itself.
    fn note(&self, request: Request, reply: Option<&Reply>) {
        let message = Box::new(Message::Request(request));
        self.resources.connections.do_send(FromTransport::Seen {
            is_received: true,
            message,
        });
        reply.into_iter().for_each(|reply| self.note_reply(reply));
    }

    fn note_reply(&self, reply: &Reply) {
        if let Ok(message) = Message::parse(&reply.bytes, usize::MAX).map(Box::new) {
            self.resources.connections.do_send(FromTransport::Seen {
                is_received: false,
                message,
            });
        }
    }

    /// A proxy's OPTIONS is answered as an INVITE would be (RFC 3261 §11.2).
    fn answer_without_call(&self, request: &Request) -> sip::Response {
        let response = answers::without_call(request);
        match self.resources.admission.check() {
            Err(closure) if response.is_success() => {
                answers::unavailable(request, closure.cause(), RETRY_AFTER)
            }
            _ => response,
        }
    }

    /// With no transaction, so that strangers cost no memory and get one packet for one.
    fn forbid(&self, request: &Request, source: SocketAddr) -> Option<Reply> {
        self.resources.metrics.sip_requests_forbidden.inc();
        if is_first_invite(request) {
            let text = format_args!(
                "a call from {source} is refused with 403: its host is not in sip.allow"
            );
            self.resources
                .metrics
                .connections_rejected
                .report(&self.log, 403, text);
        }
        (request.method != Method::Ack).then(|| Reply {
            bytes: answers::forbidden(request, "this host is not in sip.allow").to_bytes(),
            to: source,
            from: None,
        })
    }
}

fn is_first_invite(request: &Request) -> bool {
    request.method == Method::Invite && request.headers.to_tag().is_none()
}

pub(super) fn is_listed(resources: &Resources, source: SocketAddr) -> bool {
    let sip = &resources.config.get().sip;
    sip.allow.contains(source.ip()) || sip.allow_services.contains(source.ip())
}

fn text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

/// An IPv4 peer of an IPv6 socket, by its IPv4 address.
pub(super) fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}
