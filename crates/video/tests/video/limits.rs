//! What a viewer's SDP rules out, and what it gets instead.

use formats::{KeyFrameRequest, PayloadType, VideoFormat, VideoPacking};
use video::coding::{Encoding, Size, Survey, VideoLimits};

use crate::ffmpeg;
use VideoPacking::*;

fn limits(packing: VideoPacking, fmtp: &str, kilobits: Option<u32>) -> VideoLimits {
    VideoLimits::of_sdp(&format(packing, fmtp, kilobits))
}

fn format(packing: VideoPacking, fmtp: &str, kilobits: Option<u32>) -> VideoFormat {
    VideoFormat {
        packing,
        payload_type: PayloadType(96),
        accepted: Vec::new(),
        key_frame_request: KeyFrameRequest::Pli,
        parameter_sets: Vec::new(),
        parameters: fmtp.into(),
        kilobits,
        feedback: Default::default(),
        frame_rate: None,
        largest_picture: None,
    }
}

fn survey(file: &[u8]) -> Survey {
    let (codec, mut survey) = (
        crate::open(file).unwrap().codec().unwrap(),
        Survey::of_file(),
    );
    for picture in crate::pictures_of(file).unwrap() {
        survey.note(codec, &picture);
    }
    survey
}

#[test]
fn a_stream_is_ruled_out_by_the_first_limit_that_it_breaks() {
    let files = [
        &ffmpeg::BARE_H263,
        &ffmpeg::BARE_H264,
        &ffmpeg::MP4,
        &ffmpeg::WEBM,
    ];
    let [h263, baseline, high, vp8] = &files.map(|file| survey(file));
    for (stream, packing, fmtp, kilobits, wanted) in [
        (h263, Rfc2190, "", None, None),
        (h263, Rfc2190, "CIF=2", None, None),
        (h263, Rfc2190, "QCIF=3 SQCIF=1", None, Some("frame rate")),
        (h263, Rfc4629, "SQCIF=1", None, Some("size")),
        (h263, Rfc2190, "QCIF=1", Some(32), Some("bit rate")),
        (h263, Rfc6184, "", None, Some("codec")),
        (baseline, Rfc6184, "profile-level-id=42e01f", None, None),
        (baseline, Rfc6184, "profile-level-id=4d001f", None, None),
        (baseline, Rfc6184, "profile-level-id=640c1f", None, None),
        (baseline, Rfc6184Single, "", None, Some("packet size")),
        (
            high,
            Rfc6184,
            "profile-level-id=42e01f",
            None,
            Some("profile"),
        ),
        (
            high,
            Rfc6184,
            "profile-level-id=4d001f",
            None,
            Some("profile"),
        ),
        (high, Rfc6184, "profile-level-id=64001f", None, None),
        (vp8, Rfc7741, "max-fs=99;max-fr=15", None, None),
        (vp8, Rfc7741, "max-fs=48", None, Some("size")),
        (vp8, Rfc7741, "max-fr=10", None, Some("frame rate")),
    ] {
        assert_eq!(
            limits(packing, fmtp, kilobits).objection(stream),
            wanted,
            "{fmtp}"
        );
    }
}

#[test]
fn an_encoding_keeps_the_pictures_shape_within_the_level_and_the_bandwidth() {
    let wide = Size::new(1280, 720);
    let within = |packing, fmtp, kilobits| Encoding::within(&limits(packing, fmtp, kilobits), wide);
    let full = within(Rfc6184, "profile-level-id=42e01f", None);
    assert_eq!((full.size, full.level), (wide, 31));
    assert_eq!(full, within(Rfc6184, "profile-level-id=640032", None));
    let least = within(Rfc6184, "profile-level-id=42e00a", None);
    assert!(least.size.macroblocks() <= 99 && least.level == 10 && least.kilobits <= 64);
    assert!(f64::from(least.size.macroblocks()) / least.interval.as_secs_f64() < 1486.0);
    assert!((least.size.width * 9).abs_diff(least.size.height * 16) < 32);
    assert!(within(Rfc7741, "", Some(200)).kilobits <= 180);
    let old = within(Rfc2190, "QCIF=3", None);
    assert_eq!((old.size, old.interval.as_millis()), (Size::QCIF, 100));
}

#[test]
fn a_level_a_custom_size_and_the_attributes_of_the_medium_limit_h263_too() {
    let attributes = VideoFormat {
        frame_rate: Some(5),
        largest_picture: Some((320, 240)),
        ..format(Rfc4629, "", None)
    };
    for (limits, frame_rate) in [
        (limits(Rfc4629, "profile=0;level=10", None), 15.0),
        (limits(Rfc4629, "CUSTOM=200,150,3", None), 10.0),
        (VideoLimits::of_sdp(&attributes), 5.0),
    ] {
        let encoding = Encoding::within(&limits, Size::CIF);
        assert_eq!(
            (
                encoding.size,
                encoding.interval.as_secs_f64().recip().round()
            ),
            (Size::QCIF, frame_rate)
        );
    }
}
