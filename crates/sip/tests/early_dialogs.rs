//! Between a 183 and the final response: preconditions and early media.

use formats::MediaKind;
use sip::{Method, Request};

use crate::peer::*;

fn qos(current: &str, wanted: &str) -> String {
    format!(
        "{}\na=curr:qos local {current}\na=curr:qos remote none\n\
         a=des:qos mandatory local {wanted}\na=des:qos optional remote sendrecv\n",
        PCMU.trim_end()
    )
}

fn dial(media: &str) -> Peer {
    Peer::answered(invite(media).with("Supported", "100rel, precondition"))
}

fn prack(peer: &mut Peer) -> Request {
    let rack = format!("{} 1 INVITE", peer.last().headers.get("RSeq").unwrap());
    peer.next(Method::Prack).with("RAck", rack)
}

fn update(peer: &mut Peer, media: &str) {
    let update = peer
        .next(Method::Update)
        .with_body("application/sdp", sdp(media));
    peer.send(update);
}

#[test]
fn the_200_waits_until_every_mandatory_direction_is_reserved() {
    let mut peer = dial(&qos("none", "sendrecv"));
    let answer = String::from_utf8(peer.last().body.clone()).unwrap();
    for line in [
        "curr:qos remote none",
        "curr:qos local sendrecv",
        "des:qos mandatory remote sendrecv",
        "conf:qos remote sendrecv",
    ] {
        assert!(answer.contains(&format!("a={line}\r\n")), "{answer}");
    }
    let prack = prack(&mut peer);
    peer.send(prack);
    update(&mut peer, &qos("send", "sendrecv"));
    assert!(peer.call.local_sdp().contains("a=curr:qos remote recv\r\n"));
    assert_eq!(
        (peer.statuses(), peer.confirmed),
        (vec![183, 200, 200], false)
    );
    update(&mut peer, &qos("sendrecv", "sendrecv"));
    assert_eq!(peer.last().headers.cseq(), Some((1, Method::Invite)));
    assert_eq!((peer.last().status, peer.last().body.len()), (200, 0));
}

#[test]
fn a_prack_may_bring_the_news_and_met_preconditions_hold_nothing_back() {
    let mut peer = dial(&qos("none", "send"));
    let prack = prack(&mut peer).with_body("application/sdp", sdp(&qos("send", "send")));
    peer.send(prack);
    assert_eq!(peer.statuses(), [183, 200, 200]);
    assert_eq!(dial(&qos("sendrecv", "sendrecv")).statuses(), [180, 200]);
}

#[test]
fn preconditions_that_cannot_be_met_refuse_the_call() {
    let unknown = format!("{}\na=des:sec mandatory e2e sendrecv\n", PCMU.trim_end());
    assert_eq!(dial(&unknown).statuses(), [580]);
    let unreliable = invite(&qos("none", "sendrecv")).with("Require", "precondition");
    assert_eq!(Peer::dial(unreliable).statuses(), [421]);
    assert_eq!(
        Peer::answered(invite(&qos("none", "sendrecv"))).statuses(),
        [180, 200]
    );

    let mut peer = dial(&qos("none", "sendrecv"));
    let prack = prack(&mut peer);
    peer.send(prack);
    peer.wait(180_000);
    assert_eq!((peer.last().status, peer.finished), (580, true));
}

#[test]
fn early_media_may_leave_after_the_183_and_ends_with_487() {
    let mut peer = Peer::dial(invite(PCMU));
    peer.call
        .accept_early(ports(vec![MediaKind::Audio]), peer.now);
    peer.drain();
    peer.wait(5000);
    assert_eq!((peer.statuses(), peer.confirmed), (vec![183], true));
    peer.hang_up(0);
    assert_eq!((peer.statuses(), peer.finished), (vec![183, 487], true));
}
