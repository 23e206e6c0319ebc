//! Where a session's packets go, and how they are protected.

use std::fmt;
use std::net::SocketAddr;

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
    pub srtp: Option<SrtpKeys>,
}

/// From where a peer's media is taken, when that is not the address in its SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latch {
    Off,
    SameHost,
    Any,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SrtpKeys {
    pub suite: SrtpSuite,
    pub ours: SrtpKey,
    pub theirs: SrtpKey,
}

/// RFC 4568 §6.2
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SrtpSuite {
    AesCm128HmacSha1_80,
    AesCm128HmacSha1_32,
}

/// A master key of 16 bytes, then its salt.
#[derive(Clone, PartialEq, Eq)]
pub struct SrtpKey(pub [u8; 30]);

impl fmt::Debug for SrtpKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SrtpKey(..)")
    }
}
