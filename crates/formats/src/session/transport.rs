//! Where a session's packets go, and how they are protected.

use std::net::SocketAddr;

use super::Protection;

/// Tells one transport of a call from its others. The server uses the number of its RTP port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TransportId(pub u16);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransportSpec {
    pub id: TransportId,
    /// Its address is unspecified where the peer holds the call that way.
    pub rtp: SocketAddr,
    /// `None` where RTCP shares the RTP port (RFC 5761).
    pub rtcp: Option<SocketAddr>,
    pub srtp: Option<Protection>,
}

/// From where a peer's media is taken, when that is not the address in its SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latch {
    Off,
    SameHost,
    Any,
    /// Any port of the SDP's host is heard, and we always send where the SDP says.
    Receive,
}
