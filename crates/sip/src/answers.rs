//! What we tell peers that we can do, and the responses that need no call.

use std::time::Duration;

use crate::info::{DTMF, DTMF_RELAY, MEDIA_CONTROL};
use crate::message::uri;
use crate::{Method, Request, Response};

pub(crate) const SDP: &str = "application/sdp";
pub(crate) const ALLOW: &str = "INVITE, ACK, BYE, CANCEL, OPTIONS, INFO, UPDATE, PRACK";
pub(crate) const SUPPORTED: &str = "timer, 100rel, precondition";
pub(crate) const ACCEPTED_TYPES: [&str; 11] = [
    SDP,
    "application/msml+xml",
    "application/moml+xml",
    "application/vnd.radisys.msml+xml",
    "application/vnd.radisys.moml+xml",
    "application/xml",
    "text/xml",
    DTMF_RELAY,
    DTMF,
    MEDIA_CONTROL,
    "multipart/mixed",
];
/// Methods that we know of and do not serve get 405; the rest get 501 (RFC 3261 §8.2.1).
const NOT_SERVED: [&str; 6] = [
    "REGISTER",
    "SUBSCRIBE",
    "NOTIFY",
    "PUBLISH",
    "MESSAGE",
    "REFER",
];

/// The checks of RFC 3261 §8.2, in its order: method, scheme, extensions, encoding.
/// Gives the refusal, if there is one. A [`Call`](crate::Call) does this by itself.
pub fn screen(request: &Request) -> Option<Response> {
    if let Method::Other(name) = &request.method {
        let known = NOT_SERVED.contains(&name.as_str());
        let status = if known { 405 } else { 501 };
        return Some(request.response(status).with("Allow", ALLOW));
    }
    if !uri::is_sip(&request.uri) && !uri::has_scheme(&request.uri, "tel") {
        return Some(request.refusal(416, "the Request-URI must be sip:, sips: or tel:"));
    }
    let supported = |option: &str| {
        let mut ours = SUPPORTED.split(", ");
        ours.any(|each| each.eq_ignore_ascii_case(option))
    };
    let required = request.headers.list("Require");
    let unknown: Vec<_> = required.filter(|option| !supported(option)).collect();
    if !unknown.is_empty() {
        let unknown = unknown.join(", ");
        return Some(request.response(420).with("Unsupported", unknown));
    }
    let mut encodings = request.headers.list("Content-Encoding");
    if encodings.any(|encoding| !encoding.eq_ignore_ascii_case("identity")) {
        let refusal = request.refusal(415, "an encoded body cannot be read");
        return Some(refusal.with("Accept-Encoding", "identity"));
    }
    None
}

/// The answer to a request, other than ACK or a first INVITE, that belongs to no call:
/// a refusal from [`screen`], 200 to an OPTIONS outside a dialog, or 481.
pub fn without_call(request: &Request) -> Response {
    screen(request).unwrap_or_else(|| match request.method {
        Method::Options if request.headers.to_tag().is_none() => options(request),
        _ => no_such_call(request),
    })
}

/// 200, with Allow, Accept and Supported.
pub fn options(request: &Request) -> Response {
    request
        .response(200)
        .with("Allow", ALLOW)
        .with("Accept", ACCEPTED_TYPES.join(", "))
        .with("Supported", SUPPORTED)
}

/// 403
pub fn forbidden(request: &Request, cause: &str) -> Response {
    request.refusal(403, cause)
}

/// 415, with Accept.
pub fn unsupported_type(request: &Request) -> Response {
    let content_type = request.headers.content_type().unwrap_or_default();
    let cause = format!("a body of type {content_type} is not understood");
    let refusal = request.refusal(415, &cause);
    refusal.with("Accept", ACCEPTED_TYPES.join(", "))
}

/// 481
pub fn no_such_call(request: &Request) -> Response {
    request.response(481)
}

/// 503, with Retry-After.
pub fn unavailable(request: &Request, cause: &str, retry_after: Duration) -> Response {
    let seconds = retry_after.as_secs().max(1).to_string();
    request.refusal(503, cause).with("Retry-After", seconds)
}
