//! Opus (RFC 6716), mono and wideband.

use std::panic::{AssertUnwindSafe, catch_unwind};

use formats::{AudioCodec, Parameters, SampleRate};
use opus_pure::{Application, Bandwidth, OpusDecoder, OpusEncoder, RateControl, Repacketizer};

use super::BadPacket;

const RATE: i32 = SampleRate::WIDE.0 as i32;
const SAMPLES_IN_10_MS: usize = RATE as usize / 100;
const BITS_A_SECOND: i32 = 28_000;
/// The least that a peer may ask for (RFC 7587 §6.1).
const LEAST_BITS_A_SECOND: i32 = 6000;
/// No peer spends more on wideband speech, so a higher limit is none.
const AMPLE_BITS_A_SECOND: i32 = 64_000;
/// In percent. The encoder adds FEC only where it expects loss.
const EXPECTED_LOSS: i32 = 10;
/// Of 10. The higher settings cost several times as much, and save bits that we can spare.
const COMPLEXITY: i32 = 1;
/// Room for 60 ms at three times the mean bit rate.
const MOST_BYTES: usize = 640;

pub(super) fn samples_in(payload: &[u8]) -> Option<usize> {
    opus_pure::packet::samples(payload, RATE).ok()
}

/// Whether a listener takes less than what we let a speaker send.
pub(super) fn is_limited(listener: &Parameters) -> bool {
    limit(listener, "maxaveragebitrate") < AMPLE_BITS_A_SECOND
        || limit(listener, "maxplaybackrate") < RATE
}

fn limit(parameters: &Parameters, name: &str) -> i32 {
    let stated = parameters.get(name).and_then(|text| text.parse().ok());
    stated.filter(|&limit| limit > 0).unwrap_or(i32::MAX)
}

pub(super) struct Encoder {
    opus: OpusEncoder,
    joiner: Repacketizer,
}

impl Encoder {
    pub(super) fn new(parameters: &Parameters) -> Self {
        let mut opus = OpusEncoder::new(RATE, 1, Application::Voip).expect("Opus has this rate");
        let most_bits = limit(parameters, "maxaveragebitrate");
        opus.bitrate_bps = most_bits.clamp(LEAST_BITS_A_SECOND, BITS_A_SECOND);
        // A varying rate runs above its target on some sounds.
        if most_bits < BITS_A_SECOND * 5 / 4 || parameters.get("cbr") == Some("1") {
            opus.rate_control = RateControl::Cbr;
        }
        if parameters.get("useinbandfec") == Some("1") {
            (opus.use_inband_fec, opus.packet_loss_perc) = (true, EXPECTED_LOSS);
        }
        opus.complexity = COMPLEXITY;
        // With one mode and one bandwidth, any frames can share a packet.
        opus.signal_type = Some(opus_pure::Signal::Voice);
        opus.force_bandwidth = Some(match limit(parameters, "maxplaybackrate") {
            ..12_000 => Bandwidth::Narrowband,
            12_000..RATE => Bandwidth::Mediumband,
            _ => Bandwidth::Wideband,
        });
        Self {
            opus,
            joiner: Repacketizer::new(),
        }
    }

    /// Appends nothing for a length that Opus cannot carry.
    pub(super) fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        let start = payload.len();
        let outcome = match samples.len() / SAMPLES_IN_10_MS {
            3 | 5 => self.encode_in_parts(samples, payload),
            _ => self.encode_whole(samples, payload),
        };
        if outcome.is_err() {
            payload.truncate(start);
        }
    }

    fn encode_whole(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> opus_pure::Result<()> {
        let mut bytes = [0; MOST_BYTES];
        let size = self.opus.encode_s16(samples, samples.len(), &mut bytes)?;
        payload.extend_from_slice(&bytes[..size]);
        Ok(())
    }

    /// Opus has no frame of 30 or 50 ms, but a packet may hold several of 10 (RFC 6716 §3.2.5).
    fn encode_in_parts(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> opus_pure::Result<()> {
        let mut bytes = [0; MOST_BYTES / 5];
        self.joiner.clear();
        for part in samples.chunks(SAMPLES_IN_10_MS) {
            let size = self.opus.encode_s16(part, part.len(), &mut bytes)?;
            self.joiner.cat(&bytes[..size])?;
        }
        self.joiner.out_into(payload)
    }
}

pub(super) struct Decoder(OpusDecoder);

impl Decoder {
    pub(super) fn new() -> Self {
        Self(OpusDecoder::new(RATE, 1).expect("Opus has this rate"))
    }

    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        samples: &mut Vec<i16>,
    ) -> Result<(), BadPacket> {
        const BAD: BadPacket = BadPacket(AudioCodec::Opus);
        let count = samples_in(payload).ok_or(BAD)?;
        self.run(count, samples, |opus, room| {
            opus.decode_s16(payload, count, room)
        })
        .ok_or(BAD)
    }

    pub(super) fn recover(&mut self, next: &[u8], count: usize, samples: &mut Vec<i16>) -> bool {
        let start = samples.len();
        let is_done = self
            .run(count, samples, |opus, room| {
                opus.decode_fec_s16(next, count, room)
            })
            .is_some();
        samples.resize(if is_done { start + count } else { start }, 0);
        is_done
    }

    /// Opus conceals only whole frames.
    pub(super) fn conceal(&mut self, count: usize, samples: &mut Vec<i16>) -> bool {
        let start = samples.len();
        let mut frames = 0..count / SAMPLES_IN_10_MS;
        // An empty payload stands for a lost one.
        let lost =
            |opus: &mut OpusDecoder, room: &mut [i16]| opus.decode_s16(&[], room.len(), room);
        let is_done = count.is_multiple_of(SAMPLES_IN_10_MS)
            && frames.all(|_| self.run(SAMPLES_IN_10_MS, samples, lost).is_some());
        samples.resize(if is_done { start + count } else { start }, 0);
        is_done
    }

    fn run(
        &mut self,
        count: usize,
        samples: &mut Vec<i16>,
        decode: impl FnOnce(&mut OpusDecoder, &mut [i16]) -> opus_pure::Result<usize>,
    ) -> Option<()> {
        let start = samples.len();
        samples.resize(start + count, 0);
        // The bytes are a stranger's, and a fault in the library must not end the call.
        let decode = || decode(&mut self.0, &mut samples[start..]);
        let decoded = catch_unwind(AssertUnwindSafe(decode)).map_or_else(
            |_| {
                *self = Self::new();
                None
            },
            Result::ok,
        );
        samples.truncate(start + decoded.unwrap_or(0));
        decoded.map(drop)
    }
}
