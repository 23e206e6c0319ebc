//! The way to one transport actor, and what is known of its other end.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use actix::{Message, Recipient};
use sip::{Hop, Reply, Response, TransactionKey, Transport};
use tokio::sync::watch;

const MOST_CLOSED_PORTS: usize = 4096;
/// Longer than any pause between the repeats of a request.
const CLOSED_PORT_LIFE: Duration = Duration::from_secs(5);

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum Outgoing {
    /// Through its server transaction.
    Response(TransactionKey, Response),
    /// A stream ignores the addresses.
    Bytes(Reply),
}

/// Asks a listener for a stream to a next hop. What is sent on a new one waits until it is open.
#[derive(Message)]
#[rtype(result = "Option<Arc<Wire>>")]
pub(crate) struct Connect {
    pub(crate) hop: Hop,
    pub(crate) address: SocketAddr,
    /// Our address for a new stream.
    pub(crate) from: Option<IpAddr>,
    /// The peer's own stream that has closed. It may have opened another.
    pub(crate) former: Option<Arc<Wire>>,
    /// A stream of our own has been tried in vain.
    pub(crate) has_failed: bool,
    pub(crate) first_words: Option<Vec<u8>>,
}

/// A stream is not closed as idle while a call holds its wire.
pub(crate) struct Wire {
    pub(crate) transport: Transport,
    pub(crate) rights: Rights,
    /// Makes the streams that calls on this wire need.
    pub(crate) listener: Recipient<Connect>,
    actor: Recipient<Outgoing>,
    /// `None` for UDP.
    pub(crate) stream: Option<StreamEnd>,
    /// Where ICMP has lately said that nothing listens, and when.
    closed_ports: Mutex<HashMap<SocketAddr, Instant>>,
}

/// What the peers on a wire may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rights {
    /// What the allow lists say of each request's host.
    OfHost,
    /// Those of `sip.allow_services`, on its own calls. Any web page may be at the other end.
    Services,
    /// Every service, on its own calls. The admin port writes its SIP.
    Console,
}

pub(crate) struct StreamEnd {
    pub(crate) peer: SocketAddr,
    pub(crate) opened: Instant,
    closed: watch::Receiver<Option<Instant>>,
    /// The host and port in the Via of the peer's first request.
    sent_by: Mutex<Option<(String, u16)>>,
    /// Where one of its calls has turned up since it closed.
    successor: Mutex<Weak<Wire>>,
}

/// The actor of a stream holds this. Dropping it tells all who hold the wire.
pub(crate) struct Openness(watch::Sender<Option<Instant>>);

impl Wire {
    pub(crate) fn new(
        transport: Transport,
        actor: Recipient<Outgoing>,
        listener: Recipient<Connect>,
        stream: Option<StreamEnd>,
    ) -> Self {
        Self {
            transport,
            rights: Rights::OfHost,
            listener,
            actor,
            stream,
            closed_ports: Mutex::default(),
        }
    }

    pub(crate) fn send(&self, outgoing: Outgoing) {
        self.actor.do_send(outgoing);
    }

    /// Whether a request from this host may do more than those of `sip.allow_services`.
    pub(crate) fn trusts(&self, host: IpAddr, settings: &settings::Sip) -> bool {
        match self.rights {
            Rights::OfHost => settings.allow.contains(host),
            Rights::Services => false,
            Rights::Console => true,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.stream
            .as_ref()
            .is_none_or(|end| end.closed_at().is_none())
    }

    pub(crate) fn note_closed_port(&self, address: SocketAddr, now: Instant) {
        let mut ports = lock(&self.closed_ports);
        if ports.len() >= MOST_CLOSED_PORTS {
            ports.retain(|_, when| now - *when < CLOSED_PORT_LIFE);
        }
        if ports.len() >= MOST_CLOSED_PORTS {
            ports.clear();
        }
        ports.insert(address, now);
    }

    pub(crate) fn was_port_closed(&self, address: SocketAddr, since: Instant) -> bool {
        lock(&self.closed_ports)
            .get(&address)
            .is_some_and(|when| *when >= since)
    }
}

impl StreamEnd {
    pub(crate) fn new(peer: SocketAddr) -> (Self, Openness) {
        let (openness, closed) = watch::channel(None);
        let end = Self {
            peer,
            opened: Instant::now(),
            closed,
            sent_by: Mutex::default(),
            successor: Mutex::default(),
        };
        (end, Openness(openness))
    }

    pub(crate) fn closed_at(&self) -> Option<Instant> {
        *self.closed.borrow()
    }

    pub(crate) fn closing(&self) -> impl Future<Output = ()> + use<> {
        let mut closed = self.closed.clone();
        async move { drop(closed.wait_for(Option::is_some).await) }
    }

    pub(crate) fn sent_by(&self) -> Option<(String, u16)> {
        lock(&self.sent_by).clone()
    }

    pub(crate) fn note_sent_by(&self, (host, port): (&str, u16)) {
        lock(&self.sent_by).get_or_insert_with(|| (host.to_owned(), port));
    }

    pub(crate) fn successor(&self) -> Option<Arc<Wire>> {
        lock(&self.successor)
            .upgrade()
            .filter(|wire| wire.is_open())
    }

    pub(crate) fn set_successor(&self, wire: &Arc<Wire>) {
        *lock(&self.successor) = Arc::downgrade(wire);
    }
}

impl Drop for Openness {
    fn drop(&mut self) {
        self.0.send_replace(Some(Instant::now()));
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
