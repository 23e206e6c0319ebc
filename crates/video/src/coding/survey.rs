//! What a stream has turned out to be, from the pictures that have passed.

use std::time::Duration;

use formats::VideoCodec;

use super::Size;
use super::levels::Profile;
use crate::{Picture, Properties, h264};

/// Rates are counted over so long.
const WINDOW: Duration = Duration::from_secs(2);
/// A camera's peak is held against it for this many windows, or up to twice as many.
const WINDOWS_REMEMBERED: u32 = 15;
/// A file's times are exact, so this many pictures tell its frame rate.
const PICTURES_TO_TELL: u32 = 5;
const LARGEST_SINGLE_UNIT: usize = 1400;

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// Of the last key frame.
    pub(super) facts: Option<Facts>,
    is_of_file: bool,
    window: Window,
    windows: u32,
    /// The present one, and the one before.
    peaks: [Peak; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Facts {
    pub(super) codec: VideoCodec,
    pub(super) size: Size,
    pub(super) profile_and_level: Option<(Profile, u8)>,
    pub(super) has_h263_options: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Window {
    start: Duration,
    end: Duration,
    pictures: u32,
    bytes: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    pub(super) frame_rate: f64,
    pub(super) kilobits: f64,
    pub(super) has_large_unit: bool,
}

impl Survey {
    /// It never forgets a peak, since a file cannot be asked for the key frame that a change needs.
    pub fn of_file() -> Self {
        Self {
            is_of_file: true,
            ..Self::default()
        }
    }

    /// `None` before the first key frame.
    pub fn size(&self) -> Option<Size> {
        self.facts.map(|facts| facts.size)
    }

    pub fn codec(&self) -> Option<VideoCodec> {
        self.facts.map(|facts| facts.codec)
    }

    /// Returns whether this very picture may be ruled out where the last was not.
    pub fn note(&mut self, codec: VideoCodec, picture: &Picture) -> bool {
        let facts = picture.key.then(|| Facts::of(codec, picture)).flatten();
        let mut is_news = facts.is_some() && facts != self.facts;
        if is_news {
            *self = Self {
                facts,
                is_of_file: self.is_of_file,
                ..Self::default()
            };
        }
        self.count(picture);
        if codec == VideoCodec::H264
            && picture.data.len() > LARGEST_SINGLE_UNIT
            && !self.peaks[0].has_large_unit
            && h264::units(&picture.data).any(|unit| unit.len() > LARGEST_SINGLE_UNIT)
        {
            (self.peaks[0].has_large_unit, is_news) = (true, true);
        }
        is_news
    }

    pub(super) fn peak(&self) -> Peak {
        let [now, before] = self.peaks;
        Peak {
            frame_rate: now.frame_rate.max(before.frame_rate),
            kilobits: now.kilobits.max(before.kilobits),
            has_large_unit: now.has_large_unit || before.has_large_unit,
        }
    }

    fn count(&mut self, picture: &Picture) {
        if self.window.pictures == 0 || picture.time.abs_diff(self.window.start) >= WINDOW {
            self.window = Window {
                start: picture.time,
                ..Window::default()
            };
            self.windows = self.windows.wrapping_add(1);
            if !self.is_of_file && self.windows.is_multiple_of(WINDOWS_REMEMBERED) {
                self.peaks = [Peak::default(), self.peaks[0]];
            }
        }
        let (window, peak) = (&mut self.window, &mut self.peaks[0]);
        window.end = window.end.max(picture.time);
        window.pictures = window.pictures.saturating_add(1);
        window.bytes = window.bytes.saturating_add(picture.data.len());
        let is_telling =
            self.is_of_file && self.windows == 1 && window.pictures == PICTURES_TO_TELL;
        let span = if is_telling {
            window.end - window.start
        } else {
            WINDOW
        };
        let frame_rate = f64::from(window.pictures - 1) / span.as_secs_f64().max(0.001);
        peak.frame_rate = peak.frame_rate.max(frame_rate);
        peak.kilobits = (peak.kilobits).max(window.bytes as f64 / 125.0 / WINDOW.as_secs_f64());
    }
}

impl Facts {
    fn of(codec: VideoCodec, picture: &Picture) -> Option<Self> {
        let properties = Properties::of(codec, picture)?;
        let sps = (codec == VideoCodec::H264).then(|| h264::Sps::find(&picture.data));
        Some(Self {
            codec,
            size: Size::new(properties.width, properties.height),
            profile_and_level: sps.flatten().map(|sps| {
                let profile = Profile(sps.profile, sps.constraints);
                (profile, profile.level(sps.level))
            }),
            has_h263_options: codec == VideoCodec::H263 && properties.profile.is_none(),
        })
    }
}
