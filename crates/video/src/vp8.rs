//! As much of VP8 (RFC 6386 §9.1) as it takes to know a key frame and its size.

const START_CODE: [u8; 3] = [0x9D, 0x01, 0x2A];

/// `None` for data that is too short for its own first partition.
pub(crate) fn is_key_frame(frame: &[u8]) -> Option<bool> {
    let (&[low, middle, high], rest) = frame.split_first_chunk()?;
    let first_partition = u32::from_le_bytes([low, middle, high, 0]) >> 5;
    let is_key = low & 1 == 0;
    let is_whole = first_partition as usize <= rest.len() && (!is_key || size(frame).is_some());
    is_whole.then_some(is_key)
}

/// Only a key frame states it.
pub(crate) fn size(frame: &[u8]) -> Option<(u32, u32)> {
    let head: &[u8; 10] = frame.first_chunk()?;
    // The top two bits ask for upscaling after decoding.
    let side = |at: usize| u32::from(u16::from_le_bytes([head[at], head[at + 1]]) & 0x3FFF);
    (head[0] & 1 == 0 && head[3..6] == START_CODE).then(|| (side(6), side(8)))
}
