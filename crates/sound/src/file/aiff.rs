//! The header of Apple's AIFF and AIFF-C files.

use std::io::{Read, Seek};

use formats::Law;

use super::Error;
use super::layout::ByteOrder::{Big, Little};
use super::layout::{Coding, Layout, checked_channels, checked_rate, read_at, sound_length};

const MOST_CHUNKS: usize = 1000;
/// Of the exponent of an 80-bit float whose mantissa is read as a whole number.
const EXPONENT_BIAS: u64 = 16383 + 63;

pub(super) fn read(source: &mut (impl Read + Seek), file_length: u64) -> Result<Layout, Error> {
    let (mut offset, mut common, mut sound) = (12, None, None);
    for _ in 0..MOST_CHUNKS {
        let chunk = read_at(source, offset, 8 + 22)?;
        let size = Big.number(chunk.get(4..8).ok_or(Error::CutShort)?);
        offset += 8;
        match &chunk[..4] {
            b"COMM" => common = Some(chunk[8..chunk.len().min(8 + size as usize)].to_vec()),
            b"SSND" => {
                let before = 8 + Big.number(chunk.get(8..12).ok_or(Error::CutShort)?);
                let present = file_length.checked_sub(offset + before);
                let present = present.ok_or(Error::CutShort)?;
                let length = sound_length(size.saturating_sub(before), present)?;
                sound = Some((offset + before, length));
            }
            _ => {}
        }
        if let (Some(common), Some((start, length))) = (&common, sound) {
            return layout(common, start, length);
        }
        offset += size.next_multiple_of(2);
    }
    Err(Error::damaged("it lacks a COMM or an SSND chunk"))
}

fn layout(common: &[u8], start: u64, length: u64) -> Result<Layout, Error> {
    if common.len() < 18 {
        return Err(Error::damaged("its COMM chunk is too short"));
    }
    let shift = EXPONENT_BIAS
        .wrapping_sub(Big.number(&common[8..10]))
        .min(63);
    let hertz = u32::try_from(Big.number(&common[10..18]) >> shift).unwrap_or(u32::MAX);
    let bytes = Big.number(&common[6..8]).div_ceil(8) as usize;
    let coding = match (common.get(18..22), bytes) {
        (None | Some(b"NONE" | b"twos" | b"in24" | b"in32"), 1..=4) => Coding::signed(bytes, Big),
        (Some(b"sowt"), 1..=4) => Coding::signed(bytes, Little),
        (Some(b"raw "), 1) => Coding::Unsigned8,
        (Some(b"fl32" | b"FL32"), _) => Coding::Float32(Big),
        (Some(b"fl64" | b"FL64"), _) => Coding::Float64(Big),
        (Some(b"ulaw" | b"ULAW"), _) => Coding::G711(Law::Mu),
        (Some(b"alaw" | b"ALAW"), _) => Coding::G711(Law::A),
        (name, _) => {
            let name = name.unwrap_or(b"PCM").escape_ascii();
            let what = format!("AIFF with {name} sound in samples of {bytes} bytes");
            return Err(Error::Unsupported(what));
        }
    };
    Ok(Layout {
        coding,
        channels: checked_channels(Big.number(&common[..2]) as u32)?,
        rate: checked_rate(hertz)?,
        start,
        length,
    })
}
