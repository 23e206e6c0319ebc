//! Either implementation of Opus. The system's takes a quarter of the memory and allocates nothing;
//! the built-in one serves where that is missing.

use std::panic::{AssertUnwindSafe, catch_unwind};

use opus_pure::{Application, OpusDecoder, OpusEncoder, RateControl, Signal};

use super::{COMPLEXITY, EXPECTED_LOSS, Tuning, libopus};

pub(super) enum FrameEncoder {
    System(libopus::Encoder),
    BuiltIn(Box<OpusEncoder>),
}

impl FrameEncoder {
    pub(super) fn new(hertz: i32, tuning: &Tuning) -> Self {
        libopus::Encoder::new(hertz, tuning)
            .map_or_else(|| Self::built_in(hertz, tuning), Self::System)
    }

    fn built_in(hertz: i32, tuning: &Tuning) -> Self {
        let mut opus = OpusEncoder::new(hertz, 1, Application::Voip).expect("Opus has this rate");
        (opus.bitrate_bps, opus.complexity) = (tuning.bits_a_second, COMPLEXITY);
        (opus.signal_type, opus.force_bandwidth) = (Some(Signal::Voice), Some(tuning.bandwidth));
        if tuning.is_constant {
            opus.rate_control = RateControl::Cbr;
        }
        if tuning.has_fec {
            (opus.use_inband_fec, opus.packet_loss_perc) = (true, EXPECTED_LOSS);
        }
        Self::BuiltIn(Box::new(opus))
    }

    pub(super) fn encode<'a>(&mut self, samples: &[i16], room: &'a mut [u8]) -> Option<&'a [u8]> {
        let length = match self {
            Self::System(opus) => opus.encode(samples, room)?,
            Self::BuiltIn(opus) => opus.encode_s16(samples, samples.len(), room).ok()?,
        };
        room.get(..length)
    }
}

pub(super) enum FrameDecoder {
    System(libopus::Decoder),
    BuiltIn(Box<OpusDecoder>),
}

impl FrameDecoder {
    pub(super) fn new(hertz: i32) -> Self {
        libopus::Decoder::new(hertz).map_or_else(|| Self::built_in(hertz), Self::System)
    }

    fn built_in(hertz: i32) -> Self {
        Self::BuiltIn(Box::new(
            OpusDecoder::new(hertz, 1).expect("Opus has this rate"),
        ))
    }

    /// An empty payload stands for a lost one. With `takes_fec`, it gives the sound before the payload's own.
    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        takes_fec: bool,
        room: &mut [i16],
    ) -> Option<usize> {
        let opus = match self {
            Self::System(opus) => return opus.decode(payload, takes_fec, room),
            Self::BuiltIn(opus) => opus,
        };
        let (hertz, count) = (opus.sample_rate(), room.len());
        let decode = || {
            if takes_fec {
                opus.decode_fec_s16(payload, count, room)
            } else {
                opus.decode_s16(payload, count, room)
            }
        };
        // The bytes are a stranger's, and a fault in the library must not end the call.
        let outcome = catch_unwind(AssertUnwindSafe(decode));
        if outcome.is_err() {
            *self = Self::built_in(hertz);
        }
        outcome.ok()?.ok()
    }
}

#[cfg(test)]
mod tests {
    use formats::Parameters;

    use super::*;
    use crate::{dbm0, power};

    #[test]
    fn each_decodes_the_other_and_recovers_a_loss_from_its_fec() {
        let mut tuning = Tuning::new(16_000, &Parameters::default());
        tuning.has_fec = true;
        let sample = |n: usize| (6000.0 * (n as f32 * 0.1).sin() * (n as f32 * 0.002).sin()) as i16;
        let sound = Vec::from_iter((0..16_000).map(sample));
        let system = FrameEncoder::new(16_000, &tuning);
        assert!(matches!(system, FrameEncoder::System(_)));
        for (mut encoder, mut decoder) in [
            (system, FrameDecoder::built_in(16_000)),
            (
                FrameEncoder::built_in(16_000, &tuning),
                FrameDecoder::new(16_000),
            ),
        ] {
            let (mut room, mut heard) = ([0; 200], vec![0; sound.len()]);
            for (number, frame) in sound.chunks(320).enumerate() {
                let payload = encoder.encode(frame, &mut room).unwrap();
                let mut decode = |takes_fec, number: usize| {
                    decoder.decode(payload, takes_fec, &mut heard[320 * number..][..320])
                };
                match number % 5 {
                    2 => continue,
                    3 => assert_eq!(decode(true, number - 1), Some(320)),
                    _ => {}
                }
                assert_eq!(decode(false, number), Some(320));
            }
            assert!((dbm0(power(&heard)) - dbm0(power(&sound))).abs() < 1.0);
        }
    }
}
