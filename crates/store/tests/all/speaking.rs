//! The built-in voice, and the operator's words in its place.

use std::time::Duration;

use formats::{Form, Law, SampleRate};
use sound::Clip;
use store::ErrorKind::{Damaged, NotFound, TooLarge};
use store::Utterance::{Pause, Word};
use store::Voice;

use crate::site::{MULAW, Site, assert_fails};

#[test]
fn every_word_is_short_and_as_loud_as_the_others() {
    for word in Voice::words() {
        let clip = Voice::default().speak([Word(word)], Form::Linear(SampleRate::NARROW));
        let Clip::Linear(_, samples) = clip.unwrap() else {
            panic!("not linear");
        };
        let energy: f64 = samples.iter().map(|&each| f64::from(each).powi(2)).sum();
        let dbfs = 20.0 * ((energy / samples.len() as f64).sqrt() / 32768.0).log10();
        assert!((1200..9600).contains(&samples.len()), "{word}");
        assert!((-23.0..-19.0).contains(&dbfs), "{word}: {dbfs}");
    }
}

#[test]
fn an_operators_word_replaces_that_word_alone() {
    let site = Site::new();
    site.run("sox -n -r 16000 one.wav synth 2 sine 440");
    site.write("three.wav", "not sound");
    let voice = Voice::new(Some(site.root.clone())).unwrap();
    let phrase = [Word("one"), Pause(Duration::from_secs(1)), Word("two")];
    let Clip::G711(_, codes) = voice.speak(phrase, MULAW).unwrap() else {
        panic!("not G.711");
    };
    assert_eq!(codes[16_000..24_000], [0xFF; 8000]);
    let two = Voice::default().speak([Word("two")], MULAW).unwrap();
    assert_eq!(Clip::G711(Law::Mu, codes[24_000..].into()), two);
    assert_fails(voice.speak([Word("three")], MULAW), Damaged, "three.wav");
}

#[test]
fn an_unknown_word_and_an_endless_pause_are_refused() {
    let speak = |utterance| Voice::default().speak([utterance], MULAW);
    assert_fails(speak(Word("../one")), NotFound, "../one");
    assert_fails(speak(Pause(Duration::MAX)), TooLarge, "600s");
}

#[test]
fn an_amount_of_eleven_words_takes_about_four_and_a_half_seconds() {
    let words = "one thousand two hundred thirty four dollars and fifty six cents".split(' ');
    let clip = Voice::default().speak(words.map(Word), MULAW).unwrap();
    assert!(
        (4200..=4600).contains(&clip.duration().as_millis()),
        "{:?}",
        clip.duration()
    );
}
