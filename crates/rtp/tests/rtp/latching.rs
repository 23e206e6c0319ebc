//! Whom a call hears and answers.

use std::sync::Arc;

use formats::{AudioSession, Latch};
use rtp::{Notice, Policy};

use crate::rig::*;

const OTHER_PORT: &str = "192.0.2.7:5000";
const OTHER_HOST: &str = "198.51.100.9:4000";

fn naming(peer: &str) -> AudioSession {
    AudioSession {
        route: route(address(peer)),
        ..session()
    }
}

fn opened(session: AudioSession, policy: Policy) -> Call {
    let mut call = Call::unopened(session, policy, 1);
    call.media.open();
    call
}

/// Both speak, the call's phone first; returns how many packets each was sent meanwhile.
fn contest(call: &mut Call, other: &mut Phone, millis: u32) -> (usize, usize) {
    other.listen(call.now, &mut call.inbox);
    let before = (call.phone.packets.len(), other.packets.len());
    (call.phone.at, other.at) = (call.now, call.now + ms(5));
    call.phone.say(&tone(400, millis));
    other.say(&tone(700, millis));
    call.heard.clear();
    call.run(millis.into());
    other.listen(call.now, &mut call.inbox);
    (
        call.phone.packets.len() - before.0,
        other.packets.len() - before.1,
    )
}

#[test]
fn the_policy_says_which_sources_other_than_the_sdps_are_answered() {
    for (latch, named, answered) in [
        (Latch::Off, PHONE, true),
        (Latch::Off, OTHER_PORT, false),
        (Latch::SameHost, OTHER_PORT, true),
        (Latch::SameHost, OTHER_HOST, false),
        (Latch::Any, OTHER_HOST, true),
    ] {
        let mut call = opened(naming(named), policy(latch));
        call.phone.say(&tone(400, 400));
        call.finish();
        assert_eq!(
            !call.phone.packets.is_empty(),
            answered,
            "{latch:?}, {named}"
        );
        assert_eq!(millis_of(&call.heard, 8000, 400) > 0, answered);
        assert_eq!(call.statistics().latched, answered.then(|| address(PHONE)));
        let refusal = Notice::RefusedHost(address(PHONE).ip());
        assert_eq!(call.notices, Vec::from_iter((!answered).then_some(refusal)));
    }
}

#[test]
fn an_address_that_the_guard_refuses_is_never_latched() {
    let guard = Arc::new(|to| to != address(PHONE));
    let mut call = opened(
        naming(OTHER_HOST),
        Policy {
            guard,
            ..policy(Latch::Any)
        },
    );
    call.phone.say(&tone(400, 400));
    call.finish();
    assert!(call.phone.packets.is_empty());
    assert_eq!(call.statistics().from_strangers, 20);
}

#[test]
fn only_valid_rtp_takes_the_latch() {
    let mut call = Call::new(naming(OTHER_PORT));
    call.phone.send_raw(b"not a packet of any kind");
    call.phone.send(77, &[0; 160]);
    call.phone.send_raw(&[0x80, 201, 0, 1, 0, 0, 0, 1]);
    call.finish();
    let statistics = call.statistics();
    assert_eq!((statistics.latched, statistics.bad), (None, 2));
}

#[test]
fn once_latched_a_stranger_is_neither_heard_nor_answered_even_across_a_refresh() {
    let mut call = Call::new(naming("192.0.2.7:9"));
    let mut stranger = Phone::new(&call.network, OTHER_PORT, call.now + ms(30));
    stranger.press('5');
    for _ in 0..2 {
        assert_eq!(contest(&mut call, &mut stranger, 3000), (150, 0));
        assert_eq!(millis_of(&call.heard, 8000, 700), 0);
        assert_eq!(call.statistics().latched, Some(address(PHONE)));
        call.offer(naming("192.0.2.7:9"));
        stranger.at = call.now - ms(1);
        stranger.say(&tone(700, 20));
    }
    assert!(call.keys.is_empty() && call.notices.is_empty());
}

#[test]
fn stragglers_from_the_old_port_do_not_capture_the_latch() {
    for named in [OTHER_PORT, "192.0.2.7:9"] {
        let mut call = Call::new(session());
        let mut moved = Phone::new(&call.network, OTHER_PORT, call.now);
        call.phone.say(&tone(400, 4000));
        call.run(500);
        call.offer(naming(named));
        call.phone.packets.clear();
        call.run(3500);
        assert!(call.phone.packets.is_empty());
        let (old, new) = contest(&mut call, &mut moved, 1000);
        assert!(old == 0 && new >= 49, "{old} and {new} packets");
        assert!(millis_of(&call.heard, 8000, 700) >= 900);
    }
}

#[test]
fn a_nat_that_keeps_its_mapping_across_a_move_is_answered_again() {
    let mut call = opened(naming("10.0.0.2:4000"), policy(Latch::Any));
    call.phone.say(&tone(400, 4000));
    call.run(500);
    call.offer(naming("10.0.0.2:4002"));
    call.run(2500);
    call.phone.packets.clear();
    call.run(1000);
    assert_eq!(call.phone.packets.len(), 50);
    assert!(millis_of(&call.heard, 8000, 400) >= 3900);
}

#[test]
fn a_new_mapping_is_followed_after_an_offer_that_changes_nothing() {
    let mut call = Call::new(naming("192.0.2.7:9"));
    call.phone.say(&tone(400, 540));
    call.run(500);
    call.offer(naming("192.0.2.7:9"));
    Phone::new(&call.network, OTHER_PORT, call.now).say(&tone(700, 400));
    call.run(400);
    assert_eq!(call.statistics().latched, Some(address(OTHER_PORT)));
}

/// The call's phone goes on from `source`, as when its NAT makes a new binding.
fn rebound(call: &Call, source: &str) -> Phone {
    let mut moved = Phone::new(&call.network, source, call.phone.at);
    (moved.ssrc, moved.sequence) = (call.phone.ssrc, call.phone.sequence);
    moved.timestamp = call.phone.timestamp;
    moved
}

/// Packet by packet, since a connected socket drops a datagram when it is sent.
fn speak(call: &mut Call, phone: &mut Phone, millis: u32) {
    for part in tone(700, millis).chunks(160) {
        phone.say(part);
        call.step();
    }
    phone.listen(call.now, &mut call.inbox);
}

#[test]
fn a_stream_that_goes_on_from_an_allowed_source_is_followed_after_half_a_second() {
    let same: fn(&mut Phone) = |_| {};
    for (latch, source, change, is_followed) in [
        (Latch::SameHost, OTHER_PORT, same, true),
        (Latch::Any, OTHER_HOST, same, true),
        (Latch::SameHost, OTHER_HOST, same, false),
        (Latch::Off, OTHER_PORT, same, false),
        (Latch::Any, OTHER_PORT, |phone| phone.ssrc += 1, false),
        (
            Latch::Any,
            OTHER_PORT,
            |phone| phone.sequence += 20_000,
            false,
        ),
    ] {
        let mut call = opened(session(), policy(latch));
        call.phone.send_rtcp(&[0x80, 201, 0, 1, 0, 0, 0, 1]);
        call.phone.say(&tone(400, 1000));
        call.catch_up();
        let mut moved = rebound(&call, source);
        change(&mut moved);
        speak(&mut call, &mut moved, 460);
        assert!(moved.packets.is_empty());
        speak(&mut call, &mut moved, 1000);
        assert_eq!(moved.packets.len() >= 46, is_followed, "{latch:?} {source}");
        assert_eq!(millis_of(&call.heard, 8000, 700) >= 860, is_followed);
        moved.send_rtcp(&[0x80, 201, 0, 1, 0, 0, 0, 1]);
        call.run(7000);
        moved.listen(call.now, &mut call.inbox);
        assert_eq!(!moved.reports.is_empty(), is_followed);
    }
}

#[test]
fn a_copy_of_a_stream_that_is_still_running_is_not_followed() {
    let mut call = opened(session(), policy(Latch::Any));
    call.phone.say(&tone(400, 100));
    call.run(1000);
    let mut copy = rebound(&call, OTHER_HOST);
    copy.sequence = copy.sequence.wrapping_add(500);
    assert_eq!(contest(&mut call, &mut copy, 2000), (100, 0));
}

#[test]
fn latch_receive_hears_every_port_of_the_host_and_sends_where_the_sdp_says() {
    let mut call = opened(session(), policy(Latch::Receive));
    for (source, is_heard) in [
        (OTHER_PORT, true),
        ("192.0.2.7:6000", true),
        (OTHER_HOST, false),
    ] {
        let mut mouth = Phone::new(&call.network, source, call.now);
        call.heard.clear();
        call.phone.packets.clear();
        speak(&mut call, &mut mouth, 600);
        assert_eq!(millis_of(&call.heard, 8000, 700) >= 500, is_heard);
        assert_eq!((call.phone.packets.len(), mouth.packets.len()), (30, 0));
        call.offer(session());
    }
}
