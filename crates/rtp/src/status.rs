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
    /// Without one, the three `peer_` figures mean nothing.
    pub has_peer_report: bool,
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
    /// Whether the peer has sent a digit, or audio that is more than digital silence.
    pub has_sound: bool,
    pub discards: Discards,
}

/// RTP that was dropped for a cause that an operator can mend. Counts are of packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Discards {
    /// From a source that the policy refuses, and the latest such source.
    pub refused: u64,
    pub refused_source: Option<SocketAddr>,
    /// Of a payload type that was not agreed, and the latest such type.
    pub of_unknown_type: u64,
    pub unknown_type: Option<u8>,
    /// Refused by SRTP, other than as a duplicate.
    pub not_authentic: u64,
}
