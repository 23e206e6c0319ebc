//! The header of Sun's AU files.

use formats::{G726Packing, Law};

use super::Error;
use super::layout::{ByteOrder, Coding, Layout, checked_channels, checked_rate, sound_length};

const HEADER_BYTES: usize = 24;

pub(super) fn parse(head: &[u8], file_length: u64) -> Result<Layout, Error> {
    let header = head.get(..HEADER_BYTES).ok_or(Error::CutShort)?;
    let word = |index: usize| ByteOrder::Big.number(&header[4 * index..][..4]) as u32;
    let [_, start, length, encoding, rate, channels] = std::array::from_fn(word);
    if (start as usize) < HEADER_BYTES {
        return Err(Error::damaged("its sound starts inside its AU header"));
    }
    let present = file_length.checked_sub(start.into());
    let length = sound_length(length.into(), present.ok_or(Error::CutShort)?)?;
    let layout = Layout {
        coding: coding(encoding)?,
        channels: checked_channels(channels)?,
        rate: checked_rate(rate)?,
        start: start.into(),
        length,
    };
    layout.checked()
}

fn coding(encoding: u32) -> Result<Coding, Error> {
    Ok(match encoding {
        1 => Coding::G711(Law::Mu),
        2..=5 => Coding::signed(encoding as usize - 1, ByteOrder::Big),
        6 => Coding::Float32(ByteOrder::Big),
        7 => Coding::Float64(ByteOrder::Big),
        23 => Coding::G726(4, G726Packing::LowBitsFirst),
        25 => Coding::G726(3, G726Packing::LowBitsFirst),
        26 => Coding::G726(5, G726Packing::LowBitsFirst),
        27 => Coding::G711(Law::A),
        _ => return Err(Error::unsupported(format!("AU encoding {encoding}"))),
    })
}
