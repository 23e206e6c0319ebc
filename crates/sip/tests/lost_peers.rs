//! Connections that break, peers that are busy, and peers that are gone.

use sip::{Ending, Method, Settings, Transport};

use crate::peer::*;

fn by_tcp() -> Peer {
    let mut peer = Peer::dial_with(invite(PCMU), Transport::Tcp, Settings::default());
    peer.accept();
    peer.ack(None);
    peer
}

fn break_connection(peer: &mut Peer) {
    peer.call.transport_failed(peer.now);
    peer.drain();
}

fn probe(peer: &mut Peer) {
    peer.call.probe(peer.now);
    peer.drain();
    assert_eq!(peer.last_sent().method, Method::Options);
}

fn be_busy(peer: &mut Peer, retry_after: &str) {
    let response = peer
        .last_sent()
        .response(503)
        .with("Retry-After", retry_after);
    peer.reply_with(response);
}

#[test]
fn a_request_whose_connection_breaks_is_sent_again_as_it_was_and_before_the_next() {
    let mut peer = by_tcp();
    peer.event("a");
    peer.event("b");
    let first = peer.last_sent().to_bytes();
    break_connection(&mut peer);
    peer.wait(1000);
    assert_eq!(peer.times_of(Method::Info), [0, 50]);
    assert_eq!(peer.last_sent().to_bytes(), first);
    peer.reply(200);
    assert_eq!(
        (&peer.last_sent().body[..], &peer.ending),
        (&b"b"[..], &None)
    );
}

#[test]
fn a_call_ends_after_32_seconds_without_a_connection_and_not_for_one_that_it_does_not_need() {
    let mut peer = by_tcp();
    break_connection(&mut peer);
    peer.wait(60_000);
    peer.event("a");
    for _ in 0..10 {
        assert_eq!(peer.ending, None);
        break_connection(&mut peer);
        peer.wait(3200);
    }
    assert!(peer.finished && peer.ending == Some(Ending::TransportFailed));
}

#[test]
fn a_request_that_is_stuck_on_a_half_open_connection_tries_the_peers_new_one() {
    let mut peer = by_tcp();
    peer.event("a");
    peer.call.transport_renewed(peer.now);
    peer.wait(5000);
    assert_eq!(peer.times_of(Method::Info), [0, 2000]);
}

#[test]
fn a_large_request_tries_tcp_once_and_says_in_its_via_how_it_goes() {
    let (mut peer, large) = (Peer::connected(invite(PCMU)), "x".repeat(1300));
    let via = |peer: &Peer| peer.last_sent().headers.get("Via").unwrap()[..11].to_owned();
    peer.event(&large);
    assert_eq!(via(&peer), "SIP/2.0/TCP");
    break_connection(&mut peer);
    peer.wait(600);
    assert_eq!(
        (via(&peer), peer.times_of(Method::Info)),
        ("SIP/2.0/UDP".into(), vec![0, 0, 500])
    );
    peer.reply(200);
    peer.event(&large);
    assert_eq!(via(&peer), "SIP/2.0/UDP");
}

#[test]
fn a_busy_peer_gets_the_info_again_when_it_asks_for_up_to_32_seconds() {
    let mut peer = Peer::connected(invite(PCMU));
    peer.event("a");
    peer.event("b");
    for _ in 0..3 {
        be_busy(&mut peer, "10 (swamped);duration=5");
        peer.wait(10_000);
        assert_eq!(peer.last_sent().body, b"a");
    }
    assert_eq!(peer.times_of(Method::Info), [0, 10_000, 20_000, 30_000]);
    be_busy(&mut peer, "10");
    assert_eq!(peer.last_sent().body, b"b");
    be_busy(&mut peer, "18446744073709551615");
    assert_eq!((peer.refused_infos, peer.ending), (vec![503, 503], None));
}

#[test]
fn silence_after_a_probe_ends_only_the_call_of_a_peer_that_has_answered_one() {
    let mut peer = Peer::connected(invite(PCMU));
    probe(&mut peer);
    peer.wait(40_000);
    probe(&mut peer);
    peer.reply(405);
    probe(&mut peer);
    assert_eq!(peer.ending, None);
    peer.wait(32_000);
    assert_eq!(peer.ending, Some(Ending::NoResponse));
}

#[test]
fn an_ignored_probe_holds_up_no_event_and_only_a_probe_believes_a_closed_port() {
    let mut peer = Peer::connected(invite(PCMU));
    probe(&mut peer);
    peer.event("a");
    peer.call.port_closed();
    assert_eq!(peer.last_sent().body, b"a");
    peer.reply(200);
    probe(&mut peer);
    peer.call.port_closed();
    peer.drain();
    assert_eq!(peer.ending, Some(Ending::TransportFailed));
}
