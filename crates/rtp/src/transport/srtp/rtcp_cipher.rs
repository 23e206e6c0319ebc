//! Seals and opens RTCP packets, encrypted or only authenticated (RFC 3711 §3.4, RFC 7714 §9).

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::crypto::constant_time_eq;
use sound::Buffer;

use super::field;
use super::session_keys::{GCM_TAG_BYTES, SHA1_BYTES, SessionKeys, Use, counter, nonce};

/// Up to the sender's SSRC, which is never encrypted.
const HEADER_BYTES: usize = 8;
const HMAC_TAG_BYTES: usize = 10;
/// The bit beside the index.
const ENCRYPTED: u32 = 1 << 31;

pub(super) struct RtcpCipher(SessionKeys);

impl RtcpCipher {
    /// `None` for a key of the wrong size.
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Option<Self> {
        SessionKeys::derive(suite, master, Use::Rtcp).map(Self)
    }

    /// `None` once a key has served all its 2^31 packets.
    pub(super) fn seal(&mut self, plain: &[u8], index: u64, is_clear: bool) -> Option<Buffer<u8>> {
        let word = u32::try_from(index).ok().filter(|&it| it < ENCRYPTED)?;
        let word = (word | if is_clear { 0 } else { ENCRYPTED }).to_be_bytes();
        let (ssrc, mut buffer) = (sender_of(plain)?, Buffer::default());
        buffer.set(plain);
        let packet = buffer.edit();
        let (clear, secret) = split(packet, is_clear)?;
        match &mut self.0 {
            SessionKeys::CounterMode { stream, mac, salt } => {
                let mut tag = [0; SHA1_BYTES];
                (stream.apply_keystream(&counter(salt, ssrc, index), secret)).ok()?;
                mac.sign(&[packet, &word], &mut tag).ok()?;
                packet.extend(word.iter().chain(&tag[..HMAC_TAG_BYTES]));
            }
            SessionKeys::Gcm { cipher, salt } => {
                let (nonce, mut tag) = (nonce(salt, ssrc, index), [0; GCM_TAG_BYTES]);
                (cipher.seal_in_place(&nonce, &joined(clear, &word), secret, &mut tag)).ok()?;
                packet.extend(tag.iter().chain(&word));
            }
        }
        Some(buffer)
    }

    /// Also gives the packet's index. `None` unless it is authentic, and names the key by `mki`.
    pub(super) fn open(&mut self, packet: &[u8], mki: &[u8]) -> Option<(Buffer<u8>, u64)> {
        let (body, word, tag): (_, _, &[u8]) = match self.0 {
            SessionKeys::CounterMode { .. } => {
                let (rest, tag) = packet.split_last_chunk::<HMAC_TAG_BYTES>()?;
                let (body, word) = rest.strip_suffix(mki)?.split_last_chunk::<4>()?;
                (body, word, tag)
            }
            SessionKeys::Gcm { .. } => {
                let (rest, word) = packet.strip_suffix(mki)?.split_last_chunk::<4>()?;
                let (body, tag) = rest.split_last_chunk::<GCM_TAG_BYTES>()?;
                (body, word, tag)
            }
        };
        let (ssrc, number) = (sender_of(body)?, u32::from_be_bytes(*word));
        let (index, mut plain) = (u64::from(number & !ENCRYPTED), Buffer::default());
        plain.set(body);
        let (clear, secret) = split(plain.edit(), number & ENCRYPTED == 0)?;
        match &mut self.0 {
            SessionKeys::CounterMode { stream, mac, salt } => {
                let mut expected = [0; SHA1_BYTES];
                mac.sign(&[body, word], &mut expected).ok()?;
                constant_time_eq(tag, &expected[..HMAC_TAG_BYTES]).then_some(())?;
                (stream.apply_keystream(&counter(salt, ssrc, index), secret)).ok()?;
            }
            SessionKeys::Gcm { cipher, salt } => {
                let nonce = nonce(salt, ssrc, index);
                (cipher.open_in_place(&nonce, &joined(clear, word), secret, tag)).ok()?;
            }
        }
        Some((plain, index))
    }
}

pub(super) fn sender_of(packet: &[u8]) -> Option<u32> {
    field(packet, 4).map(u32::from_be_bytes)
}

/// Into what is only authenticated, and what is encrypted too.
fn split(packet: &mut [u8], is_clear: bool) -> Option<(&mut [u8], &mut [u8])> {
    packet.split_at_mut_checked(if is_clear { packet.len() } else { HEADER_BYTES })
}

fn joined(first: &[u8], second: &[u8]) -> Buffer<u8> {
    let mut both = Buffer::default();
    both.edit().extend(first.iter().chain(second));
    both
}
