//! What a caller gets of a play.

use std::sync::mpsc;

use engine::{Feed, PlayEnd, PlayEvent, Player, Role, Segment, Sound, Supply, Workers};
use formats::{AudioCodec, Form, Law, SampleRate};

use crate::rig::*;

struct Chunks<F>(F);

impl<F: FnMut() -> Result<Option<Vec<u8>>, String> + Send + 'static> Supply<Vec<u8>> for Chunks<F> {
    fn next(&mut self, item: &mut Vec<u8>) -> Result<bool, String> {
        Ok(self.0()?.map(|chunk| *item = chunk).is_some())
    }
}

fn streamed(
    ahead: usize,
    next: impl FnMut() -> Result<Option<Vec<u8>>, String> + Send + 'static,
) -> Segment {
    let feed = Feed::start(Chunks(next), ahead, &Workers::start("feed", 1).unwrap());
    segment(Form::G711(Law::Mu), Some(Sound::Streamed(feed)))
}

fn ended(end: PlayEnd, milliseconds: u64) -> PlayEvent {
    PlayEvent::Ended {
        end,
        played: ms(milliseconds),
    }
}

/// Virtual time runs on while the worker does its part in real time.
fn run_until_told(rig: &mut Rig, events: &Log<PlayEvent>) -> PlayEvent {
    for _ in 0..PATIENCE.as_millis() / 10 {
        rig.run(20);
        if let Some(event) = events.take().pop() {
            return event;
        }
        std::thread::sleep(ms(10));
    }
    panic!("the play never ended");
}

#[test]
fn a_prompt_arrives_bit_for_bit_and_evenly_at_any_ptime() {
    for ptime in [10, 20, 30, 40, 50, 60] {
        let mut rig = Rig::new();
        let call = rig.call_in(PCMU, ptime);
        let (_player, events) = play(call.end(), None, [mu_law(&codes(4040))]);
        rig.run(700);
        assert_eq!(events.take(), [ended(PlayEnd::Complete, 505)]);
        let phone = rig.phone(&call);
        assert_eq!(without_silence_around(&phone.bytes()), codes(4040));
        assert!(
            phone
                .packets
                .windows(2)
                .all(|pair| pair[1].at - pair[0].at == ms(ptime))
        );
        phone.assert_one_stream();
    }
}

#[test]
fn segments_that_are_given_on_request_follow_without_a_gap() {
    let (mut rig, events, all) = (Rig::new(), Log::new(), codes(9000));
    let call = rig.call();
    let player = beside(call.end(), Role::Source, Player::new(None, events.writer()));
    let mut parts = [0..3001, 3001..3008, 3008..3008, 3008..3500, 3500..9000].into_iter();
    let mut told = vec![PlayEvent::Hungry];
    while told.iter().all(|event| *event == PlayEvent::Hungry) && rig.elapsed < ms(2000) {
        for _ in told {
            match parts.next().map(|part| mu_law(&all[part])) {
                Some(segment) => player.node.with(|player| player.enqueue(segment)),
                None => player.node.with(Player::close),
            }
        }
        rig.run(20);
        told = events.take();
    }
    assert_eq!(told, [ended(PlayEnd::Complete, 1125)]);
    assert_eq!(without_silence_around(&rig.phone(&call).bytes()), all);
}

#[test]
fn an_offset_skips_and_a_least_length_pads() {
    let mut rig = Rig::new();
    let call = rig.call();
    let first = Segment {
        offset: ms(30),
        least_length: ms(125),
        ..mu_law(&codes(800))
    };
    let beyond_its_end = Segment {
        offset: ms(500),
        ..mu_law(&codes(800))
    };
    let (_player, events) = play(
        call.end(),
        None,
        [first, beyond_its_end, mu_law(&codes(80))],
    );
    rig.run(300);
    let expected = [&codes(800)[240..], &[0xFF; 200], &codes(80)].concat();
    assert_eq!(without_silence_around(&rig.phone(&call).bytes()), expected);
    assert_eq!(events.take(), [ended(PlayEnd::Complete, 105)]);
}

#[test]
fn a_time_limit_cuts_to_the_sample() {
    let mut rig = Rig::new();
    let call = rig.call();
    let (_player, events) = play(call.end(), Some(ms(333)), [mu_law(&codes(8000))]);
    rig.run(500);
    assert_eq!(events.take(), [ended(PlayEnd::TimeLimit, 333)]);
    assert_eq!(
        without_silence_around(&rig.phone(&call).bytes()),
        codes(333 * 8)
    );
}

#[test]
fn a_pause_loses_nothing_and_does_not_count() {
    let mut rig = Rig::new();
    let call = rig.call();
    let (player, events) = play(call.end(), Some(ms(500)), [mu_law(&codes(3200))]);
    rig.run(200);
    player.node.with(|player| player.set_paused(true));
    rig.run(600);
    player.node.with(|player| player.set_paused(false));
    rig.run(300);
    let expected = [&codes(1600)[..], &[0xFF; 4800], &codes(3200)[1600..]].concat();
    assert_eq!(without_silence_around(&rig.phone(&call).bytes()), expected);
    assert_eq!(events.take(), [ended(PlayEnd::Complete, 400)]);
}

#[test]
fn an_interrupted_player_says_where_it_was_and_takes_other_segments() {
    let mut rig = Rig::new();
    let call = rig.call();
    let segment = Segment {
        iteration: 2,
        start: ms(1000),
        ..mu_law(&codes(8000))
    };
    let (player, events) = play(call.end(), None, [segment]);
    rig.run(200);
    player.node.with(|player| {
        player.interrupt();
        player.enqueue(mu_law(&[7; 400]));
        player.close();
    });
    rig.run(200);
    let interrupted = PlayEvent::Interrupted {
        iteration: 2,
        position: ms(1200),
    };
    assert_eq!(
        events.take(),
        [
            interrupted,
            PlayEvent::Hungry,
            ended(PlayEnd::Complete, 250)
        ]
    );
    let expected = [codes(1600), vec![7; 400]].concat();
    assert_eq!(without_silence_around(&rig.phone(&call).bytes()), expected);
}

#[test]
fn a_player_that_goes_with_its_call_says_how_much_it_played() {
    let mut rig = Rig::new();
    let call = rig.call();
    let (_player, events) = play(call.end(), None, [mu_law(&codes(8000))]);
    rig.run(200);
    drop(call);
    rig.run(20);
    assert_eq!(events.take(), [ended(PlayEnd::Stopped, 200)]);
}

#[test]
fn a_streamed_prompt_arrives_whole_even_if_its_worker_is_late() {
    let mut rig = Rig::new();
    let call = rig.call();
    let mut chunks = codes(4000)
        .chunks(333)
        .map(Vec::from)
        .collect::<Vec<_>>()
        .into_iter();
    let (_player, events) = play(call.end(), None, [streamed(7, move || Ok(chunks.next()))]);
    assert_eq!(
        run_until_told(&mut rig, &events),
        ended(PlayEnd::Complete, 500)
    );
    let mut bytes = rig.phone(&call).bytes();
    bytes.retain(|&code| code != 0xFF);
    assert_eq!(bytes, codes(4000));
}

#[test]
fn a_feed_that_fails_is_played_up_to_its_failure() {
    let mut rig = Rig::new();
    let call = rig.call();
    let mut outcomes = [Ok(Some(codes(400))), Err("cut short".to_owned())].into_iter();
    let (_player, events) = play(
        call.end(),
        None,
        [streamed(4, move || outcomes.next().unwrap())],
    );
    assert_eq!(
        run_until_told(&mut rig, &events),
        ended(PlayEnd::Failed("cut short".into()), 50)
    );
}

#[test]
fn a_feed_that_panics_fails_its_play() {
    let mut rig = Rig::new();
    let call = rig.call();
    let mut chunks = vec![codes(400)];
    let supply = move || Ok(Some(chunks.pop().expect("a fault made by the test")));
    let (_player, events) = play(call.end(), None, [streamed(1, supply)]);
    let event = run_until_told(&mut rig, &events);
    assert!(
        matches!(
            event,
            PlayEvent::Ended {
                end: PlayEnd::Failed(_),
                ..
            }
        ),
        "{event:?}"
    );
}

#[test]
fn the_time_limit_ends_a_play_whose_feed_has_stalled() {
    let mut rig = Rig::new();
    let (call, (chunks, stalled)) = (rig.call(), mpsc::channel());
    chunks.send(codes(800)).unwrap();
    let (_player, events) = play(
        call.end(),
        Some(ms(500)),
        [streamed(1, move || Ok(stalled.recv().ok()))],
    );
    rig.run(700);
    assert_eq!(events.take(), [ended(PlayEnd::TimeLimit, 100)]);
}

#[test]
fn a_play_carries_on_through_changes_of_codec() {
    let mut rig = Rig::new();
    let call = rig.call();
    let (_player, events) = play(
        call.end(),
        None,
        [tone_clip(700.0, SampleRate::NARROW, 1700)],
    );
    for codec in [PCMU, AudioCodec::G722, PCMA, AudioCodec::Opus] {
        rig.phone(&call).change_codec(codec);
        rig.offer(&call);
        rig.run(400);
        assert_near(rig.hears(&call, 700.0), VOICE);
    }
    rig.run(200);
    assert_eq!(events.take(), [ended(PlayEnd::Complete, 1700)]);
    let packets = &rig.phone(&call).packets;
    assert!(
        packets.is_sorted_by(|a, b| a.ssrc == b.ssrc && b.sequence == a.sequence.wrapping_add(1))
    );
}
