//! MP3, Ogg Opus and FLAC as we write them, and as ffmpeg and our own reader take them.

use std::time::Duration;

use formats::{Container, FormatHint};
use sound::file::PackedWriter;

use crate::support::*;

const KINDS: [(Container, &str); 3] = [
    (Container::Mp3, "mp3"),
    (Container::OggOpus, "opus"),
    (Container::Flac, "flac"),
];

fn ours(folder: &Folder, name: &str) -> f32 {
    let reader = open(&folder.get(name), FormatHint::default(), "").expect(name);
    let rate = reader.rate().0 as f32;
    read_all(reader).expect(name).len() as f32 / rate
}

#[test]
fn each_kind_plays_after_a_flush_and_can_be_cut_at_its_end() {
    let folder = Folder::new();
    for (container, name) in KINDS {
        let mut writer =
            PackedWriter::create(folder.file(name), container, NARROW, NARROW, 1).unwrap();
        let theirs = || {
            folder.ffmpeg_decodes(&format!(
                "-xerror -err_detect crccheck+explode -i {name} -ar 8000"
            ))
        };
        for (second, samples) in (1..).zip(speech().chunks(8000)) {
            writer.write(samples).unwrap();
            writer.flush().unwrap();
            assert_near(ours(&folder, name), second as f32, 0.4);
        }
        assert_near(level(&theirs()), level(&speech()), 1.5);
        writer.finish(Some(Duration::from_millis(2500))).unwrap();
        assert_near(theirs().len() as f32 / 8000.0, 2.6, 0.13);
        assert_near(ours(&folder, name), 2.6, 0.13);
        let codec = folder.run(&format!(
            "ffprobe -v error -show_entries stream=codec_name -of csv=p=0 {name}"
        ));
        assert!(codec.starts_with(name.as_bytes()));
    }
}

#[test]
fn two_channels_stay_apart() {
    let folder = Folder::new();
    let left = sines(&[(700.0, -10.0)], NARROW, 1000);
    let both: Vec<i16> = left.iter().flat_map(|&sample| [sample, 0]).collect();
    for (container, name) in KINDS {
        let mut writer =
            PackedWriter::create(folder.file(name), container, WIDE, NARROW, 2).unwrap();
        writer.write(&both).unwrap();
        writer.finish(None).unwrap();
        let side =
            |index| level(&folder.ffmpeg_decodes(&format!("-i {name} -af pan=mono|c0=c{index}")));
        assert_near(side(0), -10.0, 1.5);
        assert!(side(1) < -35.0, "{name}: {}", side(1));
    }
}

#[test]
fn flac_loses_nothing_of_speech_silence_or_the_loudest_noise() {
    let extremes = [i16::MIN, i16::MAX].repeat(1001);
    let sound = [
        speech().repeat(4),
        vec![0; 2000],
        noise(0.0, 3001),
        extremes,
    ]
    .concat();
    let folder = Folder::new();
    let mut writer =
        PackedWriter::create(folder.file("a"), Container::Flac, NARROW, NARROW, 1).unwrap();
    writer.write(&sound).unwrap();
    writer.finish(None).unwrap();
    assert!(folder.ffmpeg_decodes("-i a") == sound && folder.get("a").len() < sound.len() * 3 / 2);
    assert!(read_all(open(&folder.get("a"), FormatHint::default(), "").unwrap()).unwrap() == sound);
}
