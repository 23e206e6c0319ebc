//! Seals and opens RTP packets (RFC 3711 §3.3 and §4, RFC 7714 §8).

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::crypto::constant_time_eq;
use sound::Buffer;

use super::session_keys::{GCM_TAG_BYTES, SHA1_BYTES, SessionKeys, Use, counter, nonce};
use super::{FIXED_HEADER_BYTES, field};
use crate::Footprint;

/// What SRTP needs of an RTP header.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    pub(super) ssrc: u32,
    pub(super) sequence: u16,
    header_bytes: usize,
}

impl Outline {
    pub(super) fn of(packet: &[u8]) -> Option<Self> {
        let first = *packet.first()?;
        let mut header_bytes = FIXED_HEADER_BYTES + 4 * usize::from(first & 0x0F);
        if first & 0x10 != 0 {
            let words = u16::from_be_bytes(field(packet, header_bytes + 2)?);
            header_bytes += 4 + 4 * usize::from(words);
        }
        Some(Self {
            ssrc: u32::from_be_bytes(field(packet, 8)?),
            sequence: u16::from_be_bytes(field(packet, 2)?),
            header_bytes,
        })
    }

    /// The packet index with its sequence number that is nearest to `highest` (RFC 3711 §3.3.1).
    pub(super) fn index_near(self, highest: u64) -> u64 {
        let step = self.sequence.wrapping_sub(highest as u16) as i16;
        (highest.checked_add_signed(step.into())).unwrap_or(self.sequence.into())
    }
}

pub(super) struct RtpCipher {
    keys: SessionKeys,
    tag_bytes: usize,
}

impl RtpCipher {
    /// `None` for a key of the wrong size.
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Option<Self> {
        Some(Self {
            keys: SessionKeys::derive(suite, master, Use::Rtp)?,
            tag_bytes: match suite {
                SrtpSuite::AesCm128HmacSha1_80 | SrtpSuite::AesCm256HmacSha1_80 => 10,
                SrtpSuite::AesCm128HmacSha1_32 | SrtpSuite::AesCm256HmacSha1_32 => 4,
                SrtpSuite::AeadAes128Gcm | SrtpSuite::AeadAes256Gcm => GCM_TAG_BYTES,
            },
        })
    }

    pub(super) fn seal(
        &mut self,
        plain: &[u8],
        outline: Outline,
        index: u64,
    ) -> Option<Buffer<u8>> {
        let (mut buffer, mut tag) = (Buffer::default(), [0; SHA1_BYTES]);
        buffer.set(plain);
        let packet = buffer.edit();
        let (header, payload) = packet.split_at_mut_checked(outline.header_bytes)?;
        match &mut self.keys {
            SessionKeys::CounterMode { stream, mac, salt } => {
                (stream.apply_keystream(&counter(salt, outline.ssrc, index), payload)).ok()?;
                mac.sign(&[packet, &rollovers(index)?], &mut tag).ok()?;
            }
            SessionKeys::Gcm { cipher, salt } => {
                let (nonce, tag) = (nonce(salt, outline.ssrc, index), &mut tag[..GCM_TAG_BYTES]);
                rollovers(index)?;
                cipher.seal_in_place(&nonce, header, payload, tag).ok()?;
            }
        }
        packet.extend_from_slice(&tag[..self.tag_bytes]);
        Some(buffer)
    }

    /// `None` unless the packet is authentic, and names the key by `mki`.
    pub(super) fn open(
        &mut self,
        secret: &[u8],
        mki: &[u8],
        outline: Outline,
        index: u64,
    ) -> Option<Buffer<u8>> {
        let tag_bytes = self.tag_bytes;
        let tag_at = |packet: &[u8]| packet.len().checked_sub(tag_bytes);
        let mut plain = Buffer::default();
        match &mut self.keys {
            SessionKeys::CounterMode { stream, mac, salt } => {
                let (body, tag) = secret.split_at(tag_at(secret)?);
                let (body, mut expected) = (body.strip_suffix(mki)?, [0; SHA1_BYTES]);
                mac.sign(&[body, &rollovers(index)?], &mut expected).ok()?;
                constant_time_eq(tag, &expected[..tag_bytes]).then_some(())?;
                plain.set(body);
                let payload = plain.edit().get_mut(outline.header_bytes..)?;
                (stream.apply_keystream(&counter(salt, outline.ssrc, index), payload)).ok()?;
            }
            SessionKeys::Gcm { cipher, salt } => {
                let sealed = secret.strip_suffix(mki)?;
                let (body, tag) = sealed.split_at(tag_at(sealed)?);
                plain.set(body);
                let (header, payload) = plain.edit().split_at_mut_checked(outline.header_bytes)?;
                let nonce = nonce(salt, outline.ssrc, index);
                cipher.open_in_place(&nonce, header, payload, tag).ok()?;
            }
        }
        Some(plain)
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        match &self.keys {
            SessionKeys::CounterMode { stream, mac, .. } => {
                footprint.add(&**stream);
                footprint.add(&**mac);
            }
            SessionKeys::Gcm { cipher, .. } => footprint.add(&**cipher),
        }
    }
}

/// `None` once a key has served all its 2^48 packets.
fn rollovers(index: u64) -> Option<[u8; 4]> {
    u32::try_from(index >> 16).ok().map(u32::to_be_bytes)
}
