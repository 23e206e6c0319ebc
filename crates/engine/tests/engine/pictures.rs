//! Who sees whom, and who is asked for key frames.

use engine::{
    Endpoint, Event, MixerSettings, Pictures, Segment, Stream, StreamKind, SwitchSettings,
};
use formats::KeyFrameRequest;
use formats::VideoCodec::{self, H263, H264};

use crate::conferences::{Room, room};
use crate::rig::*;

const FILM: u8 = 99;

pub(crate) fn join_video(a: &Endpoint, b: &Endpoint) -> [Stream; 2] {
    [link(a, b, StreamKind::Video), link(b, a, StreamKind::Video)]
}

/// Ten pictures a second, with sound.
fn film(milliseconds: u64) -> Segment {
    let pictures =
        (0..milliseconds / 100).map(|index| picture(FILM, index % 5 == 0, ms(100 * index)));
    Segment {
        pictures: Some((H263, Pictures::Whole(pictures.collect()))),
        ..mu_law(&codes(8 * milliseconds as usize))
    }
}

struct Studio<const N: usize> {
    rig: Rig,
    calls: [Call; N],
    room: Room,
    video: Vec<[Stream; 2]>,
}

impl<const N: usize> Studio<N> {
    fn new(codecs: [VideoCodec; N], switch: SwitchSettings) -> Self {
        let mut rig = Rig::new();
        let calls = codecs.map(|codec| rig.video_call(codec));
        let room = room(
            &rig,
            MixerSettings {
                switch,
                ..MixerSettings::default()
            },
            &calls,
        );
        let video = calls
            .iter()
            .map(|call| join_video(call.end(), room.mixer.endpoint()))
            .collect();
        rig.run(1200);
        Self {
            rig,
            calls,
            room,
            video,
        }
    }

    /// Members count from 1, as their labels do.
    fn let_speak(&mut self, label: u8, milliseconds: u64) {
        for call in &self.calls {
            self.rig
                .phone(call)
                .say_at(500.0, if call.label() == label { VOICE } else { -90.0 });
        }
        self.rig.run(milliseconds);
    }

    fn views(&mut self) -> [u8; N] {
        self.calls
            .each_ref()
            .map(|call| self.rig.camera(call).sees())
    }
}

#[test]
fn a_viewer_that_gets_a_picture_in_every_tick_is_still_heard_when_it_asks_for_a_key_frame() {
    let mut rig = Rig::new();
    let [viewer, source] = [(); 2].map(|()| rig.video_call(H264));
    rig.camera(&source).frame_time_ms = 5;
    let _video = link(source.end(), viewer.end(), StreamKind::Video);
    rig.run(2500);
    let before = rig.camera(&source).requests.len();
    rig.camera(&viewer).wants_key_frame = true;
    rig.run(100);
    assert_eq!(rig.camera(&source).requests.len(), before + 1);
}

#[test]
fn video_crosses_a_join_from_a_key_frame_until_the_unjoin() {
    let mut rig = Rig::new();
    let [a, b, unlike] = [H264, H264, H263].map(|codec| rig.video_call(codec));
    rig.run(500);
    let streams = (join(a.end(), b.end()), join_video(a.end(), b.end()));
    rig.run(500);
    assert_eq!(
        [rig.camera(&a).sources(), rig.camera(&b).sources()],
        [[2], [1]]
    );
    assert!(rig.camera(&b).seen.len() >= 8);
    drop(streams);
    let _streams = join_video(a.end(), unlike.end());
    rig.run(500);
    for call in [&a, &b, &unlike] {
        assert!(rig.camera(call).seen.iter().all(|seen| seen.at <= ms(1000)));
    }
}

#[test]
fn a_viewers_requests_of_each_kind_reach_the_source_at_most_once_a_second() {
    let mut rig = Rig::new();
    let [source, viewer] = [H263; 2].map(|codec| rig.video_call(codec));
    let _stream = link(source.end(), viewer.end(), StreamKind::Video);
    rig.run(2500);
    rig.camera(&source).requests.clear();
    viewer.leg.pass_key_frame_request();
    rig.run(1100);
    assert_eq!(rig.camera(&source).requests.len(), 1);
    for _ in 0..25 {
        rig.camera(&viewer).wants_key_frame = true;
        rig.run(100);
    }
    let requests = &rig.camera(&source).requests;
    assert!(
        requests.len() == 4 && requests.is_sorted_by(|a, b| *b - *a >= ms(1000)),
        "{requests:?}"
    );

    rig.camera(&source).asked_by = KeyFrameRequest::SipInfo;
    rig.offer(&source);
    rig.run(1000);
    assert!(matches!(source.events.take()[..], [Event::AskForKeyFrame]));
}

#[test]
fn all_see_the_speaker_who_sees_the_one_before_or_else_itself() {
    for (speaker_sees_self, views) in [(false, [3, 3, 2]), (true, [3, 3, 3])] {
        let mut studio = Studio::new(
            [H263; 3],
            SwitchSettings {
                speaker_sees_self,
                ..SwitchSettings::default()
            },
        );
        studio.let_speak(2, 1200);
        studio.let_speak(3, 1200);
        assert_eq!(studio.views(), views);
    }
}

#[test]
fn the_old_speaker_stays_on_until_the_new_one_has_a_key_frame() {
    let mut studio = Studio::new([H264; 3], SwitchSettings::default());
    studio.rig.camera(&studio.calls[2]).obeys = false;
    studio.let_speak(3, 2500);
    let (now, last) = (
        studio.rig.elapsed,
        *studio.rig.camera(&studio.calls[1]).seen.last().unwrap(),
    );
    assert!(last.label == 1 && now - last.at <= ms(60), "{last:?}");
    assert_eq!(studio.rig.camera(&studio.calls[2]).requests.len(), 3);
    studio.rig.camera(&studio.calls[2]).owes_key_frame = true;
    studio.rig.run(100);
    assert_eq!(studio.views(), [3, 3, 1]);
}

#[test]
fn the_picture_changes_no_sooner_than_the_interval_and_never_when_frozen() {
    let switch = SwitchSettings {
        interval: ms(3000),
        ..SwitchSettings::default()
    };
    let mut studio = Studio::new([H263; 3], switch);
    studio.let_speak(2, 500);
    studio.let_speak(3, 2400);
    assert_eq!(studio.views()[0], 2);
    studio.rig.run(400);
    assert_eq!(studio.views()[0], 3);
    let switch = SwitchSettings {
        is_frozen: true,
        ..SwitchSettings::default()
    };
    studio.room.mixer.configure(MixerSettings {
        switch,
        ..MixerSettings::default()
    });
    studio.let_speak(2, 1200);
    assert_eq!(studio.views()[0], 3);
}

#[test]
fn an_override_is_shown_whoever_speaks_until_it_is_lifted() {
    let mut studio = Studio::new([H263; 3], SwitchSettings::default());
    let control = studio.video[2][0].control();
    control.adjust(|settings| settings.preferred = true);
    studio.let_speak(2, 1200);
    assert_eq!(studio.views(), [3, 3, 3]);
    control.adjust(|settings| settings.preferred = false);
    studio.let_speak(0, 1200);
    assert_eq!(studio.views(), [2, 1, 2]);
}

#[test]
fn a_member_keeps_the_last_speaker_that_it_can_decode() {
    let mut studio = Studio::new([H263, H263, H263, H264, H264], SwitchSettings::default());
    studio.let_speak(3, 1200);
    studio.let_speak(5, 1200);
    assert_eq!(studio.views(), [3, 3, 1, 5, 4]);
}

#[test]
fn when_the_speaker_leaves_the_one_before_is_shown() {
    let mut studio = Studio::new([H263; 3], SwitchSettings::default());
    studio.let_speak(2, 1200);
    studio.let_speak(3, 1200);
    studio.video.pop();
    studio.rig.run(1200);
    assert_eq!(studio.views()[..2], [2, 1]);
}

#[test]
fn joined_conferences_share_a_speaker_and_a_change_elsewhere_drops_no_picture() {
    let mut studio = Studio::new([H263; 2], SwitchSettings::default());
    let far = [studio.rig.video_call(H263)];
    let other = room(&studio.rig, MixerSettings::default(), &far);
    let (here, there) = (studio.room.mixer.endpoint(), other.mixer.endpoint());
    let _streams = [
        join_video(far[0].end(), there),
        join(here, there),
        join_video(here, there),
    ];
    studio.rig.phone(&far[0]).say(500.0);
    studio.rig.run(2500);
    assert_eq!(studio.views(), [3, 3]);
    assert_eq!(studio.rig.camera(&far[0]).sees(), 1);
    studio.rig.camera(&far[0]).obeys = false;
    let before = studio.rig.camera(&studio.calls[1]).seen.len();
    studio.room.streams[0][0]
        .control()
        .adjust(|settings| settings.preferred = true);
    studio.rig.run(500);
    let seen: &[Seen] = &studio.rig.camera(&studio.calls[1]).seen[before..];
    assert!(
        seen.len() == 10 && seen.iter().all(|seen| seen.label == 3),
        "{seen:?}"
    );
}

#[test]
fn played_pictures_keep_step_with_their_sound_from_an_offset_and_across_segments() {
    let mut rig = Rig::new();
    let call = rig.video_call(H263);
    let _play = play(
        call.end(),
        None,
        [
            Segment {
                offset: ms(330),
                ..film(1000)
            },
            film(500),
        ],
    );
    rig.run(1400);
    let start = rig.phone(&call).packets[0].at;
    let seen = &rig.camera(&call).seen;
    assert!(seen.len() == 10 && seen[0].is_key, "{seen:?}");
    for (index, picture) in seen.iter().enumerate() {
        assert!(
            (picture.at - start).abs_diff(ms(170 + 100 * index as u64)) <= ms(20),
            "{seen:?}"
        );
        assert_eq!(
            picture.timestamp.wrapping_sub(seen[0].timestamp),
            9000 * index as u32
        );
    }
}

#[test]
fn a_play_takes_the_screen_of_a_bridged_call_and_gives_it_back() {
    let mut rig = Rig::new();
    let [a, b] = [H263; 2].map(|codec| rig.video_call(codec));
    let _streams = [join(a.end(), b.end()), join_video(a.end(), b.end())];
    rig.run(1200);
    let playing = play(a.end(), None, [film(2000)]);
    rig.run(500);
    drop(playing);
    rig.run(1200);
    assert_eq!(
        [rig.camera(&a).sources(), rig.camera(&b).sources()],
        [vec![2, FILM, 2], vec![1]]
    );
}

#[test]
fn a_play_to_a_conference_is_seen_by_those_who_can_and_is_recorded_between_the_speakers() {
    let mut studio = Studio::new([H263, H263, H264], SwitchSettings::default());
    let mixer = studio.room.mixer.endpoint().clone();
    let (recorder, recording) = record(&mixer, Some(H263), UNLIMITED);
    studio.rig.run(1200);
    let _play = play(&mixer, None, [film(500)]);
    studio.rig.run(300);
    assert_eq!(studio.views(), [FILM, FILM, 3]);
    studio.let_speak(2, 1500);
    assert_eq!(studio.views(), [2, 1, 3]);

    let recording = recording.finish(&mut studio.rig, recorder);
    let label = |picture: &video::Picture| picture.data[picture.data.len() - 2];
    let turns = recording.pictures.chunk_by(|a, b| label(a) == label(b));
    let firsts: Vec<_> = turns.map(|turn| (label(&turn[0]), turn[0].key)).collect();
    assert_eq!(firsts, [(1, true), (FILM, true), (2, true)]);
    assert!(recording.pictures.is_sorted_by(|a, b| a.time < b.time));
    let last = recording.pictures.last().unwrap();
    assert!(
        last.time.abs_diff(recording.take.length) <= ms(80),
        "{last:?}"
    );
}
