//! The SIP and MSML of one call as it crossed the wire, with secrets masked, in bounded memory.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use msml::{Style, mask};
use serde_json::{Value, json};
use sip::{Headers, MEDIA_CONTROL, Message, Method, Part, Request, Response, Signal};

const MOST_BYTES: usize = 16 << 10;
const MOST_BYTES_OF_A_BODY: usize = 2048;
/// The set-up stays when the middle of a long call is dropped.
const KEPT_AT_THE_START: usize = 4;

/// It is shared, because a CANCEL, a repeat or the ACK of a refusal never reaches the connection.
#[derive(Clone)]
pub(crate) struct Ladder(Arc<Mutex<Rungs>>);

struct Rungs {
    started: Instant,
    rungs: VecDeque<Rung>,
    bytes: usize,
    left_out: u32,
}

struct Rung {
    /// The same for a message and its repeats.
    identity: u64,
    milliseconds: u64,
    repeats: u32,
    is_received: bool,
    /// A line that names the message, then its body.
    text: Box<str>,
}

impl Ladder {
    pub(crate) fn new(invite: &Request) -> Self {
        let rungs = Rungs {
            started: Instant::now(),
            rungs: VecDeque::new(),
            bytes: 0,
            left_out: 0,
        };
        let ladder = Self(Arc::new(Mutex::new(rungs)));
        ladder.request_in(invite);
        ladder
    }

    pub(crate) fn message(&self, is_received: bool, message: &Message) {
        match message {
            Message::Request(request) => self.request_in(request),
            Message::Response(response) => self.response(is_received, response),
        }
    }

    pub(super) fn request_in(&self, request: &Request) {
        self.lock().add(true, identity(None, &request.headers), || {
            let title = match request.method {
                Method::Invite => format!("INVITE {}", request.uri),
                _ => request.method.to_string(),
            };
            text(&title, &kept_body(&request.body, request.parts()))
        });
    }

    pub(super) fn request_out(&self, bytes: &[u8]) {
        self.lock().add(false, hash(bytes), || {
            let whole = String::from_utf8_lossy(bytes);
            let (_, body) = whole.split_once("\r\n\r\n").unwrap_or_default();
            text(whole.split(' ').next().unwrap_or_default(), body)
        });
    }

    pub(crate) fn response(&self, is_received: bool, response: &Response) {
        let identity = identity(Some(response.status), &response.headers);
        self.lock().add(is_received, identity, || {
            let title = format!("{} {}", response.status, response.cause());
            text(&title, &kept_body(&response.body, response.parts()))
        });
    }

    pub(super) fn to_json(&self) -> Value {
        let rung = |rung: &Rung| {
            let (title, body) = rung.text.split_once('\n').unwrap_or_default();
            let direction = if rung.is_received { "in" } else { "out" };
            json!({ "ms": rung.milliseconds, "direction": direction, "title": title, "body": body, "repeats": rung.repeats })
        };
        let rungs = self.lock();
        json!({
            "ladder": rungs.rungs.iter().map(rung).collect::<Vec<_>>(),
            "ladder_left_out": rungs.left_out,
        })
    }

    fn lock(&self) -> MutexGuard<'_, Rungs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Rungs {
    fn add(&mut self, is_received: bool, identity: u64, text: impl FnOnce() -> Box<str>) {
        let is_same =
            |rung: &&mut Rung| rung.identity == identity && rung.is_received == is_received;
        if let Some(first) = self.rungs.iter_mut().rfind(is_same) {
            first.repeats = first.repeats.saturating_add(1);
            return;
        }
        let rung = Rung {
            identity,
            milliseconds: self.started.elapsed().as_millis() as u64,
            repeats: 0,
            is_received,
            text: text(),
        };
        self.bytes += rung.size();
        self.rungs.push_back(rung);
        while self.bytes > MOST_BYTES
            && let Some(old) = self.rungs.remove(KEPT_AT_THE_START)
        {
            self.bytes -= old.size();
            self.left_out = self.left_out.saturating_add(1);
        }
    }
}

impl Rung {
    fn size(&self) -> usize {
        size_of::<Self>() + self.text.len()
    }
}

fn identity(status: Option<u16>, headers: &Headers) -> u64 {
    hash((status, headers.get("CSeq"), headers.branch()))
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Only SDP and MSML are kept: in a body of another type we would not know a secret when we saw it.
fn kept_body(whole: &[u8], parts: Result<Vec<Part<'_>>, &str>) -> String {
    let parts = parts.unwrap_or_default();
    if parts.is_empty() && !whole.is_empty() {
        return format!("({} bytes, not kept)", whole.len());
    }
    parts.iter().map(kept_part).collect::<Vec<_>>().join("\n")
}

fn kept_part<'a>(part: &Part<'a>) -> Cow<'a, str> {
    let is_known = part.is("application/sdp")
        || part.is(MEDIA_CONTROL)
        || Style::choose(&part.content_type, None).is_some();
    match part.body.trim_ascii_end().split_last() {
        _ if !is_known && Signal::is_carried_by(&part.content_type) => "(a key)".into(),
        _ if !is_known => format!("({} bytes of another type, not kept)", part.body.len()).into(),
        // Text in UTF-16 would hide its secrets from the mask, and not from a reader.
        Some((_, before)) if before.contains(&0) => "(not UTF-8)".into(),
        // Valid text is checked much faster than it is mended.
        _ => str::from_utf8(part.body)
            .map_or_else(|_| String::from_utf8_lossy(part.body), Into::into),
    }
}

fn text(title: &str, body: &str) -> Box<str> {
    let (title, body) = (mask(title), mask(body));
    let title = title[..title.floor_char_boundary(MOST_BYTES_OF_A_BODY)].replace('\n', " ");
    let shown = &body[..body.floor_char_boundary(MOST_BYTES_OF_A_BODY)];
    let cut = if shown.len() < body.len() { "…" } else { "" };
    [&title, "\n", shown, cut].concat().into()
}
