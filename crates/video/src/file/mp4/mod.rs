//! MP4 and 3GP, plain and fragmented (ISO/IEC 14496-12).

mod boxes;
mod fragments;
mod header;
mod pictures;
mod sample_table;
mod sound;
mod sound_codec;
mod track;
mod writer;
mod written_fragment;

pub(super) use pictures::open;
pub(super) use sound::SoundReader;
pub(super) use writer::Writer;

/// Old QuickTime files have no `ftyp`.
pub(super) fn recognizes(head: &[u8]) -> bool {
    matches!(head.get(4..8), Some(b"ftyp" | b"moov" | b"mdat" | b"wide"))
}
