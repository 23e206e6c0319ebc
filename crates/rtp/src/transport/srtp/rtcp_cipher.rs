//! SRTCP that is authenticated and not encrypted, which the library does not write
//! (RFC 3711 §3.4, RFC 7714 §9.3).

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::crypto::constant_time_eq;

use super::field;
use super::session_keys::{GCM_TAG_BYTES, SHA1_BYTES, SessionKeys, Use};

const HMAC_TAG_BYTES: usize = 10;
const INDEX_BYTES: usize = 4;

pub(super) struct ClearRtcp(SessionKeys);

impl ClearRtcp {
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Option<Self> {
        SessionKeys::derive(suite, master, Use::Rtcp).map(Self)
    }

    /// Of any SRTCP packet in this suite.
    pub(super) fn index_of(&self, packet: &[u8]) -> Option<u32> {
        let after = match self.0 {
            SessionKeys::CounterMode { .. } => HMAC_TAG_BYTES,
            SessionKeys::Gcm { .. } => 0,
        };
        let word = field(packet, packet.len().checked_sub(after + INDEX_BYTES)?)?;
        Some(u32::from_be_bytes(word) & 0x7FFF_FFFF)
    }

    pub(super) fn sign(&mut self, plain: &[u8], index: u32) -> Option<Vec<u8>> {
        let index = index.to_be_bytes();
        let signed = [plain, &index].concat();
        match &mut self.0 {
            SessionKeys::CounterMode { mac, .. } => {
                let mut tag = [0; SHA1_BYTES];
                mac.sign(&[&signed], &mut tag).ok()?;
                Some([&signed, &tag[..HMAC_TAG_BYTES]].concat())
            }
            SessionKeys::Gcm { cipher, salt } => {
                let mut nonce = [&[0; 2], plain.get(4..8)?, &[0; 2], &index].concat();
                (nonce.iter_mut().zip(&salt.to_be_bytes()[4..]))
                    .for_each(|(byte, salt)| *byte ^= *salt);
                let mut tag = [0; GCM_TAG_BYTES];
                cipher
                    .seal_in_place(&nonce, &signed, &mut [], &mut tag)
                    .ok()?;
                Some([plain, &tag, &index].concat())
            }
        }
    }

    /// The RTCP in an authentic packet, and its index.
    pub(super) fn verify<'a>(&mut self, packet: &'a [u8]) -> Option<(&'a [u8], u32)> {
        let tag_bytes = match self.0 {
            SessionKeys::CounterMode { .. } => HMAC_TAG_BYTES,
            SessionKeys::Gcm { .. } => GCM_TAG_BYTES,
        };
        let plain = &packet[..packet.len().checked_sub(tag_bytes + INDEX_BYTES)?];
        let index = self.index_of(packet)?;
        constant_time_eq(&self.sign(plain, index)?, packet).then_some((plain, index))
    }
}
