//! Once its buffers have grown, the engine's thread allocates nothing, for packets or for RTCP.

use std::sync::mpsc;

use engine::{Level, MixerSettings, Role};
use formats::{AudioCodec, SampleRate, VideoCodec};

use crate::conferences::room;
use crate::pictures::join_video;
use crate::rig::*;

/// The second stretch is longer than the longest time between two RTCP reports.
#[track_caller]
fn assert_steady(rig: &mut Rig) {
    rig.run(4000);
    assert!(
        std::mem::take(&mut rig.allocations) > 0,
        "the counter works"
    );
    rig.run(7000);
    assert_eq!(rig.allocations, 0);
}

fn talkers<const N: usize>(rig: &mut Rig, ends: [(AudioCodec, u64); N]) -> [Call; N] {
    ends.map(|(codec, ptime)| {
        let call = rig.call_in(codec, ptime);
        rig.phone(&call).say(500.0);
        call
    })
}

#[test]
fn a_steady_play_allocates_nothing() {
    let mut rig = Rig::new();
    let calls = talkers(&mut rig, [(PCMU, 20), (AudioCodec::G722, 30)]);
    let _plays = calls
        .each_ref()
        .map(|call| play(call.end(), None, [mu_law(&codes(100_000))]));
    assert_steady(&mut rig);
}

#[test]
fn a_steady_recording_allocates_nothing_while_its_disk_keeps_up() {
    let mut rig = Rig::new();
    let ([call], (wrote, batches)) = (talkers(&mut rig, [(PCMU, 20)]), mpsc::channel());
    // The virtual network makes its buffers for RTCP at the first reports.
    rig.run(8000);
    let (recorder, recording) = Recording::new((SampleRate::NARROW, None), UNLIMITED, move || {
        wrote.send(()).unwrap()
    });
    let recorder = beside(call.end(), Role::Sink, recorder);
    // Three rounds of the worker use each buffer twice.
    for round in 0..3 {
        rig.allocations = 0;
        rig.run(800);
        assert!(round == 0 || rig.allocations == 0, "{}", rig.allocations);
        (0..4).for_each(|_| batches.recv_timeout(PATIENCE).unwrap());
    }
    assert_eq!(recording.finish(&mut rig, recorder).take.length, ms(2440));
}

#[test]
fn a_plain_bridge_allocates_nothing() {
    let mut rig = Rig::new();
    let [a, b] = talkers(&mut rig, [(PCMU, 20), (PCMA, 20)]);
    let _join = join(a.end(), b.end());
    assert_steady(&mut rig);
}

#[test]
fn a_join_through_frames_allocates_nothing() {
    let mut rig = Rig::new();
    let [a, b] = talkers(&mut rig, [(PCMU, 30), (AudioCodec::G722, 20)]);
    let [there, _back] = join(a.end(), b.end());
    there.control().adjust(|settings| {
        settings.shaping.level = Level::Fixed { db: 3.0 };
        settings.shaping.clamps_dtmf = true;
    });
    assert_steady(&mut rig);
}

#[test]
fn a_conference_with_video_allocates_nothing() {
    let mut rig = Rig::new();
    let [a, b] = talkers(&mut rig, [(PCMA, 20), (AudioCodec::G722, 20)]);
    let calls = [
        a,
        b,
        rig.video_call(VideoCodec::H264),
        rig.video_call(VideoCodec::H264),
    ];
    let room = room(
        &rig,
        MixerSettings {
            loudest: Some(2),
            ..MixerSettings::default()
        },
        &calls,
    );
    let _video = [2, 3].map(|index| join_video(calls[index].end(), room.mixer.endpoint()));
    assert_steady(&mut rig);
    assert!(rig.camera(&calls[2]).seen.len() > 200);
}
