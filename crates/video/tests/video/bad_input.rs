//! Cut, damaged and foreign input gives an error, and never a panic.

use std::sync::LazyLock;
use std::time::Duration;

use formats::{Container, VideoCodec, VideoPacking};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use video::{Depacketizer, Error, Picture, Properties, Writer};

use crate::ffmpeg::{self, BARE_H263, H263, MP4, SCENE, TONE, clip};
use crate::recording::{KINDS, finish, record};
use crate::{open, packets_of, pictures_of, sound_of};

fn recording(container: Container, codec: VideoCodec) -> Vec<u8> {
    finish(record(container, codec, &clip(codec)[..3], 1), None)
}

fn replace(file: &[u8], old: &[u8; 4], new: &[u8; 4]) -> Vec<u8> {
    let offset = file.windows(4).position(|window| window == old).unwrap();
    [&file[..offset], new, &file[offset + 4..]].concat()
}

#[test]
fn a_cut_file_says_so() {
    let index_last = ffmpeg::make(&format!("{SCENE} {H263} -f 3gp"));
    let (vid, mp4) = (
        recording(Container::Vid, VideoCodec::H264),
        recording(Container::Mp4, VideoCodec::H264),
    );
    for file in [&*MP4, &*BARE_H263, &index_last, &vid, &mp4] {
        for length in [0, 5, file.len() / 2, file.len() - 30] {
            let outcome = pictures_of(&file[..length]).map(|pictures| pictures.len());
            assert!(
                matches!(outcome, Err(Error::CutShort)),
                "{outcome:?} at {length}"
            );
        }
    }
}

#[test]
fn a_codec_that_we_lack_is_named() {
    let mpeg4 = ffmpeg::make(&format!("{SCENE} -c:v mpeg4 -f mp4"));
    assert_eq!(
        pictures_of(&mpeg4).unwrap_err().to_string(),
        "the codec MPEG-4 Visual is not supported"
    );

    let amr = replace(&MP4, b"mp4a", b"sawp");
    assert_eq!(
        sound_of(&amr).unwrap_err().to_string(),
        "the codec AMR-WB+ is not supported"
    );
    assert_eq!(pictures_of(&amr).unwrap().len(), 30);

    let odd = replace(
        &recording(Container::Vid, VideoCodec::H264),
        b"s264",
        b"a\n\0b",
    );
    assert_eq!(
        pictures_of(&odd).unwrap_err().to_string(),
        r"the codec 'a\n\x00b' is not supported"
    );
    assert!(matches!(
        pictures_of(b"This is a letter."),
        Err(Error::UnknownFormat)
    ));
}

#[test]
fn a_fragment_cannot_claim_endless_samples() {
    let mut file = recording(Container::Mp4, VideoCodec::H264);
    let trun = file
        .windows(4)
        .position(|window| window == b"trun")
        .unwrap();
    file[trun + 4..trun + 12].copy_from_slice(&[0, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0xFF]);
    assert!(matches!(open(&file), Err(Error::TooLarge(_))));
}

static FILES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let mut files = KINDS
        .map(|(container, codec)| recording(container, codec))
        .to_vec();
    for options in [
        "-movflags faststart -f mp4",
        "-movflags frag_keyframe -f mp4",
        "-c:a pcm_mulaw -movflags faststart -f mov",
    ] {
        files.push(ffmpeg::make(&format!(
            "{SCENE} {TONE} -t 0.3 -s 32x32 -c:v libx264 {options}"
        )));
    }
    files
});

const PACKINGS: &[VideoPacking] = &[
    VideoPacking::Rfc2190,
    VideoPacking::Rfc4629,
    VideoPacking::Rfc6184,
];

fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![Just(0), Just(1), Just(0x7F), Just(0xFF), any::<u8>()]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(263), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_gives_pictures_or_a_cause(
        file in any::<Index>(),
        changes in vec((prop_oneof![0..64usize, 0..1600usize, 4096..4400usize, 0..9000usize], byte()), 1..6),
    ) {
        let mut file = file.get(&FILES).clone();
        for (offset, value) in changes {
            let offset = offset % file.len();
            file[offset] = value;
        }
        let seek = open(&file).and_then(|mut reader| reader.seek(Duration::from_millis(100)));
        for outcome in [seek, pictures_of(&file).map(drop), sound_of(&file).map(drop)] {
            prop_assert!(!matches!(outcome, Err(Error::Io(_))));
        }
    }

    #[test]
    fn whatever_damaged_packets_give_can_be_sent_on_and_recorded(
        packing in select(PACKINGS),
        changes in vec((any::<Index>(), prop_oneof![0..16usize, 0..200usize], byte(), any::<bool>()), 1..8),
    ) {
        static CLIPS: LazyLock<[Vec<Picture>; 2]> = LazyLock::new(|| [clip(VideoCodec::H263), clip(VideoCodec::H264)]);
        let codec = packing.codec();
        let mut packets = packets_of(packing, &CLIPS[codec as usize][10..12], 1400);
        for (packet, offset, value, cut) in changes {
            let payload = &mut packet.get_mut(&mut packets).payload;
            match payload.get_mut(offset) {
                Some(old) if !cut => *old = value,
                _ => payload.truncate(offset),
            }
        }
        let mut depacketizer = Depacketizer::new(packing, &[]);
        let mut pictures = Vec::new();
        for packet in packets {
            depacketizer.push(&packet.payload, packet.timestamp, packet.marker, false, |picture, _| pictures.push(picture.clone()));
        }
        prop_assert!(packets_of(packing, &pictures, 200).iter().all(|packet| packet.payload.len() <= 200));
        for picture in &pictures {
            prop_assert!(Properties::of(codec, picture).is_none_or(|found| found.width <= 0xFFFF));
        }
        for container in [Container::Vid, Container::Headerless, Container::Mp4] {
            let mut writer = Writer::create(tempfile::tempfile().unwrap(), container, Some(codec), None).unwrap();
            let written = pictures.iter().try_for_each(|picture| writer.write_picture(picture));
            prop_assert!(written.and_then(|()| writer.finish(None)).is_ok(), "{container:?}");
        }
    }
}
