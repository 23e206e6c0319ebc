//! What a viewer's SDP or a `<record>` allows.

use formats::{Parameters, VideoCodec, VideoFormat, VideoPacking};

use super::levels::{BASELINE, HIGH, Level, MAIN, Profile};
use super::{Size, Survey};

/// The sizes of H.263 by their names in SDP, the smallest first (RFC 4629 §8.1.1).
pub(super) const H263_SIZES: [(&str, Size); 5] = [
    ("SQCIF", Size::new(128, 96)),
    ("QCIF", Size::QCIF),
    ("CIF", Size::CIF),
    ("CIF4", Size::new(704, 576)),
    ("CIF16", Size::new(1408, 1152)),
];
pub(super) const H263_CLOCK: f64 = 30_000.0 / 1001.0;
/// Rates are measured over a short time, and cameras are not exact.
const TOLERANCE: f64 = 1.15;

/// What is not stated is not limited: peers that state nothing take far more than the RFCs' defaults.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VideoLimits {
    pub codec: VideoCodec,
    /// This size, and no other.
    pub size: Option<Size>,
    pub frame_rate: Option<f64>,
    pub kilobits: Option<u32>,
    pub(super) profile: Option<Profile>,
    pub(super) level: Option<u8>,
    /// The peer takes more than its level says, so a stream is not judged by its own.
    exceeds_level: bool,
    pub(super) level_kilobits: Option<u32>,
    pub(super) macroblocks: Option<u32>,
    pub(super) macroblocks_a_second: Option<u32>,
    /// For each size of H.263, the least ticks between two pictures. Zero for a size that is not taken.
    pub(super) intervals: Option<[u8; 5]>,
    takes_h263_options: bool,
    /// Each NAL unit must fit a packet.
    pub(super) needs_small_units: bool,
}

impl VideoLimits {
    pub fn any(codec: VideoCodec) -> Self {
        Self {
            codec,
            size: None,
            frame_rate: None,
            kilobits: None,
            profile: None,
            level: None,
            exceeds_level: false,
            level_kilobits: None,
            macroblocks: None,
            macroblocks_a_second: None,
            intervals: None,
            takes_h263_options: true,
            needs_small_units: false,
        }
    }

    pub fn of_sdp(format: &VideoFormat) -> Self {
        let parameters = &format.parameters;
        let number = |name| {
            parameters
                .get(name)?
                .parse::<u32>()
                .ok()
                .filter(|&it| it > 0)
        };
        let mut limits = Self {
            frame_rate: least(number("max-fr"), format.frame_rate).map(f64::from),
            kilobits: format.kilobits,
            macroblocks: number("max-fs"),
            needs_small_units: format.packing == VideoPacking::Rfc6184Single,
            ..Self::any(format.packing.codec())
        };
        if limits.codec == VideoCodec::H263 {
            let level = number("level").map(h263_level);
            limits.intervals = h263_intervals(parameters).or(level.map(|level| level.0));
            limits.level_kilobits = level.map(|level| level.1);
            limits.takes_h263_options =
                limits.intervals.is_none() || format.packing != VideoPacking::Rfc2190;
        }
        let id = parameters
            .get("profile-level-id")
            .filter(|id| id.len() == 6);
        if let Some(id) = id.and_then(|id| u32::from_str_radix(id, 16).ok())
            && limits.codec == VideoCodec::H264
        {
            let [_, profile_idc, constraints, level_idc] = id.to_be_bytes();
            let profile = Profile(profile_idc, constraints);
            limits.profile = Some(profile);
            limits.set_level(profile.level(level_idc));
            // These only ever raise what the level allows (RFC 6184 §8.1).
            limits.exceeds_level = number("max-fs").or(number("max-mbps")).is_some();
            limits.macroblocks = limits.macroblocks.max(number("max-fs"));
            limits.macroblocks_a_second = limits.macroblocks_a_second.max(number("max-mbps"));
            limits.level_kilobits = limits.level_kilobits.max(number("max-br"));
        }
        if let Some((width, height)) = format.largest_picture {
            limits.keep_within(Size::new(width, height));
        }
        limits
    }

    fn keep_within(&mut self, largest: Size) {
        self.macroblocks = least(self.macroblocks, Some(largest.macroblocks().max(1)));
        if self.codec == VideoCodec::H263 {
            let intervals = self.intervals.get_or_insert([1; 5]);
            intervals[h263_sizes_within(largest)..].fill(0);
        }
    }

    /// For a file, with the `profile` and `level` of its `<record>`, which only H.264 heeds.
    pub fn of_recording(codec: VideoCodec, profile: Option<&str>, level: Option<&str>) -> Self {
        let mut limits = Self::any(codec);
        if codec == VideoCodec::H263 {
            limits.intervals = Some([1; 5]);
        }
        if codec != VideoCodec::H264 {
            return limits;
        }
        limits.profile = match profile.map(str::to_ascii_lowercase).as_deref() {
            Some("baseline" | "66") => Some(Profile(BASELINE, 0)),
            Some("main" | "77") => Some(Profile(MAIN, 0)),
            Some("high" | "100") => Some(Profile(HIGH, 0)),
            _ => None,
        };
        // Level 3.1 is also written 31.
        match level.and_then(|text| text.parse::<f64>().ok()) {
            Some(level @ 1.0..7.0) => limits.set_level((level * 10.0).round() as u8),
            Some(level @ 10.0..70.0) => limits.set_level(level as u8),
            _ => {}
        }
        limits
    }

    /// What rules the stream out, if anything that is known of it does.
    pub fn objection(&self, stream: &Survey) -> Option<&'static str> {
        let facts = stream.facts?;
        let (peak, blocks) = (stream.peak(), facts.size.macroblocks());
        let is_over =
            |value: f64, most: Option<f64>| most.is_some_and(|most| value > most * TOLERANCE);
        let most_rate = self.most_frame_rate(facts.size);
        let (profile, level) = facts.profile_and_level.unzip();
        let is_other_profile = self
            .profile
            .zip(profile)
            .is_some_and(|(ours, its)| !ours.decodes(its));
        let checks = [
            ("codec", facts.codec != self.codec),
            (
                "profile",
                is_other_profile || (facts.has_h263_options && !self.takes_h263_options),
            ),
            ("size", self.size.is_some_and(|size| size != facts.size)),
            (
                "size",
                self.macroblocks.is_some_and(|most| blocks > most) || most_rate == Some(0.0),
            ),
            (
                "level",
                self.level.is_some() && level > self.level && !self.exceeds_level,
            ),
            ("frame rate", is_over(peak.frame_rate, most_rate)),
            (
                "bit rate",
                // A level counts the pictures' bits alone, and allows more in the higher profiles.
                is_over(
                    peak.kilobits,
                    least(
                        self.kilobits,
                        self.level_kilobits.map(|it| it.saturating_add(it / 4)),
                    )
                    .map(f64::from),
                ),
            ),
            ("packet size", self.needs_small_units && peak.has_large_unit),
        ];
        checks
            .into_iter()
            .find(|(_, fails)| *fails)
            .map(|(what, _)| what)
    }

    /// Zero for a size that H.263's parameters rule out.
    pub(super) fn most_frame_rate(&self, size: Size) -> Option<f64> {
        let by_interval = self.intervals.map(|intervals| {
            let holds =
                |each: &(&str, Size)| each.1.width >= size.width && each.1.height >= size.height;
            match H263_SIZES
                .iter()
                .position(holds)
                .map(|index| intervals[index])
            {
                None | Some(0) => 0.0,
                Some(ticks) => H263_CLOCK / f64::from(ticks),
            }
        });
        let blocks = f64::from(size.macroblocks().max(1));
        let by_level = self
            .macroblocks_a_second
            .map(|most| f64::from(most) / blocks);
        [self.frame_rate, by_interval, by_level]
            .into_iter()
            .flatten()
            .reduce(f64::min)
    }

    fn set_level(&mut self, number: u8) {
        let level = Level::of(number);
        self.level = Some(level.number);
        self.macroblocks = Some(level.macroblocks);
        self.macroblocks_a_second = Some(level.macroblocks_a_second);
        self.level_kilobits = Some(level.kilobits);
    }
}

fn least(one: Option<u32>, other: Option<u32>) -> Option<u32> {
    one.into_iter().chain(other).min()
}

/// How many of the standard sizes fit. The smallest always does.
fn h263_sizes_within(largest: Size) -> usize {
    let fits =
        |each: &&(&str, Size)| each.1.width <= largest.width && each.1.height <= largest.height;
    H263_SIZES.iter().filter(fits).count().max(1)
}

/// Its intervals and its kilobits a second (ITU-T H.263, table X.2).
fn h263_level(level: u32) -> ([u8; 5], u32) {
    match level {
        ..20 => ([2, 2, 0, 0, 0], 64),
        20..30 => ([1, 1, 2, 0, 0], 128),
        30..40 => ([1, 1, 1, 0, 0], 384),
        45 => ([2, 2, 0, 0, 0], 128),
        40..50 => ([1, 1, 1, 0, 0], 2048),
        50..70 => ([1, 1, 1, 0, 0], 4096),
        70.. => ([1, 1, 1, 1, 0], 16_384),
    }
}

/// A peer that takes a size also takes the smaller ones, as often.
fn h263_intervals(parameters: &Parameters) -> Option<[u8; 5]> {
    // Older phones put spaces or slashes where the RFCs have semicolons.
    let parameters = Parameters::from(parameters.as_str().replace([' ', '/'], ";"));
    let (mut intervals, mut of_larger) = ([0; 5], 0);
    for (index, (name, _)) in H263_SIZES.iter().enumerate().rev() {
        let stated = parameters.get(name).and_then(|ticks| ticks.parse().ok());
        of_larger = stated
            .filter(|ticks| (1..=32).contains(ticks))
            .unwrap_or(of_larger);
        intervals[index] = of_larger;
    }
    // We send only the standard sizes, so a custom one counts for those within it.
    let custom = parameters.get("CUSTOM").unwrap_or_default().split(',');
    let custom: Vec<u32> = custom.map_while(|it| it.parse().ok()).collect();
    if let [width, height, ticks @ 1..=32] = custom[..] {
        let within = &mut intervals[..h263_sizes_within(Size::new(width, height))];
        (within.iter_mut().filter(|it| **it == 0)).for_each(|it| *it = ticks as u8);
    }
    (intervals[0] > 0).then_some(intervals)
}
