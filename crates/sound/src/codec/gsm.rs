//! GSM 06.10 on RTP (RFC 3551 §4.5.8): frames of 20 ms, each of which opens with a signature.

use oxideav_gsm::{DecoderState, EncoderState, FRAME_SAMPLES, GSM_BYTE_FRAME_LEN, UnpackedFrame};

const SIGNATURE: u8 = 0xD;

pub(super) fn samples_in(payload: &[u8]) -> Option<usize> {
    let (frames, rest) = payload.as_chunks::<GSM_BYTE_FRAME_LEN>();
    let is_valid = rest.is_empty() && frames.iter().all(|frame| frame[0] >> 4 == SIGNATURE);
    is_valid.then_some(frames.len() * FRAME_SAMPLES)
}

pub(super) fn encode(state: &mut EncoderState, samples: &[i16], payload: &mut Vec<u8>) {
    for part in samples.as_chunks().0 {
        payload.extend(state.encode_frame(part).to_gsm_byte_frame());
    }
}

pub(super) fn decode(
    state: &mut DecoderState,
    payload: &[u8],
    samples: &mut Vec<i16>,
) -> Option<()> {
    samples_in(payload)?;
    for frame in payload.chunks(GSM_BYTE_FRAME_LEN) {
        samples.extend(state.decode_frame(&UnpackedFrame::from_gsm_byte_frame(frame).ok()?));
    }
    Some(())
}
