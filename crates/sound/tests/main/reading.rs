use std::sync::LazyLock;
use std::time::Duration;

use formats::{Container, Encoding, FormatHint, Law, SampleRate};
use proptest::prelude::*;
use sound::file::Error;
use sound::g711;

use crate::support::*;

/// A file's name, how ffmpeg or SoX makes it, and the fidelity in dB that its codec leaves.
const BY_FFMPEG: [(&str, &str, f32); 17] = [
    ("stereo.wav", "-af pan=stereo|c0=c0|c1=c0", 80.0),
    ("s24.wav", "-c:a pcm_s24le -metadata title=odd", 80.0),
    ("s64.wav", "-c:a pcm_s64le", 80.0),
    ("f32.wav", "-c:a pcm_f32le", 80.0),
    ("u8.wav", "-c:a pcm_u8", 25.0),
    ("alaw.wav", "-c:a pcm_alaw", 30.0),
    ("rf64.wav", "-rf64 always", 80.0),
    (
        "ima.wav",
        "-c:a adpcm_ima_wav -af pan=stereo|c0=c0|c1=c0",
        20.0,
    ),
    ("ms.wav", "-c:a adpcm_ms", 20.0),
    ("ulaw.au", "-c:a pcm_mulaw", 30.0),
    ("s24.au", "-c:a pcm_s24be", 80.0),
    ("plain.mp3", "-b:a 64k", 20.0),
    ("untagged-mp3.wav", "-b:a 64k -id3v2_version 0 -f mp3", 20.0),
    ("lossless.flac", "-af pan=stereo|c0=c0|c1=c0", 80.0),
    ("flac.ogg", "-c:a flac", 80.0),
    ("vorbis.ogg", "-c:a libvorbis", 15.0),
    ("s8.au", "-c:a pcm_s8", 25.0),
];
const BY_SOX: [(&str, &str, f32); 4] = [
    ("rifx.wav", "-B", 80.0),
    ("rifx24.wav", "-B -b 24 -c 3", 80.0),
    ("f64.wav", "-e float -b 64", 80.0),
    ("sox-ima.wav", "-e ima-adpcm", 20.0),
];

struct Sample {
    name: &'static str,
    bytes: Vec<u8>,
    fidelity: f32,
}

fn original() -> Vec<i16> {
    sines(&[(440.0, -10.0), (1130.0, -16.0)], WIDE, 2500)
}

fn folder_with_original() -> Folder {
    let folder = Folder::new();
    folder.put_samples("in.s16", &original());
    folder
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let folder = folder_with_original();
    let outputs = BY_FFMPEG
        .map(|(name, options, _)| format!("{options} {name}"))
        .join(" ");
    folder.run(&format!("ffmpeg -f s16le -ar 16000 -i in.s16 {outputs}"));
    for (name, options, _) in BY_SOX {
        folder.run(&format!("sox -D -r 16000 in.s16 {options} {name}"));
    }
    let sample = |(name, _, fidelity)| Sample {
        name,
        bytes: folder.get(name),
        fidelity,
    };
    BY_FFMPEG.into_iter().chain(BY_SOX).map(sample).collect()
});

fn headerless(encoding: Encoding) -> FormatHint {
    FormatHint {
        container: Some(Container::Headerless),
        encoding: Some(encoding),
        ..FormatHint::default()
    }
}

fn read(bytes: &[u8]) -> Result<Vec<i16>, Error> {
    read_all(open(bytes, FormatHint::default(), "wav")?)
}

#[test]
fn files_are_known_by_their_content_whatever_the_hint_says() {
    let original = original();
    for Sample {
        name,
        bytes,
        fidelity: least,
    } in SAMPLES.iter()
    {
        let reader = open(bytes, headerless(Encoding::G711(Law::Mu)), "vox").expect(name);
        assert_eq!((reader.rate(), reader.law()), (WIDE, None), "{name}");
        assert_near(reader.duration().expect(name).as_secs_f32(), 2.5, 0.07);
        let copy = read_all(reader).expect(name);
        assert_near(copy.len() as f32, 40_000.0, 1100.0);
        let fidelity = fidelity(&original, &copy);
        assert!(fidelity > *least, "{name}: {fidelity} dB");
    }
}

#[test]
fn files_that_were_written_to_a_pipe_are_read_to_their_end() {
    let folder = folder_with_original();
    let ffmpeg = |options| folder.run(&format!("ffmpeg -f s16le -ar 16000 -i in.s16 {options} -"));
    let sox = folder.run("sox -r 16000 in.s16 -t wav - silence 0");
    for bytes in [
        ffmpeg("-f wav"),
        ffmpeg("-rf64 always -f wav"),
        ffmpeg("-f au"),
        ffmpeg("-f flac"),
        sox,
    ] {
        assert!(read(&bytes).unwrap() == original());
    }
    for options in [
        "-f mp3",
        "-ar 44100 -q:a 5 -f mp3",
        "-c:a libmp3lame -f wav",
        "-f opus",
    ] {
        let reader = open(&ffmpeg(options), FormatHint::default(), "").expect(options);
        let (rate, copy) = (reader.rate(), read_all(reader).expect(options));
        assert_near(rate.duration_of(copy.len()).as_secs_f32(), 2.55, 0.1);
        assert_near(level(&copy), level(&original()), 1.0);
    }
}

#[test]
fn a_file_that_is_cut_short_says_so() {
    let opus = folder_with_original().run("ffmpeg -f s16le -ar 16000 -i in.s16 -f opus -");
    let samples = SAMPLES.iter().map(|each| (each.name, &each.bytes));
    for (name, bytes) in samples.chain([("opus", &opus)]) {
        for length in [bytes.len() * 4 / 5, bytes.len() / 2] {
            let outcome = read(&bytes[..length]).map(|samples| samples.len());
            assert!(
                matches!(outcome, Err(Error::CutShort)),
                "{name} at {length}: {outcome:?}"
            );
        }
        assert!(read(&bytes[..30]).is_err(), "{name}");
    }
}

#[test]
fn g711_at_8_khz_is_given_bit_for_bit() {
    let (folder, codes) = (
        Folder::new(),
        (0..=255).cycle().take(20_001).collect::<Vec<u8>>(),
    );
    folder.put("in", &codes);
    let wav = folder.run("ffmpeg -f mulaw -ar 8000 -i in -c copy -f wav -");
    for (bytes, extension) in [(&wav, "wav"), (&codes, "ULAW")] {
        let (mut reader, mut copy) = (
            open(bytes, FormatHint::default(), extension).unwrap(),
            Vec::new(),
        );
        assert_eq!(reader.law(), Some(Law::Mu));
        while reader.read_g711(&mut copy).unwrap() {}
        assert!(copy == codes);
    }
}

#[test]
fn headerless_sound_takes_its_codec_and_rate_from_the_hint() {
    let folder = folder_with_original();
    let kinds = [
        (Encoding::G711(Law::A), "al"),
        (Encoding::Pcm8, "u8"),
        (Encoding::Pcm16, "s16"),
        (Encoding::DialogicAdpcm, "vox"),
    ];
    for (encoding, kind) in kinds {
        folder.run(&format!("sox -r 10000 in.s16 out.{kind}"));
        let hint = FormatHint {
            rate: Some(SampleRate(10_000)),
            ..headerless(encoding)
        };
        let reader = open(&folder.get(&format!("out.{kind}")), hint, "ulaw").unwrap();
        assert_eq!(reader.duration(), Some(Duration::from_secs(4)));
        assert!(
            read_all(reader).unwrap() == folder.sox_decodes(&format!("-r 10000 out.{kind}")),
            "{kind}"
        );
    }
}

#[test]
fn mu_law_that_looks_like_mp3_frames_is_still_mu_law() {
    // A faint tone, whose period goes a whole number of times into the length of such a frame.
    let codes = [0xFF, 0xF3, 0xE8, 0xF3, 0xFF, 0x73, 0x68, 0x73].repeat(1000);
    let mut samples = Vec::new();
    g711::decode(Law::Mu, &codes, &mut samples);
    assert!(read_all(open(&codes, FormatHint::default(), "ulaw").unwrap()).unwrap() == samples);
}

#[test]
fn a_file_that_cannot_be_read_gets_its_cause() {
    let cause =
        |bytes: &[u8], hint, extension| open(bytes, hint, extension).err().unwrap().to_string();
    let wav_hint = FormatHint {
        container: Some(Container::Wav),
        ..headerless(Encoding::Pcm16)
    };
    let none = FormatHint::default();
    assert!(cause(&[1; 500], none, "pcm").contains("format attribute"));
    assert_eq!(
        cause(&[1; 500], wav_hint, "wav"),
        "the file is damaged: it has no WAV header"
    );
    assert_eq!(cause(b"", none, "mp3"), "the file is damaged: it is empty");
    let mut odd = SAMPLES[0].bytes.clone();
    odd[20..22].copy_from_slice(&[0x61, 1]);
    assert!(cause(&odd, none, "wav").contains("format tag 0x0161"));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_header_gives_an_error_or_a_bounded_sound(
        index in any::<prop::sample::Index>(),
        faults in prop::collection::vec((4..120usize, prop_oneof![Just(0), Just(255), any::<u8>()]), 1..5),
    ) {
        let mut bytes = index.get(&SAMPLES).bytes.clone();
        for (place, byte) in faults {
            bytes[place] = byte;
        }
        let mut samples = Vec::new();
        let outcome = open(&bytes, FormatHint::default(), "wav").and_then(|mut reader| {
            reader.duration();
            reader.read(&mut samples)
        });
        prop_assert_eq!(outcome.unwrap_or(false), !samples.is_empty());
        prop_assert!(samples.len() < 200_000);
    }
}
