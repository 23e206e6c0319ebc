//! Which of our addresses a call uses, and which it is told.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::values::FromText;
use crate::{Settings, Sip};

/// `sip.public_address`: an address or a name, with a port or without.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicAddress {
    /// As a URI writes it.
    host: String,
    pub(crate) ip: Option<IpAddr>,
    port: Option<u16>,
}

impl FromText for PublicAddress {
    fn from_text(text: &str) -> Result<Self, String> {
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if IpAddr::from_text(text).is_err() => {
                let port = port.parse().ok().filter(|&port: &u16| port > 0);
                (
                    host,
                    Some(port.ok_or_else(|| format!("{text:?} has no port from 1 to 65535"))?),
                )
            }
            _ => (text, None),
        };
        let ip = IpAddr::from_text(host).ok();
        let is_label = |label: &str| {
            !label.is_empty()
                && label
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let is_name = host.split('.').all(is_label)
            && host.contains(|symbol: char| symbol.is_ascii_alphabetic());
        let host = match ip {
            Some(ip) if ip.is_unspecified() || ip.is_multicast() => {
                return Err("must be an address that peers can send to".into());
            }
            Some(IpAddr::V6(ip)) => format!("[{ip}]"),
            Some(ip) => ip.to_string(),
            None if is_name => host.to_owned(),
            None => return Err(format!("{text:?} is not an IP address or a host name")),
        };
        Ok(Self { host, ip, port })
    }
}

impl Sip {
    pub fn listens(&self) -> impl Iterator<Item = SocketAddr> {
        [self.listen]
            .into_iter()
            .chain(self.more_listens.iter().copied())
    }
}

impl Settings {
    /// The host and port that Via and Contact name to a peer that `called` this address of ours.
    /// A public port is that of UDP and TCP, so TLS keeps its own.
    pub fn contact_address(&self, peer: IpAddr, called: SocketAddr, is_tls: bool) -> String {
        match &self.sip.public_address {
            Some(public) if !self.sip.local_networks.contains(peer) => {
                let port = public.port.filter(|_| !is_tls).unwrap_or(called.port());
                format!("{}:{port}", public.host)
            }
            _ => SocketAddr::new(called.ip(), called.port()).to_string(),
        }
    }

    /// Where the media sockets of such a call are bound, and the address that its SDP names.
    pub fn media_addresses(&self, peer: IpAddr, called: IpAddr) -> (IpAddr, IpAddr) {
        let chosen = self.rtp.address.filter(|address| !address.is_unspecified());
        let sip_public = self
            .sip
            .public_address
            .as_ref()
            .and_then(|public| public.ip);
        let public = self.rtp.public_address.or(chosen).or(sip_public);
        let own = chosen.unwrap_or(called);
        let named = public
            .filter(|_| !self.sip.local_networks.contains(peer))
            .unwrap_or(own);
        let mut listens = self
            .sip
            .listens()
            .chain(self.sip.tls.as_ref().map(|tls| tls.listen));
        let is_own_fixed = self.rtp.address.map_or_else(
            || listens.any(|each| each.ip() == called),
            |_| chosen.is_some(),
        );
        // Behind NAT on a wildcard, media may be forwarded to any of our addresses.
        let bound = match named {
            _ if named == own || is_own_fixed => own,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        (bound, named)
    }
}
