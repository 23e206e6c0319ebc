//! Files as people really keep them: joined, unfinished, unnamed, still arriving, and jumped about in.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::LazyLock;
use std::time::Duration;

use formats::{FormatHint, SampleRate};
use proptest::prelude::*;
use sound::Resampler;
use sound::file::{Clues, Error, Reader};

use crate::support::*;

/// A name, and how ffmpeg makes it.
const KINDS: [(&str, &str); 15] = [
    ("a.mp3", ""),
    ("bare.mp3", "-write_xing 0 -id3v2_version 0"),
    ("a.aac", ""),
    ("a.opus", ""),
    ("vorbis.ogg", "-c:a libvorbis"),
    ("flac.ogg", "-c:a flac"),
    ("opus.webm", "-ac 2"),
    ("vorbis.webm", "-c:a libvorbis"),
    ("unsized.webm", "-live 1"),
    ("a.wav", ""),
    ("ima.wav", "-c:a adpcm_ima_wav"),
    ("a.flac", ""),
    ("a.aiff", ""),
    ("a.g722", ""),
    ("a.sln16", "-f s16le"),
];
/// The kinds before this one can be joined end to end.
const JOINABLE: usize = 11;
const SECONDS: [f64; 4] = [400.0, 700.0, 1100.0, 1700.0];

/// Each kind, with a second of each of the four tones.
static FILES: LazyLock<Vec<(&str, Vec<u8>)>> = LazyLock::new(|| made(&SECONDS, "", &KINDS));

fn made<'a>(tones: &[f64], options: &str, kinds: &[(&'a str, &str)]) -> Vec<(&'a str, Vec<u8>)> {
    let folder = Folder::new();
    let second = |&hertz: &f64| sines(&[(hertz, -10.0)], WIDE, 1000);
    folder.put_samples("in", &tones.iter().flat_map(second).collect::<Vec<_>>());
    let output = |(name, own): &(&str, &str)| format!(" {options} {own} {name}");
    let outputs: String = kinds.iter().map(output).collect();
    folder.run(&format!("ffmpeg -f s16le -ar 16000 -i in {outputs}"));
    (kinds.iter().map(|&(name, _)| (name, folder.get(name)))).collect()
}

fn reader_of(name: &str, bytes: &[u8]) -> Reader {
    open(
        bytes,
        FormatHint::default(),
        name.rsplit('.').next().unwrap(),
    )
    .expect(name)
}

/// The tone in the middle of each second, to the nearest 100 Hz, and the length in seconds.
fn tones(reader: Reader) -> (Vec<f64>, f32) {
    let rate = reader.rate().0 as usize;
    let sound = read_all(reader).unwrap();
    let hertz = |second: &[i16]| {
        let middle = second.get(rate * 2 / 5..rate * 3 / 5)?.windows(2);
        let rises = middle.filter(|pair| pair[0] < 0 && pair[1] >= 0).count();
        Some((rises as f64 / 20.0).round() * 100.0)
    };
    let length = sound.len() as f32 / rate as f32;
    (sound.chunks(rate).filter_map(hertz).collect(), length)
}

#[test]
fn files_joined_end_to_end_play_to_the_true_end_even_at_another_rate() {
    let others = made(&[2300.0], "-ar 48000 -ac 2", &KINDS[..JOINABLE]);
    for ((name, first), (_, second)) in FILES.iter().zip(others) {
        let joined = [&first[..], &second].concat();
        let reader = reader_of(name, &joined);
        if *name != "unsized.webm" {
            assert_near(reader.duration().expect(name).as_secs_f32(), 5.0, 0.2);
        }
        let (heard, length) = tones(reader);
        assert_eq!(heard, [400.0, 700.0, 1100.0, 1700.0, 2300.0], "{name}");
        assert_near(length, 5.0, 0.2);

        let mut reader = reader_of(name, &joined.repeat(2));
        reader.skip(Duration::from_secs(8)).unwrap();
        assert_eq!(tones(reader).0[..2], [1700.0, 2300.0], "{name}");
        let cut = read_all(reader_of(name, &joined[..joined.len() - second.len() / 3]));
        let has_no_length = ["bare.mp3", "a.aac"].contains(name);
        assert!(has_no_length || cut.is_err(), "{name}");
    }
}

#[test]
fn a_jump_lands_in_its_place_and_one_past_the_end_ends_the_sound() {
    for (name, bytes) in FILES.iter() {
        let mut reader = reader_of(name, bytes);
        reader.skip(Duration::from_secs(2)).unwrap();
        let (heard, length) = tones(reader);
        assert_eq!(heard, [1100.0, 1700.0], "{name}");
        assert_near(length, 2.0, 0.15);
        let mut reader = reader_of(name, bytes);
        reader.skip(Duration::from_secs(3600)).unwrap();
        assert!(read_all(reader).unwrap().is_empty(), "{name}");
    }
}

#[test]
fn a_jump_does_not_decode_what_it_passes() {
    let (_, bare) = &FILES[1];
    // This side information is impossible, so that decoding the second tenth fails.
    let mut bytes = bare.repeat(10);
    let headers = (bare.len()..2 * bare.len()).filter(|&at| bytes[at..].starts_with(&bare[..3]));
    for at in headers.collect::<Vec<_>>() {
        bytes[at + 5..at + 13].fill(0xFF);
    }
    assert!(read_all(reader_of("a.mp3", &bytes)).is_err());
    let mut reader = reader_of("a.mp3", &bytes);
    reader.skip(Duration::from_secs(36)).unwrap();
    assert!(tones(reader).1 > 4.0);
}

/// Gives what has arrived in small pieces, and then fails, unless that is the whole.
struct Arriving(Cursor<Vec<u8>>, bool);

impl Read for Arriving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (&mut self.0).take(333).read(buffer)? {
            0 if !self.1 => Err(io::ErrorKind::TimedOut.into()),
            count => Ok(count),
        }
    }
}

impl Seek for Arriving {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::End(_) => Err(io::ErrorKind::Unsupported.into()),
            to => self.0.seek(to),
        }
    }
}

fn arriving(name: &str, bytes: &[u8], is_whole: bool) -> Reader {
    let clues = Clues {
        extension: name.rsplit('.').next(),
        ..Clues::default()
    };
    Reader::open_with(Arriving(Cursor::new(bytes.into()), is_whole), &clues).expect(name)
}

#[test]
fn sound_that_is_still_arriving_is_read_as_far_as_it_has_come() {
    for (name, bytes) in FILES.iter() {
        assert_eq!(tones(arriving(name, bytes, true)).0, SECONDS, "{name}");
        let mut reader = arriving(name, &bytes[..bytes.len() * 9 / 10], false);
        let mut sound = Vec::new();
        while let Ok(more) = reader.read(&mut sound) {
            assert!(more, "{name} has ended well");
        }
        assert!(sound.len() > reader.rate().0 as usize, "{name}");
    }
}

#[test]
fn a_wavs_size_is_a_placeholder_if_it_is_0_or_100_mb_past_the_end() {
    let (_, wav) = &FILES[9];
    let at = wav.windows(4).position(|id| id == b"data").unwrap() + 4;
    let present = (wav.len() - at - 4) as u32;
    for (size, plays) in [
        (0, true),
        (present + 100_000_000, true),
        (u32::MAX, true),
        (present + 99_999_998, false),
        (present + 2, false),
    ] {
        let mut bytes = wav.clone();
        bytes[at..at + 4].copy_from_slice(&size.to_le_bytes());
        let at_once = open(&bytes, FormatHint::default(), "").and_then(read_all);
        for outcome in [at_once, read_all(arriving("", &bytes, true))] {
            match outcome {
                Ok(sound) => assert!(plays && sound.len() == 64_000, "{size}"),
                Err(error) => assert!(!plays && matches!(error, Error::CutShort), "{size}"),
            }
        }
    }
}

#[test]
fn gsm_linear_and_aiff_files_decode_as_sox_has_them() {
    let folder = Folder::new();
    folder.put_samples("in.s16", &speech());
    for (name, options) in [
        ("a.gsm", ""),
        ("gsm.wav", "-e gsm"),
        ("a.sln", ""),
        ("a.aiff", "-b 24 -r 22050"),
        ("a.aifc", ""),
    ] {
        folder.run(&format!("sox -D -r 8000 in.s16 {options} {name}"));
        let (ours, theirs) = (reader_of(name, &folder.get(name)), folder.sox_decodes(name));
        let ours = read_all(ours).unwrap();
        assert!(
            ours.len() == theirs.len()
                && (ours == theirs || name == "a.aiff" && fidelity(&theirs, &ours) > 60.0),
            "{name}"
        );
    }
}

#[test]
fn headerless_sound_is_known_by_its_content_type_unless_its_name_says_otherwise() {
    let raw = |options| made(&[700.0], options, &[("raw", "")]).remove(0).1;
    for (options, extension, media_type) in [
        ("-f mulaw -ar 8000", None, "audio/basic"),
        ("-f alaw -ar 16000", None, "Audio/X-ALaw; rate=16000"),
        ("-f s16be -ac 2", None, "audio/L16;rate=16000;channels=2"),
        (
            "-f s16le -ar 24000",
            Some("php"),
            "audio/L16;codec=pcm;rate=24000",
        ),
        ("-f g722", None, "audio/G722"),
        ("-f alaw -ar 8000", Some("alaw"), "audio/basic"),
    ] {
        let clues = Clues {
            extension,
            media_type: Some(media_type),
            ..Clues::default()
        };
        let reader = Reader::open_with(Cursor::new(raw(options)), &clues).unwrap();
        assert_eq!(tones(reader), (vec![700.0], 1.0), "{media_type}");
    }
}

#[test]
fn a_web_page_is_never_played_and_is_named() {
    let pages: [(&[u8], &str); 6] = [
        (b"\r\n<!DOCTYPE html><p>Caf\xE9: please sign in", "HTML"),
        (b"\xEF\xBB\xBF<?xml version='1.0'?><Error/>", "XML"),
        (b"\xFF\xFE<\0h\0t\0m\0l\0>\0", "HTML"),
        (b"{\"error\": \"quota\"}", "JSON"),
        (b" [\n]", "JSON"),
        (b"Access denied\n", "text"),
    ];
    for (page, what) in pages {
        let error = open(page, FormatHint::default(), "ulaw").err().unwrap();
        assert!(error.to_string().contains(what), "{error}");
    }
    // Loud mu-law and silent A-law are printable too.
    for sound in [
        b"<;<>AGO\xCF\xC7\xC1\xBE\xBC\xBB\xBC".repeat(99),
        b"U".repeat(999),
    ] {
        assert!(open(&sound, FormatHint::default(), "ulaw").is_ok());
    }
}

#[test]
fn a_rate_that_shares_no_factor_with_the_calls_is_resampled_in_short_blocks() {
    let (odd, mut sound) = (SampleRate(767_999), Vec::new());
    let mut resampler = Resampler::new(odd, NARROW);
    resampler.push(&sines(&[(700.0, -10.0)], odd, 200), &mut sound);
    assert!(sound.len() > 1000, "{}", sound.len());
    assert!(fidelity(&sines(&[(700.0, -10.0)], NARROW, 200), &sound) > 25.0);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damage_anywhere_gives_an_error_or_a_bounded_sound(
        index in any::<prop::sample::Index>(),
        faults in prop::collection::vec((0..700usize, any::<bool>(), any::<u8>()), 1..6),
        seconds in 0..5u64,
    ) {
        let (name, bytes) = index.get(&FILES);
        let mut bytes = bytes[..bytes.len().min(8000)].to_vec();
        for (place, is_early, byte) in faults {
            let place = if is_early { place } else { place * 11 } % bytes.len();
            bytes[place] = byte;
        }
        let sound = open(&bytes, FormatHint::default(), name).and_then(|mut reader| {
            reader.duration();
            reader.skip(Duration::from_secs(seconds))?;
            read_all(reader)
        });
        prop_assert!(sound.map_or(0, |sound| sound.len()) < 2_000_000);
    }
}
