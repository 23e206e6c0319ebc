//! The sequence parameter set (ITU-T H.264 §7.3.2.1.1).

use crate::bits::Bits;

/// The profiles whose SPS states a chroma format.
const HIGH_PROFILES: [u8; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sps {
    pub(crate) profile: u8,
    pub(crate) constraints: u8,
    pub(crate) level: u8,
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) frame_rate: Option<f64>,
}

impl Sps {
    pub(crate) fn knows(profile: u8) -> bool {
        matches!(profile, 66 | 77 | 88) || HIGH_PROFILES.contains(&profile)
    }

    /// The first in an Annex B stream.
    pub(crate) fn find(stream: &[u8]) -> Option<Self> {
        let unit = super::units(stream).find(|unit| super::kind(unit) == super::SPS)?;
        let payload = unescape(unit);
        let [_, profile, constraints, level] = *payload.first_chunk()?;
        let mut bits = Bits::new(&payload[4..]);
        bits.unsigned_golomb()?;
        let chroma_format = if HIGH_PROFILES.contains(&profile) {
            read_chroma_format(&mut bits)?
        } else {
            1
        };
        skip_ordering(&mut bits)?;
        let (width, height) = read_size(&mut bits, chroma_format)?;
        let frame_rate = read_frame_rate(&mut bits);
        Some(Self {
            profile,
            constraints,
            level,
            width,
            height,
            frame_rate,
        })
    }
}

/// Removes the bytes that prevent start code emulation (§7.4.1).
fn unescape(unit: &[u8]) -> Vec<u8> {
    let kept = (0..unit.len()).filter(|&index| !unit[..=index].ends_with(&[0, 0, 3]));
    kept.map(|index| unit[index]).collect()
}

fn skip_golombs(bits: &mut Bits, count: u32) -> Option<()> {
    (0..count).try_for_each(|_| bits.unsigned_golomb().map(drop))
}

fn read_chroma_format(bits: &mut Bits) -> Option<u32> {
    let format = bits.unsigned_golomb()?;
    bits.skip(usize::from(format == 3))?;
    skip_golombs(bits, 2)?;
    bits.skip(1)?;
    if bits.flag()? {
        for list in 0..if format == 3 { 12 } else { 8 } {
            if bits.flag()? {
                skip_scaling_list(bits, if list < 6 { 16 } else { 64 })?;
            }
        }
    }
    Some(format)
}

fn skip_scaling_list(bits: &mut Bits, length: usize) -> Option<()> {
    let mut scale = 8;
    for _ in 0..length {
        scale = (scale + bits.signed_golomb()?).rem_euclid(256);
        if scale == 0 {
            break;
        }
    }
    Some(())
}

/// From `log2_max_frame_num_minus4` to `gaps_in_frame_num_value_allowed_flag`.
fn skip_ordering(bits: &mut Bits) -> Option<()> {
    skip_golombs(bits, 1)?;
    match bits.unsigned_golomb()? {
        0 => skip_golombs(bits, 1)?,
        1 => {
            bits.skip(1)?;
            skip_golombs(bits, 2)?;
            let cycle = bits.unsigned_golomb()?;
            skip_golombs(bits, cycle)?;
        }
        _ => {}
    }
    skip_golombs(bits, 1)?;
    bits.skip(1)
}

fn read_size(bits: &mut Bits, chroma_format: u32) -> Option<(u32, u32)> {
    let mut width = (u64::from(bits.unsigned_golomb()?) + 1) * 16;
    let mut height = (u64::from(bits.unsigned_golomb()?) + 1) * 16;
    let fields = if bits.flag()? { 1 } else { 2 };
    height *= fields;
    bits.skip(fields as usize)?;
    if bits.flag()? {
        let (across, down) = match chroma_format {
            1 => (2, 2),
            2 => (2, 1),
            _ => (1, 1),
        };
        let mut margins =
            || Some(u64::from(bits.unsigned_golomb()?) + u64::from(bits.unsigned_golomb()?));
        width = width.checked_sub(margins()? * across)?;
        height = height.checked_sub(margins()? * down * fields)?;
    }
    Some((
        u16::try_from(width).ok()?.into(),
        u16::try_from(height).ok()?.into(),
    ))
}

/// The timing of the VUI (§E.1.1).
fn read_frame_rate(bits: &mut Bits) -> Option<f64> {
    bits.flag()?.then_some(())?;
    if bits.flag()? && bits.read(8)? == 255 {
        bits.skip(32)?;
    }
    if bits.flag()? {
        bits.skip(1)?;
    }
    if bits.flag()? && bits.read(5)? & 1 == 1 {
        bits.skip(24)?;
    }
    if bits.flag()? {
        skip_golombs(bits, 2)?;
    }
    bits.flag()?.then_some(())?;
    let (units_in_tick, time_scale) = (bits.read(32)?, bits.read(32)?);
    let rate = f64::from(time_scale) / f64::from(units_in_tick) / 2.0;
    // Encoders of variable rate state their clock here, and not a frame rate.
    (0.1..=240.0).contains(&rate).then_some(rate)
}
