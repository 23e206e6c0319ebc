//! Opus (RFC 6716), mono, and wideband or fullband.

mod coders;
mod libopus;

use formats::{AudioCodec, Parameters, SampleRate};
use opus_pure::{Bandwidth, Repacketizer};

use self::coders::{FrameDecoder, FrameEncoder};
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

/// How to encode for one listener.
struct Tuning {
    bits_a_second: i32,
    is_constant: bool,
    has_fec: bool,
    /// With one bandwidth, and always as voice, any frames can share a packet.
    bandwidth: Bandwidth,
}

impl Tuning {
    fn new(rate: i32, parameters: &Parameters) -> Self {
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
        Self {
            bits_a_second: most_bits.clamp(LEAST_BITS_A_SECOND, bits),
            // A varying rate runs above its target on some sounds.
            is_constant: most_bits < bits * 5 / 4 || parameters.get("cbr") == Some("1"),
            has_fec: parameters.get("useinbandfec") == Some("1"),
            bandwidth: match heard_rate {
                ..12_000 => Bandwidth::Narrowband,
                12_000..WIDE => Bandwidth::Mediumband,
                WIDE..24_000 => Bandwidth::Wideband,
                24_000..48_000 => Bandwidth::Superwideband,
                _ => Bandwidth::Fullband,
            },
        }
    }
}

pub(super) struct Encoder {
    opus: FrameEncoder,
    samples_in_10_ms: usize,
    joiner: Repacketizer,
}

impl Encoder {
    pub(super) fn new(rate: SampleRate, parameters: &Parameters) -> Self {
        let hertz = rate.0 as i32;
        Self {
            opus: FrameEncoder::new(hertz, &Tuning::new(hertz, parameters)),
            samples_in_10_ms: rate.0 as usize / 100,
            joiner: Repacketizer::new(),
        }
    }

    /// Appends nothing for a length that Opus cannot carry.
    pub(super) fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        let start = payload.len();
        if !matches!(samples.len() / self.samples_in_10_ms, 3 | 5) {
            payload.extend(
                self.opus
                    .encode(samples, &mut [0; MOST_BYTES])
                    .unwrap_or_default(),
            );
        } else if self.encode_in_parts(samples, payload).is_none() {
            payload.truncate(start);
        }
    }

    /// Opus has no frame of 30 or 50 ms, but a packet may hold several of 10 (RFC 6716 §3.2.5).
    fn encode_in_parts(&mut self, samples: &[i16], payload: &mut Vec<u8>) -> Option<()> {
        let mut room = [0; MOST_BYTES / 5];
        self.joiner.clear();
        for part in samples.chunks(self.samples_in_10_ms) {
            self.joiner.cat(self.opus.encode(part, &mut room)?).ok()?;
        }
        self.joiner.out_into(payload).ok()
    }
}

pub(super) struct Decoder {
    opus: FrameDecoder,
    rate: SampleRate,
}

impl Decoder {
    pub(super) fn new(rate: SampleRate) -> Self {
        let opus = FrameDecoder::new(rate.0 as i32);
        Self { opus, rate }
    }

    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        samples: &mut Vec<i16>,
    ) -> Result<(), BadPacket> {
        let count = samples_in(payload, self.rate);
        let is_done = count.is_some_and(|count| self.append(payload, false, count, samples));
        is_done.then_some(()).ok_or(BadPacket(AudioCodec::Opus))
    }

    pub(super) fn recover(&mut self, next: &[u8], count: usize, samples: &mut Vec<i16>) -> bool {
        self.append(next, true, count, samples)
    }

    /// Opus conceals only whole frames.
    pub(super) fn conceal(&mut self, count: usize, samples: &mut Vec<i16>) -> bool {
        let (start, in_10_ms) = (samples.len(), self.rate.0 as usize / 100);
        let is_done = count.is_multiple_of(in_10_ms)
            && (0..count / in_10_ms).all(|_| self.append(&[], false, in_10_ms, samples));
        samples.truncate(if is_done { start + count } else { start });
        is_done
    }

    /// Appends `count` samples, or none.
    fn append(
        &mut self,
        payload: &[u8],
        takes_fec: bool,
        count: usize,
        samples: &mut Vec<i16>,
    ) -> bool {
        let start = samples.len();
        samples.resize(start + count, 0);
        let is_done = self
            .opus
            .decode(payload, takes_fec, &mut samples[start..])
            .is_some();
        samples.truncate(if is_done { start + count } else { start });
        is_done
    }
}
