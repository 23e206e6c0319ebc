//! Who has answered: tones as ITU-T E.180 gives them, and studio prompts in place of greetings.

use std::time::Duration;

use sound::{Answer, CallProgress, CallProgressRules};

use crate::support::*;

const RULES: CallProgressRules = CallProgressRules {
    max_time: Some(Duration::from_secs(5)),
    word: Duration::from_secs(1),
    pause: Duration::from_millis(800),
    greeting: Duration::from_secs(3),
    final_silence: Duration::from_secs(2),
    waits_for_beep: false,
};
const BEEP: CallProgressRules = CallProgressRules {
    waits_for_beep: true,
    ..RULES
};

/// The answer, and the milliseconds that it took. Silence follows the sound.
fn analyse(rules: CallProgressRules, sound: &[i16]) -> (Answer, usize) {
    let mut analysis = CallProgress::new(rules);
    let frames = sound.chunks(160).chain([&[0; 160][..]; 500]);
    let answer = frames.enumerate().find_map(|(index, samples)| {
        Some((analysis.listen(&mu_law(samples), PERIOD)?, 20 * (index + 1)))
    });
    answer.expect("no answer")
}

fn silence(milliseconds: usize) -> Vec<i16> {
    vec![0; 8 * milliseconds]
}

/// On and off by turns.
fn cadence(hertz: &[f64], times: &[usize]) -> Vec<i16> {
    let parts: Vec<_> = hertz.iter().map(|&hertz| (hertz, -22.0)).collect();
    let part = |(index, &time): (usize, &usize)| match index % 2 {
        0 => sines(&parts, NARROW, time),
        _ => silence(time),
    };
    times.iter().enumerate().flat_map(part).collect()
}

fn prompt(name: &str) -> Vec<i16> {
    let found = STUDIO.iter().find(|(each, _)| each.contains(name));
    found.expect(name).1.clone()
}

#[test]
fn the_tones_of_three_regions_are_known_off_pitch_in_noise_and_from_any_moment() {
    let sit = |parts: [(f64, usize); 3]| {
        parts
            .map(|(hertz, time)| cadence(&[hertz], &[time, 10]))
            .concat()
    };
    for (sound, wanted) in [
        (cadence(&[480.0, 620.0], &[500, 500]), Answer::Busy),
        (cadence(&[400.0], &[375, 375]), Answer::Busy),
        (cadence(&[425.0], &[500, 500]), Answer::Busy),
        (cadence(&[439.0], &[480, 480]), Answer::Busy),
        (cadence(&[484.0, 614.0], &[250, 250]), Answer::Congestion),
        (cadence(&[480.0, 620.0], &[300, 200]), Answer::Congestion),
        (cadence(&[425.0], &[200, 200]), Answer::Congestion),
        (cadence(&[400.0], &[400, 350, 225, 525]), Answer::Congestion),
        (
            sit([(985.2, 380), (1428.5, 274), (1776.7, 380)]),
            Answer::Sit,
        ),
        (
            sit([(950.0, 330), (1400.0, 330), (1800.0, 330)]),
            Answer::Sit,
        ),
        (cadence(&[2110.0], &[2600]), Answer::Fax),
    ] {
        for (skipped, noise_dbm0) in [(0, -90.0), (571, -44.0), (1333, -50.0)] {
            let sound = &sound.repeat(12)[skipped..];
            let (answer, time) = analyse(RULES, &sum(sound, &noise(noise_dbm0, sound.len())));
            assert!(
                answer == wanted && time < 4000,
                "{answer:?} after {time} ms, not {wanted:?}"
            );
        }
    }
}

#[test]
fn short_prompts_are_voices_and_long_ones_are_machines() {
    let judged = |lengths: std::ops::Range<usize>, wanted| {
        let chosen = STUDIO.iter().filter(|(name, sound)| {
            let is_speech = !["beep", "tone", "monkeys"]
                .iter()
                .any(|word| name.contains(word))
                && level(sound) > -50.0;
            is_speech && lengths.contains(&(sound.len() / 8))
        });
        let answers: Vec<_> = chosen
            .map(|(name, sound)| (name, analyse(RULES, sound).0))
            .collect();
        let wrong: Vec<_> = answers.iter().filter(|each| each.1 != wanted).collect();
        assert!(answers.len() > 50 && wrong.is_empty(), "{wrong:?}");
    };
    judged(0..1000, Answer::Voice);
    judged(4000..usize::MAX, Answer::Machine);
}

#[test]
fn silence_clicks_noise_and_a_steady_tone_are_nobody() {
    let click = [noise(-15.0, 160), silence(700)].concat();
    for (sound, wanted) in [
        (Vec::new(), Answer::Silence),
        (click.repeat(3), Answer::Silence),
        (noise(-34.0, 48_000), Answer::Silence),
        (noise(-20.0, 48_000), Answer::Unknown),
        (cadence(&[1004.0], &[6000]), Answer::Unknown),
        (cadence(&[425.0], &[6000]), Answer::Unknown),
    ] {
        let (answer, time) = analyse(RULES, &sound);
        assert!(
            answer == wanted && time.abs_diff(5000) <= 40,
            "{answer:?} after {time} ms"
        );
    }
}

#[test]
fn ringback_holds_the_clock_back_for_two_minutes() {
    for ring in [
        cadence(&[440.0, 480.0], &[2000, 4000]),
        cadence(&[400.0, 450.0], &[400, 200, 400, 2000]),
        cadence(&[425.0], &[1000, 4000]),
    ] {
        let after_rings = |sound: Vec<i16>| analyse(RULES, &[ring.repeat(3), sound].concat()).0;
        assert_eq!(after_rings(prompt("vm-goodbye")), Answer::Voice);
        assert_eq!(after_rings(prompt("vm-intro")), Answer::Machine);
        assert_eq!(after_rings(Vec::new()), Answer::Silence);
        assert_eq!(analyse(RULES, &ring.repeat(45)), (Answer::Unknown, 120_000));
    }
}

#[test]
fn with_beep_a_machine_is_reported_when_its_beep_or_else_its_greeting_is_over() {
    let greeting = prompt("vm-intro").repeat(2);
    for (greeting, hertz, time) in [
        (&greeting, 1000.0, 500),
        (&greeting, 440.0, 200),
        (&prompt("vm-goodbye"), 850.0, 300),
        (&silence(300), 1400.0, 400),
    ] {
        let sound = [greeting.clone(), cadence(&[hertz], &[time])].concat();
        let (answer, time) = analyse(BEEP, &sound);
        assert_eq!(answer, Answer::Machine);
        assert!(
            (0..200).contains(&(time as i64 - sound.len() as i64 / 8)),
            "{hertz} Hz: {time}"
        );
    }
    let (answer, time) = analyse(BEEP, &greeting);
    assert_eq!(answer, Answer::Machine);
    assert!(
        (1500..2100).contains(&(time - greeting.len() / 8)),
        "{time}"
    );
}

#[test]
fn speech_is_not_taken_for_a_beep() {
    let long = STUDIO
        .iter()
        .filter(|(_, sound)| (40_000..160_000).contains(&sound.len()));
    let patient = CallProgressRules {
        pause: Duration::from_secs(2),
        ..BEEP
    };
    let long: Vec<_> = long.filter(|(_, sound)| level(sound) > -50.0).collect();
    let early: Vec<_> = (long.iter())
        .filter(|(_, sound)| analyse(patient, sound).1 < sound.len() / 8)
        .map(|(name, _)| name)
        .collect();
    assert!(long.len() > 30 && early.is_empty(), "{early:?}");
}
