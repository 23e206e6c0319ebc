//! A phone's SRTP, with its keys in the SDP (RFC 4568) or from DTLS, as in WebRTC.

use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rtc_srtp::context::Context;
use rtc_srtp::protection_profile::ProtectionProfile;
use webrtc::Caller;

use crate::plan::Keying;

const ATTRIBUTE: &str = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:";
const KEY_BYTES: usize = 16;

/// A master key and then its salt.
type Key = [u8; 30];

/// The phones say nothing that is secret, so their keys need not be hard to guess.
pub(crate) struct Srtp {
    pub(crate) keying: Keying,
    caller: Option<Box<Caller>>,
    key: Key,
    sending: Option<Context>,
    /// With the server's key.
    receiving: Option<(Key, Context)>,
}

impl Srtp {
    pub(crate) fn new(keying: Keying, random: &mut fastrand::Rng) -> Self {
        let key = std::array::from_fn(|_| random.u8(..));
        Self {
            keying,
            caller: None,
            key,
            sending: context(&key).filter(|_| keying == Keying::Sdp),
            receiving: None,
        }
    }

    /// `sdp` has one medium, in the clear.
    pub(crate) fn offer(&self, sdp: &str) -> String {
        if self.keying == Keying::WebRtc {
            return sdp.replacen("RTP/AVP", "UDP/TLS/RTP/SAVPF", 1) + &Caller::attributes();
        }
        let sdp = sdp.replacen("RTP/AVP", "RTP/SAVP", 1);
        format!("{sdp}{ATTRIBUTE}{}\r\n", STANDARD.encode(self.key))
    }

    /// `None` if the answer has no key. One that stays keeps its rollover counter.
    pub(crate) fn take_answer(&mut self, sdp: &[u8]) -> Option<()> {
        let sdp = str::from_utf8(sdp).ok()?;
        if self.keying == Keying::WebRtc {
            let caller = Caller::new(sdp, Instant::now())?;
            self.caller.get_or_insert_with(|| Box::new(caller));
            return Some(());
        }
        let text = sdp.lines().find_map(|line| line.strip_prefix(ATTRIBUTE))?;
        let key = STANDARD.decode(text.split(['|', ' ']).next()?).ok()?;
        let key = Key::try_from(key).ok()?;
        if self.receiving.as_ref().is_none_or(|known| known.0 != key) {
            self.receiving = Some((key, context(&key)?));
        }
        Some(())
    }

    /// Sends the checks and the handshake of WebRTC. A call whose handshake fails hears nothing, and is judged by that.
    pub(crate) fn poll(&mut self, send: impl FnMut(&[u8])) {
        self.caller
            .take_if(|caller| caller.poll(Instant::now(), send).is_err());
    }

    pub(crate) fn protect(&mut self, packet: &mut Vec<u8>) -> Option<()> {
        let secret = self.sending.as_mut()?.encrypt_rtp(packet).ok()?;
        secret[..].clone_into(packet);
        Some(())
    }

    pub(crate) fn reveal(&mut self, secret: &[u8]) -> Option<Vec<u8>> {
        if let Some(caller) = &mut self.caller
            && let Some(keys) = caller.read(secret, Instant::now()).ok()?
        {
            self.sending = context(&keys.ours.0);
            self.receiving = Some((keys.theirs.0, context(&keys.theirs.0)?));
        }
        let (_, context) = self.receiving.as_mut()?;
        Some(context.decrypt_rtp(secret).ok()?.into())
    }
}

fn context(key: &Key) -> Option<Context> {
    let (key, salt) = key.split_at(KEY_BYTES);
    let provider = rtc_srtp::crypto::default_provider().ok()?;
    let profile = ProtectionProfile::Aes128CmHmacSha1_80;
    Context::new(key, salt, profile, None, None, provider.crypto()).ok()
}
