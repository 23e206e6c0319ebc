//! The format in which a viewer gets what it cannot take as it is, and what that costs.

use std::time::Duration;

use formats::VideoCodec;
use serde::{Deserialize, Serialize};

use super::levels::Level;
use super::limits::H263_SIZES;
use super::{MOST_PIXELS, Size, VideoLimits};

const FULL_FRAME_RATE: f64 = 30.0;
/// A picture is made smaller rather than slower than this.
const FAIR_FRAME_RATE: u32 = 15;
/// With less than a kilobit a second for so many macroblocks, a smaller picture looks better.
const MACROBLOCKS_A_KILOBIT: u32 = 6;

/// Viewers whose encodings are equal share an encoder. H.264 is always Constrained Baseline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Encoding {
    #[serde(with = "super::CodecName")]
    pub codec: VideoCodec,
    pub size: Size,
    /// The least time between two pictures.
    pub interval: Duration,
    pub kilobits: u32,
    /// H.264's `level_idc`.
    pub level: u8,
    pub has_small_units: bool,
}

impl Encoding {
    /// The best that `limits` allow for a picture of this size.
    pub fn within(limits: &VideoLimits, source: Size) -> Self {
        let size = match limits.codec {
            VideoCodec::H263 => h263_size(limits, source),
            _ => free_size(limits, source),
        };
        let most_rate = limits.most_frame_rate(size).unwrap_or(FULL_FRAME_RATE);
        let rate = most_rate.clamp(0.01, FULL_FRAME_RATE);
        let ample = 100 + (f64::from(size.pixels()) * rate * 0.08 / 1000.0) as u32;
        // A tenth of `b=` is left for the headers of packets.
        let caps = [
            limits.kilobits.map(|all| all - all / 10),
            limits.level_kilobits,
        ];
        let kilobits = caps.into_iter().flatten().fold(ample, u32::min).max(8);
        let holds = |level: &Level| {
            level.macroblocks >= size.macroblocks()
                && f64::from(level.macroblocks_a_second) >= f64::from(size.macroblocks()) * rate
                && level.kilobits >= kilobits
        };
        let level = Level::all().find(holds).map_or(52, |level| level.number);
        Self {
            codec: limits.codec,
            size,
            interval: Duration::from_secs_f64(1.0 / rate),
            kilobits,
            level: level.min(limits.level.unwrap_or(level)),
            has_small_units: limits.needs_small_units,
        }
    }

    /// How far a stream may run ahead of its bit rate: half a second, but never less than two pictures.
    pub fn buffer_bits(&self) -> u32 {
        let seconds = (2.0 * self.interval.as_secs_f64()).max(0.5);
        (f64::from(self.kilobits) * 1000.0 * seconds) as u32
    }

    /// In thousandths of a core.
    pub fn cost(&self) -> u32 {
        let for_each_million_pixels = match self.codec {
            VideoCodec::H263 => 4.0,
            VideoCodec::Vp8 => 10.5,
            VideoCodec::H264 | VideoCodec::Still => 7.5,
        };
        let millions = f64::from(self.size.pixels()) / self.interval.as_secs_f64() / 1e6;
        (millions * for_each_million_pixels).ceil() as u32
    }
}

/// Of decoding and scaling pictures of this size at the full rate, in thousandths of a core.
pub fn decoding_cost(size: Size) -> u32 {
    let millions = f64::from(size.pixels().min(MOST_PIXELS)) * FULL_FRAME_RATE / 1e6;
    (millions * 2.5).ceil() as u32
}

/// The smallest standard size that loses nothing, or else the largest that is allowed.
fn h263_size(limits: &VideoLimits, source: Size) -> Size {
    // A peer that states no size takes QCIF (RFC 4629 §8.1.1).
    let intervals = limits.intervals.unwrap_or([1, 1, 0, 0, 0]);
    let allowed = || {
        H263_SIZES
            .iter()
            .zip(intervals)
            .filter(|(_, ticks)| *ticks > 0)
            .map(|(it, _)| it.1)
    };
    let wanted = limits.size.unwrap_or(source);
    let ample = allowed().find(|size| size.width >= wanted.width && size.height >= wanted.height);
    ample.or(allowed().next_back()).unwrap_or(Size::QCIF)
}

fn free_size(limits: &VideoLimits, source: Size) -> Size {
    let by_bits = |kilobits: u32| kilobits.saturating_mul(MACROBLOCKS_A_KILOBIT).max(99);
    let caps = [
        limits.macroblocks,
        limits.macroblocks_a_second.map(|all| all / FAIR_FRAME_RATE),
        limits.kilobits.map(by_bits),
    ];
    let caps = caps.into_iter().flatten().filter(|_| limits.size.is_none());
    let most = caps.fold(MOST_PIXELS / 256, u32::min).max(1);
    let source = limits.size.unwrap_or(source);
    let mut factor = (f64::from(most) * 256.0 / f64::from(source.pixels().max(1)))
        .sqrt()
        .min(1.0);
    while source.scaled(factor).macroblocks() > most {
        factor *= 0.99;
    }
    source.scaled(factor)
}
