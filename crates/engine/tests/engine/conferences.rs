//! The sound of mixers.

use engine::{Circuit, Event, Mixer, MixerSettings, Position, Role, Shaper, Stream, StreamKind};
use formats::{AudioCodec, SampleRate};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::islands::config;
use crate::rig::*;

const PITCHES: [f32; 4] = [500.0, 900.0, 1150.0, 1650.0];

pub(crate) struct Room {
    pub(crate) mixer: Mixer,
    pub(crate) events: Log<Event>,
    /// For each call, into the mixer and out of it.
    pub(crate) streams: Vec<[Stream; 2]>,
}

pub(crate) fn room(rig: &Rig, settings: MixerSettings, calls: &[Call]) -> Room {
    let (mixer, events) = rig.mixer(settings);
    let streams = calls
        .iter()
        .map(|call| join(call.end(), mixer.endpoint()))
        .collect();
    Room {
        mixer,
        events,
        streams,
    }
}

fn talk(rig: &mut Rig, calls: &[Call]) {
    for (call, hertz) in calls.iter().zip(PITCHES) {
        rig.phone(call).say(hertz);
    }
}

/// Which of the pitches the call hears.
fn voices(rig: &mut Rig, call: &Call) -> Vec<usize> {
    (0..PITCHES.len())
        .filter(|&index| rig.hears(call, PITCHES[index]) > -42.0)
        .collect()
}

#[track_caller]
fn assert_each_hears_the_others(rig: &mut Rig, calls: &[Call]) {
    for (own, call) in calls.iter().enumerate() {
        for (index, &hertz) in PITCHES[..calls.len()].iter().enumerate() {
            if index == own {
                assert!(rig.hears(call, hertz) < UNHEARD)
            } else {
                assert_near(rig.hears(call, hertz), VOICE)
            }
        }
    }
}

#[test]
fn each_hears_the_others_and_not_itself() {
    let mut rig = Rig::new();
    let calls = [(PCMU, 20), (PCMA, 30), (AudioCodec::G722, 20), (PCMU, 60)]
        .map(|(codec, ptime)| rig.call_in(codec, ptime));
    let _room = room(&rig, MixerSettings::default(), &calls);
    talk(&mut rig, &calls);
    rig.run(600);
    assert_each_hears_the_others(&mut rig, &calls);
}

#[test]
fn listeners_of_each_law_get_the_mix_and_their_own_stream_settings() {
    let mut rig = Rig::new();
    let calls = [PCMU, PCMU, PCMA, PCMU].map(|codec| rig.call_in(codec, 20));
    let room = room(&rig, MixerSettings::default(), &calls);
    room.streams[3][1]
        .control()
        .adjust(|settings| settings.shaping.muted = true);
    talk(&mut rig, &calls[..1]);
    rig.run(400);
    assert_eq!(
        calls.each_ref().map(|call| voices(&mut rig, call).len()),
        [0, 1, 1, 0]
    );
}

#[test]
fn a_loud_room_does_not_clip() {
    let mut rig = Rig::new();
    let calls = [(); 5].map(|()| rig.call_in(AudioCodec::L16(SampleRate::NARROW), 20));
    let _room = room(&rig, MixerSettings::default(), &calls);
    for (call, hertz) in calls.iter().zip(PITCHES) {
        rig.phone(call).say_at(hertz, 0.0);
    }
    rig.run(600);
    for call in &calls {
        let peak = rig
            .phone(call)
            .heard
            .iter()
            .map(|sample| sample.unsigned_abs())
            .max()
            .unwrap();
        assert!((20_000..30_000).contains(&peak), "{peak}");
        assert!(
            rig.hears(call, 2550.0) < UNHEARD,
            "clipping would make this sum of three"
        );
    }
}

#[test]
fn a_recording_of_a_loud_talker_and_a_prompt_does_not_clip() {
    let mut rig = Rig::new();
    let calls = [rig.call()];
    let room = room(&rig, MixerSettings::default(), &calls);
    let _tone = beside(
        room.mixer.endpoint(),
        Role::Source,
        endless_tone(PITCHES[1]),
    );
    let (recorder, recording) = record(room.mixer.endpoint(), None, UNLIMITED);
    rig.phone(&calls[0]).say_at(PITCHES[0], 2.5);
    rig.run(500);
    let samples = recording.finish(&mut rig, recorder).samples;
    let peak = samples
        .iter()
        .map(|sample| sample.unsigned_abs())
        .max()
        .unwrap();
    assert!((20_000..30_000).contains(&peak), "{peak}");
}

#[test]
fn only_the_loudest_and_the_preferred_are_mixed() {
    let mut rig = Rig::new();
    let calls = [(); 5].map(|()| rig.call());
    let room = room(
        &rig,
        MixerSettings {
            loudest: Some(2),
            ..MixerSettings::default()
        },
        &calls,
    );
    for (index, dbm0) in [-28.0, -24.0, -20.0, -16.0].into_iter().enumerate() {
        rig.phone(&calls[index]).say_at(PITCHES[index], dbm0);
    }
    rig.run(400);
    assert_eq!(voices(&mut rig, &calls[4]), [2, 3]);
    assert_eq!(voices(&mut rig, &calls[0]), [2, 3]);
    assert_eq!(voices(&mut rig, &calls[3]), [2]);
    room.streams[0][0]
        .control()
        .adjust(|settings| settings.preferred = true);
    rig.run(300);
    assert_eq!(voices(&mut rig, &calls[4]), [0, 2, 3]);
    rig.phone(&calls[3]).hush();
    rig.run(700);
    assert_eq!(voices(&mut rig, &calls[4]), [0, 1, 2]);
}

#[test]
fn speakers_above_the_threshold_are_told_when_they_change() {
    let mut rig = Rig::new();
    let calls = [(); 3].map(|()| rig.call());
    let settings = MixerSettings {
        speaker_threshold_dbm0: Some(-25.0),
        ..MixerSettings::default()
    };
    let (room, reports) = (room(&rig, settings, &calls), Log::new());
    rig.phone(&calls[2]).say_at(1300.0, -30.0);
    for (index, dbm0) in [(0, VOICE), (1, VOICE), (0, -90.0)] {
        rig.phone(&calls[index]).say_at(PITCHES[index], dbm0);
        rig.run(700);
    }
    room.mixer.report(reports.writer());
    rig.run(5);
    let told = room.events.take().into_iter().map(|event| match event {
        Event::Speakers(speakers) => speakers,
        other => panic!("{other:?}"),
    });
    let (a, b) = (calls[0].id(), calls[1].id());
    assert_eq!(Vec::from_iter(told), [vec![a], vec![a, b], vec![b]]);
    assert_eq!(reports.take(), [[b]]);
}

#[test]
fn wideband_stays_wideband_beside_a_narrow_member_unless_the_rate_is_set() {
    let mut rig = Rig::new();
    let calls = [AudioCodec::G722, AudioCodec::L16(SampleRate::WIDE), PCMU]
        .map(|codec| rig.call_in(codec, 20));
    let room = room(&rig, MixerSettings::default(), &calls);
    rig.phone(&calls[0]).say(6000.0);
    rig.run(400);
    assert_near(rig.hears(&calls[1], 6000.0), VOICE);
    assert!(
        rig.hears(&calls[2], 2000.0) < UNHEARD,
        "it does not fold into the narrow band"
    );
    room.mixer.configure(MixerSettings {
        rate: Some(SampleRate::NARROW),
        ..MixerSettings::default()
    });
    rig.run(300);
    assert!(rig.hears(&calls[1], 6000.0) < UNHEARD);
}

#[test]
fn sound_crosses_a_conference_within_60_ms_in_any_phase() {
    for phase in [0, 5, 10, 15] {
        let mut rig = Rig::new();
        let listener = [rig.call()];
        let room = room(&rig, MixerSettings::default(), &listener);
        rig.run(20 + phase);
        let talker = rig.call();
        let _join = join(talker.end(), room.mixer.endpoint());
        rig.run(1000);
        let sent = rig.elapsed;
        rig.phone(&talker).say(500.0);
        rig.run(100);
        let packets = &rig.phone(&listener[0]).packets;
        let first = packets
            .iter()
            .find(|packet| packet.payload != [0xFF; 160])
            .unwrap();
        assert!(first.at - sent <= ms(60), "{:?}", first.at - sent);
    }
}

#[test]
fn dialogs_play_to_record_and_take_keys_from_a_conference() {
    let mut rig = Rig::new();
    let calls = [(); 2].map(|()| rig.call());
    let room = room(&rig, MixerSettings::default(), &calls);
    let _tone = beside(
        room.mixer.endpoint(),
        Role::Source,
        endless_tone(PITCHES[3]),
    );
    let (recorder, recording) = record(room.mixer.endpoint(), None, UNLIMITED);
    talk(&mut rig, &calls);
    rig.run(500);
    assert_eq!(voices(&mut rig, &calls[0]), [1, 3]);
    let samples = recording.finish(&mut rig, recorder).samples;
    for index in [0, 1, 3] {
        assert_near(
            level(&samples[800..], SampleRate::NARROW, PITCHES[index]),
            VOICE,
        );
    }
    rig.phone(&calls[0]).press('6', 100);
    rig.run(300);
    assert!(matches!(
        room.events.take()[..],
        [Event::DigitDown(_), Event::DigitUp(..)]
    ));
    assert_eq!(rig.phone(&calls[1]).keys(), "");
}

#[test]
fn a_ring_of_conferences_is_one_room_before_and_after_a_join_is_taken_out() {
    let mut rig = Rig::new();
    let calls = [PCMU, AudioCodec::G722, PCMA].map(|codec| rig.call_in(codec, 20));
    let rooms = [0, 1, 2].map(|index| room(&rig, MixerSettings::default(), &calls[index..=index]));
    let [first, _second, _third] = [(0, 1), (1, 2), (2, 0)]
        .map(|(a, b)| join(rooms[a].mixer.endpoint(), rooms[b].mixer.endpoint()));
    talk(&mut rig, &calls);
    rig.run(500);
    assert_each_hears_the_others(&mut rig, &calls);
    drop(first);
    rig.run(500);
    assert_each_hears_the_others(&mut rig, &calls);
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn no_tangle_of_joins_monitors_and_echoing_dialogs_howls(
        links in vec((0..6usize, 0..6usize, 0..3u8), 1..16),
        echoing in vec(0..6usize, 0..4),
    ) {
        let mut rig = Rig::new();
        let calls = [(); 3].map(|()| rig.call());
        let rooms = [0, 1, 2].map(|index| room(&rig, MixerSettings::default(), &calls[index..=index]));
        let ends: Vec<_> = calls.iter().map(Call::end).chain(rooms.iter().map(|room| room.mixer.endpoint())).collect();
        let mut streams = Vec::new();
        for (from, to, kind) in links {
            match kind {
                0 => streams.push(link(ends[from], ends[to], StreamKind::Audio)),
                1 => streams.push(link(ends[from], ends[to], StreamKind::Monitor)),
                _ => streams.extend(join(ends[from], ends[to])),
            }
        }
        let echo = |&index: &usize| {
            let patch = ends[index].install(Position::Beside, Circuit::Slot(0, Role::Transform));
            (patch.slot(0).plug(Shaper::default()), patch)
        };
        let _echoes: Vec<_> = echoing.iter().map(echo).collect();
        talk(&mut rig, &calls);
        rig.run(100);
        calls.iter().for_each(|call| rig.phone(call).hush());
        rig.run(400);
        for call in &calls {
            prop_assert!(rig.phone(call).heard.ends_with(&[0; 320]));
        }
    }
}
