//! What identifies a dialog and routes its requests (RFC 3261 §12), on the side that was called.

use std::net::SocketAddr;

use crate::message::uri::{self, SipUri};
use crate::{Hop, Method, Request, Transport, new_branch, new_tag};

#[derive(Clone, Debug)]
pub struct Dialog {
    pub call_id: String,
    pub local_tag: String,
    /// Empty for a peer of RFC 2543.
    pub remote_tag: String,
    /// Of our last request; zero before the first.
    pub local_cseq: u32,
    pub remote_cseq: u32,
    pub local_uri: String,
    pub remote_uri: String,
    pub remote_target: String,
    /// The Record-Route values, nearest proxy first.
    pub route_set: Vec<String>,
    /// How the first INVITE came, and from where.
    pub transport: Transport,
    pub source: SocketAddr,
    local_address: String,
    secure: bool,
}

impl Dialog {
    pub(crate) fn new(
        invite: &Request,
        transport: Transport,
        source: SocketAddr,
        local_address: String,
    ) -> Self {
        let headers = &invite.headers;
        let uri_in = |name| headers.get(name).and_then(uri::of_address);
        let remote_uri = uri_in("From").unwrap_or_default();
        // RFC 2543 did not demand a Contact.
        let target = headers.contact().unwrap_or(remote_uri);
        let route_set: Vec<_> = headers.list("Record-Route").map(String::from).collect();
        let nearest = route_set.first().and_then(|route| uri::of_address(route));
        let is_sips = |uri| uri::has_scheme(uri, "sips");
        Self {
            call_id: headers.call_id().to_owned(),
            local_tag: invite.local_tag().map_or_else(new_tag, String::from),
            remote_tag: headers.from_tag().unwrap_or_default().to_owned(),
            local_cseq: 0,
            remote_cseq: headers.sequence(),
            local_uri: uri_in("To").unwrap_or_default().to_owned(),
            remote_uri: remote_uri.to_owned(),
            remote_target: uri::without_headers(target).to_owned(),
            secure: is_sips(&invite.uri) || is_sips(nearest.unwrap_or(target)),
            route_set,
            transport,
            source,
            local_address,
        }
    }

    pub(crate) fn owns(&self, request: &Request) -> bool {
        let headers = &request.headers;
        let same = |tag: Option<&str>, ours| tag.unwrap_or_default().eq_ignore_ascii_case(ours);
        headers.call_id() == self.call_id
            && same(headers.to_tag(), &self.local_tag)
            && same(headers.from_tag(), &self.remote_tag)
    }

    pub(crate) fn refresh_target(&mut self, contact: Option<&str>) {
        if let Some(contact) = contact {
            uri::without_headers(contact).clone_into(&mut self.remote_target);
        }
    }

    /// Where our next request would go.
    pub fn next_hop(&self) -> Hop {
        let nearest = self.route_set.first().and_then(|r| uri::of_address(r));
        self.hop(nearest.unwrap_or(&self.remote_target))
    }

    pub(crate) fn contact(&self) -> String {
        let address = &self.local_address;
        match self.transport {
            Transport::Udp => format!("<sip:{address}>"),
            Transport::Tcp => format!("<sip:{address};transport=tcp>"),
            Transport::Tls if self.secure => format!("<sips:{address}>"),
            Transport::Tls => format!("<sip:{address};transport=tls>"),
            Transport::Ws | Transport::Wss => format!("<sip:{address};transport=ws>"),
        }
    }

    /// RFC 3261 §12.2.1.1. An ACK takes the number of the last request, which is its INVITE.
    pub(crate) fn request(&mut self, method: Method) -> (Request, Hop) {
        if method != Method::Ack {
            self.local_cseq += 1;
        }
        let nearest = self.route_set.first().and_then(|r| uri::of_address(r));
        let hop = self.next_hop();
        let strict = nearest.map(uri::without_headers).filter(|router| {
            SipUri::parse(router).is_some_and(|uri| uri.parameter("lr").is_none())
        });
        let cseq = format!("{} {method}", self.local_cseq);
        let (transport, address, branch) = (hop.transport, &self.local_address, new_branch());
        let via = format!("SIP/2.0/{transport} {address};branch={branch};rport");
        let mut request = Request::new(method, strict.unwrap_or(&self.remote_target))
            .with("Via", via)
            .with("Max-Forwards", "70");
        for route in &self.route_set[usize::from(strict.is_some())..] {
            request.headers.push("Route", route);
        }
        if strict.is_some() {
            request = request.with("Route", format!("<{}>", self.remote_target));
        }
        let request = request
            .with("From", address_with_tag(&self.local_uri, &self.local_tag))
            .with("To", address_with_tag(&self.remote_uri, &self.remote_tag))
            .with("Call-ID", &self.call_id)
            .with("CSeq", cseq);
        (request, hop)
    }

    /// A call that came on a connection keeps to that protocol unless its peer asks for TLS:
    /// many peers forget `transport=` in their Contact.
    fn hop(&self, uri: &str) -> Hop {
        // A page is reached on its socket, whatever it names (RFC 7118 §5).
        let Some(uri) = SipUri::parse(uri).filter(|_| !self.transport.is_websocket()) else {
            return Hop {
                host: self.source.ip().to_canonical().to_string(),
                port: self.source.port(),
                transport: self.transport,
                maddr: None,
            };
        };
        let asked = uri.parameter("transport").unwrap_or_default();
        let transport = if uri.secure || asked.eq_ignore_ascii_case("tls") {
            Transport::Tls
        } else if self.transport == Transport::Udp && asked.eq_ignore_ascii_case("tcp") {
            Transport::Tcp
        } else {
            self.transport
        };
        Hop {
            host: uri.host.to_owned(),
            port: uri.port.unwrap_or(transport.default_port()),
            transport,
            maddr: uri
                .parameter("maddr")
                .and_then(|text| text.trim_matches(['[', ']']).parse().ok()),
        }
    }
}

fn address_with_tag(uri: &str, tag: &str) -> String {
    match tag {
        "" => format!("<{uri}>"),
        _ => format!("<{uri}>;tag={tag}"),
    }
}
