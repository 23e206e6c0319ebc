use std::time::Duration;

use formats::{AudioCodec, G726Packing, Law, SampleRate};
use opus_pure::{OggOpusWriter, OpusHead};
use proptest::prelude::*;
use sound::{Decoder, Encoder, Frame, g711, packet_duration};

use crate::support::*;

pub(crate) fn all_codecs() -> Vec<AudioCodec> {
    let mut codecs = vec![
        AudioCodec::G711(Law::Mu),
        AudioCodec::G711(Law::A),
        AudioCodec::G722,
        AudioCodec::L16(SampleRate(44_100)),
        AudioCodec::Opus,
        AudioCodec::FullbandOpus,
    ];
    for packing in [G726Packing::LowBitsFirst, G726Packing::HighBitsFirst] {
        codecs.extend((2..=5).map(|bits| AudioCodec::G726 { bits, packing }));
    }
    codecs
}

fn packets(codec: AudioCodec, samples: &[i16], ptime: Duration) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(codec);
    let encode = |samples| {
        let mut payload = Vec::new();
        encoder.encode(samples, &mut payload);
        payload
    };
    samples
        .chunks_exact(codec.sample_rate().samples_in(ptime))
        .map(encode)
        .collect()
}

fn decode(codec: AudioCodec, payloads: &[Vec<u8>]) -> Vec<i16> {
    let (mut decoder, mut samples) = (Decoder::new(codec), Vec::new());
    for payload in payloads {
        decoder.decode(payload, &mut samples).unwrap();
    }
    samples
}

#[test]
fn g711_decodes_every_code_as_sox_does_and_encodes_it_back() {
    let folder = Folder::new();
    let codes: Vec<u8> = (0..=255).collect();
    folder.put("codes", &codes);
    for (law, kind) in [(Law::Mu, "ul"), (Law::A, "al")] {
        let (mut samples, mut again) = (Vec::new(), Vec::new());
        g711::decode(law, &codes, &mut samples);
        assert_eq!(
            samples,
            folder.sox_decodes(&format!("-t {kind} -r 8000 codes"))
        );
        g711::encode(law, &samples, &mut again);
        let is_minus_zero = |code| law == Law::Mu && code == 0x7F;
        assert!(
            codes
                .iter()
                .zip(again)
                .all(|(&code, again)| code == again || is_minus_zero(code))
        );
    }
    assert_eq!(
        (g711::silence(Law::Mu), g711::silence(Law::A)),
        (0xFF, 0xD5)
    );
}

#[test]
fn g711_keeps_every_sample_within_half_a_step() {
    let samples: Vec<i16> = (i16::MIN..=i16::MAX).collect();
    for law in [Law::Mu, Law::A] {
        let (mut codes, mut again) = (Vec::new(), Vec::new());
        g711::encode(law, &samples, &mut codes);
        g711::decode(law, &codes, &mut again);
        for (sample, again) in samples.iter().zip(again) {
            assert!(
                sample.abs_diff(again) <= 8 + sample.unsigned_abs() / 31,
                "{sample} became {again}"
            );
        }
    }
}

#[test]
fn changing_law_equals_decoding_and_encoding() {
    for (from, to) in [(Law::Mu, Law::A), (Law::A, Law::Mu)] {
        let mut codes: Vec<u8> = (0..=255).collect();
        let (mut samples, mut wanted) = (Vec::new(), Vec::new());
        g711::decode(from, &codes, &mut samples);
        g711::encode(to, &samples, &mut wanted);
        g711::change_law(from, &mut codes);
        assert_eq!(codes, wanted);
    }
}

#[test]
fn a_frame_stays_encoded_until_its_samples_are_changed() {
    let mut frame = Frame::default();
    assert!(frame.is_silent() && frame.samples().is_empty() && frame.rate().is_none());
    frame.write_g711(Law::Mu).extend([0x7F, 0x80]);
    assert_eq!(frame.samples(), [0, 32124]);
    let mut copy = linear(&[1, 2, 3], WIDE);
    copy.copy_from(&frame);
    frame.samples_mut()[0] = 5;
    assert_eq!((frame.g711(), frame.rate()), (None, Some(NARROW)));
    assert_eq!(copy.g711(), Some((Law::Mu, &[0x7F, 0x80][..])));
    copy.write_g711(Law::Mu).push(0xFF);
    assert_eq!(copy.samples(), [0]);
}

#[test]
fn g722_equals_ffmpeg_bit_for_bit() {
    let folder = Folder::new();
    let samples = [
        speech(),
        noise(-15.0, 8000),
        vec![0; 1600],
        sines(&[(6000.0, -6.0)], WIDE, 500),
    ]
    .concat();
    folder.put_samples("in", &samples);
    let ours = packets(AudioCodec::G722, &samples, PERIOD);
    assert!(ours.concat() == folder.run("ffmpeg -f s16le -ar 16000 -i in -f g722 -"));
    folder.put("coded", &ours.concat());
    assert!(decode(AudioCodec::G722, &ours) == folder.ffmpeg_decodes("-f g722 -i coded"));
}

#[test]
fn g726_is_understood_by_ffmpeg_and_understands_it() {
    let (folder, speech) = (Folder::new(), speech());
    folder.put_samples("in", &speech);
    for (packing, name) in [
        (G726Packing::LowBitsFirst, "g726le"),
        (G726Packing::HighBitsFirst, "g726"),
    ] {
        // ffmpeg cannot judge 5 bits: its zeros leak by 2^-8 there, where G.726's UPB has 2^-9.
        for bits in 2..=4 {
            let codec = AudioCodec::G726 { bits, packing };
            folder.put("coded", &packets(codec, &speech, PERIOD).concat());
            let heard = folder.ffmpeg_decodes(&format!("-f {name} -code_size {bits} -i coded"));
            let theirs = folder.run(&format!(
                "ffmpeg -f s16le -ar 8000 -i in -code_size {bits} -f {name} -"
            ));
            folder.put("theirs", &theirs);
            let their_own =
                folder.ffmpeg_decodes(&format!("-f {name} -code_size {bits} -i theirs"));
            // ffmpeg's arithmetic is not quite the Recommendation's, which costs a little.
            let least = fidelity(&speech, &their_own) - 1.5;
            for copy in [heard, decode(codec, &[theirs])] {
                let fidelity = fidelity(&speech, &copy);
                assert!(
                    copy.len() == speech.len() && fidelity > least,
                    "{codec}: {fidelity} dB"
                );
            }
        }
    }
}

#[test]
fn each_further_bit_of_g726_improves_it() {
    let (speech, packing) = (speech(), G726Packing::LowBitsFirst);
    let fidelities = [2, 3, 4, 5].map(|bits| {
        let codec = AudioCodec::G726 { bits, packing };
        fidelity(&speech, &decode(codec, &packets(codec, &speech, PERIOD)))
    });
    assert!(
        fidelities.is_sorted_by(|less, more| less + 2.5 < *more),
        "{fidelities:?}"
    );
}

#[test]
fn l16_is_big_endian_and_refuses_half_a_sample() {
    let codec = AudioCodec::L16(WIDE);
    assert_eq!(packets(codec, &[0x0102; 320], PERIOD)[0][..2], [1, 2]);
    let error = Decoder::new(codec).decode(&[1, 2, 3], &mut Vec::new());
    assert_eq!(
        error.unwrap_err().to_string(),
        "the payload is not valid L16"
    );
    assert_eq!(packet_duration(codec, &[1, 2, 3]), None);
}

#[test]
fn every_codec_carries_speech_at_every_ptime() {
    let speech = &speech()[..26_460];
    for codec in all_codecs() {
        for ptime in (1..=6).map(|tens| Duration::from_millis(10 * tens)) {
            let packets = packets(codec, speech, ptime);
            assert!(
                packets
                    .iter()
                    .all(|each| packet_duration(codec, each) == Some(ptime)),
                "{codec} at {ptime:?}"
            );
            let copy = decode(codec, &packets);
            assert_eq!(
                copy.len(),
                packets.len() * codec.sample_rate().samples_in(ptime)
            );
            assert_near(level(&copy), level(speech), 1.5);
        }
    }
}

#[test]
fn ffmpeg_hears_a_wideband_tone_in_our_opus_of_30_ms() {
    let tone = sines(&[(6000.0, -15.0)], WIDE, 600);
    let mut ogg = OggOpusWriter::new(Vec::new(), OpusHead::new(1, WIDE.0).unwrap()).unwrap();
    for packet in packets(AudioCodec::Opus, &tone, Duration::from_millis(30)) {
        ogg.write_packet(&packet).unwrap();
    }
    let folder = Folder::new();
    folder.put("a.opus", &ogg.finish().unwrap());
    let heard = folder.ffmpeg_decodes("-i a.opus -af bandpass=f=6000:w=10 -ar 16000");
    assert_near(level(&heard[3200..8000]), -15.0, 3.0);
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_payload_is_refused_or_sounds_as_long_as_it_claims(
        payloads in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..200), 1..6),
    ) {
        for codec in all_codecs() {
            let mut decoder = Decoder::new(codec);
            for payload in &payloads {
                let mut samples = Vec::new();
                let outcome = decoder.decode(payload, &mut samples);
                let claimed = outcome.ok().and(packet_duration(codec, payload)).unwrap_or_default();
                prop_assert_eq!(codec.sample_rate().duration_of(samples.len()), claimed);
            }
        }
    }
}
