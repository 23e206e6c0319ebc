//! Sound and keys between two calls.

use engine::{Level, StreamKind};
use formats::{AudioCodec, G726Packing, SampleRate};

use crate::rig::*;

#[test]
fn sound_and_keys_cross_between_unlike_codecs_and_ptimes() {
    let g726 = AudioCodec::G726 {
        bits: 4,
        packing: G726Packing::LowBitsFirst,
    };
    for ends in [
        [(PCMU, 20), (PCMA, 20)],
        [(PCMU, 30), (PCMA, 20)],
        [(AudioCodec::G722, 10), (PCMU, 60)],
        [(AudioCodec::Opus, 20), (g726, 40)],
        [
            (AudioCodec::L16(SampleRate(44_100)), 10),
            (AudioCodec::G722, 20),
        ],
    ] {
        let mut rig = Rig::new();
        let [a, b] = ends.map(|(codec, ptime)| rig.call_in(codec, ptime));
        let _join = join(a.end(), b.end());
        rig.phone(&a).say(500.0);
        rig.phone(&b).say(900.0);
        rig.run(500);
        for (call, own, other) in [(&a, 500.0, 900.0), (&b, 900.0, 500.0)] {
            assert_near(rig.hears(call, other), VOICE);
            assert!(rig.hears(call, own) < UNHEARD, "{ends:?}");
        }
        rig.phone(&a).press('1', 120);
        rig.phone(&b).press('#', 120);
        rig.run(500);
        assert_eq!(
            [rig.phone(&a).keys(), rig.phone(&b).keys()],
            ["#", "1"],
            "{ends:?}"
        );
        rig.phone(&a).assert_one_stream();
        rig.phone(&b).assert_one_stream();
    }
}

#[test]
fn a_plain_bridge_forwards_in_the_step_that_finds_the_packet() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let _join = join(a.end(), b.end());
    rig.run(400);
    rig.phone(&a).say(500.0);
    rig.run(20);
    assert!(rig.phone(&b).heard.iter().any(|&sample| sample != 0));
}

#[test]
fn the_stream_stays_one_into_and_out_of_a_plain_bridge() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call_in(PCMA, 20));
    rig.phone(&a).say(500.0);
    for round in 0..8 {
        rig.run(100 + 5 * round);
        let streams = join(a.end(), b.end());
        rig.run(305);
        assert_near(rig.hears(&b, 500.0), VOICE);
        let prompt = play(b.end(), None, [tone_clip(900.0, SampleRate::NARROW, 400)]);
        rig.run(300);
        assert_near(rig.hears(&b, 500.0), VOICE);
        assert_near(rig.hears(&b, 900.0), VOICE);
        drop(prompt);
        rig.run(100);
        drop(streams);
    }
    rig.run(300);
    assert!(rig.hears(&b, 500.0) < UNHEARD);
    for call in [&a, &b] {
        let phone = rig.phone(call);
        phone.assert_one_stream();
        assert!(
            phone
                .packets
                .windows(2)
                .all(|pair| pair[1].at - pair[0].at <= ms(60))
        );
    }
}

#[test]
fn a_join_carries_on_when_one_side_changes_codec() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let _join = join(a.end(), b.end());
    rig.phone(&a).say(500.0);
    rig.phone(&b).say(900.0);
    for codec in [AudioCodec::G722, PCMA, AudioCodec::Opus, PCMU] {
        rig.phone(&b).change_codec(codec);
        rig.offer(&b);
        rig.run(500);
        assert_near(rig.hears(&b, 500.0), VOICE);
        assert_near(rig.hears(&a, 900.0), VOICE);
    }
    rig.phone(&a).assert_one_stream();
}

#[test]
fn a_key_is_closed_when_its_stream_or_its_caller_goes() {
    for (ptime, hangs_up) in [(20, false), (20, true), (40, false), (40, true)] {
        let mut rig = Rig::new();
        let (a, b) = (rig.call(), rig.call_in(PCMU, ptime));
        let streams = join(a.end(), b.end());
        rig.phone(&a).press('9', 2000);
        rig.run(300);
        assert_eq!(rig.phone(&b).keys(), "");
        if hangs_up {
            drop(a)
        } else {
            drop(streams)
        }
        rig.run(200);
        assert_eq!(rig.phone(&b).keys(), "9");
        rig.phone(&b).assert_one_stream();
    }
}

#[test]
fn a_key_from_signalling_crosses_a_join_and_makes_no_event() {
    for ptime in [20, 40] {
        let mut rig = Rig::new();
        let (a, b) = (rig.call(), rig.call_in(PCMU, ptime));
        let _join = join(a.end(), b.end());
        a.leg.relay_digit(key('3'), ms(100));
        a.leg.relay_digit(key('4'), ms(100));
        rig.run(600);
        assert_eq!(
            (rig.phone(&b).keys().as_str(), a.events.take().len()),
            ("34", 0)
        );
    }
}

#[test]
fn quick_keys_keep_their_pauses_between_two_calls_without_events() {
    for ptime in [20, 10] {
        let mut rig = Rig::new();
        let (a, b) = (rig.call(), rig.call_in(PCMU, ptime));
        for call in [&a, &b] {
            rig.phone(call).has_events = false;
            rig.offer(call);
        }
        let _join = join(a.end(), b.end());
        rig.run(200);
        for _ in 0..4 {
            rig.phone(&a).sound_key('5');
            rig.run(60);
            rig.phone(&a).hush();
            rig.run(60);
        }
        rig.run(200);
        let is_loud = |block: &[i16]| block.iter().any(|sample| sample.abs() > 500);
        let blocks = Vec::from_iter(rig.phone(&b).heard.chunks(80).map(is_loud));
        let tones = blocks.chunk_by(|a, b| a == b).filter(|run| run[0]);
        assert_eq!(Vec::from_iter(tones.map(<[bool]>::len)), [6; 4]);
    }
}

#[test]
fn a_clamp_stops_keys_of_both_kinds_and_lets_the_voice_pass() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let [there, _back] = join(a.end(), b.end());
    there
        .control()
        .adjust(|settings| settings.shaping.clamps_dtmf = true);
    rig.phone(&a).press('1', 100);
    rig.phone(&a).sound_key('5');
    rig.run(600);
    assert!(rig.hears(&b, 770.0) < UNHEARD);
    assert_eq!(rig.phone(&b).keys(), "");
    rig.phone(&a).say(500.0);
    rig.run(400);
    assert_near(rig.hears(&b, 500.0), VOICE);
}

#[test]
fn gain_agc_and_mute_act_on_one_direction_of_a_running_bridge() {
    let mut rig = Rig::new();
    let (a, b) = (rig.call(), rig.call());
    let [there, _back] = join(a.end(), b.end());
    rig.phone(&a).say(500.0);
    rig.phone(&b).say(900.0);
    let automatic = Level::Automatic {
        target_dbm0: -25.0,
        max_gain_db: 10.0,
    };
    for (level, expected) in [
        (Level::Unchanged, VOICE),
        (Level::Fixed { db: 6.0 }, VOICE + 6.0),
        (automatic, -25.0),
    ] {
        there
            .control()
            .adjust(move |settings| settings.shaping.level = level);
        rig.run(800);
        assert_near(rig.hears(&b, 500.0), expected);
    }
    there
        .control()
        .adjust(|settings| settings.shaping.muted = true);
    rig.run(300);
    assert!(rig.hears(&b, 500.0) < UNHEARD);
    assert_near(rig.hears(&a, 900.0), VOICE);
}

#[test]
fn a_monitor_hears_what_its_source_hears_and_is_not_heard() {
    let mut rig = Rig::new();
    let [agent, customer, supervisor] = [(); 3].map(|()| rig.call());
    let _streams = (
        join(agent.end(), customer.end()),
        link(agent.end(), supervisor.end(), StreamKind::Monitor),
    );
    for (call, hertz) in [(&agent, 500.0), (&customer, 900.0), (&supervisor, 1300.0)] {
        rig.phone(call).say(hertz);
    }
    rig.run(400);
    assert_near(rig.hears(&supervisor, 900.0), VOICE);
    assert!(rig.hears(&supervisor, 500.0) < UNHEARD);
    assert!(rig.hears(&agent, 1300.0) < UNHEARD);
}
