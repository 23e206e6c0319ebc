//! One of the peer's master keys. A stream that comes to it from another key may have kept its
//! rollover counter, as RFC 3711 §3.3.1 says, or begun again at zero, as many do. Both are tried.

use std::borrow::Cow;

use formats::{MasterKey, SrtpSuite};
use rtc_srtp::context::Context;
use smallvec::SmallVec;
use sound::Buffer;

use super::clear_rtcp::ClearRtcp;
use super::replay::ReplayWindow;
use super::rtp_cipher::{Outline, RtpCipher};
use super::{MOST_SOURCES, context, field, profile};
use crate::Footprint;

pub(super) struct PeerKey {
    suite: SrtpSuite,
    master: MasterKey,
    rtp: Option<RtpCipher>,
    rtcp: Option<Context>,
    sources: SmallVec<[Source; 1]>,
    clear_rtcp: Option<ClearRtcp>,
}

#[derive(Default)]
struct Source {
    ssrc: u32,
    /// From its first RTP packet on.
    window: Option<ReplayWindow>,
    clear_rtcp_index: Option<u32>,
}

impl PeerKey {
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Self {
        Self {
            suite,
            master: master.clone(),
            rtp: RtpCipher::new(suite, master),
            rtcp: context(suite, master),
            sources: SmallVec::new(),
            clear_rtcp: None,
        }
    }

    pub(super) fn is(&self, suite: SrtpSuite, master: &MasterKey) -> bool {
        (self.suite, &self.master) == (suite, master)
    }

    pub(super) fn has_been_heard(&self) -> bool {
        (self.sources.iter()).any(|source| source.window.is_some())
    }

    /// Also gives the stream's highest index. `reached` is what that was, under any key.
    pub(super) fn reveal_rtp(
        &mut self,
        secret: &[u8],
        outline: Outline,
        reached: u64,
    ) -> Option<(Buffer<u8>, u64)> {
        self.has_room_for(outline.ssrc).then_some(())?;
        let (cipher, mki) = (self.rtp.as_mut()?, &self.master.mki);
        let mut open = |index| Some((cipher.open(secret, mki, outline, index)?, index));
        let source = self
            .sources
            .iter_mut()
            .find(|each| each.ssrc == outline.ssrc);
        if let Some(window) = source.and_then(|source| source.window.as_mut()) {
            let index = outline.index_near(window.highest);
            let (plain, _) = window.is_new(index).then(|| open(index))??;
            window.accept(index);
            return Some((plain, window.highest));
        }
        let (fresh, carried) = (outline.sequence.into(), outline.index_near(reached));
        let (plain, index) =
            open(fresh).or_else(|| (carried != fresh).then(|| open(carried))?)?;
        self.source(outline.ssrc).window = Some(ReplayWindow::starting_with(index));
        Some((plain, index))
    }

    pub(super) fn reveal_rtcp(&mut self, secret: &[u8]) -> Option<Vec<u8>> {
        let secret = self.without_mki(secret, profile(self.suite).rtcp_auth_tag_len())?;
        let ssrc = u32::from_be_bytes(field(&secret, 4)?);
        self.has_room_for(ssrc).then_some(())?;
        // The library reads RTCP in the clear itself, but not under GCM.
        if !self.suite.is_gcm() || secret[secret.len() - 4] & 0x80 != 0 {
            let plain = self.rtcp.as_mut()?.decrypt_rtcp(&secret).ok()?;
            self.source(ssrc);
            return Some(plain.into());
        }
        if self.clear_rtcp.is_none() {
            self.clear_rtcp = ClearRtcp::new(self.suite, &self.master);
        }
        let (plain, index) = self.clear_rtcp.as_mut()?.verify(&secret)?;
        let highest = &mut self.source(ssrc).clear_rtcp_index;
        let is_new = Some(index) > *highest;
        *highest = Some(index).max(*highest);
        is_new.then(|| plain.to_vec())
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self);
        if let Some(cipher) = &self.rtp {
            cipher.trace(footprint);
        }
    }

    fn has_room_for(&self, ssrc: u32) -> bool {
        self.sources.len() < MOST_SOURCES || self.sources.iter().any(|each| each.ssrc == ssrc)
    }

    fn source(&mut self, ssrc: u32) -> &mut Source {
        let known = self.sources.iter().position(|source| source.ssrc == ssrc);
        let place = known.unwrap_or_else(|| {
            self.sources.push(Source {
                ssrc,
                ..Source::default()
            });
            self.sources.len() - 1
        });
        &mut self.sources[place]
    }

    /// `None` if the packet names another key. The MKI stands before the last `tag_bytes`.
    fn without_mki<'a>(&self, packet: &'a [u8], tag_bytes: usize) -> Option<Cow<'a, [u8]>> {
        if self.master.mki.is_empty() {
            return Some(packet.into());
        }
        let (body, tag) = packet.split_at(packet.len().checked_sub(tag_bytes)?);
        Some([body.strip_suffix(&*self.master.mki)?, tag].concat().into())
    }
}
