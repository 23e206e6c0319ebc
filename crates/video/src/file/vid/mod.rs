//! Dialogic's `.vid`: a header, frames of RTP packets, and an index of the key frames.
//! `docs/video-files.md` has the layout. Every number is little-endian.

mod reader;
mod writer;

pub(super) use reader::open;
pub(super) use writer::Writer;

use formats::{VideoCodec, VideoPacking};

pub(super) const SIGNATURE: &[u8] = b"VIDEO   ";

const HEADER_BYTES: usize = 452;
const FRAME_HEADER_BYTES: usize = 20;
/// A packet's size and timestamp, and its RTP header.
const PACKET_HEADER_BYTES: usize = 20;

// Offsets in the header.
const FIRST_FRAME: usize = 0x08;
const FRAME_COUNT: usize = 0x14;
const INDEX_ENTRIES: usize = 0x20;
const INDEX_OFFSET: usize = 0x24;
const CODEC: usize = 0x28;
const FRAME_RATE: usize = 0x30;
const BIT_RATE: usize = 0x34;
const WIDTH: usize = 0x38;
const HEIGHT: usize = 0x3C;
const PROFILE: usize = 0x44;
const CONSTRAINTS: usize = 0x48;
const LEVEL: usize = 0x4C;
const PARAMETER_SETS: usize = 0x50;
const PARAMETER_SETS_LENGTH: usize = 0x1AE;
const MILLISECONDS: usize = 0x1B4;

fn packing_of(codec: VideoCodec) -> VideoPacking {
    match codec {
        VideoCodec::H263 => VideoPacking::Rfc2190,
        _ => VideoPacking::Rfc6184,
    }
}

fn word(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes([0, 1, 2, 3].map(|index| bytes[offset + index]))
}

fn set_word(bytes: &mut [u8], offset: usize, value: u32) {
    bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
}
