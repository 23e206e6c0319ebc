//! The format of a recording's video, where that may differ from what the call sends.

use std::sync::Arc;

use formats::{Container, VideoCodec};
use msml::{Record, VideoWishes};
use video::coding::{Size, VideoLimits};

/// `None` if the pictures are stored as they come. `own` is the codec of the call or the conference.
pub(super) fn limits(record: &Record, own: VideoCodec, is_conference: bool) -> Option<VideoLimits> {
    // Clients name H.263 whatever the call has, so a file that is appended to may be in either.
    let named = record.format.video.filter(|_| !record.append);
    let codec = match named.unwrap_or(own) {
        _ if is_webm(record) => VideoCodec::Vp8,
        VideoCodec::Vp8 => VideoCodec::H264,
        other => other,
    };
    let wishes = &record.wishes;
    if codec == own && !is_conference && *wishes == VideoWishes::default() {
        return None;
    }
    let mut limits =
        VideoLimits::of_recording(codec, wishes.profile.as_deref(), wishes.level.as_deref());
    limits.size = match (wishes.width.map(u32::from), wishes.height.map(u32::from)) {
        (Some(width), Some(height)) => Some(Size::new(width, height)),
        (Some(width), None) => Some(Size::new(width, width * 3 / 4)),
        (None, Some(height)) => Some(Size::new(height * 4 / 3, height)),
        (None, None) => None,
    };
    limits.frame_rate = wishes.frames_per_second.map(f64::from);
    limits.kilobits = wishes.max_kilobits_per_second;
    Some(limits)
}

fn is_webm(record: &Record) -> bool {
    let has_extension = |uri: &Arc<str>| {
        let path = uri.split(['?', '#']).next().unwrap_or_default();
        path.to_ascii_lowercase().ends_with(".webm")
    };
    let of_both = record
        .format
        .container
        .filter(|it| matches!(it, Container::Mp4 | Container::ThreeGp | Container::WebM));
    match record.format.video_container.or(of_both) {
        Some(container) => container == Container::WebM,
        None => (record.video_dest.as_ref().or(record.dest.as_ref())).is_some_and(has_extension),
    }
}
