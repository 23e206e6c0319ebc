//! Bytes to a message, or to the refusal that they deserve.

use std::fmt;
use std::net::SocketAddr;

use super::uri::{self, SipUri};
use super::via::{self, Via};
use super::{Headers, Message, Method, Request, Response, VERSION, syntax};
use crate::Reply;

#[derive(Clone, Debug)]
pub enum ParseError {
    /// The first line is neither a request's nor a response's.
    NotSip,
    Illegal(Box<Illegal>),
}

/// A SIP message that breaks the grammar or a limit.
#[derive(Clone, Debug)]
pub struct Illegal {
    pub cause: String,
    /// 400, 413 or 505. None for a response, an ACK, or a request without a Via.
    pub response: Option<Response>,
}

impl ParseError {
    /// What to send back to a message from `source`, if anything.
    pub fn reply(&self, source: SocketAddr) -> Option<Reply> {
        let Self::Illegal(illegal) = self else {
            return None;
        };
        let mut response = illegal.response.clone()?;
        let to = via::stamp(&mut response.headers, source);
        let bytes = response.to_bytes();
        Some(Reply {
            bytes,
            to,
            from: None,
        })
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotSip => f.write_str("not a SIP message"),
            Self::Illegal(illegal) => f.write_str(&illegal.cause),
        }
    }
}

impl std::error::Error for ParseError {}

impl Message {
    /// Reads one datagram of at most `limit` bytes. What follows its body is ignored (RFC 3261 §18.3).
    pub fn parse(datagram: &[u8], limit: usize) -> Result<Self, ParseError> {
        let bytes = datagram.trim_ascii_start();
        let end = end_of_head(bytes);
        let head = Head::read(&bytes[..end.unwrap_or(bytes.len())])?;
        if datagram.len() > limit {
            return Err(head.too_large(limit));
        }
        let Some(end) = end else {
            return Err(head.refuse(400, "no empty line ends the headers"));
        };
        let rest = &bytes[end..];
        match rest.get(..head.content_length()?.unwrap_or(rest.len())) {
            Some(body) => head.finish(body),
            None => Err(head.refuse(400, "the body is shorter than its Content-Length")),
        }
    }
}

/// The offset just past the first empty line.
pub(super) fn end_of_head(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'\n', bytes).find_map(|at| match bytes[at + 1..] {
        [b'\n', ..] => Some(at + 2),
        [b'\r', b'\n', ..] => Some(at + 3),
        _ => None,
    })
}

/// A message up to its body. A fault is held back until the message's length is known, so that
/// a stream can go on past it.
#[derive(Debug)]
pub(super) struct Head {
    message: Message,
    fault: Option<Fault>,
}

type Fault = (u16, &'static str);

impl Head {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, ParseError> {
        let text = match std::str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => String::from_utf8_lossy(bytes),
        };
        let (line, lines) = text.split_once('\n').unwrap_or((&text, ""));
        let line = line.strip_suffix('\r').unwrap_or(line);
        let (first, rest) = line.split_once(' ').ok_or(ParseError::NotSip)?;
        let last = rest.split_ascii_whitespace().next_back().unwrap_or("");
        if !(is_version(first) || syntax::is_token(first) && is_version(last)) {
            return Err(ParseError::NotSip);
        }
        let (headers, sound) = Headers::read(lines);
        let mut head = if is_version(first) {
            Self::of_response(first, rest, headers)
        } else {
            Self::of_request(first, rest, headers)
        };
        if !sound {
            let fault = (400, "a header line lacks its name or its colon");
            head.fault.get_or_insert(fault);
        }
        Ok(head)
    }

    fn of_request(method: &str, rest: &str, headers: Headers) -> Self {
        let (uri, version) = rest.rsplit_once(' ').unwrap_or(("", rest));
        let sound_sip = || SipUri::parse(uri).is_some_and(|uri| !uri.has_headers);
        let fault = if !is_version(version) {
            Some((400, "the request line is malformed"))
        } else if !version.eq_ignore_ascii_case(VERSION) {
            Some((505, "only SIP/2.0 is spoken"))
        } else if !uri::is_uri(uri) || uri::is_sip(uri) && !sound_sip() {
            Some((400, "the Request-URI is malformed"))
        } else {
            None
        };
        let message = Message::Request(Request {
            method: method.into(),
            uri: uri.to_owned(),
            headers,
            body: Vec::new(),
            assigned_tag: None,
        });
        Self { message, fault }
    }

    fn of_response(version: &str, rest: &str, headers: Headers) -> Self {
        let (status, reason) = rest.split_once(' ').unwrap_or((rest, ""));
        let status = syntax::number(status).unwrap_or(0);
        let sound = version.eq_ignore_ascii_case(VERSION) && (100..700).contains(&status);
        let message = Message::Response(Response {
            status,
            reason: reason.to_owned().into(),
            headers,
            body: Vec::new(),
        });
        let fault = (!sound).then_some((400, "the status line is malformed"));
        Self { message, fault }
    }

    fn headers(&self) -> &Headers {
        match &self.message {
            Message::Request(request) => &request.headers,
            Message::Response(response) => &response.headers,
        }
    }

    pub(super) fn content_length(&self) -> Result<Option<usize>, ParseError> {
        let mut values = self.headers().all("Content-Length");
        let Some(value) = values.next() else {
            return Ok(None);
        };
        if values.any(|other| other != value) {
            return Err(self.refuse(400, "there are two different Content-Length headers"));
        }
        if value.is_empty() || !value.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(self.refuse(400, "the Content-Length header is not a number"));
        }
        Ok(Some(value.parse().unwrap_or(usize::MAX)))
    }

    pub(super) fn finish(mut self, body: &[u8]) -> Result<Message, ParseError> {
        if let Some((status, cause)) = self.fault {
            return Err(self.refuse(status, cause));
        }
        let checked = check_common(self.headers()).and_then(|()| match &self.message {
            Message::Request(request) => check_request(request, body),
            Message::Response(_) => Ok(()),
        });
        if let Err(cause) = checked {
            return Err(self.refuse(400, &cause));
        }
        match &mut self.message {
            Message::Request(request) => request.body = body.to_vec(),
            Message::Response(response) => response.body = body.to_vec(),
        }
        Ok(self.message)
    }

    pub(super) fn too_large(&self, limit: usize) -> ParseError {
        self.refuse(413, &format!("the message is larger than {limit} bytes"))
    }

    pub(super) fn refuse(&self, status: u16, cause: &str) -> ParseError {
        let response = match &self.message {
            Message::Request(request) if request.method != Method::Ack => {
                let via = request.headers.get("Via");
                via.map(|_| request.refusal(status, cause))
            }
            _ => None,
        };
        let cause = cause.to_owned();
        ParseError::Illegal(Box::new(Illegal { cause, response }))
    }
}

fn is_version(word: &str) -> bool {
    word.get(..4)
        .is_some_and(|start| start.eq_ignore_ascii_case("SIP/"))
}

fn malformed(name: &str) -> String {
    format!("the {name} header is malformed")
}

fn check_common(headers: &Headers) -> Result<(), String> {
    for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
        let mut values = headers.all(name);
        if values.next().is_none_or(str::is_empty) {
            return Err(format!("the {name} header is missing"));
        }
        if name != "Via" && values.next().is_some() {
            return Err(format!("there is more than one {name} header"));
        }
    }
    if headers.cseq().is_none() {
        return Err(malformed("CSeq"));
    }
    let mut vias = headers.all("Via").flat_map(|v| syntax::split(v, b','));
    if !vias.all(|via| Via::parse(via).is_some() && syntax::has_sound_parameters(via)) {
        return Err(malformed("Via"));
    }
    Ok(())
}

fn check_request(request: &Request, body: &[u8]) -> Result<(), String> {
    let headers = &request.headers;
    if headers.cseq().is_some_and(|(_, its)| its != request.method) {
        return Err("the method in CSeq is not that of the request".into());
    }
    for name in ["From", "To", "Contact", "Record-Route"] {
        let sound = |address: &str| {
            let wildcard = name == "Contact" && address == "*";
            wildcard || uri::of_address(address).is_some() && syntax::has_sound_parameters(address)
        };
        if !headers.list(name).all(sound) {
            return Err(malformed(name));
        }
    }
    if let Some(name) = ["From", "To"].iter().find(|n| headers.list(n).count() != 1) {
        return Err(malformed(name));
    }
    if headers.call_id().contains([' ', '\t']) {
        return Err(malformed("Call-ID"));
    }
    let hops = headers.get("Max-Forwards");
    if hops.is_some_and(|hops| syntax::number::<u8>(hops).is_none()) {
        return Err(malformed("Max-Forwards"));
    }
    if headers.content_type().is_none() && !body.trim_ascii().is_empty() {
        return Err("the body has no Content-Type".into());
    }
    Ok(())
}
