//! One request of ours, repeated until it is answered (RFC 3261 §17.1).

use std::time::{Duration, Instant};

use super::Output;
use crate::timers::{Due, Repeats, T2, TIMEOUT};
use crate::{Hop, Method, Request, Response, Transport};

/// A longer request may be cut into fragments, which many networks drop (RFC 3261 §18.1.1).
const LONGEST_FOR_UDP: usize = 1300;
/// Before a request is sent again on another connection. It doubles up to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct ClientTransaction {
    pub(super) request: Request,
    pub(super) hop: Hop,
    /// It goes by TCP only for its size.
    pub(super) may_return_to_udp: bool,
    repeats: Repeats,
    sent_at: Instant,
    /// When it is due on another connection.
    retry_at: Option<Instant>,
    pause: Duration,
    failing_since: Option<Instant>,
}

/// Kept to be sent again if the final response to our INVITE is.
pub(super) struct SentAck {
    pub(super) invite_branch: String,
    pub(super) hop: Hop,
    pub(super) bytes: Vec<u8>,
}

impl ClientTransaction {
    pub(super) fn start(request: Request, hop: Hop, may_try_tcp: bool, now: Instant) -> Self {
        let tries_tcp = may_try_tcp
            && hop.transport == Transport::Udp
            && request.to_bytes().len() > LONGEST_FOR_UDP;
        let mut transaction = Self {
            repeats: repeats(&request, hop.transport, now),
            request,
            hop,
            may_return_to_udp: false,
            sent_at: now,
            retry_at: None,
            pause: FIRST_PAUSE,
            failing_since: None,
        };
        if tries_tcp {
            transaction.change_transport(Transport::Tcp, now);
        }
        transaction
    }

    /// Between UDP and TCP.
    pub(super) fn change_transport(&mut self, transport: Transport, now: Instant) {
        let via = self.request.headers.get("Via").unwrap_or_default();
        let via = via.replacen(&self.hop.transport.to_string(), &transport.to_string(), 1);
        self.request.headers.set("Via", &via);
        self.hop.transport = transport;
        self.may_return_to_udp = transport.is_reliable();
        self.repeats = repeats(&self.request, transport, now);
    }

    pub(super) fn is_probe(&self) -> bool {
        self.request.method == Method::Options
    }

    /// Its connection is lost. Gives the time since that first happened.
    pub(super) fn fail(&mut self, now: Instant) -> Duration {
        self.retry_at = Some(now + self.pause);
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        now - *self.failing_since.get_or_insert(now)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failing_since.is_some()
    }

    /// On a connection that seems well it is first given time for its response.
    pub(super) fn retry_soon(&mut self, now: Instant) {
        self.retry_at = Some(if self.has_failed() {
            now
        } else {
            self.sent_at + LONGEST_PAUSE
        });
    }

    pub(super) fn deadline(&self) -> Instant {
        let repeat = self.repeats.deadline();
        self.retry_at.map_or(repeat, |retry| retry.min(repeat))
    }

    pub(super) fn due(&mut self, now: Instant) -> Due {
        match self.repeats.due(now) {
            Due::Nothing if self.retry_at.take_if(|time| now >= *time).is_some() => {
                self.sent_at = now;
                Due::Repeat
            }
            due => due,
        }
    }

    pub(super) fn transmission<T>(&self) -> Output<T> {
        let (hop, bytes) = (self.hop.clone(), self.request.to_bytes());
        Output::Send { hop, bytes }
    }

    /// RFC 3261 §17.1.3
    pub(super) fn is_answered_by(&self, response: &Response) -> bool {
        let (ours, theirs) = (&self.request.headers, &response.headers);
        ours.branch() == theirs.branch() && ours.cseq() == theirs.cseq()
    }

    /// A provisional response has come.
    pub(super) fn proceed(&mut self) {
        match self.request.method {
            Method::Invite => self.repeats.stop(),
            _ => self.repeats.slow_down(),
        }
    }

    /// The ACK of a failure belongs to the INVITE's transaction (RFC 3261 §17.1.1.3).
    pub(super) fn failure_ack(&self) -> Request {
        let headers = &self.request.headers;
        let mut ack = Request::new(Method::Ack, &self.request.uri);
        for name in ["Via", "Max-Forwards", "Route", "From", "To", "Call-ID"] {
            for value in headers.all(name) {
                ack.headers.push(name, value);
            }
        }
        ack.with("CSeq", format!("{} ACK", headers.sequence()))
    }
}

fn repeats(request: &Request, transport: Transport, now: Instant) -> Repeats {
    let is_invite = request.method == Method::Invite;
    let mut repeats = Repeats::start(now, if is_invite { TIMEOUT } else { T2 });
    if transport.is_reliable() {
        repeats.stop();
    }
    repeats
}

impl SentAck {
    pub(super) fn transmission<T>(&self) -> Output<T> {
        let (hop, bytes) = (self.hop.clone(), self.bytes.clone());
        Output::Send { hop, bytes }
    }
}
