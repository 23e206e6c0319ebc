//! Opus (RFC 6716), mono, and wideband or fullband.

use std::panic::{AssertUnwindSafe, catch_unwind};

use formats::{AudioCodec, Parameters, SampleRate};
use opus_pure::{Application, Bandwidth, OpusDecoder, OpusEncoder, RateControl, Repacketizer};

use super::BadPacket;

const WIDE: i32 = SampleRate::WIDE.0 as i32;
const WIDEBAND_BITS_A_SECOND: i32 = 28_000;
/// The top of what RFC 7587 §3.1.1 gives for fullband speech.
const FULLBAND_BITS_A_SECOND: i32 = 40_000;
/// The least that a peer may ask for (RFC 7587 §6.1).
const LEAST_BITS_A_SECOND: i32 = 6000;
/// No peer spends more on wideband speech, so a higher limit is none.
const AMPLE_BITS_A_SECOND: i32 = 64_000;
/// In percent. The encoder adds FEC only where it expects loss.
const EXPECTED_LOSS: i32 = 10;
/// Of 10. The higher settings cost several times as much, and save bits that we can spare.
const COMPLEXITY: i32 = 1;
/// Room for 60 ms at twice the highest mean bit rate.
const MOST_BYTES: usize = 640;

pub(super) fn samples_in(payload: &[u8], rate: SampleRate) -> Option<usize> {
    opus_pure::packet::samples(payload, rate.0 as i32).ok()
}

/// Whether a listener takes less than what we let a speaker send.
pub(super) fn is_limited(listener: &Parameters) -> bool {
    limit(listener, "maxaveragebitrate") < AMPLE_BITS_A_SECOND
        || limit(listener, "maxplaybackrate") < WIDE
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
    pub(super) fn new(rate: SampleRate, parameters: &Parameters) -> Self {
        let rate = rate.0 as i32;
        let mut opus = OpusEncoder::new(rate, 1, Application::Voip).expect("Opus has this rate");
        let most_bits = limit(parameters, "maxaveragebitrate");
        let mut heard_rate = limit(parameters, "maxplaybackrate").min(rate);
        // Too few bits are better spent on the voice's own band.
        if most_bits < WIDEBAND_BITS_A_SECOND {
            heard_rate = heard_rate.min(WIDE);
        }
        let bits = if heard_rate < 24_000 {
            WIDEBAND_BITS_A_SECOND
        } else {
            FULLBAND_BITS_A_SECOND
        };
        opus.bitrate_bps = most_bits.clamp(LEAST_BITS_A_SECOND, bits);
        // A varying rate runs above its target on some sounds.
        if most_bits < bits * 5 / 4 || parameters.get("cbr") == Some("1") {
            opus.rate_control = RateControl::Cbr;
        }
        if parameters.get("useinbandfec") == Some("1") {
            (opus.use_inband_fec, opus.packet_loss_perc) = (true, EXPECTED_LOSS);
        }
        opus.complexity = COMPLEXITY;
        // With one mode and one bandwidth, any frames can share a packet.
        opus.signal_type = Some(opus_pure::Signal::Voice);
        opus.force_bandwidth = Some(match heard_rate {
            ..12_000 => Bandwidth::Narrowband,
            12_000..WIDE => Bandwidth::Mediumband,
            WIDE..24_000 => Bandwidth::Wideband,
            24_000..48_000 => Bandwidth::Superwideband,
            _ => Bandwidth::Fullband,
        });
        Self {
            opus,
            joiner: Repacketizer::new(),
        }
    }

    /// Appends nothing for a length that Opus cannot carry.
    pub(super) fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        let start = payload.len();
        let outcome = match samples.len() / self.samples_in_10_ms() {
            3 | 5 => self.encode_in_parts(samples, payload),
            _ => self.encode_whole(samples, payload),
        };
        if outcome.is_err() {
            payload.truncate(start);
        }
    }

    fn samples_in_10_ms(&self) -> usize {
        self.opus.sample_rate() as usize / 100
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
        for part in samples.chunks(self.samples_in_10_ms()) {
            let size = self.opus.encode_s16(part, part.len(), &mut bytes)?;
            self.joiner.cat(&bytes[..size])?;
        }
        self.joiner.out_into(payload)
    }
}

pub(super) struct Decoder(OpusDecoder);

impl Decoder {
    pub(super) fn new(rate: SampleRate) -> Self {
        Self(OpusDecoder::new(rate.0 as i32, 1).expect("Opus has this rate"))
    }

    fn rate(&self) -> SampleRate {
        SampleRate(self.0.sample_rate() as u32)
    }

    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        samples: &mut Vec<i16>,
    ) -> Result<(), BadPacket> {
        const BAD: BadPacket = BadPacket(AudioCodec::Opus);
        let count = samples_in(payload, self.rate()).ok_or(BAD)?;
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
        let in_10_ms = self.rate().0 as usize / 100;
        let mut frames = 0..count / in_10_ms;
        // An empty payload stands for a lost one.
        let lost =
            |opus: &mut OpusDecoder, room: &mut [i16]| opus.decode_s16(&[], room.len(), room);
        let is_done = count.is_multiple_of(in_10_ms)
            && frames.all(|_| self.run(in_10_ms, samples, lost).is_some());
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
                *self = Self::new(self.rate());
                None
            },
            Result::ok,
        );
        samples.truncate(start + decoded.unwrap_or(0));
        decoded.map(drop)
    }
}
