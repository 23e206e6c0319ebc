//! The one table of codecs. Offers, answers, `rtp.codecs` and our own callers all read it.

use std::time::Duration;

use super::G726Packing::{HighBitsFirst, LowBitsFirst};
use super::info::{CodecInfo, StaticType};
use super::{
    AmrBand, AmrFraming, AudioCodec, Codec, G726Packing, Law, Parameters, VideoPacking, amr,
};
use crate::{ClockRate, SampleRate};

/// Makes the list and the look-up from the same rows, so a codec without a row does not compile.
macro_rules! table {
    ($($pattern:pat => $row:expr,)*) => {
        /// In the order of our offer.
        pub static CODECS: &[CodecInfo] = &[$($row),*];

        impl Codec {
            /// Of several rows for one codec, the first.
            #[inline]
            #[allow(unreachable_patterns)]
            pub fn info(self) -> &'static CodecInfo {
                match self {
                    $($pattern => &const { $row },)*
                }
            }
        }
    };
}

table! {
    Codec::Audio(AudioCodec::G711(Law::Mu)) => CodecInfo {
        static_type: StaticType::Offered(0),
        ..CodecInfo::audio("PCMU", AudioCodec::G711(Law::Mu))
    },
    Codec::Audio(AudioCodec::G711(Law::A)) => CodecInfo {
        static_type: StaticType::Offered(8),
        ..CodecInfo::audio("PCMA", AudioCodec::G711(Law::A))
    },
    Codec::Audio(AudioCodec::G722) => CodecInfo {
        sample_rate: SampleRate::WIDE,
        static_type: StaticType::Offered(9),
        // Some write its sample rate in the place of its clock (RFC 3551 §4.5.2).
        read: |info, clock, _| matches!(clock.0, 8000 | 16_000).then_some(info.codec),
        ..CodecInfo::audio("G722", AudioCodec::G722)
    },
    Codec::Audio(AudioCodec::Opus | AudioCodec::FullbandOpus) => CodecInfo {
        clock: ClockRate(48_000),
        sample_rate: SampleRate::WIDE,
        // It always says two, whatever it carries (RFC 7587 §7).
        channels: 2,
        offered: &[OPUS_PARAMETERS],
        answer: |_| OPUS_PARAMETERS.into(),
        ..CodecInfo::audio("opus", AudioCodec::Opus)
    },
    Codec::Audio(AudioCodec::G726 { bits: 4, packing: LowBitsFirst }) => CodecInfo {
        // RFC 3551 withdrew this number, but gateways still use it.
        static_type: StaticType::Understood(2, ClockRate(8000)),
        ..g726("G726-32", 4, LowBitsFirst)
    },
    Codec::Audio(AudioCodec::G726 { bits: 4, packing: HighBitsFirst }) =>
        g726("AAL2-G726-32", 4, HighBitsFirst),
    Codec::Audio(AudioCodec::L16(_)) => CodecInfo {
        clock: ClockRate(16_000),
        sample_rate: SampleRate::WIDE,
        static_type: StaticType::Understood(11, ClockRate(44_100)),
        read: read_l16,
        ..CodecInfo::audio("L16", AudioCodec::L16(SampleRate::WIDE))
    },
    Codec::Audio(AudioCodec::G726 { bits: 2, packing: LowBitsFirst }) =>
        g726("G726-16", 2, LowBitsFirst),
    Codec::Audio(AudioCodec::G726 { bits: 3, packing: LowBitsFirst }) =>
        g726("G726-24", 3, LowBitsFirst),
    Codec::Audio(AudioCodec::G726 { bits: _, packing: LowBitsFirst }) =>
        g726("G726-40", 5, LowBitsFirst),
    Codec::Audio(AudioCodec::G726 { bits: 2, packing: HighBitsFirst }) =>
        g726("AAL2-G726-16", 2, HighBitsFirst),
    Codec::Audio(AudioCodec::G726 { bits: 3, packing: HighBitsFirst }) =>
        g726("AAL2-G726-24", 3, HighBitsFirst),
    Codec::Audio(AudioCodec::G726 { bits: _, packing: HighBitsFirst }) =>
        g726("AAL2-G726-40", 5, HighBitsFirst),
    Codec::Audio(AudioCodec::Amr { band: AmrBand::Wide, .. }) => amr("AMR-WB", AmrBand::Wide),
    Codec::Audio(AudioCodec::Amr { band: AmrBand::Narrow, .. }) => amr("AMR", AmrBand::Narrow),
    Codec::Audio(AudioCodec::G729) => CodecInfo {
        static_type: StaticType::Offered(18),
        ..g729("G729")
    },
    // Not registered, but some phones write it. Annex A makes the same frames.
    Codec::Audio(AudioCodec::G729) => CodecInfo {
        offered: &[],
        ..g729("G729A")
    },
    Codec::Audio(AudioCodec::Gsm) => CodecInfo {
        static_type: StaticType::Offered(3),
        is_last_resort: true,
        frame_step: Duration::from_millis(20),
        ..CodecInfo::audio("GSM", AudioCodec::Gsm)
    },
    Codec::Video(VideoPacking::Rfc6184 | VideoPacking::Rfc6184Single) => CodecInfo {
        // Constrained Baseline, level 3.1.
        offered: &[
            "profile-level-id=42e01f;packetization-mode=1",
            "profile-level-id=42e01f;packetization-mode=0",
        ],
        read: read_h264,
        answer: echo_video_parameters,
        ..CodecInfo::video("H264", VideoPacking::Rfc6184)
    },
    Codec::Video(VideoPacking::Rfc2190) => CodecInfo {
        static_type: StaticType::Offered(34),
        ..h263("H263", VideoPacking::Rfc2190)
    },
    Codec::Video(VideoPacking::Rfc4629) => h263("H263-1998", VideoPacking::Rfc4629),
    Codec::Video(VideoPacking::Rfc4629) => h263("H263-2000", VideoPacking::Rfc4629),
    Codec::Video(VideoPacking::Rfc7741) => CodecInfo::video("VP8", VideoPacking::Rfc7741),
}

/// We run Opus wideband, so anything more would be sent in vain (RFC 7587 §6.1).
const OPUS_PARAMETERS: &str = "maxplaybackrate=16000;sprop-maxcapturerate=16000;useinbandfec=1";

const fn g726(name: &'static str, bits: u8, packing: G726Packing) -> CodecInfo {
    CodecInfo {
        family: "G726",
        ..CodecInfo::audio(name, AudioCodec::G726 { bits, packing })
    }
}

const fn amr(name: &'static str, band: AmrBand) -> CodecInfo {
    let framing = AmrFraming::BandwidthEfficient;
    CodecInfo {
        clock: ClockRate(band.sample_rate().0),
        sample_rate: band.sample_rate(),
        is_last_resort: true,
        frame_step: Duration::from_millis(20),
        offered: &["", "octet-align=1"],
        read: amr::read,
        answer: amr::answer,
        ..CodecInfo::audio(name, AudioCodec::Amr { band, framing })
    }
}

const fn g729(name: &'static str) -> CodecInfo {
    CodecInfo {
        family: "G729",
        is_last_resort: true,
        answer: |offered| {
            if offered.allows_annex_b() {
                "annexb=yes"
            } else {
                "annexb=no"
            }
            .into()
        },
        ..CodecInfo::audio(name, AudioCodec::G729)
    }
}

const fn h263(name: &'static str, packing: VideoPacking) -> CodecInfo {
    CodecInfo {
        family: "H263",
        offered: &["CIF=1;QCIF=1"],
        // Older phones put spaces or slashes where the RFCs have semicolons.
        answer: |offered| echo_video_parameters(&offered.as_str().replace([' ', '/'], ";").into()),
        ..CodecInfo::video(name, packing)
    }
}

fn read_l16(_: &CodecInfo, clock: ClockRate, _: &Parameters) -> Option<Codec> {
    let codec = AudioCodec::L16(SampleRate(clock.0));
    clock.is_usable_for_audio().then_some(Codec::Audio(codec))
}

fn read_h264(info: &CodecInfo, clock: ClockRate, parameters: &Parameters) -> Option<Codec> {
    let packing = match parameters.get("packetization-mode") {
        None | Some("0") => VideoPacking::Rfc6184Single,
        Some("1") => VideoPacking::Rfc6184,
        Some(_) => return None,
    };
    (clock == info.clock).then_some(Codec::Video(packing))
}

/// We pass pictures through as they are, so we take whatever size and profile the peer does.
/// Its parameter sets and its optional annexes describe only its own side.
fn echo_video_parameters(offered: &Parameters) -> Parameters {
    const ECHOED: [&str; 10] = [
        "profile-level-id",
        "packetization-mode",
        "level-asymmetry-allowed",
        "SQCIF",
        "QCIF",
        "CIF",
        "CIF4",
        "CIF16",
        "profile",
        "level",
    ];
    let is_echoed = |(name, value): &(&str, &str)| {
        ECHOED.iter().any(|each| each.eq_ignore_ascii_case(name))
            && value.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let pairs = offered.pairs().filter(is_echoed).take(ECHOED.len());
    let pairs: Vec<_> = pairs
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    pairs.join(";").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_row_offers_is_read_back_as_a_codec_of_that_row() {
        for row in CODECS {
            let read = |fmtp: &str| row.codec_of(row.clock, row.channels, &fmtp.into());
            assert_eq!(
                read(row.offered.first().unwrap_or(&"")),
                Some(row.codec),
                "{}",
                row.name
            );
            for fmtp in row.offered {
                let found = read(fmtp).unwrap().info();
                assert_eq!((found.codec, found.family), (row.codec, row.family));
            }
        }
    }

    #[test]
    fn no_two_rows_share_a_name_or_a_static_type() {
        for row in CODECS {
            let named = CodecInfo::named(&row.name.to_lowercase()).unwrap();
            assert!(std::ptr::eq(named, row), "{}", row.name);
            if let StaticType::Offered(number) | StaticType::Understood(number, _) = row.static_type
            {
                assert_eq!(
                    CodecInfo::with_static_type(number).unwrap().0.name,
                    row.name
                );
            }
        }
    }
}
