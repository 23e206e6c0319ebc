use formats::{AudioCodec, Law};
use sound::{Concealer, Decoder, Encoder, dbm0, power};

use crate::support::*;

const VOWEL: [(f64, f64); 3] = [(137.0, -15.0), (274.0, -18.0), (685.0, -22.0)];

fn conceal(concealer: &mut Concealer, count: usize) -> Vec<i16> {
    let mut samples = Vec::new();
    concealer.conceal(count, &mut samples);
    samples
}

#[test]
fn a_lost_packet_of_a_vowel_is_continued_in_phase() {
    for rate in [NARROW, WIDE] {
        let (vowel, length) = (sines(&VOWEL, rate, 120), rate.samples_in(PERIOD));
        let mut concealer = Concealer::new(rate);
        vowel[..5 * length]
            .chunks(length)
            .for_each(|each| concealer.heard(each));
        let made_up = [
            conceal(&mut concealer, length / 2),
            conceal(&mut concealer, length / 2),
        ];
        assert!(fidelity(&vowel[5 * length..], &made_up.concat()) > 15.0);
    }
}

#[test]
fn g711_that_was_heard_is_concealed_like_its_samples() {
    let (mut encoded, mut decoded) = (Concealer::new(NARROW), Concealer::new(NARROW));
    for samples in sines(&VOWEL, NARROW, 100).chunks(160) {
        let mut frame = mu_law(samples);
        encoded.heard_g711(Law::Mu, frame.g711().unwrap().1);
        decoded.heard(frame.samples());
    }
    assert_eq!(conceal(&mut encoded, 320), conceal(&mut decoded, 320));
}

#[test]
fn a_long_loss_fades_to_silence_and_sound_returns_without_a_click() {
    let mut concealer = Concealer::new(NARROW);
    assert!(concealer.is_spent());
    concealer.heard(&sines(&VOWEL, NARROW, 40));
    let first = level(&conceal(&mut concealer, 400));
    assert!(!concealer.is_spent());
    assert!(level(&conceal(&mut concealer, 400)) < first - 6.0);
    assert!(concealer.is_spent());
    assert_eq!(conceal(&mut concealer, 160), [0; 160]);

    let mut samples = [8000; 160];
    concealer.resume(&mut samples);
    assert!(samples[0] < 500 && samples.is_sorted() && samples[40] == 8000);
    concealer.heard(&samples);
    assert!(!concealer.is_spent());
}

#[test]
fn any_length_of_history_can_be_concealed() {
    for length in 0..260 {
        let mut concealer = Concealer::new(NARROW);
        concealer.heard(&vec![100; length]);
        assert_eq!(
            conceal(&mut concealer, 80),
            [if length == 0 { 0 } else { 100 }; 80]
        );
    }
}

#[test]
fn opus_conceals_whole_frames_itself_and_its_sound_fades_and_returns_like_ours() {
    let (mut encoder, mut decoder) = (
        Encoder::new(AudioCodec::Opus),
        Decoder::new(AudioCodec::Opus),
    );
    let (mut concealer, mut heard) = (Concealer::new(WIDE), Vec::new());
    for frame in sines(&VOWEL, WIDE, 200).chunks(320) {
        let mut payload = Vec::new();
        encoder.encode(frame, &mut payload);
        decoder.decode(&payload, &mut heard).unwrap();
    }
    concealer.heard(&heard);
    let mut made_up = Vec::new();
    assert!(!decoder.conceal(100, &mut made_up) && made_up.is_empty());
    assert!(!Decoder::new(AudioCodec::G722).conceal(320, &mut made_up) && made_up.is_empty());
    assert!(decoder.conceal(960, &mut made_up) && made_up.len() == 960);
    concealer.fade(&mut made_up);
    let level = |samples: &[i16]| dbm0(power(samples));
    assert!((level(&made_up[..160]) - level(&heard[2880..])).abs() < 6.0);
    assert!(level(&made_up[900..]) < level(&made_up[..160]) - 20.0 && concealer.is_spent());
    let mut resumed = [10_000; 320];
    concealer.resume(&mut resumed);
    assert!(resumed[0] < 500 && resumed.is_sorted() && resumed[64] == 10_000);
}
