//! SRTP and SRTCP (RFC 3711), with replay protection, across changes of key.
//! Packets are sealed in buffers that are lent, where the library would allocate for each. The ciphers are the library's.

mod peer_key;
mod replay;
mod rtcp_cipher;
mod rtp_cipher;
mod session_keys;
#[cfg(test)]
mod tests;

use formats::Protection;
use smallvec::SmallVec;
use sound::Buffer;

use crate::Footprint;
use peer_key::PeerKey;
use rtcp_cipher::{RtcpCipher, sender_of};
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
    rtcp: Option<RtcpCipher>,
    /// The same for RTCP.
    sent_rtcp: SmallVec<[(u32, u64); 2]>,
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
            rtcp: RtcpCipher::new(terms.suite, &terms.ours),
            sent_rtcp: SmallVec::new(),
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
            self.rtcp = RtcpCipher::new(terms.suite, &terms.ours);
            self.sent_rtcp.clear();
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
        let highest = index_of(&mut self.sent, outline.ssrc, outline.sequence.into());
        let index = outline.index_near(*highest);
        *highest = index.max(*highest);
        self.rtp.as_mut()?.seal(plain, outline, index)
    }

    pub(super) fn protect_rtcp(&mut self, plain: &[u8]) -> Option<Buffer<u8>> {
        let index = index_of(&mut self.sent_rtcp, sender_of(plain)?, 0);
        *index += 1;
        (self.rtcp.as_mut()?).seal(plain, *index, self.terms.has_clear_rtcp)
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

    pub(super) fn reveal_rtcp(&mut self, secret: &[u8]) -> Option<Buffer<u8>> {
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

/// A new SSRC starts at `first`.
fn index_of(indexes: &mut SmallVec<[(u32, u64); 2]>, ssrc: u32, first: u64) -> &mut u64 {
    let known = indexes.iter().position(|each| each.0 == ssrc);
    let place = known.unwrap_or_else(|| {
        indexes.push((ssrc, first));
        indexes.len() - 1
    });
    &mut indexes[place].1
}

fn field<const N: usize>(packet: &[u8], at: usize) -> Option<[u8; N]> {
    packet.get(at..)?.first_chunk().copied()
}
