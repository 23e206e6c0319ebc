//! What SDP says of AMR and AMR-WB (RFC 4867 §8).

use super::{AudioCodec, Codec, CodecInfo, Parameters};
use crate::{ClockRate, SampleRate};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AmrBand {
    Narrow,
    Wide,
}

/// How frames lie in a payload (RFC 4867 §4.3 and §4.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AmrFraming {
    BandwidthEfficient,
    OctetAligned,
}

impl AmrBand {
    pub const fn sample_rate(self) -> SampleRate {
        match self {
            Self::Narrow => SampleRate::NARROW,
            Self::Wide => SampleRate::WIDE,
        }
    }

    /// The modes are numbered from 0, by rising bit rate.
    pub const fn highest_mode(self) -> u8 {
        match self {
            Self::Narrow => 7,
            Self::Wide => 8,
        }
    }

    /// A bit for each mode that an `a=fmtp` allows. Without a `mode-set`, that is all of them.
    pub fn modes(self, parameters: &Parameters) -> u16 {
        let Some(list) = parameters.get("mode-set") else {
            return (2 << self.highest_mode()) - 1;
        };
        let modes = list
            .split(',')
            .filter_map(|mode| mode.trim().parse::<u8>().ok());
        (modes.filter(|&mode| mode <= self.highest_mode())).fold(0, |set, mode| set | 1 << mode)
    }
}

/// We have none of the three options for channels that damage bits.
pub(super) fn read(info: &CodecInfo, clock: ClockRate, parameters: &Parameters) -> Option<Codec> {
    let AudioCodec::Amr { band, .. } = info.codec.audio()? else {
        return None;
    };
    let is_on = |name| parameters.get(name).is_some_and(|value| value != "0");
    let framing = if is_on("octet-align") {
        AmrFraming::OctetAligned
    } else {
        AmrFraming::BandwidthEfficient
    };
    let needs_more = ["crc", "robust-sorting", "interleaving"]
        .into_iter()
        .any(is_on);
    let is_usable = clock == info.clock && !needs_more && band.modes(parameters) != 0;
    is_usable.then_some(Codec::Audio(AudioCodec::Amr { band, framing }))
}

/// The framing and the modes hold both ways, and must be repeated (RFC 4867 §8.3.1).
pub(super) fn answer(offered: &Parameters) -> Parameters {
    let is_numbers = |value: &&str| {
        value.len() <= 32 && value.bytes().all(|byte| b"0123456789, ".contains(&byte))
    };
    let repeated = ["octet-align", "mode-set"]
        .into_iter()
        .filter_map(|name| Some(format!("{name}={};", offered.get(name).filter(is_numbers)?)));
    (repeated.collect::<String>() + "mode-change-capability=2;max-red=0").into()
}
