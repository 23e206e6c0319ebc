//! VP8 (RFC 7741).

use super::{Emit, Malformed};

const EXTENDED: u8 = 0x80;
const STARTS_PARTITION: u8 = 0x10;
const PARTITION_INDEX: u8 = 0x07;
const HAS_PICTURE_ID: u8 = 0x80;
const LONG_PICTURE_ID: u8 = 0x80;
const HAS_BASE_LAYER_INDEX: u8 = 0x40;
const HAS_LAYER_OR_KEY_INDEX: u8 = 0x30;

pub(super) fn append(payload: &[u8], data: &mut Vec<u8>) -> Result<(), Malformed> {
    let body = descriptor_length(payload).and_then(|length| payload.get(length..));
    let body = body.ok_or(Malformed)?;
    let opens_frame = payload[0] & (STARTS_PARTITION | PARTITION_INDEX) == STARTS_PARTITION;
    if opens_frame != data.is_empty() {
        return Err(Malformed);
    }
    data.extend_from_slice(body);
    Ok(())
}

/// §4.2
fn descriptor_length(payload: &[u8]) -> Option<usize> {
    if payload.first()? & EXTENDED == 0 {
        return Some(1);
    }
    let has = |flags: u8| Some(usize::from(payload.get(1)? & flags != 0));
    let picture_id = match has(HAS_PICTURE_ID)? {
        0 => 0,
        _ => 1 + usize::from(payload.get(2)? & LONG_PICTURE_ID != 0),
    };
    Some(2 + picture_id + has(HAS_BASE_LAYER_INDEX)? + has(HAS_LAYER_OR_KEY_INDEX)?)
}

/// A sender need not cut at partitions, nor number its pictures (§4.4).
pub(super) fn packetize(data: &[u8], max_payload: usize, emit: Emit) {
    let bodies = data.chunks(max_payload - 1);
    let count = bodies.len();
    for (index, body) in bodies.enumerate() {
        let descriptor = if index == 0 { STARTS_PARTITION } else { 0 };
        emit(&[descriptor], body, index + 1 == count);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_descriptor_is_passed_over() {
        for descriptor in [
            &[0x10][..],
            &[0x90, 0x00],
            &[0x90, 0x80, 0x11],
            &[0x90, 0x80, 0x92, 0x34],
            &[0x90, 0xE0, 0x92, 0x34, 0x07, 0x40],
            &[0x90, 0x10, 0x01],
        ] {
            let mut data = Vec::new();
            assert!(append(&[descriptor, b"frame"].concat(), &mut data).is_ok());
            assert_eq!(data, b"frame", "{descriptor:x?}");
            assert!(append(&descriptor[..descriptor.len() - 1], &mut Vec::new()).is_err());
        }
    }

    #[test]
    fn a_frame_whose_first_packet_is_missing_is_malformed() {
        assert!(append(b"\x00rest", &mut Vec::new()).is_err());
        assert!(append(b"\x11second partition", &mut Vec::new()).is_err());
    }
}
