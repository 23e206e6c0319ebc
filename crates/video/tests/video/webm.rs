//! VP8, WebM and still images.

use std::time::Duration;

use formats::{Container, SampleRate, VideoCodec, VideoPacking};
use video::{Depacketizer, Error, Writer};

use crate::ffmpeg::{self, SCENE, TONE, WEBM};
use crate::{assert_near, open, packets_of, pictures_of, sound_of};

/// By its crossings of zero.
fn periods_in(samples: &[i16]) -> usize {
    let loud: Vec<_> = samples
        .iter()
        .filter(|sample| sample.abs() > 1000)
        .collect();
    loud.windows(2)
        .filter(|pair| *pair[0] < 0 && *pair[1] > 0)
        .count()
}

#[test]
fn a_webm_is_read_with_opus_or_vorbis() {
    let vorbis = ffmpeg::make(&format!(
        "{SCENE} {TONE} -g 10 -c:v libvpx -deadline realtime -ac 2 -c:a libvorbis -live 1 -f webm"
    ));
    for file in [&WEBM[..], &vorbis] {
        let pictures = pictures_of(file).unwrap();
        assert_eq!(
            (pictures.len(), pictures.iter().filter(|it| it.key).count()),
            (30, 3)
        );
        let mut reader = open(file).unwrap();
        assert_near(reader.duration(), 2.0, 0.05);
        reader.seek(Duration::from_secs(1)).unwrap();
        let mut picture = Default::default();
        assert!(reader.next_picture(&mut picture).unwrap());
        assert_eq!(picture, pictures[10]);
        let periods = periods_in(&sound_of(file).unwrap());
        assert!((860..=900).contains(&periods), "{periods}");
    }
}

#[test]
fn ffmpeg_plays_what_is_recorded_as_webm_whether_finished_cut_or_abandoned() {
    let (pictures, wanted) = (
        pictures_of(&WEBM).unwrap(),
        ffmpeg::checksums("webm", &WEBM),
    );
    let tone =
        |n: usize| ((n as f64 * 440.0 / 8000.0 * std::f64::consts::TAU).sin() * 8000.0) as i16;
    let tone: Vec<_> = (0..16_000).map(tone).collect();
    for (ending, kept) in [
        (Some(None), 30),
        (Some(Some(Duration::from_secs(1))), 15),
        (None, 30),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (codec, rate) = (Some(VideoCodec::Vp8), Some(SampleRate::NARROW));
        let mut writer =
            Writer::create(file.reopen().unwrap(), Container::WebM, codec, rate).unwrap();
        for (pictures, sound) in pictures.chunks(6).zip(tone.chunks(3200)) {
            writer.write_sound(sound).unwrap();
            pictures
                .iter()
                .for_each(|it| writer.write_picture(it).unwrap());
            writer.flush().unwrap();
        }
        if let Some(keep) = ending {
            writer.finish(keep).unwrap();
        }
        let bytes = std::fs::read(file).unwrap();
        assert_eq!(ffmpeg::checksums("webm", &bytes), wanted[..kept]);
        let sound = ffmpeg::convert("webm", &bytes, "-vn -f s16le");
        let sound: Vec<_> = sound
            .chunks(2)
            .map(|it| i16::from_le_bytes([it[0], it[1]]))
            .collect();
        assert!(periods_in(&sound).abs_diff(440 * kept / 15) < 25);
        assert_eq!(pictures_of(&bytes).unwrap().len(), kept);
    }
}

#[test]
fn a_damaged_webm_never_panics() {
    for at in (0..700).chain((700..WEBM.len()).step_by(499)) {
        let mut file = WEBM.clone();
        file[at] = !file[at];
        assert!(pictures_of(&file).map_or(0, |all| all.len()) <= 140);
        assert!(pictures_of(&WEBM[..at]).map_or(0, |all| all.len()) <= 30);
        drop(video::SoundReader::open(std::io::Cursor::new(file)));
    }
}

#[test]
fn vp8_from_ffmpegs_packets_and_from_ours_is_put_together_whole() {
    let theirs = ffmpeg::camera(&format!("{SCENE} -g 10 -c:v libvpx -deadline realtime"));
    let gather = |packets: Vec<crate::Packet>| {
        let (mut depacketizer, mut pictures) =
            (Depacketizer::new(VideoPacking::Rfc7741, &[]), Vec::new());
        for it in packets {
            depacketizer.push(&it.payload, it.timestamp, it.marker, false, |picture, _| {
                pictures.push(picture.clone())
            });
        }
        pictures
    };
    let pictures = gather(theirs);
    assert_eq!(
        (pictures.len(), pictures.iter().filter(|it| it.key).count()),
        (30, 3)
    );
    let again = gather(packets_of(VideoPacking::Rfc7741, &pictures, 300));
    assert_eq!(crate::stream_of(&again), crate::stream_of(&pictures));
}

#[test]
fn an_image_is_one_picture_of_a_limited_size() {
    for codec in ["png", "mjpeg"] {
        let image = |size| {
            ffmpeg::make(&format!(
                "-f lavfi -i color=red:{size} -frames:v 1 -c:v {codec} -f image2pipe"
            ))
        };
        let reader = open(&image("320x200")).unwrap();
        let size = reader.properties().map(|it| (it.width, it.height));
        assert_eq!(
            (reader.codec(), size),
            (Some(VideoCodec::Still), Some((320, 200)))
        );
        assert!(matches!(open(&image("4100x16")), Err(Error::TooLarge(_))));
    }
}
