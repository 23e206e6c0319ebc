//! G.729 on RTP (RFC 3551 §4.5.6): frames of 10 ms, of which the last may be a SID of annex B.

use formats::SampleRate;

use super::dtx::{Dtx, Filler, Turn};
use super::system::{G729_BYTES, G729_SAMPLES, G729Decoder, G729Encoder};

/// What the codec itself makes of silence.
const SILENT_SID: [u8; 2] = [0x34, 0x40];

pub(super) fn samples_in(payload: &[u8]) -> Option<usize> {
    let is_valid = payload.len().is_multiple_of(G729_BYTES) || ends_in_pause(payload);
    is_valid.then(|| payload.len().div_ceil(G729_BYTES) * G729_SAMPLES)
}

pub(super) fn ends_in_pause(payload: &[u8]) -> bool {
    payload.len() % G729_BYTES == SILENT_SID.len()
}

pub(super) struct Encoder {
    coder: G729Encoder,
    dtx: Dtx,
}

impl Encoder {
    pub(super) fn new(may_pause: bool) -> Option<Self> {
        Some(Self {
            coder: G729Encoder::new()?,
            dtx: Dtx::new(may_pause),
        })
    }

    pub(super) fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        match self
            .dtx
            .turn(samples, SampleRate::NARROW.duration_of(samples.len()))
        {
            Turn::Speech => payload.extend(
                samples
                    .chunks(G729_SAMPLES)
                    .flat_map(|part| self.coder.encode(part)),
            ),
            Turn::FirstSid | Turn::LaterSid => payload.extend(SILENT_SID),
            Turn::Nothing => {}
        }
    }
}

pub(super) struct Decoder {
    coder: G729Decoder,
    pub(super) is_pausing: bool,
    filler: Filler,
}

impl Decoder {
    pub(super) fn new() -> Option<Self> {
        Some(Self {
            coder: G729Decoder::new()?,
            is_pausing: false,
            filler: Filler::default(),
        })
    }

    pub(super) fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) -> Option<()> {
        samples_in(payload)?;
        payload
            .chunks(G729_BYTES)
            .for_each(|frame| self.coder.decode(frame, samples));
        self.is_pausing = ends_in_pause(payload);
        self.filler.clear();
        Some(())
    }

    pub(super) fn conceal(&mut self, count: usize, samples: &mut Vec<i16>) {
        (self.filler).fill(count, samples, |room| self.coder.decode(&[], room));
    }
}
