//! What the media of a call tell their owner, beside the media.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// A peer that should be sending has sent neither RTP nor RTCP, on any transport, for the
    /// policy's timeout. Given once for each such silence.
    Silent,
    /// Media keeps coming from this host, which the policy refuses, and from no other. Given once.
    RefusedHost(IpAddr),
    /// The peer sent a PLI or a FIR.
    KeyFrameWanted,
    /// The peer must be asked for a key frame by SIP INFO (RFC 5168).
    AskByInfo,
}

/// Counts are of packets, since the start of the call.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    pub packets_sent: u64,
    pub packets_received: u64,
    pub lost: u64,
    /// Came after what followed them had been played.
    pub late: u64,
    pub duplicates: u64,
    /// Neither RTP nor RTCP, of a type that was not agreed, or refused by SRTP.
    pub bad: u64,
    /// The kernel drops them uncounted once the socket is connected to its peer.
    pub from_strangers: u64,
    /// Of what we receive (RFC 3550 §6.4.1).
    pub jitter: Duration,
    /// How many of our packets the peer reports as lost.
    pub peer_lost: u64,
    /// The share of them, from 0 to 1, that it lost between its last two reports.
    pub peer_loss: f32,
    pub peer_jitter: Duration,
    pub round_trip: Option<Duration>,
    /// How much sound waits in the jitter buffer.
    pub buffer_delay: Duration,
    /// Where the peer's media really comes from.
    pub latched: Option<SocketAddr>,
}
