//! Where a message goes, and by which protocol.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
    /// RFC 7118
    Ws,
    Wss,
}

impl Transport {
    pub fn is_reliable(self) -> bool {
        self != Self::Udp
    }

    pub fn is_websocket(self) -> bool {
        matches!(self, Self::Ws | Self::Wss)
    }

    pub(crate) fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }
}

/// As a Via spells it.
impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
            Self::Ws => "WS",
            Self::Wss => "WSS",
        })
    }
}

/// The next hop of a request of ours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    /// A name, or an IP address without brackets.
    pub host: String,
    pub port: u16,
    pub transport: Transport,
    /// The URI asks for this address in place of its host (RFC 3261 §19.1.1).
    pub maddr: Option<IpAddr>,
}

impl Hop {
    /// `None` where the host is a name, which the caller must resolve.
    pub fn address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.host.parse().ok()?, self.port))
    }
}

/// A response, ready for the wire.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    pub bytes: Vec<u8>,
    /// For UDP. On a stream, the connection of the request is used (RFC 3261 §18.2.2).
    pub to: SocketAddr,
    /// Our address that the request came to, where the socket has several (RFC 3581 §4).
    pub from: Option<IpAddr>,
}
