//! The SIP and MSML of one call, with secrets masked, in bounded memory.

use std::collections::VecDeque;
use std::time::Instant;

use msml::mask;
use serde_json::{Value, json};
use sip::{Request, Response, Signal};

const MOST_BYTES: usize = 16 << 10;
const MOST_BYTES_OF_A_BODY: usize = 2048;
/// The set-up stays when the middle of a long call is dropped.
const KEPT_AT_THE_START: usize = 4;

pub(crate) struct Ladder {
    started: Instant,
    rungs: VecDeque<Rung>,
    bytes: usize,
    left_out: u32,
}

struct Rung {
    milliseconds: u64,
    is_received: bool,
    /// A line that names the message, then its body.
    text: Box<str>,
}

impl Ladder {
    pub(super) fn new() -> Self {
        Self {
            started: Instant::now(),
            rungs: VecDeque::new(),
            bytes: 0,
            left_out: 0,
        }
    }

    pub(super) fn request_in(&mut self, request: &Request) {
        let is_key = |content_type: &str| {
            Signal::is_carried_by(content_type) && !content_type.contains("media_control")
        };
        let body = if request.headers.content_type().is_some_and(is_key) {
            b"(a key)"
        } else {
            &request.body[..]
        };
        match request.method {
            sip::Method::Invite => self.add(true, &["INVITE ", &mask(&request.uri)], body),
            _ => self.add(true, &[request.method.as_str()], body),
        }
    }

    pub(super) fn request_out(&mut self, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes);
        let method = text.split(' ').next().unwrap_or_default();
        let (_, body) = text.split_once("\r\n\r\n").unwrap_or_default();
        self.add(false, &[method], body.as_bytes());
    }

    pub(super) fn response(&mut self, is_received: bool, response: &Response) {
        let status = response.status.to_string();
        let cause = response.cause();
        self.add(is_received, &[&status, " ", &mask(&cause)], &response.body);
    }

    fn add(&mut self, is_received: bool, title: &[&str], body: &[u8]) {
        // Text in UTF-16 would hide its secrets from the mask, and not from a reader.
        let body = match body.trim_ascii_end().split_last() {
            Some((_, before)) if before.contains(&0) => "(not UTF-8)".into(),
            // Valid text is checked much faster than it is mended.
            _ => str::from_utf8(body).map_or_else(|_| String::from_utf8_lossy(body), Into::into),
        };
        let mut text = title.concat();
        text.truncate(text.floor_char_boundary(MOST_BYTES_OF_A_BODY));
        let body = mask(&body);
        let shown = &body[..body.floor_char_boundary(MOST_BYTES_OF_A_BODY)];
        let cut = if shown.len() < body.len() { "…" } else { "" };
        let rung = Rung {
            milliseconds: self.started.elapsed().as_millis() as u64,
            is_received,
            text: [&text.replace('\n', " "), "\n", shown, cut].concat().into(),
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

    pub(super) fn to_json(&self) -> Value {
        let rung = |rung: &Rung| {
            let (title, body) = rung.text.split_once('\n').unwrap_or_default();
            let direction = if rung.is_received { "in" } else { "out" };
            json!({ "ms": rung.milliseconds, "direction": direction, "title": title, "body": body })
        };
        json!({
            "ladder": self.rungs.iter().map(rung).collect::<Vec<_>>(),
            "ladder_left_out": self.left_out,
        })
    }
}

impl Rung {
    fn size(&self) -> usize {
        size_of::<Self>() + self.text.len()
    }
}
