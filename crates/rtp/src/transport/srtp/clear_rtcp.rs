//! SRTCP that is authenticated and not encrypted, which the library does not write
//! (RFC 3711 §3.4, RFC 7714 §9.3).

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::crypto::{
    AeadAlgorithm, AeadCipher, HmacAlgorithm, Mac, StreamCipherAlgorithm, constant_time_eq,
    default_provider,
};

use super::field;

/// The labels of SRTCP's session keys (RFC 3711 §4.3.2).
const ENCRYPTION: u8 = 3;
const AUTHENTICATION: u8 = 4;
const SALT: u8 = 5;
const SHA1_BYTES: usize = 20;
const HMAC_TAG_BYTES: usize = 10;
const GCM_TAG_BYTES: usize = 16;
const INDEX_BYTES: usize = 4;

pub(super) enum ClearRtcp {
    Hmac(Box<dyn Mac>),
    /// With its session salt.
    Gcm(Box<dyn AeadCipher>, Vec<u8>),
}

impl ClearRtcp {
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Option<Self> {
        let provider = default_provider().ok()?;
        let crypto = provider.crypto();
        let (key, salt) = master.bytes.split_at_checked(suite.key_bytes())?;
        let (counter_mode, gcm) = match key.len() {
            16 => (StreamCipherAlgorithm::Aes128Ctr, AeadAlgorithm::Aes128Gcm),
            _ => (StreamCipherAlgorithm::Aes256Ctr, AeadAlgorithm::Aes256Gcm),
        };
        let mut stream = crypto.new_stream_cipher(counter_mode, key).ok()?;
        let mut derive = |label: u8, length: usize| {
            let (mut start, mut derived) = (salt.to_vec(), vec![0; length]);
            start.resize(16, 0);
            start[7] ^= label;
            stream.apply_keystream(&start, &mut derived).ok()?;
            Some(derived)
        };
        Some(if suite.is_gcm() {
            let cipher = crypto.new_aead(gcm, &derive(ENCRYPTION, key.len())?).ok()?;
            Self::Gcm(cipher, derive(SALT, suite.salt_bytes())?)
        } else {
            let key = derive(AUTHENTICATION, SHA1_BYTES)?;
            Self::Hmac(crypto.new_hmac(HmacAlgorithm::Sha1, &key).ok()?)
        })
    }

    /// Of any SRTCP packet in this suite.
    pub(super) fn index_of(&self, packet: &[u8]) -> Option<u32> {
        let after = match self {
            Self::Hmac(_) => HMAC_TAG_BYTES,
            Self::Gcm(..) => 0,
        };
        let word = field(packet, packet.len().checked_sub(after + INDEX_BYTES)?)?;
        Some(u32::from_be_bytes(word) & 0x7FFF_FFFF)
    }

    pub(super) fn sign(&mut self, plain: &[u8], index: u32) -> Option<Vec<u8>> {
        let index = index.to_be_bytes();
        let signed = [plain, &index].concat();
        match self {
            Self::Hmac(mac) => {
                let mut tag = [0; SHA1_BYTES];
                mac.sign(&[&signed], &mut tag).ok()?;
                Some([&signed, &tag[..HMAC_TAG_BYTES]].concat())
            }
            Self::Gcm(cipher, salt) => {
                let mut nonce = [&[0; 2], plain.get(4..8)?, &[0; 2], &index].concat();
                (nonce.iter_mut().zip(salt)).for_each(|(byte, salt)| *byte ^= *salt);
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
        let tag_bytes = match self {
            Self::Hmac(_) => HMAC_TAG_BYTES,
            Self::Gcm(..) => GCM_TAG_BYTES,
        };
        let plain = &packet[..packet.len().checked_sub(tag_bytes + INDEX_BYTES)?];
        let index = self.index_of(packet)?;
        constant_time_eq(&self.sign(plain, index)?, packet).then_some((plain, index))
    }
}
