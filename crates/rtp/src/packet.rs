//! An RTP packet as the streams see it, and the arithmetic of its wrapping counters.

use formats::PayloadType;

/// Without its padding, CSRCs and header extension.
#[derive(Clone, Copy)]
pub(crate) struct Packet<'a> {
    pub(crate) payload_type: PayloadType,
    pub(crate) marker: bool,
    pub(crate) id: PacketId,
    pub(crate) payload: &'a [u8],
}

/// Where in which stream a packet belongs.
#[derive(Clone, Copy)]
pub(crate) struct PacketId {
    pub(crate) ssrc: Ssrc,
    pub(crate) sequence: Sequence,
    pub(crate) timestamp: Timestamp,
}

/// What varies among the headers of the packets that we send.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(crate) payload_type: PayloadType,
    pub(crate) marker: bool,
    pub(crate) timestamp: Timestamp,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ssrc(pub(crate) u32);

/// It wraps around, and so has no order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sequence(pub(crate) u16);

/// It wraps around, and so has no order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Timestamp(pub(crate) u32);

impl<'a> Packet<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let packet = rtp_types::RtpPacket::parse(bytes).ok()?;
        Some(Self {
            payload_type: PayloadType(packet.payload_type()),
            marker: packet.marker_bit(),
            id: PacketId {
                ssrc: Ssrc(packet.ssrc()),
                sequence: Sequence(packet.sequence_number()),
                timestamp: Timestamp(packet.timestamp()),
            },
            payload: &bytes[packet.payload_offset()..][..packet.payload_len()],
        })
    }

    /// The same header, for a payload that is kept elsewhere.
    pub(crate) fn with_payload(self, payload: &[u8]) -> Packet<'_> {
        Packet {
            payload_type: self.payload_type,
            marker: self.marker,
            id: self.id,
            payload,
        }
    }
}

impl PacketId {
    /// From the fixed header alone, which SRTP leaves in the clear.
    pub(crate) fn read(datagram: &[u8]) -> Option<Self> {
        let [[_, _, high, low], timestamp, ssrc, ..] = *datagram.as_chunks().0 else {
            return None;
        };
        Some(Self {
            ssrc: Ssrc(u32::from_be_bytes(ssrc)),
            sequence: Sequence(u16::from_be_bytes([high, low])),
            timestamp: Timestamp(u32::from_be_bytes(timestamp)),
        })
    }

    /// Negative if `self` is the earlier one.
    pub(crate) fn packets_after(self, other: Self) -> i64 {
        i64::from(self.sequence.0.wrapping_sub(other.sequence.0) as i16)
    }

    /// Negative if `self` is the earlier one.
    pub(crate) fn ticks_after(self, other: Self) -> i64 {
        self.timestamp.ticks_since(other.timestamp)
    }
}

impl Sequence {
    pub(crate) fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }
}

impl Timestamp {
    pub(crate) fn plus(self, ticks: impl Into<i64>) -> Self {
        Self(self.0.wrapping_add(ticks.into() as u32))
    }

    /// The shorter way round. Negative if `self` is the earlier one.
    pub(crate) fn ticks_since(self, earlier: Self) -> i64 {
        i64::from(self.0.wrapping_sub(earlier.0) as i32)
    }
}
