//! SRTP and SRTCP (RFC 3711), with replay protection, across changes of key.
//! RTP allocates nothing. RTCP, which comes every few seconds, goes through the library.

mod clear_rtcp;
mod peer_key;
mod replay;
mod rtp_cipher;
mod session_keys;

use formats::{MasterKey, Protection, SrtpSuite};
use rtc_srtp::context::Context;
use rtc_srtp::option::srtcp_replay_protection;
use rtc_srtp::protection_profile::ProtectionProfile;
use smallvec::SmallVec;
use sound::Buffer;

use crate::Footprint;
use clear_rtcp::ClearRtcp;
use peer_key::PeerKey;
use rtp_cipher::{Outline, RtpCipher};

/// In packets.
const REPLAY_WINDOW: usize = 256;
/// Every SSRC has a replay window, so one key may serve only so many.
const MOST_SOURCES: usize = 256;
const FIXED_HEADER_BYTES: usize = 12;

pub(super) struct Srtp {
    terms: Protection,
    /// `None` for a key of the wrong size, under which nothing is sent.
    rtp: Option<RtpCipher>,
    /// The highest packet index of each of our SSRCs under this key.
    sent: SmallVec<[(u32, u64); 2]>,
    rtcp: Option<Context>,
    clear_rtcp: Option<ClearRtcp>,
    /// Those of the terms, and then those from before, until one of the new ones is heard.
    incoming: Vec<PeerKey>,
    /// The highest packet index of each SSRC under any key, the newest SSRC last.
    indexes: SmallVec<[(u32, u64); 2]>,
}

impl Srtp {
    pub(super) fn new(terms: &Protection) -> Self {
        let mut srtp = Self {
            terms: terms.clone(),
            rtp: RtpCipher::new(terms.suite, &terms.ours),
            sent: SmallVec::new(),
            rtcp: context(terms.suite, &terms.ours),
            clear_rtcp: ClearRtcp::new(terms.suite, &terms.ours),
            incoming: Vec::new(),
            indexes: SmallVec::new(),
        };
        srtp.rekey(terms);
        srtp
    }

    /// A key that stays keeps its rollover counter and its replay window.
    pub(super) fn rekey(&mut self, terms: &Protection) {
        if (terms.suite, &terms.ours) != (self.terms.suite, &self.terms.ours) {
            self.rtp = RtpCipher::new(terms.suite, &terms.ours);
            self.sent.clear();
            self.rtcp = context(terms.suite, &terms.ours);
            self.clear_rtcp = ClearRtcp::new(terms.suite, &terms.ours);
        }
        let mut former = std::mem::take(&mut self.incoming);
        for master in &terms.theirs {
            let known = former.iter().position(|key| key.is(terms.suite, master));
            let known = known.map(|index| former.remove(index));
            self.incoming
                .push(known.unwrap_or_else(|| PeerKey::new(terms.suite, master)));
        }
        former.retain(PeerKey::has_been_heard);
        self.incoming.append(&mut former);
        self.terms = terms.clone();
    }

    pub(super) fn protect_rtp(&mut self, plain: &[u8]) -> Option<Buffer<u8>> {
        let outline = Outline::of(plain)?;
        let known = self.sent.iter().position(|each| each.0 == outline.ssrc);
        let source = known.unwrap_or_else(|| {
            self.sent.push((outline.ssrc, outline.sequence.into()));
            self.sent.len() - 1
        });
        let highest = &mut self.sent[source].1;
        let index = outline.index_near(*highest);
        *highest = index.max(*highest);
        self.rtp.as_mut()?.seal(plain, outline, index)
    }

    pub(super) fn protect_rtcp(&mut self, plain: &[u8]) -> Option<Vec<u8>> {
        // The library always encrypts, but its index serves either way, and so is never used twice.
        let secret = self.rtcp.as_mut()?.encrypt_rtcp(plain).ok()?;
        if !self.terms.has_clear_rtcp {
            return Some(secret.into());
        }
        let signer = self.clear_rtcp.as_mut()?;
        signer.sign(plain, signer.index_of(&secret)?)
    }

    pub(super) fn reveal_rtp(&mut self, secret: &[u8]) -> Option<Buffer<u8>> {
        let header = Outline::of(secret)?;
        let source = self.indexes.iter().position(|each| each.0 == header.ssrc);
        let reached = source.map_or(0, |source| self.indexes[source].1);
        let mut keys = self.incoming.iter_mut().enumerate();
        let (key, (plain, index)) =
            keys.find_map(|(place, key)| Some((place, key.reveal_rtp(secret, header, reached)?)))?;
        if key < self.terms.theirs.len() {
            self.incoming.truncate(self.terms.theirs.len());
        }
        match source {
            Some(source) => self.indexes[source].1 = index,
            None => {
                if self.indexes.len() == MOST_SOURCES {
                    self.indexes.remove(0);
                }
                self.indexes.push((header.ssrc, index));
            }
        }
        Some(plain)
    }

    /// Whether a packet that was refused has a number that its stream has just passed.
    pub(super) fn may_be_duplicate(&self, secret: &[u8]) -> bool {
        Outline::of(secret).is_some_and(|header| {
            self.indexes.iter().any(|&(ssrc, index)| {
                let behind = (index as u16).wrapping_sub(header.sequence);
                ssrc == header.ssrc && usize::from(behind) < REPLAY_WINDOW
            })
        })
    }

    pub(super) fn reveal_rtcp(&mut self, secret: &[u8]) -> Option<Vec<u8>> {
        (self.incoming.iter_mut()).find_map(|key| key.reveal_rtcp(secret))
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self);
        if let Some(cipher) = &self.rtp {
            cipher.trace(footprint);
        }
        if let Some(key) = self.incoming.first() {
            key.trace(footprint);
        }
    }
}

fn profile(suite: SrtpSuite) -> ProtectionProfile {
    match suite {
        SrtpSuite::AesCm128HmacSha1_80 => ProtectionProfile::Aes128CmHmacSha1_80,
        SrtpSuite::AesCm128HmacSha1_32 => ProtectionProfile::Aes128CmHmacSha1_32,
        SrtpSuite::AesCm256HmacSha1_80 => ProtectionProfile::Aes256CmHmacSha1_80,
        SrtpSuite::AesCm256HmacSha1_32 => ProtectionProfile::Aes256CmHmacSha1_32,
        SrtpSuite::AeadAes128Gcm => ProtectionProfile::AeadAes128Gcm,
        SrtpSuite::AeadAes256Gcm => ProtectionProfile::AeadAes256Gcm,
    }
}

/// For RTCP.
fn context(suite: SrtpSuite, master: &MasterKey) -> Option<Context> {
    let (key, salt) = master.bytes.split_at_checked(suite.key_bytes())?;
    let provider = rtc_srtp::crypto::default_provider().ok()?;
    let rtcp = Some(srtcp_replay_protection(REPLAY_WINDOW));
    Context::new(key, salt, profile(suite), None, rtcp, provider.crypto()).ok()
}

fn field<const N: usize>(packet: &[u8], at: usize) -> Option<[u8; N]> {
    packet.get(at..)?.first_chunk().copied()
}
