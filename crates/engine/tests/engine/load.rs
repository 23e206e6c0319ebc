//! Islands are placed and admitted by what they cost.

use engine::{MixerSettings, Stream, StreamKind};

use crate::host::{Host, Party};
use crate::rig::*;

/// As a share of a core, in percent.
const OPUS: f64 = 0.3;

fn enter(host: &Host, room: &Party, percent: f64) -> (Party, [Stream; 2]) {
    let caller = host.leg(percent);
    let streams = join(caller.end(), room.end());
    (caller, streams)
}

#[test]
fn new_calls_go_to_the_thread_that_works_least_however_many_it_has() {
    let mut host = Host::new(2);
    let costly = host.leg(30.0);
    host.run(200);
    let calls: Vec<_> = (0..50).map(|_| host.leg(0.1)).collect();
    host.run(200);
    assert!(calls.iter().all(|call| call.thread() != costly.thread()));
}

#[test]
fn a_room_takes_callers_until_its_thread_is_nearly_full_at_any_pace() {
    // Cheap calls are estimated too high and costly ones too low, until they are measured.
    for (percent, callers_in_a_tick) in [(OPUS, 1), (OPUS, 3), (OPUS, 600), (0.2, 3), (2.0, 1)] {
        let mut host = Host::new(2);
        let (room, mut members) = (host.mixer(0.0), Vec::new());
        let mut waiting = 600;
        while waiting > 0 {
            let seated = (0..callers_in_a_tick).filter(|_| room.end().has_room());
            for _ in 0..seated.count() {
                members.push(enter(&host, &room, percent));
            }
            waiting -= callers_in_a_tick;
            host.run(5);
        }
        let load = members.len() as f64 * percent;
        assert!(
            (65.0..=82.0).contains(&load),
            "{load}% with {callers_in_a_tick} of {percent}% in a tick"
        );
    }
}

#[test]
fn a_burst_of_listeners_is_let_in_where_one_of_talkers_is_not() {
    let admitted = |talks: bool| {
        let host = Host::new(1);
        let room = host.mixer(0.0);
        let enter = |_| {
            let caller = host.leg(0.0);
            caller.end().can_link_to(room.end()).then(|| {
                let ear = link(room.end(), caller.end(), StreamKind::Audio);
                let mouth = talks.then(|| link(caller.end(), room.end(), StreamKind::Audio));
                (caller, ear, mouth)
            })
        };
        (0..600).map_while(enter).collect::<Vec<_>>().len()
    };
    assert_eq!(admitted(false), 600);
    assert!((200..300).contains(&admitted(true)));
}

#[test]
fn a_few_costly_talkers_do_not_keep_a_crowd_of_listeners_out() {
    let mut host = Host::new(1);
    let room = host.mixer(0.0);
    let _talkers = [(); 3].map(|()| enter(&host, &room, 1.0));
    host.run(200);
    let listen = |_| {
        let caller = host.leg(0.0);
        (caller.end().can_link_to(room.end()))
            .then(|| (link(room.end(), caller.end(), StreamKind::Audio), caller))
    };
    assert_eq!((0..500).map_while(listen).collect::<Vec<_>>().len(), 500);
}

#[test]
fn a_full_room_takes_callers_again_when_others_leave() {
    let mut host = Host::new(1);
    let room = host.mixer(0.0);
    let mut members: Vec<_> = (0..41).map(|_| enter(&host, &room, 2.0)).collect();
    host.run(200);
    assert!(!room.end().has_room());
    members.truncate(35);
    assert!(room.end().has_room());
}

#[test]
fn room_that_was_promised_to_callers_who_never_came_is_free_again() {
    let mut host = Host::new(1);
    let room = host.mixer(0.0);
    let promised = (0..1000).take_while(|_| room.end().has_room()).count();
    assert!((200..300).contains(&promised), "{promised}");
    host.run(500);
    assert!(!room.end().has_room());
    host.run(2500);
    assert!(room.end().has_room());
}

#[test]
fn other_calls_move_away_from_a_room_that_grows_and_it_stays() {
    let mut host = Host::new(2);
    let others: Vec<_> = (0..60).map(|_| host.leg(1.0)).collect();
    let (room, mut members) = (host.mixer(0.0), Vec::new());
    host.run(200);
    for _ in 0..75 {
        assert!(room.end().has_room(), "with {} members", members.len());
        members.push(enter(&host, &room, 1.0));
        host.run(20);
    }
    host.run(300);
    let thread = room.thread();
    assert!(members.iter().all(|(member, _)| member.thread() == thread));
    assert!(others.iter().all(|other| other.thread() != thread));
}

#[test]
fn calls_move_away_from_one_whose_cost_rises_with_no_change_of_shape() {
    let mut host = Host::new(2);
    let calls: Vec<_> = (0..10).map(|_| host.leg(1.0)).collect();
    host.run(200);
    let thread = calls[0].thread();
    calls[0].probe.with(|probe| probe.percent = 70.0);
    host.run(1500);
    assert_eq!(calls[0].thread(), thread);
    assert!(calls[1..].iter().all(|call| call.thread() != thread));
}

#[test]
fn a_room_cannot_count_on_calls_that_have_nowhere_to_go() {
    for (threads, others) in [(1, &[50.0][..]), (2, &[60.0, 50.0])] {
        let mut host = Host::new(threads);
        let mut calls = Vec::new();
        for &percent in others {
            calls.push(host.leg(percent));
            host.run(200);
        }
        let (room, mut members) = (host.mixer(0.0), Vec::new());
        while room.end().has_room() {
            members.push(enter(&host, &room, 1.0));
            host.run(40);
        }
        assert!((30..=40).contains(&members.len()), "{}", members.len());
    }
}

#[test]
fn two_islands_are_linked_only_if_one_thread_can_carry_both() {
    let mut host = Host::new(2);
    let [a, b, small] = [45.0, 45.0, 10.0].map(|percent| host.mixer(percent));
    host.run(500);
    assert!(!a.end().can_link_to(b.end()));
    assert!(a.end().can_link_to(small.end()) && small.end().can_link_to(b.end()));
    let _join = join(a.end(), b.end());
    assert!(a.end().can_link_to(b.end()), "they are one island now");
    assert!(!a.end().can_link_to(small.end()));
}

#[test]
fn a_burst_of_joins_counts_g711_calls_as_cheap_and_others_as_costly() {
    for (codec, expected) in [(PCMU, 300..301), (formats::AudioCodec::G722, 200..250)] {
        let mut rig = Rig::new();
        let (mixer, _) = rig.mixer(MixerSettings::default());
        let calls: Vec<_> = (0..300).map(|_| rig.call_in(codec, 20)).collect();
        rig.run(100);
        let joins: Vec<_> = (calls.iter())
            .filter(|call| call.end().can_link_to(mixer.endpoint()))
            .map(|call| join(call.end(), mixer.endpoint()))
            .collect();
        assert!(expected.contains(&joins.len()), "{}", joins.len());
    }
}

#[test]
fn the_engine_is_overloaded_while_all_its_threads_are_full() {
    let mut host = Host::new(2);
    let _first = host.leg(95.0);
    host.run(1000);
    assert!(!host.engine.is_overloaded());
    let second = host.leg(95.0);
    host.run(1000);
    assert!(host.engine.is_overloaded());
    drop(second);
    assert!(!host.engine.is_overloaded());
}

#[test]
fn one_slow_step_refuses_nobody() {
    let mut host = Host::new(1);
    let room = host.mixer(0.0);
    let _members: Vec<_> = (0..60).map(|_| enter(&host, &room, 0.1)).collect();
    host.run(200);
    room.probe.with(|probe| probe.hiccup = ms(100));
    for _ in 0..40 {
        host.run(10);
        assert!(room.end().has_room() && !host.engine.is_overloaded());
    }
}
