//! A row of the table of codecs, and the ways to find one.

use std::time::Duration;

use super::{AudioCodec, CODECS, Codec, Parameters, VideoPacking};
use crate::{ClockRate, MediaKind, SampleRate};

/// What SDP and RTP know of one encoding name.
#[derive(Debug)]
pub struct CodecInfo {
    /// As in an `a=rtpmap`.
    pub name: &'static str,
    /// Its name in `rtp.codecs`, which takes in all the rates and packings of a codec.
    pub family: &'static str,
    /// What it stands for in our offer.
    pub codec: Codec,
    pub clock: ClockRate,
    pub channels: u8,
    pub static_type: StaticType,
    /// It is taken only from an offer that has nothing else, unless it is preferred.
    pub is_last_resort: bool,
    /// The `a=fmtp` of each format that it adds to our offer.
    pub offered: &'static [&'static str],
    /// Gives the `a=fmtp` that answers the peer's.
    pub answer: fn(&Parameters) -> Parameters,
    /// Gives the codec that a peer means by this name with that clock and `a=fmtp`, if we have it.
    pub(super) read: fn(&Self, ClockRate, &Parameters) -> Option<Codec>,
    /// Of the audio that we decode and encode.
    pub(super) sample_rate: SampleRate,
    /// A packet of audio lasts a multiple of this, which is itself a multiple of 10 ms.
    pub(super) frame_step: Duration,
}

/// A payload type that needs no `a=rtpmap` (RFC 3551 §6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StaticType {
    None,
    Offered(u8),
    /// Taken from a peer, with this clock. Our offer has a dynamic number.
    Understood(u8, ClockRate),
}

impl CodecInfo {
    /// Narrowband and mono, with no static type and no parameters.
    pub(super) const fn audio(name: &'static str, codec: AudioCodec) -> Self {
        Self::plain(name, Codec::Audio(codec), ClockRate(8000))
    }

    pub(super) const fn video(name: &'static str, packing: VideoPacking) -> Self {
        Self::plain(name, Codec::Video(packing), ClockRate::VIDEO)
    }

    const fn plain(name: &'static str, codec: Codec, clock: ClockRate) -> Self {
        Self {
            name,
            family: name,
            codec,
            clock,
            channels: 1,
            static_type: StaticType::None,
            is_last_resort: false,
            offered: &[""],
            answer: |_| Parameters::default(),
            read: |info, clock, _| (clock == info.clock).then_some(info.codec),
            sample_rate: SampleRate::NARROW,
            frame_step: Duration::from_millis(10),
        }
    }

    /// By its encoding name, in any case.
    pub fn named(name: &str) -> Option<&'static Self> {
        CODECS
            .iter()
            .find(|row| row.name.eq_ignore_ascii_case(name))
    }

    /// What a payload type means without an `a=rtpmap`.
    pub fn with_static_type(number: u8) -> Option<(&'static Self, ClockRate)> {
        CODECS.iter().find_map(|row| match row.static_type {
            StaticType::Offered(own) if own == number => Some((row, row.clock)),
            StaticType::Understood(own, clock) if own == number => Some((row, clock)),
            _ => None,
        })
    }

    /// The first row of each family: audio in the order of our offer, and then video by name.
    pub fn families() -> Vec<&'static Self> {
        let mut firsts: Vec<&Self> = Vec::new();
        for row in CODECS {
            if firsts.iter().all(|first| first.family != row.family) {
                firsts.push(row);
            }
        }
        firsts.sort_by_key(|row| (row.codec.kind() == MediaKind::Video).then_some(row.family));
        firsts
    }

    /// What a peer's `a=rtpmap` of this name means with its `a=fmtp`, if we have that.
    pub fn codec_of(
        &self,
        clock: ClockRate,
        channels: u8,
        parameters: &Parameters,
    ) -> Option<Codec> {
        let is_stereo =
            self.codec.kind() == MediaKind::Audio && self.channels == 1 && channels != 1;
        (self.read)(self, clock, parameters).filter(|_| !is_stereo)
    }

    /// The static payload type under which we offer it.
    pub fn offered_type(&self) -> Option<u8> {
        match self.static_type {
            StaticType::Offered(number) => Some(number),
            StaticType::None | StaticType::Understood(..) => None,
        }
    }
}
