//! Keys and tones that we make, and what a leg tells of its caller.

use engine::{
    Cadence, Condition, Dialer, Event, MixerSettings, Role, TonePart, ToneSource, VoiceWatch,
};
use formats::SampleRate;

use crate::rig::*;

const NARROW: SampleRate = SampleRate::NARROW;

fn dialer(symbols: &str, milliseconds: u64) -> (Dialer, Log<()>) {
    let done = Log::new();
    let (keys, tell) = (symbols.chars().map(key).collect(), done.writer());
    (
        Dialer::new(keys, 10, (ms(milliseconds), ms(100)), move || tell(())),
        done,
    )
}

fn part(hertz: f32, sound: u64, silence: u64, times: u32) -> TonePart {
    TonePart {
        tones: vec![(hertz, VOICE)],
        sound: ms(sound),
        silence: ms(silence),
        times: Some(times),
    }
}

#[test]
fn dialled_keys_leave_as_events_or_else_as_tones() {
    let mut rig = Rig::new();
    let (modern, old) = (rig.call(), rig.call());
    rig.phone(&old).has_events = false;
    rig.offer(&old);
    let ((first, done), (second, _)) = (dialer("11#D", 100), dialer("5", 400));
    let _dialers = [
        beside(modern.end(), Role::Source, first),
        beside(old.end(), Role::Source, second),
    ];
    rig.run(400);
    assert_near(rig.hears(&old, 770.0), -10.0);
    assert_near(rig.hears(&old, 1336.0), -10.0);
    assert_eq!(done.take().len(), 0);
    rig.run(600);
    assert_eq!(
        (rig.phone(&modern).keys().as_str(), done.take().len()),
        ("11#D", 1)
    );
    rig.phone(&modern).assert_one_stream();
}

#[test]
fn a_dialer_that_is_stopped_or_taken_away_lets_go_of_its_key() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let [stopped, dropped] =
        [&a, &b].map(|call| beside(call.end(), Role::Source, dialer("78", 2000).0));
    rig.run(200);
    stopped.node.with(Dialer::stop);
    drop(dropped);
    rig.run(300);
    assert_eq!([rig.phone(&a).keys(), rig.phone(&b).keys()], ["7", "7"]);
}

#[test]
fn a_conference_hears_dialled_keys_as_tones_that_end_with_their_dialer() {
    let mut rig = Rig::new();
    let (call, (mixer, _)) = (rig.call(), rig.mixer(MixerSettings::default()));
    let _join = join(call.end(), mixer.endpoint());
    let dialer = beside(mixer.endpoint(), Role::Source, dialer("5", 2000).0);
    rig.run(400);
    assert_near(rig.hears(&call, 770.0), -10.0);
    drop(dialer);
    rig.run(300);
    assert!(rig.hears(&call, 770.0) < UNHEARD);
}

#[test]
fn a_cadence_keeps_its_times_and_says_once_that_it_is_done() {
    let (mut rig, done) = (Rig::new(), Log::new());
    let (call, tell) = (rig.call(), done.writer());
    let parts = vec![
        part(500.0, 50, 25, 2),
        part(700.0, 0, 0, 9),
        part(900.0, 40, 10, 1),
    ];
    let tones = ToneSource::new(
        Cadence {
            parts,
            times: Some(2),
        },
        move || tell(()),
    );
    let _tones = beside(call.end(), Role::Source, tones);
    rig.run(600);
    let heard = &rig.phone(&call).heard;
    for round in heard[..3200].chunks(1600) {
        for (hertz, start, end) in [(500.0, 0, 400), (500.0, 600, 1000), (900.0, 1200, 1520)] {
            assert_near(level(&round[start..end], NARROW, hertz), VOICE);
            assert_eq!(round[end..end + 80], [0; 80]);
        }
    }
    assert!(heard[3200..].iter().all(|&sample| sample == 0));
    assert_eq!(done.take().len(), 1);
}

#[test]
fn a_tone_that_repeats_without_silence_has_no_clicks() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let _tones =
        [(&a, part(425.0, 30, 0, 10)), (&b, part(425.0, 300, 0, 1))].map(|(call, part)| {
            let cadence = Cadence {
                parts: vec![part],
                times: Some(2),
            };
            beside(call.end(), Role::Source, ToneSource::new(cadence, || ()))
        });
    rig.run(700);
    let repeated = rig.phone(&a).heard[..4800].to_vec();
    let mut pairs = repeated.iter().zip(&rig.phone(&b).heard);
    assert!(pairs.all(|(a, b)| a.abs_diff(*b) <= 256));
}

#[test]
fn a_watch_tells_of_first_states_once_and_of_transitions_each_time() {
    let (mut rig, met) = (Rig::new(), Log::new());
    let call = rig.call();
    let conditions = [(true, false), (false, false), (true, true), (false, true)].map(
        |(is_voice, is_transition)| Condition {
            is_voice,
            is_transition,
            length: ms(300),
            tolerance: ms(60),
        },
    );
    let watch = beside(
        call.end(),
        Role::Sink,
        VoiceWatch::new(&conditions, met.writer()),
    );
    rig.run(500);
    assert!(met.take().is_empty(), "silence waits for the timer");
    watch.node.with(VoiceWatch::start_timer);
    let story: [(bool, u64, &[usize]); 6] = [
        (false, 500, &[1]),
        (true, 500, &[0, 2]),
        (false, 500, &[3]),
        (true, 100, &[]),
        (false, 200, &[]),
        (true, 500, &[2]),
    ];
    for (speaks, milliseconds, expected) in story {
        rig.phone(&call)
            .say_at(500.0, if speaks { VOICE } else { -90.0 });
        rig.run(milliseconds);
        assert_eq!(met.take(), expected);
    }
}

#[test]
fn a_leg_tells_of_keys_of_a_silent_peer_and_of_its_end() {
    let mut rig = Rig::new();
    let call = rig.call();
    rig.phone(&call).press('4', 100);
    rig.run(300);
    let events = call.events.take();
    assert!(
        matches!(events[..], [Event::DigitDown(down), Event::DigitUp(_, held)] if down == key('4') && held == ms(100))
    );
    rig.phone(&call).is_sending = false;
    rig.run(TIMEOUT.as_millis() as u64 + 500);
    drop(call.leg);
    rig.run(5);
    let events = call.events.take();
    assert!(
        matches!(&events[..], [Event::Silent, Event::Closed(report)] if report.of(formats::MediaKind::Audio).unwrap().packets_received == 15),
        "{events:?}"
    );
}

#[test]
fn a_press_that_comes_as_an_event_and_by_info_crosses_a_join_once() {
    for codec in [PCMU, formats::AudioCodec::G722] {
        let mut rig = Rig::new();
        let (caller, listener) = (rig.call(), rig.call_in(codec, 20));
        let _streams = join(caller.end(), listener.end());
        for (symbol, info_after) in [('1', 0), ('1', 60), ('2', 240), ('3', 500)] {
            rig.phone(&caller).press(symbol, 100);
            rig.run(info_after);
            caller.leg.relay_digit(key(symbol), ms(100));
            rig.run(600);
        }
        assert_eq!(rig.phone(&listener).keys(), "11233");
    }
}
