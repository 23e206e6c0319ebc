//! From a master key to the ciphers of its packets (RFC 3711 §4.3, RFC 6188 §3, RFC 7714 §11).

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::crypto::{
    AeadAlgorithm, AeadCipher, HmacAlgorithm, Mac, StreamCipher, StreamCipherAlgorithm,
    default_provider,
};

pub(super) const SHA1_BYTES: usize = 20;
pub(super) const GCM_TAG_BYTES: usize = 16;

/// The label of its key for encryption. Those for authentication and for the salt follow.
#[derive(Clone, Copy)]
pub(super) enum Use {
    Rtp = 0,
    Rtcp = 3,
}

pub(super) enum SessionKeys {
    CounterMode {
        stream: Box<dyn StreamCipher>,
        mac: Box<dyn Mac>,
        salt: u128,
    },
    Gcm {
        cipher: Box<dyn AeadCipher>,
        salt: u128,
    },
}

impl SessionKeys {
    /// `None` for a key of the wrong size.
    pub(super) fn derive(suite: SrtpSuite, master: &MasterKey, label: Use) -> Option<Self> {
        let provider = default_provider().ok()?;
        let crypto = provider.crypto();
        let (key, salt) = master.bytes.split_at_checked(suite.key_bytes())?;
        (salt.len() == suite.salt_bytes()).then_some(())?;
        let (counter_mode, gcm) = match key.len() {
            16 => (StreamCipherAlgorithm::Aes128Ctr, AeadAlgorithm::Aes128Gcm),
            _ => (StreamCipherAlgorithm::Aes256Ctr, AeadAlgorithm::Aes256Gcm),
        };
        let mut stream = crypto.new_stream_cipher(counter_mode, key).ok()?;
        let mut derive = |offset: u8, length: usize| {
            let (mut start, mut derived) = (salt.to_vec(), vec![0; length]);
            start.resize(16, 0);
            start[7] ^= label as u8 + offset;
            stream.apply_keystream(&start, &mut derived).ok()?;
            Some(derived)
        };
        let (key, salt) = (derive(0, key.len())?, derive(2, salt.len())?);
        let salt = (salt.iter()).fold(0, |salt, &byte| salt << 8 | u128::from(byte));
        Some(if suite.is_gcm() {
            let cipher = crypto.new_aead(gcm, &key).ok()?;
            Self::Gcm { cipher, salt }
        } else {
            let mac = crypto.new_hmac(HmacAlgorithm::Sha1, &derive(1, SHA1_BYTES)?);
            Self::CounterMode {
                stream: crypto.new_stream_cipher(counter_mode, &key).ok()?,
                mac: mac.ok()?,
                salt,
            }
        })
    }
}

/// The SSRC and then the 48 bits of the index.
fn packet_number(ssrc: u32, index: u64) -> u128 {
    u128::from(ssrc) << 48 | u128::from(index)
}

/// RFC 3711 §4.1.1
pub(super) fn counter(salt: &u128, ssrc: u32, index: u64) -> [u8; 16] {
    ((salt ^ packet_number(ssrc, index)) << 16).to_be_bytes()
}

/// RFC 7714 §8.1 and §9.1
pub(super) fn nonce(salt: &u128, ssrc: u32, index: u64) -> [u8; 12] {
    let [_, _, _, _, nonce @ ..] = (salt ^ packet_number(ssrc, index)).to_be_bytes();
    nonce
}
