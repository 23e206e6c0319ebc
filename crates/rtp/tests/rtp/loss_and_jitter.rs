//! The jitter buffer smooths a bad network, and takes no more delay than that needs.

use std::time::Duration;

use formats::Law;
use rtp::virtual_link::Conditions;

use crate::rig::*;

fn delay(call: &Call) -> Duration {
    call.statistics().buffer_delay
}

/// Milliseconds that are nearly silent, between the first sound and the last.
fn holes(heard: &[i16]) -> usize {
    let loud: Vec<_> = heard
        .chunks(40)
        .map(|block| sound::power(block) > 40_000.0)
        .collect();
    let (first, last) = (
        loud.iter().position(|&each| each),
        loud.iter().rposition(|&each| each),
    );
    5 * loud[first.unwrap()..last.unwrap()]
        .iter()
        .filter(|&&each| !each)
        .count()
}

fn talk(call: &mut Call, seconds: usize, sound: &[i16]) {
    for _ in 0..seconds {
        call.phone.say(sound);
        call.catch_up();
    }
}

/// The phone's next 300 ms are held up, and arrive together.
fn stall(call: &mut Call, sound: &[i16]) {
    call.phone.at += ms(300);
    for codes in encoded(Law::Mu, &sound[..2400]).chunks(160) {
        call.phone.send(0, codes);
        call.phone.timestamp = call.phone.timestamp.wrapping_add(160);
    }
}

#[test]
fn on_a_clean_link_sound_of_any_packet_size_comes_out_whole_within_40_ms() {
    let sound = unique_sound(6000);
    for (ptime, period) in [10, 20, 30, 40, 60, 120]
        .into_iter()
        .flat_map(|ptime| [(ptime, 10), (ptime, 20)])
    {
        let mut call = Call::new(session());
        call.period = ms(period);
        call.phone.say_in(ptime, &sound);
        call.finish();
        let start =
            find(&call.heard, &sound).unwrap_or_else(|| panic!("ptime {ptime}, period {period}"));
        assert!(start <= 40 * 8);
    }
}

#[test]
fn loss_jitter_and_duplicates_are_smoothed() {
    let sound = unique_sound(4000);
    for seed in 0..12 {
        let conditions = Conditions {
            loss: 0.05,
            duplication: 0.02,
            jitter: ms(50),
            ..Conditions::default()
        };
        let mut call = Call::over(conditions, seed);
        call.phone.say(&sound);
        call.finish();
        let places: Vec<_> = sound
            .chunks(160)
            .filter_map(|packet| find(&call.heard, &packet[60..100]))
            .collect();
        assert!(
            places.len() >= 175 && places.is_sorted(),
            "seed {seed}: {} packets",
            places.len()
        );
        assert!(holes(&call.heard) <= 10, "seed {seed}");
        assert!(
            millis_of(&call.heard, 8000, 400).abs_diff(4000) <= 150,
            "seed {seed}"
        );
    }
}

#[test]
fn heavy_jitter_is_learnt_and_its_delay_is_given_back_afterwards() {
    for seed in 0..4 {
        let mut call = Call::over(
            Conditions {
                jitter: ms(150),
                ..Conditions::default()
            },
            seed,
        );
        talk(&mut call, 2, &tone(400, 1000));
        let learning = call.statistics().late;
        talk(&mut call, 10, &tone(400, 1000));
        assert!(call.statistics().late - learning <= 2, "seed {seed}");
        assert!(delay(&call) <= ms(220), "seed {seed}: {:?}", delay(&call));
        call.network
            .set_conditions(address(PHONE), Conditions::default());
        talk(&mut call, 8, &tone(400, 1000));
        assert!(delay(&call) <= ms(40), "seed {seed}: {:?}", delay(&call));
    }
}

#[test]
fn packets_that_are_held_up_are_still_played() {
    let (mut call, sound) = (Call::new(session()), unique_sound(300));
    talk(&mut call, 1, &tone(700, 1000));
    stall(&mut call, &sound);
    call.finish();
    assert!(find(&call.heard, &sound[40..]).is_some());
    assert_eq!(call.statistics().late, 0);
}

#[test]
fn delay_is_given_back_in_the_pauses_and_the_words_stay_whole() {
    let (mut call, word) = (Call::new(session()), unique_sound(600));
    talk(&mut call, 1, &[0; 8000]);
    stall(&mut call, &[0; 2400]);
    talk(&mut call, 1, &[0; 800]);
    assert!(delay(&call) >= ms(250));
    for _ in 0..5 {
        call.heard.clear();
        talk(&mut call, 1, &[&word[..], &[0; 3200]].concat());
        assert!(find(&call.heard, &word).is_some());
    }
    assert!(delay(&call) <= ms(40), "{:?}", delay(&call));
}

#[test]
fn delay_is_cut_out_of_endless_sound_without_a_click() {
    let (mut call, music) = (Call::new(session()), tone(300, 1000));
    talk(&mut call, 1, &music);
    stall(&mut call, &music);
    talk(&mut call, 1, &music);
    call.heard.clear();
    talk(&mut call, 9, &music);
    assert!(delay(&call) <= ms(40), "{:?}", delay(&call));
    assert!(
        call.heard
            .windows(2)
            .all(|pair| pair[0].abs_diff(pair[1]) < 2200)
    );
}

#[test]
fn a_clock_that_drifts_either_way_is_followed() {
    let packet = encoded(Law::Mu, &tone(400, 20));
    for micros in [19_900, 20_100] {
        let mut call = Call::new(session());
        for _ in 0..3000 {
            call.phone.send(0, &packet);
            call.phone.at += Duration::from_micros(micros);
            call.phone.timestamp = call.phone.timestamp.wrapping_add(160);
            call.catch_up();
            assert!(delay(&call) <= ms(80), "{:?} at {micros}", delay(&call));
        }
        assert_eq!((holes(&call.heard), call.statistics().late), (0, 0));
    }
}

#[test]
fn silence_on_the_wire_keeps_its_length_with_or_without_comfort_noise() {
    for comfort_noise in [false, true] {
        let (mut call, before, after) =
            (Call::new(session()), unique_sound(600), unique_sound(400));
        call.phone.say(&before);
        if comfort_noise {
            call.phone.send(13, &[0x50]);
        }
        call.phone.wait(1500);
        call.phone.say(&after);
        call.finish();
        let end = find(&call.heard, &before).unwrap() + before.len();
        assert_eq!(find(&call.heard, &after), Some(end + 1500 * 8));
        let concealed = if comfort_noise { 0 } else { 800 };
        assert!(
            call.heard[end + concealed..end + 1500 * 8]
                .iter()
                .all(|&sample| sample == 0)
        );
        assert!(call.silent_frames >= 70);
    }
}

#[test]
fn a_pause_that_the_timestamps_leave_out_is_still_silence() {
    let (mut call, after) = (Call::new(session()), unique_sound(400));
    call.phone.say(&tone(700, 600));
    call.phone.at += ms(3000);
    call.phone.say(&after);
    call.finish();
    assert_eq!(find(&call.heard, &after), Some((40 + 3600) * 8));
}

#[test]
fn a_sender_far_faster_than_time_cannot_pile_up_delay() {
    let mut call = Call::new(session());
    for _ in 0..1000 {
        call.phone.send(0, &[0x20; 160]);
        call.phone.timestamp = call.phone.timestamp.wrapping_add(160);
    }
    call.run(1200);
    assert!(delay(&call) <= ms(1000));
}

#[test]
fn sound_that_nobody_listened_to_is_not_played_later() {
    let mut call = Call::new(session());
    call.phone.say(&[tone(700, 1000), tone(400, 1000)].concat());
    for _ in 0..52 {
        audio(&mut call.media).receive(call.now, &mut call.inbox);
        audio(&mut call.media).pull(ms(20), None);
        call.now += ms(20);
    }
    call.catch_up();
    assert_eq!(millis_of(&call.heard, 8000, 700), 0);
    assert!(millis_of(&call.heard, 8000, 400) >= 900 && delay(&call) <= ms(40));
}
