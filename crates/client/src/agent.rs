//! One call's SIP traffic: repeats our requests, and answers the server's from a thread.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sip::{Frame, Framer, Message, Method, Request, Response, Signal};

use crate::link::Link;
use crate::{Dialog, Direction, Entry, Error, Event, Phone, Result, SDP, lock, push_bounded};

/// RFC 3261 §17.1.1.1
const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const LARGEST_MESSAGE: usize = 1 << 20;
/// Of each kind: entries of the transcript, and events that wait.
const MOST_KEPT: usize = 4096;
/// Transactions whose responses are remembered.
const MOST_TRANSACTIONS: usize = 128;

pub(crate) struct Agent {
    pub(crate) link: Link,
    pub(crate) phone: Phone,
    state: Mutex<State>,
    changed: Condvar,
}

pub(crate) struct State {
    pub(crate) dialog: Dialog,
    /// Our latest SDP, which also answers the server's refreshes.
    pub(crate) sdp: String,
    pub(crate) transcript: VecDeque<Entry>,
    pub(crate) events: VecDeque<Result<Event>>,
    /// The server's requests, each once.
    pub(crate) requests: VecDeque<Request>,
    /// The status for the server's requests; `None` ignores them.
    pub(crate) status: Option<u16>,
    pub(crate) has_ended: bool,
    pub(crate) is_closed: bool,
    responses: VecDeque<Response>,
    /// What to send again when a message of this transaction comes again.
    repeats: VecDeque<(TransactionId, Vec<u8>)>,
    /// Why the link failed.
    fault: Option<String>,
}

/// The branch, and the method of the CSeq.
type TransactionId = (Option<String>, Option<Method>);

fn transaction_of(headers: &sip::Headers) -> TransactionId {
    let method = headers.cseq().map(|(_, method)| method);
    (headers.branch().map(String::from), method)
}

impl Agent {
    pub(crate) fn new(link: Link, phone: Phone, dialog: Dialog) -> Self {
        let state = State {
            dialog,
            sdp: String::new(),
            transcript: VecDeque::new(),
            events: VecDeque::new(),
            requests: VecDeque::new(),
            status: Some(200),
            has_ended: false,
            is_closed: false,
            responses: VecDeque::new(),
            repeats: VecDeque::new(),
            fault: None,
        };
        Self {
            link,
            phone,
            state: Mutex::new(state),
            changed: Condvar::new(),
        }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(crate) fn send(&self, bytes: &[u8]) -> Result<()> {
        self.state().note(Direction::Sent, bytes);
        let sent = self.link.send(bytes);
        sent.map_err(|cause| Error::Unreachable(self.link.server, cause.to_string()))
    }

    /// Sends `ack` now, and again whenever `response` is repeated.
    pub(crate) fn acknowledge(&self, response: &Response, ack: &Request) -> Result<()> {
        let bytes = ack.to_bytes();
        let repeat = (transaction_of(&response.headers), bytes.clone());
        push_bounded(&mut self.state().repeats, repeat, MOST_TRANSACTIONS);
        self.send(&bytes)
    }

    /// Sends `request`, and on UDP repeats it, until its final response comes.
    pub(crate) fn transact(&self, request: &Request, patience: Duration) -> Result<Response> {
        let (id, bytes) = (transaction_of(&request.headers), request.to_bytes());
        let is_ours = |response: &Response| transaction_of(&response.headers) == id;
        let (give_up, mut interval) = (Instant::now() + patience, T1);
        self.state().responses.retain(|each| !is_ours(each));
        self.send(&bytes)?;
        loop {
            let left = give_up.saturating_duration_since(Instant::now());
            let found = self.wait(interval.min(left), |state| {
                let mut responses = state.responses.iter();
                let found = responses.find(|each| each.is_final() && is_ours(each));
                found.cloned()
            })?;
            if let Some(response) = found {
                return Ok(response);
            }
            if left <= interval {
                let what = format!("response to {} from {}", request.method, self.link.server);
                return Err(Error::Timeout(what, patience));
            }
            let is_ringing =
                request.method == Method::Invite && self.state().responses.iter().any(is_ours);
            if !self.link.transport.is_reliable() && !is_ringing {
                self.send(&bytes)?;
            }
            interval = (interval * 2).min(T2);
        }
    }

    /// `None` if `find` has found nothing within `time`.
    pub(crate) fn wait<T>(
        &self,
        time: Duration,
        mut find: impl FnMut(&mut State) -> Option<T>,
    ) -> Result<Option<T>> {
        let start = Instant::now();
        let mut state = self.state();
        loop {
            if let Some(found) = find(&mut state) {
                return Ok(Some(found));
            }
            if let Some(fault) = &state.fault {
                return Err(Error::Unreachable(self.link.server, fault.clone()));
            }
            let left = time.saturating_sub(start.elapsed());
            if left.is_zero() {
                return Ok(None);
            }
            let woken = self.changed.wait_timeout(state, left);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// The body of the reading thread.
    pub(crate) fn listen(&self) {
        let (mut bytes, mut framer) = (Vec::new(), Framer::new(LARGEST_MESSAGE));
        while !self.state().is_closed {
            if let Err(cause) = self.link.receive(&mut bytes) {
                self.state().fault = Some(cause.to_string());
                return self.changed.notify_all();
            }
            if self.link.transport.is_reliable() {
                framer.push(&bytes);
                while let Some(frame) = framer.poll() {
                    if let Frame::Message(message) = frame {
                        self.state().note(Direction::Received, &bytes_of(&message));
                        self.take(message);
                    }
                }
            } else if !bytes.is_empty() {
                self.state().note(Direction::Received, &bytes);
                if let Ok(message) = Message::parse(&bytes, LARGEST_MESSAGE) {
                    self.take(message);
                }
            }
        }
    }

    /// Replies under the lock, so that whoever sees an event sends nothing before its 200.
    fn take(&self, message: Message) {
        let mut state = self.state();
        let reply = match message {
            Message::Response(response) => state.take_response(response),
            Message::Request(request) => state.take_request(request, &self.phone),
        };
        if let Some(reply) = reply {
            state.note(Direction::Sent, &reply);
            // The next read reports a link that has failed.
            let _ = self.link.send(&reply);
        }
        self.changed.notify_all();
    }
}

impl State {
    fn note(&mut self, direction: Direction, bytes: &[u8]) {
        let entry = Entry {
            direction,
            at: Instant::now(),
            bytes: bytes.to_vec(),
        };
        push_bounded(&mut self.transcript, entry, MOST_KEPT);
    }

    fn repeat_for(&self, id: &TransactionId) -> Option<Vec<u8>> {
        let found = self.repeats.iter().find(|(each, _)| each == id);
        found.map(|(_, bytes)| bytes.clone())
    }

    fn take_response(&mut self, response: Response) -> Option<Vec<u8>> {
        let ack = self.repeat_for(&transaction_of(&response.headers));
        let ack = ack.filter(|_| response.is_final());
        push_bounded(&mut self.responses, response, MOST_TRANSACTIONS);
        ack
    }

    fn take_request(&mut self, request: Request, phone: &Phone) -> Option<Vec<u8>> {
        let status = self.status.filter(|_| request.method != Method::Ack)?;
        let id = transaction_of(&request.headers);
        if let Some(reply) = self.repeat_for(&id) {
            return Some(reply);
        }
        let response = match status {
            _ if request.headers.call_id() != self.dialog.call_id() => request.response(481),
            200 => self.obey(&request, phone),
            _ => request.response(status),
        };
        let reply = response.to_bytes();
        push_bounded(&mut self.repeats, (id, reply.clone()), MOST_TRANSACTIONS);
        push_bounded(&mut self.requests, request, MOST_KEPT);
        Some(reply)
    }

    fn obey(&mut self, request: &Request, phone: &Phone) -> Response {
        let mut response = request.response(200);
        match request.method {
            Method::Info => self.take_info(request, phone),
            Method::Bye => {
                self.has_ended = true;
                phone.close();
            }
            Method::Invite | Method::Update if offers_t38(request) => return request.response(488),
            Method::Invite | Method::Update => {
                response = response.with("Contact", self.dialog.contact());
                if let Some(interval) = request.headers.get("Session-Expires") {
                    response = response.with("Session-Expires", interval);
                }
                if request.method == Method::Invite || !request.body.is_empty() {
                    response = response.with_body(SDP, self.sdp.clone());
                }
            }
            Method::Options => {}
            _ => return request.response(501),
        }
        response
    }

    fn take_info(&mut self, request: &Request, phone: &Phone) {
        let content_type = request.headers.content_type().unwrap_or_default();
        if Signal::is_carried_by(content_type) {
            if Signal::read(content_type, &request.body) == Ok(Some(Signal::KeyFrameWanted)) {
                phone.send_key_frame();
            }
        } else if !request.body.is_empty() {
            let event = Event::parse(&request.body, Instant::now());
            push_bounded(&mut self.events, event, MOST_KEPT);
        }
    }
}

/// The phone has no T.38.
fn offers_t38(request: &Request) -> bool {
    let is_t38 = |line: &str| line.starts_with("m=image ") && !line.starts_with("m=image 0 ");
    String::from_utf8_lossy(&request.body).lines().any(is_t38)
}

fn bytes_of(message: &Message) -> Vec<u8> {
    match message {
        Message::Request(request) => request.to_bytes(),
        Message::Response(response) => response.to_bytes(),
    }
}
