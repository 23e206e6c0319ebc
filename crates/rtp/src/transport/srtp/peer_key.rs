//! One of the peer's master keys. A stream that comes to it from another key may have kept its
//! rollover counter, as RFC 3711 §3.3.1 says, or begun again at zero, as many do. Both are tried.

use formats::{MasterKey, SrtpSuite};
use smallvec::SmallVec;
use sound::Buffer;

use super::MOST_SOURCES;
use super::replay::ReplayWindow;
use super::rtcp_cipher::{RtcpCipher, sender_of};
use super::rtp_cipher::{Outline, RtpCipher};
use crate::Footprint;

pub(super) struct PeerKey {
    suite: SrtpSuite,
    master: MasterKey,
    rtp: Option<RtpCipher>,
    rtcp: Option<RtcpCipher>,
    sources: SmallVec<[Source; 1]>,
}

#[derive(Default)]
struct Source {
    ssrc: u32,
    /// From its first RTP packet on.
    window: Option<ReplayWindow>,
    rtcp_window: Option<ReplayWindow>,
}

impl PeerKey {
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Self {
        Self {
            suite,
            master: master.clone(),
            rtp: RtpCipher::new(suite, master),
            rtcp: RtcpCipher::new(suite, master),
            sources: SmallVec::new(),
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

    pub(super) fn reveal_rtcp(&mut self, secret: &[u8]) -> Option<Buffer<u8>> {
        let ssrc = sender_of(secret).filter(|&ssrc| self.has_room_for(ssrc))?;
        let (plain, index) = self.rtcp.as_mut()?.open(secret, &self.master.mki)?;
        match &mut self.source(ssrc).rtcp_window {
            Some(window) => window.is_new(index).then(|| window.accept(index))?,
            first => *first = Some(ReplayWindow::starting_with(index)),
        }
        Some(plain)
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
}
