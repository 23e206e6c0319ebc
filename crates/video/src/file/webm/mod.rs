//! WebM: VP8 with Opus or Vorbis in Matroska (RFC 9559), which is written in EBML (RFC 8794).

mod index;
mod pictures;
mod sound;
mod writer;

pub(super) use pictures::open;
pub(super) use sound::SoundReader;
pub(super) use writer::Writer;

pub(super) const SIGNATURE: &[u8] = &EBML.to_be_bytes();

// The identifiers of the elements that are both read and written.
const EBML: u32 = 0x1A45_DFA3;
const SEGMENT: u32 = 0x1853_8067;
const INFO: u32 = 0x1549_A966;
const TIMESTAMP_SCALE: u32 = 0x2A_D7B1;
const TRACKS: u32 = 0x1654_AE6B;
const TRACK_ENTRY: u32 = 0xAE;
const TRACK_NUMBER: u32 = 0xD7;
const TRACK_TYPE: u32 = 0x83;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const CODEC_DELAY: u32 = 0x56AA;
const CLUSTER: u32 = 0x1F43_B675;
const TIMESTAMP: u32 = 0xE7;
const SIMPLE_BLOCK: u32 = 0xA3;

// The values of `TRACK_TYPE`.
const VIDEO_TRACK: u64 = 1;
const AUDIO_TRACK: u64 = 2;
