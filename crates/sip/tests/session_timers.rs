//! RFC 4028, with either side as the refresher.

use sip::{Ending, Method, Request};

use crate::peer::{PCMU, Peer, SDP, invite, sdp};

fn timed(request: Request, value: &str) -> Request {
    request.with("Supported", "timer").with("x", value)
}

fn we_refresh(allow: &str) -> Peer {
    let mut peer = Peer::connected(timed(invite(PCMU), "90;refresher=uas").with("Allow", allow));
    peer.wait(45_000);
    peer
}

#[test]
fn the_interval_and_the_refresher_are_agreed() {
    let short = Peer::dial(timed(invite(PCMU), "30"));
    assert_eq!(short.last().status, 422);
    assert_eq!(short.last().headers.get("Min-SE"), Some("90"));
    for (invite, agreed, required) in [
        (timed(invite(PCMU), "1800"), "1800;refresher=uac", true),
        (
            timed(invite(PCMU), "90 ; refresher=UAS"),
            "90;refresher=uas",
            true,
        ),
        (invite(PCMU).with("x", "30"), "90;refresher=uas", false),
    ] {
        let peer = Peer::answered(invite);
        assert_eq!(peer.last().headers.get("Session-Expires"), Some(agreed));
        assert_eq!(peer.last().headers.get("Require").is_some(), required);
    }
}

#[test]
fn a_call_lives_as_long_as_the_peer_refreshes_it() {
    let mut peer = Peer::connected(timed(invite(PCMU), "90"));
    peer.wait(45_000);
    let update = timed(peer.next(Method::Update), "90;refresher=uac");
    assert_eq!(peer.send(update).status, 200);
    peer.wait(60_000);
    assert_eq!(peer.times_of(Method::Bye), [105_000]);
    assert_eq!(peer.ending, Some(Ending::SessionExpired));
}

#[test]
fn we_refresh_by_update_where_that_is_allowed() {
    let mut peer = we_refresh("INVITE, UPDATE");
    peer.reply(200);
    peer.wait(45_000);
    peer.reply_with(peer.last_sent().response(422).with("Min-SE", "200"));
    let interval = peer.last_sent().headers.get("Session-Expires");
    assert_eq!(interval, Some("200;refresher=uac"));
    peer.reply(405);
    assert_eq!(peer.times_of(Method::Update), [45_000, 90_000, 90_000]);
    assert_eq!(peer.last_sent().method, Method::Invite);
}

#[test]
fn our_reinvite_repeats_our_sdp_and_each_200_gets_an_ack() {
    let mut peer = we_refresh("INVITE");
    assert_eq!(peer.last_sent().body, peer.last().body);
    let moved = sdp("m=audio 4444 RTP/AVP 0");
    let success = peer.last_sent().response(200).with_body(SDP, moved);
    peer.reply_with(success.clone());
    peer.reply_with(success);
    assert_eq!(peer.times_of(Method::Ack).len(), 2);
    let (invite, ack) = (&peer.sent[0].2.headers, &peer.last_sent().headers);
    assert_eq!(ack.cseq(), Some((1, Method::Ack)));
    assert_ne!(ack.branch(), invite.branch());
    assert_eq!(peer.audio_transport().rtp.port(), 4444);
}

#[test]
fn on_glare_both_get_491_and_we_try_again_within_two_seconds() {
    let mut peer = we_refresh("INVITE");
    assert_eq!(peer.reinvite(PCMU), 491);
    peer.reply(491);
    let (invite, ack) = (&peer.sent[0].2, peer.last_sent());
    assert_eq!(ack.method, Method::Ack);
    assert_eq!(ack.headers.branch(), invite.headers.branch());
    peer.wait(2000);
    assert_eq!(peer.last_sent().headers.cseq(), Some((2, Method::Invite)));
}

#[test]
fn refreshes_that_are_all_refused_let_the_session_expire() {
    let mut peer = we_refresh("UPDATE");
    for _ in 0..45 {
        peer.reply(500);
        peer.wait(1000);
    }
    assert_eq!(peer.times_of(Method::Bye), [90_000]);
    assert_eq!(peer.ending, Some(Ending::SessionExpired));
}
