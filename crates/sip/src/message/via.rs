//! The top Via of a message, which names its transaction and the way back.

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use super::{Headers, syntax};
use crate::Transport;

pub(crate) struct Via<'a> {
    pub(crate) text: &'a str,
    pub(crate) host: &'a str,
    pub(crate) port: Option<u16>,
    protocol: &'a str,
}

impl<'a> Via<'a> {
    pub(crate) fn top(headers: &'a Headers) -> Option<Self> {
        Self::parse(headers.list("Via").next()?)
    }

    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let (name, after_name) = syntax::bare(text).split_once('/')?;
        let (version, after_version) = after_name.split_once('/')?;
        let (protocol, sent_by) = after_version.trim_ascii().split_once([' ', '\t'])?;
        let is_token = |part: &str| syntax::is_token(part.trim_ascii());
        if ![name, version, protocol].into_iter().all(is_token) {
            return None;
        }
        let (host, port) = syntax::host_and_port(sent_by.trim_ascii())?;
        Some(Self {
            text,
            host,
            port,
            protocol,
        })
    }

    pub(crate) fn branch(&self) -> Option<&'a str> {
        syntax::parameter(self.text, "branch")
    }

    pub(super) fn default_port(&self) -> u16 {
        if self.protocol.eq_ignore_ascii_case("TLS") {
            return Transport::Tls.default_port();
        }
        Transport::Udp.default_port()
    }
}

/// Adds `received` and `rport` (RFC 3261 §18.2.1, RFC 3581), and says where responses go.
/// That is always the source's host: obeying `maddr` would let a sender aim us at another.
pub(crate) fn stamp(headers: &mut Headers, source: SocketAddr) -> SocketAddr {
    let Some(via) = Via::top(headers) else {
        return source;
    };
    let host = source.ip().to_canonical();
    let symmetric = syntax::parameter(via.text, "rport").is_some();
    let mut destination = source;
    if !symmetric {
        destination.set_port(via.port.unwrap_or(via.default_port()));
    }
    if !symmetric && via.host.parse::<IpAddr>() == Ok(host) {
        return destination;
    }

    let mut stamped = String::with_capacity(via.text.len() + 48);
    for piece in syntax::split(via.text, b';') {
        let (name, _) = syntax::name_and_value(piece);
        if name.eq_ignore_ascii_case("rport") {
            let _ = write!(stamped, "rport={};", source.port());
        } else if !name.eq_ignore_ascii_case("received") {
            stamped.extend([piece, ";"]);
        }
    }
    let _ = write!(stamped, "received={host}");
    let line = headers.get("Via").unwrap_or_default();
    if let (_, Some(others)) = syntax::split_first(line, b',') {
        stamped.extend([",", others]);
    }
    headers.set("Via", &stamped);
    destination
}
