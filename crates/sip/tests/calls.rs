//! A call's answers to the peer's requests.

use formats::MediaKind;
use sip::{Ending, Method, Part, Signal};

use crate::peer::{PCMU, Peer, SDP, invite, ports, request, sdp};

#[test]
fn an_invite_gets_ringing_then_an_answer_and_bye_ends_the_call() {
    let mut peer = Peer::dial(invite(PCMU));

    assert_eq!(peer.needs, Some(vec![MediaKind::Audio]));
    peer.accept();
    assert_eq!(peer.statuses(), [180, 200]);
    for response in &peer.responses {
        assert_eq!(response.headers.to_tag(), Some(peer.call.tag()));
        assert_eq!(response.headers.contact(), Some("sip:127.0.0.1:5060"));
    }
    assert!(!peer.confirmed);
    peer.ack(None);
    assert!(peer.confirmed && peer.call.deadline().is_none());
    assert_eq!(peer.ask(Method::Options), 200);
    assert_eq!(peer.ask(Method::Bye), 200);
    assert!(peer.finished && peer.ending == Some(Ending::PeerHungUp));
    assert_eq!(peer.ask(Method::Info), 481);
    assert_ne!(peer.call.tag(), Peer::dial(invite(PCMU)).call.tag());
}

#[test]
fn a_200_without_ack_is_repeated_and_then_followed_by_bye() {
    let mut peer = Peer::answered(invite(PCMU));
    peer.wait(32_000);
    assert_eq!(peer.repeats[..5], [500, 1500, 3500, 7500, 11_500]);
    assert_eq!(peer.times_of(Method::Bye), [32_000]);
    assert!(!peer.confirmed && peer.ending == Some(Ending::NoAck));
    peer.wait(32_000);
    assert!(peer.finished);
}

#[test]
fn an_info_may_overtake_the_ack() {
    let mut peer = Peer::answered(invite(PCMU));
    let ack = peer.next(Method::Ack);
    let info = peer.next(Method::Info).with_body("text/xml", "<msml/>");
    peer.send(info);
    assert!(peer.confirmed && peer.infos.len() == 1);
    peer.wait(600);
    peer.call.receive_ack(&ack, peer.now);
    peer.wait(60_000);
    assert_eq!((peer.repeats, peer.ending), (vec![500], None));
}

#[test]
fn a_late_ack_does_not_stand_for_that_of_a_later_invite() {
    let mut peer = Peer::answered(invite(PCMU));
    let late = peer.next(Method::Ack);
    let again = peer.next(Method::Invite).with_body(SDP, sdp(PCMU));
    assert_eq!(peer.send(again).status, 200);
    peer.call.receive_ack(&late, peer.now);
    peer.wait(600);
    assert_eq!(peer.repeats, [500]);
}

#[test]
fn a_cancel_ends_a_pending_invite_and_not_an_answered_one() {
    let mut peer = Peer::dial(invite(PCMU));
    peer.wait(300);
    peer.call.cancel();
    peer.accept();
    assert_eq!(peer.statuses(), [100, 487]);
    assert!(peer.finished && peer.ending == Some(Ending::Cancelled));

    let mut peer = Peer::answered(invite(PCMU));
    peer.call.cancel();
    peer.ack(None);
    assert_eq!((peer.statuses(), peer.ending), (vec![180, 200], None));
}

#[test]
fn a_rejected_or_expired_invite_ends_the_call() {
    let mut peer = Peer::dial(invite(PCMU));
    peer.call.reject(503, "no ports");
    peer.drain();
    assert!(peer.finished && peer.last().headers.get("Retry-After").is_some());
    let (status, cause) = (503, "no ports".to_owned());
    assert_eq!(peer.ending, Some(Ending::Rejected { status, cause }));

    let mut peer = Peer::dial(invite(PCMU).with("Expires", "10"));
    peer.wait(10_000);
    assert!(peer.finished && peer.last().status == 487);
}

#[test]
fn an_invite_that_we_cannot_serve_is_refused_before_ports_are_asked_for() {
    for (invite, status) in [
        (invite(PCMU).with("Require", "sec-agree"), 420),
        (invite(PCMU).with("Content-Encoding", "gzip"), 415),
        (invite(PCMU).with_body("text/plain", "hello"), 415),
        (invite(PCMU).with_body(SDP, "hello"), 400),
        (invite("m=audio many RTP/AVP 0"), 400),
        (invite("m=audio 4000 RTP/AVP 4"), 488),
    ] {
        let peer = Peer::dial(invite);
        assert_eq!((peer.statuses(), peer.needs), (vec![status], None));
        assert!(peer.finished);
    }
}

#[test]
fn requests_out_of_order_or_from_another_dialog_change_nothing() {
    let mut peer = Peer::connected(invite(PCMU));
    let early = peer.next(Method::Bye);
    assert_eq!(peer.ask(Method::Info), 200);
    assert_eq!(peer.send(early).status, 500);
    for (name, value) in [("Call-ID", "other"), ("From", "<sip:a>;tag=other")] {
        let mut bye = peer.next(Method::Bye);
        bye.headers.set(name, value);
        assert_eq!(peer.send(bye).status, 481);
    }
    assert_eq!(peer.ask("REFER".into()), 405);
    assert_eq!(peer.ending, None);
}

#[test]
fn keys_and_key_frame_requests_by_info_are_answered_and_passed_on() {
    let mut peer = Peer::connected(invite(PCMU));
    for (content_type, body, status) in [
        ("application/dtmf-relay", "Signal=1", 200),
        ("application/dtmf-relay", "Signal=?", 400),
        (sip::MEDIA_CONTROL, sip::PICTURE_FAST_UPDATE, 200),
        (
            sip::MEDIA_CONTROL,
            "<general_error>picture_fast_update",
            200,
        ),
    ] {
        let info = peer.next(Method::Info).with_body(content_type, body);
        assert_eq!(peer.send(info).status, status);
    }
    let signals = &peer.signals[..];
    assert!(matches!(
        signals,
        [Signal::Digit { .. }, Signal::KeyFrameWanted]
    ));
    assert!(peer.infos.is_empty());
}

#[test]
fn a_new_medium_waits_for_its_port_and_other_offers_wait_for_it() {
    let mut peer = Peer::connected(invite(PCMU));
    let with_video = sdp(&format!("{PCMU}m=video 4002 RTP/AVP 34"));
    let again = peer.next(Method::Invite).with_body(SDP, &*with_video);
    peer.send(again);
    let update = peer.next(Method::Update).with_body(SDP, sdp(PCMU));
    let refusal = peer.send(update);
    assert!(refusal.status == 500 && refusal.headers.get("Retry-After").is_some());
    peer.call.reject(488, "no ports");
    let update = peer.next(Method::Update).with_body(SDP, with_video);
    assert_eq!(peer.send(update).status, 488);
    peer.accept();
    assert_eq!(peer.lines("m=video"), ["m=video 20002 RTP/AVP 34"]);
    assert_eq!((peer.last().status, &peer.ending), (200, &None));
}

#[test]
fn an_offer_that_crosses_ours_gets_491() {
    let mut peer = Peer::answered(request(Method::Invite, 1));
    let update = peer.next(Method::Update).with_body(SDP, sdp(PCMU));
    assert_eq!(peer.send(update).status, 491);
}

fn prack(peer: &mut Peer) -> sip::Request {
    let rack = format!(
        "{} 1 INVITE",
        peer.responses[0].headers.get("RSeq").unwrap()
    );
    peer.next(Method::Prack).with("RAck", rack)
}

#[test]
fn where_prack_is_required_the_200_waits_for_it() {
    let mut peer = Peer::answered(invite(PCMU).with("Require", "100rel"));
    peer.wait(2000);
    assert_eq!(peer.repeats, [500, 1500]);
    let wrong = peer.next(Method::Prack).with("RAck", "0 1 INVITE");
    peer.send(wrong);
    let right = prack(&mut peer);
    assert_eq!(peer.send(right).headers.content_type(), Some(SDP));
    assert_eq!(peer.statuses(), [180, 481, 200, 200]);

    let mut silent = Peer::answered(invite(PCMU).with("Require", "100rel"));
    silent.wait(32_000);
    assert!(silent.finished && silent.last().status == 504);
}

#[test]
fn a_reliable_180_carries_our_offer_and_the_prack_its_answer() {
    let mut peer = Peer::answered(request(Method::Invite, 1).with("Require", "100rel"));
    assert_eq!(peer.last().headers.content_type(), Some(SDP));
    let prack = prack(&mut peer).with_body(SDP, sdp(PCMU));
    assert!(peer.send(prack).body.is_empty());
    peer.ack(None);
    assert!(peer.audio_direction().we_send && peer.ending.is_none());
}

#[test]
fn a_multipart_invite_can_be_answered_in_parts() {
    let offer = format!("--b\r\nContent-Type: {SDP}\r\n\r\n{}\r\n", sdp(PCMU));
    let body = offer + "--b\r\nContent-Type: text/xml\r\n\r\n<msml/>\r\n--b--";
    let mut peer = Peer::dial(invite("").with_body("multipart/mixed;boundary=b", body));
    let result = Part::new("text/xml", b"<result/>");
    let ports = ports(peer.needs.take().unwrap());
    peer.call.accept_with(ports, Some(result.clone()), peer.now);
    peer.drain();
    let answer = Part::new(SDP, peer.call.local_sdp().as_bytes());
    assert_eq!(peer.last().parts().unwrap(), [answer, result]);
}
