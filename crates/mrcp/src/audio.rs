//! The RTP stream of a session, in one direction.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::Duration;

use formats::Law;
use sound::g711;
use tokio::net::UdpSocket;

use crate::Result;

pub(crate) const PACKET_TIME: Duration = Duration::from_millis(20);
const PACKET_SAMPLES: usize = 160;
const HEADER_BYTES: usize = 12;
/// A longer gap in the timestamps is a jump, and not a pause.
const LONGEST_GAP_SAMPLES: u32 = 2 * 8000;

pub(crate) struct Audio {
    socket: UdpSocket,
    peer: SocketAddr,
    law: Law,
    ssrc: u32,
    packets_sent: u32,
    unsent: VecDeque<i16>,
    /// That of the next packet to come.
    expected_timestamp: Option<u32>,
}

pub(crate) fn law_of(payload_type: u8) -> Option<Law> {
    match payload_type {
        0 => Some(Law::Mu),
        8 => Some(Law::A),
        _ => None,
    }
}

impl Audio {
    pub(crate) fn new(socket: UdpSocket, peer: SocketAddr, law: Law) -> Self {
        Self {
            socket,
            peer,
            law,
            ssrc: RandomState::new().hash_one(peer) as u32,
            packets_sent: 0,
            unsent: VecDeque::new(),
            expected_timestamp: None,
        }
    }

    pub(crate) fn is_hungry(&self) -> bool {
        self.unsent.len() < PACKET_SAMPLES
    }

    pub(crate) fn queue(&mut self, samples: &[i16]) {
        self.unsent.extend(samples);
    }

    /// One packet, filled up with silence.
    pub(crate) fn send(&mut self) {
        let mut samples: Vec<i16> = self
            .unsent
            .drain(..self.unsent.len().min(PACKET_SAMPLES))
            .collect();
        samples.resize(PACKET_SAMPLES, 0);
        let marker = if self.packets_sent == 0 { 0x80 } else { 0 };
        let mut packet = vec![0x80, marker | if self.law == Law::Mu { 0 } else { 8 }];
        packet.extend((self.packets_sent as u16).to_be_bytes());
        packet.extend(
            self.packets_sent
                .wrapping_mul(PACKET_SAMPLES as u32)
                .to_be_bytes(),
        );
        packet.extend(self.ssrc.to_be_bytes());
        g711::encode(self.law, &samples, &mut packet);
        self.packets_sent += 1;
        // A packet that cannot leave is lost, as it might be on its way.
        let _ = self.socket.try_send_to(&packet, self.peer);
    }

    /// The next packet's sound, after silence for any that were lost. Nothing is lost if it is dropped.
    pub(crate) async fn receive(&mut self) -> Result<Vec<i16>> {
        let mut datagram = [0; 2048];
        loop {
            let received = self.socket.recv_from(&mut datagram).await;
            let (length, from) = received.map_err(|error| format!("RTP failed: {error}"))?;
            let Some((law, timestamp, codes)) =
                read(&datagram[..length]).filter(|_| from.ip() == self.peer.ip())
            else {
                continue;
            };
            let gap = timestamp.wrapping_sub(self.expected_timestamp.unwrap_or(timestamp));
            let is_late = (1..=LONGEST_GAP_SAMPLES).contains(&gap.wrapping_neg());
            if !is_late {
                let mut samples = vec![
                    0;
                    if gap > LONGEST_GAP_SAMPLES {
                        0
                    } else {
                        gap as usize
                    }
                ];
                g711::decode(law, codes, &mut samples);
                self.expected_timestamp = Some(timestamp.wrapping_add(codes.len() as u32));
                return Ok(samples);
            }
        }
    }
}

/// RFC 3550 §5.1
fn read(packet: &[u8]) -> Option<(Law, u32, &[u8])> {
    let header: &[u8; HEADER_BYTES] = packet.first_chunk().filter(|header| header[0] >> 6 == 2)?;
    let mut payload = packet.get(HEADER_BYTES + 4 * usize::from(header[0] & 0x0f)..)?;
    if header[0] & 0x10 != 0 {
        let &[_, _, high, low] = payload.first_chunk()?;
        payload = payload.get(4 + 4 * usize::from(u16::from_be_bytes([high, low]))..)?;
    }
    if header[0] & 0x20 != 0 {
        payload = &payload[..payload.len().checked_sub((*payload.last()?).into())?];
    }
    let timestamp = u32::from_be_bytes(*header[4..].first_chunk()?);
    Some((law_of(header[1] & 0x7f)?, timestamp, payload)).filter(|_| !payload.is_empty())
}
