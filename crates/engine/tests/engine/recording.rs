//! What a recorder takes, and when it stops.

use std::sync::mpsc;

use engine::{Channel, RecordEvent, RecordLimits, Role, Side};
use formats::{AudioCodec, SampleRate, VideoCodec};

use crate::rig::*;

const NARROW: SampleRate = SampleRate::NARROW;

#[test]
fn a_recording_stops_at_its_length_to_the_sample() {
    let mut rig = Rig::new();
    let call = rig.call();
    rig.phone(&call).say(500.0);
    let (recorder, recording) = record(
        call.end(),
        None,
        RecordLimits {
            length: ms(1234),
            ..UNLIMITED
        },
    );
    rig.run(1500);
    assert_eq!(recording.events.take(), [RecordEvent::Full]);
    let recording = recording.finish(&mut rig, recorder);
    assert_eq!(
        (recording.samples.len(), recording.take.length),
        (1234 * 8, ms(1234))
    );
    assert_near(level(&recording.samples[800..], NARROW, 500.0), VOICE);
}

#[test]
fn a_recording_keeps_real_time_while_the_phone_sends_nothing() {
    let mut rig = Rig::new();
    let call = rig.call();
    rig.phone(&call).say(500.0);
    let (recorder, recording) = record(call.end(), None, UNLIMITED);
    for is_sending in [true, false, true] {
        rig.phone(&call).is_sending = is_sending;
        rig.run(1000);
    }
    let samples = recording.finish(&mut rig, recorder).samples;
    assert!((24_000..=24_320).contains(&samples.len()));
    assert!(samples[9600..16_000].iter().all(|&sample| sample == 0));
    assert_near(level(&samples[16_800..], NARROW, 500.0), VOICE);
}

#[test]
fn a_channel_from_another_call_is_in_step_to_the_sample_across_a_pause() {
    // The recorder's call is the listener, and then the speaker, so it steps first in one of them.
    for (own, other) in [(Side::Ear, Side::Voice), (Side::Voice, Side::Ear)] {
        let mut rig = Rig::new();
        let calls = [rig.call(), rig.call()];
        let _streams = join(calls[0].end(), calls[1].end());
        let speaker = &calls[usize::from(own == Side::Ear)];
        let (mut recorder, recording) = Recording::new((NARROW, None), UNLIMITED, || ());
        let (channel, tap) = Channel::other(other, NARROW, false);
        recorder.set_channels(vec![Channel::own(own), channel]);
        let _tap = beside(calls[1].end(), Role::Sink, tap);
        let recorder = beside(calls[0].end(), Role::Sink, recorder);
        for (hertz, is_paused) in [(437.0, false), (900.0, true), (613.0, false)] {
            recorder.node.with(move |it| it.set_paused(is_paused));
            rig.phone(speaker).say(hertz);
            rig.run(700);
        }
        let samples = recording.finish(&mut rig, recorder).samples;
        let pairs = samples.as_chunks::<2>().0;
        assert!(pairs.iter().filter(|[own, _]| *own != 0).count() > 10_000);
        let unlike = pairs.iter().filter(|[own, other]| own != other);
        assert!(unlike.clone().all(|[_, other]| *other == 0));
        assert!(unlike.count() <= 160 + 160 + 320);
    }
}

#[test]
fn a_pause_is_left_out_however_often_it_is_asked_for() {
    let mut rig = Rig::new();
    let call = rig.call();
    let (recorder, recording) = record(call.end(), None, UNLIMITED);
    rig.run(300);
    for _ in 0..500 {
        recorder.node.with(|recorder| recorder.set_paused(true));
    }
    rig.phone(&call).say(900.0);
    rig.run(500);
    rig.phone(&call).hush();
    rig.run(100);
    recorder.node.with(|recorder| recorder.set_paused(false));
    rig.run(300);
    let samples = recording.finish(&mut rig, recorder).samples;
    assert!((4800..=5120).contains(&samples.len()) && samples.iter().all(|&sample| sample == 0));
    assert_eq!(recording.events.take(), []);
}

#[test]
fn silence_before_and_after_the_voice_each_has_its_limit() {
    let limits = RecordLimits {
        silence_before_voice: Some(ms(600)),
        silence_after_voice: Some(ms(900)),
        ..UNLIMITED
    };
    let mut rig = Rig::new();
    let (mute, talker) = (rig.call(), rig.call());
    let [(unused, nothing), (recorder, message)] =
        [&mute, &talker].map(|call| record(call.end(), None, limits));
    rig.run(400);
    rig.phone(&talker).say(500.0);
    rig.run(600);
    rig.phone(&talker).hush();
    rig.run(1200);
    assert_eq!(nothing.events.take(), [RecordEvent::NoVoice]);
    assert_eq!(nothing.finish(&mut rig, unused).take.length, ms(600));
    assert_eq!(message.events.take(), [RecordEvent::VoiceOver]);
    let take = message.finish(&mut rig, recorder).take;
    assert!((ms(1000)..=ms(1100)).contains(&take.voice_end), "{take:?}");
    assert_eq!(take.length, take.voice_end + ms(900));
}

#[test]
fn a_recording_keeps_its_rate_when_the_call_changes_codec() {
    let mut rig = Rig::new();
    let call = rig.call_in(AudioCodec::G722, 20);
    let (recorder, recording) = Recording::new((SampleRate::WIDE, None), UNLIMITED, || ());
    let recorder = beside(call.end(), Role::Sink, recorder);
    rig.phone(&call).say(6000.0);
    rig.run(500);
    rig.phone(&call).change_codec(PCMA);
    rig.phone(&call).say(500.0);
    rig.offer(&call);
    rig.run(500);
    let samples = recording.finish(&mut rig, recorder).samples;
    assert_eq!(samples.len(), 16_640);
    assert_near(level(&samples[3200..8000], SampleRate::WIDE, 6000.0), VOICE);
    assert_near(level(&samples[11_200..], SampleRate::WIDE, 500.0), VOICE);
}

#[test]
fn a_stalled_disk_delays_no_packet_and_after_a_minute_ends_the_recording() {
    let mut rig = Rig::new();
    let (call, (stall, stalled)) = (rig.call(), mpsc::channel::<()>());
    let wait = move || assert!(stalled.recv().is_err());
    let (recorder, recording) = Recording::new((NARROW, None), UNLIMITED, wait);
    let recorder = beside(call.end(), Role::Sink, recorder);
    rig.run(59_000);
    assert_eq!(recording.events.take(), []);
    rig.run(2000);
    assert_eq!(recording.events.take(), [RecordEvent::Overrun]);
    assert!(
        rig.phone(&call)
            .packets
            .windows(2)
            .all(|pair| pair[1].at - pair[0].at == ms(20))
    );
    drop(stall);
    let recording = recording.finish(&mut rig, recorder);
    assert!(recording.take.length >= ms(60_000));
    assert_eq!(
        recording.samples.len(),
        NARROW.samples_in(recording.take.length)
    );
}

#[test]
fn pictures_start_at_a_key_frame_that_was_asked_for_and_keep_step_across_a_pause() {
    let mut rig = Rig::new();
    let call = rig.video_call(VideoCodec::H264);
    rig.camera(&call).obeys = false;
    rig.run(1000);
    let (recorder, recording) = record(call.end(), Some(VideoCodec::H264), UNLIMITED);
    rig.run(300);
    assert_eq!(rig.camera(&call).requests.len(), 1);
    rig.camera(&call).owes_key_frame = true;
    rig.run(700);
    recorder.node.with(|recorder| recorder.set_paused(true));
    rig.run(2000);
    rig.camera(&call).obeys = true;
    recorder.node.with(|recorder| recorder.set_paused(false));
    rig.run(1000);

    let pictures = recording.finish(&mut rig, recorder).pictures;
    let runs: Vec<_> = pictures.chunk_by(|_, next| !next.key).collect();
    assert_eq!(runs.len(), 2);
    for (run, (start, end)) in runs.into_iter().zip([(300, 950), (1050, 1950)]) {
        assert!(
            run[0].key && run[0].time.abs_diff(ms(start)) <= ms(20),
            "{run:?}"
        );
        assert!(
            run.windows(2)
                .all(|pair| pair[1].time - pair[0].time == ms(50)),
            "{run:?}"
        );
        assert!(
            run[run.len() - 1].time.abs_diff(ms(end)) <= ms(20),
            "{run:?}"
        );
    }
}

#[test]
fn a_recording_holds_the_last_packet_whether_it_is_stopped_or_the_call_ends() {
    for (codec, hangs_up) in [(PCMU, false), (PCMU, true), (AudioCodec::G722, false)] {
        let mut rig = Rig::new();
        let call = rig.call_in(codec, 20);
        let (recorder, recording) = record(call.end(), None, UNLIMITED);
        rig.phone(&call).say(500.0);
        rig.run(500);
        rig.phone(&call).say(1500.0);
        rig.run(20);
        rig.phone(&call).is_sending = false;
        let samples = if hangs_up {
            recording.finish(&mut rig, call).samples
        } else {
            recording.finish(&mut rig, recorder).samples
        };
        let last = &samples[samples.len() - 160..];
        assert!(level(last, NARROW, 1500.0) > VOICE - 4.0, "{codec}");
    }
}
