//! As much of ITU-T H.264 as it takes to cut and describe an access unit.

mod parameter_sets;
mod sps;

pub(crate) use parameter_sets::{Content, ParameterSets};
pub(crate) use sps::Sps;

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::bits::Bits;

pub(crate) const START_CODE: [u8; 4] = [0, 0, 0, 1];

// NAL unit types (table 7-1).
pub(crate) const SLICE: u8 = 1;
pub(crate) const PARTITION_A: u8 = 2;
pub(crate) const IDR_SLICE: u8 = 5;
pub(crate) const SEI: u8 = 6;
pub(crate) const SPS: u8 = 7;
pub(crate) const PPS: u8 = 8;
pub(crate) const DELIMITER: u8 = 9;

pub(crate) fn kind(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header & 0x1F)
}

/// The NAL units of an Annex B stream, without their start codes. None is empty.
pub(crate) fn units(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    located_units(stream).map(|(_, unit)| unit)
}

/// Each unit, and the offset at which it ends.
pub(crate) fn located_units(stream: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = find_start_code(stream);
    std::iter::from_fn(move || {
        let start = next? + 3;
        next = find_start_code(&stream[start..]).map(|offset| start + offset);
        let padded = &stream[start..next.unwrap_or(stream.len())];
        let length = padded
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        Some((start + length, &padded[..length]))
    })
    .filter(|(_, unit)| !unit.is_empty())
}

/// The offset of the first `00 00 01`.
fn find_start_code(stream: &[u8]) -> Option<usize> {
    static FINDER: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(&START_CODE[1..]));
    FINDER.find(stream)
}

/// The first fields of a slice header (§7.3.3).
pub(crate) struct Slice {
    pub(crate) opens_picture: bool,
    intra: bool,
}

impl Slice {
    pub(crate) fn parse(unit: &[u8]) -> Option<Self> {
        if !matches!(kind(unit), SLICE | PARTITION_A | IDR_SLICE) {
            return None;
        }
        let mut bits = Bits::at(unit, 8);
        Some(Self {
            opens_picture: bits.unsigned_golomb()? == 0,
            intra: bits.unsigned_golomb()? % 5 == 2,
        })
    }
}
