//! One of the peer's master keys. A stream that comes to it from another key may have kept its
//! rollover counter, as RFC 3711 §3.3.1 says, or begun again at zero, as many do. Both are tried.

use std::borrow::Cow;
use std::ops::Deref;

use formats::{MasterKey, SrtpSuite};
use rtc_rtp::Header;
use rtc_srtp::context::Context;

use super::clear_rtcp::ClearRtcp;
use super::{FIXED_HEADER_BYTES, MOST_SOURCES, context, field, profile};

/// The longest step that is taken as forwards.
const HALF_SEQUENCE: u64 = 0x7FFF;
/// Two weeks of 20 ms packets. It bounds the work of carrying a counter over.
const HIGHEST_CARRIED_INDEX: u64 = 1024 << 16;

pub(super) struct PeerKey {
    suite: SrtpSuite,
    master: MasterKey,
    /// For streams whose counter starts at zero, and for RTCP.
    fresh: Option<Context>,
    /// For streams whose counter goes on. Made when one may need it.
    carried: Option<Box<Context>>,
    sources: Vec<Source>,
    clear_rtcp: Option<ClearRtcp>,
}

#[derive(Default)]
struct Source {
    ssrc: u32,
    counter: Counter,
    /// The highest packet index that its context has seen.
    index: u64,
    clear_rtcp_index: Option<u32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Counter {
    #[default]
    Unknown,
    Fresh,
    Carried,
}

impl PeerKey {
    pub(super) fn new(suite: SrtpSuite, master: &MasterKey) -> Self {
        Self {
            suite,
            master: master.clone(),
            fresh: context(suite, master),
            carried: None,
            sources: Vec::new(),
            clear_rtcp: None,
        }
    }

    pub(super) fn is(&self, suite: SrtpSuite, master: &MasterKey) -> bool {
        (self.suite, &self.master) == (suite, master)
    }

    pub(super) fn has_been_heard(&self) -> bool {
        (self.sources.iter()).any(|source| source.counter != Counter::Unknown)
    }

    /// Also gives the stream's highest index. `reached` is what that was, under any key.
    pub(super) fn reveal_rtp(
        &mut self,
        secret: &[u8],
        header: &Header,
        reached: u64,
    ) -> Option<(impl Deref<Target = [u8]> + use<>, u64)> {
        let secret = self.without_mki(secret, profile(self.suite).rtp_auth_tag_len())?;
        let open = |context: &mut Context| context.decrypt_rtp_with_header(&secret, header).ok();
        let (plain, counter) = match self.counter_of(header.ssrc)? {
            Counter::Fresh => (open(self.fresh.as_mut()?)?, Counter::Fresh),
            Counter::Carried => (open(self.carried.as_mut()?)?, Counter::Carried),
            Counter::Unknown => match open(self.fresh.as_mut()?) {
                Some(plain) => {
                    self.source(header.ssrc).index = header.sequence_number.into();
                    (plain, Counter::Fresh)
                }
                None => (open(self.carry(header.ssrc, reached)?)?, Counter::Carried),
            },
        };
        let source = self.source(header.ssrc);
        let step = header.sequence_number.wrapping_sub(source.index as u16) as i16;
        source.index += step.max(0) as u64;
        source.counter = counter;
        Some((plain, source.index))
    }

    pub(super) fn reveal_rtcp(&mut self, secret: &[u8]) -> Option<Vec<u8>> {
        let secret = self.without_mki(secret, profile(self.suite).rtcp_auth_tag_len())?;
        let ssrc = u32::from_be_bytes(field(&secret, 4)?);
        self.counter_of(ssrc)?;
        // The library reads RTCP in the clear itself, but not under GCM.
        if !self.suite.is_gcm() || secret[secret.len() - 4] & 0x80 != 0 {
            let plain = self.fresh.as_mut()?.decrypt_rtcp(&secret).ok()?;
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

    /// The library cannot be told a counter, but it follows the packets that it encrypts. So empty
    /// ones, which go nowhere, lead it up to `reached`.
    fn carry(&mut self, ssrc: u32, reached: u64) -> Option<&mut Context> {
        if !(HALF_SEQUENCE..=HIGHEST_CARRIED_INDEX).contains(&reached) {
            return None;
        }
        if self.carried.is_none() {
            self.carried = Some(Box::new(context(self.suite, &self.master)?));
        }
        while let source = self.source(ssrc)
            && source.index < reached
        {
            source.index = reached.min(source.index + HALF_SEQUENCE);
            let header = Header {
                ssrc,
                sequence_number: source.index as u16,
                ..Header::default()
            };
            let empty = [0; FIXED_HEADER_BYTES];
            self.carried
                .as_mut()?
                .encrypt_rtp_with_header(&empty, &header)
                .ok()?;
        }
        self.carried.as_deref_mut()
    }

    /// `None` for one source too many.
    fn counter_of(&self, ssrc: u32) -> Option<Counter> {
        let known = self.sources.iter().find(|source| source.ssrc == ssrc);
        let has_room = self.sources.len() < MOST_SOURCES;
        known
            .map(|source| source.counter)
            .or(has_room.then_some(Counter::Unknown))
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
