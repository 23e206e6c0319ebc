//! A held call is quiet and lives on; a vanished peer is noticed.

use std::time::Duration;

use formats::{AudioSession, Latch, Route, Session};
use rtp::{Notice, Policy};

use crate::rig::*;

fn held(peer: &str, we_send: bool) -> AudioSession {
    AudioSession {
        route: Route {
            we_send,
            peer_sends: false,
            ..route(address(peer))
        },
        ..session()
    }
}

fn sending_only() -> AudioSession {
    let mut hold = held(PHONE, false);
    hold.route.peer_sends = true;
    hold
}

#[test]
fn no_kind_of_hold_sends_sound_or_times_out_and_the_stream_resumes_in_time() {
    for (hold, reports) in [
        (Some(held(PHONE, false)), true),
        (Some(sending_only()), true),
        (Some(held("0.0.0.0:4000", true)), false),
        (None, false),
    ] {
        let mut call = Call::new(session());
        call.phone.say(&tone(400, 200));
        call.run(200);
        call.media.configure(&Session::of(hold, None), call.now);
        call.run(30_000);
        assert_eq!(
            (call.phone.packets.len(), !call.phone.reports.is_empty()),
            (10, reports)
        );
        call.offer(session());
        call.run(9000);
        assert!(call.phone.packets[10].marker && call.notices.is_empty());
        assert_continuous(&call.phone.packets, ms(0));
    }
}

#[test]
fn a_peer_that_only_listens_is_sent_sound_and_never_times_out() {
    let mut call = Call::new(held(PHONE, true));
    call.run(30_000);
    assert_eq!((call.phone.packets.len(), call.notices), (1500, vec![]));
}

#[test]
fn a_vanished_peer_is_reported_once() {
    let mut call = Call::new(session());
    call.phone.say(&tone(400, 1000));
    call.run(10_900);
    assert_eq!(call.notices, []);
    call.run(200);
    assert_eq!(call.notices, [Notice::Silent]);
    call.run(30_000);
    assert_eq!(call.notices, [Notice::Silent]);
}

#[test]
fn rtcp_alone_keeps_a_call_alive_but_rubbish_does_not() {
    for (datagram, notices) in [
        ([0x80, 201, 0, 1, 0, 0, 0, 1], 0),
        ([0x80, 201, 0, 9, 0, 0, 0, 1], 1),
    ] {
        let mut call = Call::new(session());
        for _ in 0..6 {
            call.phone.send_rtcp(&datagram);
            call.run(5000);
        }
        assert_eq!(call.notices.len(), notices);
    }
}

#[test]
fn a_timeout_of_zero_is_none() {
    let mut call = Call::unopened(
        session(),
        Policy {
            timeout: Duration::ZERO,
            ..policy(Latch::Off)
        },
        1,
    );
    call.media.open();
    call.run(30_000);
    assert_eq!(call.notices, []);
}
