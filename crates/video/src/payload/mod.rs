//! Pictures to RTP payloads and back.

mod depacketizer;
mod rfc2190;
mod rfc4629;
mod rfc6184;
mod rfc7741;

pub use depacketizer::Depacketizer;

use formats::VideoPacking;

use crate::Picture;

/// Leaves room for data after the longest payload header.
const MIN_PAYLOAD_BYTES: usize = 16;

/// A payload that breaks its format, or does not fit the one before it.
struct Malformed;

/// Calls `emit(header, body, last)` for each packet, whose payload is `header` and then `body`.
/// Allocates nothing.
///
/// No payload exceeds `max_payload` (taken as at least 16), but for a large NAL unit in
/// [`VideoPacking::Rfc6184Single`], which has no way to split one.
pub fn packetize(
    packing: VideoPacking,
    picture: &Picture,
    max_payload: usize,
    mut emit: impl FnMut(&[u8], &[u8], bool),
) {
    let max_payload = max_payload.clamp(MIN_PAYLOAD_BYTES, u16::MAX.into());
    let data = &picture.data;
    match packing {
        VideoPacking::Rfc2190 => rfc2190::packetize(data, max_payload, &mut emit),
        VideoPacking::Rfc4629 => rfc4629::packetize(data, max_payload, &mut emit),
        VideoPacking::Rfc7741 => rfc7741::packetize(data, max_payload, &mut emit),
        VideoPacking::Rfc6184Single => rfc6184::packetize(data, usize::MAX, &mut emit),
        VideoPacking::Rfc6184 => rfc6184::packetize(data, max_payload, &mut emit),
    }
}

type Emit<'a> = &'a mut dyn FnMut(&[u8], &[u8], bool);
