//! The INFOs and BYEs that we send: their routes, their order and their timers.

use sip::{Ending, InfoError, Method, Settings, Transport};

use crate::peer::{PCMU, Peer, invite};

fn bodies(peer: &Peer) -> Vec<&[u8]> {
    peer.sent.iter().map(|each| &each.2.body[..]).collect()
}

#[test]
fn infos_wait_for_the_ack_and_leave_one_at_a_time() {
    let mut peer = Peer::answered(invite(PCMU));
    peer.event("a");
    peer.event("b");
    assert!(peer.sent.is_empty());
    peer.ack(None);
    peer.wait(600);
    let stale = peer.last_sent().response(200);
    peer.reply(415);
    peer.reply_with(stale);
    peer.wait(500);
    assert_eq!(bodies(&peer), [b"a", b"a", b"b", b"b"]);
    assert_eq!(peer.refused_infos, [415]);
    let headers = &peer.last_sent().headers;
    assert_eq!(headers.cseq(), Some((2, Method::Info)));
    assert_eq!(headers.from_tag(), Some(peer.call.tag()));
    assert_eq!(headers.to_tag(), Some("caller"));
    assert_ne!(headers.branch(), peer.sent[0].2.headers.branch());
}

#[test]
fn a_peer_that_never_answers_loses_its_call() {
    let mut peer = Peer::connected(invite(PCMU));
    peer.event("a");
    peer.event("b");
    peer.wait(64_000);
    let times = peer.times_of(Method::Info);
    assert_eq!(times[..6], [0, 500, 1500, 3500, 7500, 11_500]);
    assert_eq!(times.last(), Some(&31_500));
    assert_eq!(peer.times_of(Method::Bye)[0], 32_000);
    assert!(peer.finished && peer.ending == Some(Ending::NoResponse));
}

#[test]
fn a_481_or_a_408_ends_the_call() {
    for (status, ending) in [(481, Ending::PeerForgotCall), (408, Ending::NoResponse)] {
        let mut peer = Peer::connected(invite(PCMU));
        peer.event("a");
        peer.reply(status);
        assert_eq!((peer.ending, peer.finished), (Some(ending), status == 481));
    }
}

#[test]
fn queued_infos_are_delivered_before_our_bye() {
    let mut peer = Peer::connected(invite(PCMU));
    peer.event("a");
    peer.hang_up(2000);
    assert_eq!(peer.ending, Some(Ending::WeHungUp));
    peer.event("b");
    for _ in 0..3 {
        assert!(!peer.finished);
        peer.reply(200);
    }
    assert_eq!(bodies(&peer), [&b"a"[..], b"b", b""]);
    assert!(peer.finished && peer.last_sent().method == Method::Bye);
    let late = peer.call.send_info("text/xml", "c", peer.now);
    assert_eq!(late, Err(InfoError::CallEnded));
}

#[test]
fn our_bye_waits_for_infos_only_so_long_but_always_for_the_ack() {
    let mut peer = Peer::connected(invite(PCMU));
    peer.event("a");
    peer.hang_up(2000);
    peer.wait(2100);
    assert_eq!(peer.times_of(Method::Bye), [2000]);
    assert_eq!(peer.ask(Method::Bye), 200);
    assert!(peer.finished);

    let mut peer = Peer::answered(invite(PCMU));
    peer.hang_up(0);
    peer.wait(700);
    peer.ack(None);
    assert_eq!(peer.times_of(Method::Bye), [700]);
}

#[test]
fn an_info_past_the_bound_in_bytes_is_dropped_and_the_call_goes_on() {
    let settings = Settings {
        queued_info_bytes: 100,
        ..Settings::default()
    };
    let mut peer = Peer::dial_with(invite(PCMU), Transport::Udp, settings);
    peer.accept();
    let mut send = |size| peer.call.send_info("text/xml", vec![b'x'; size], peer.now);
    let full = Err(InfoError::QueueFull);
    assert_eq!(
        [100, 40, 40, 1].map(&mut send),
        [full, Ok(()), Ok(()), full]
    );
    peer.ack(None);
    peer.event("room again");
    assert_eq!((peer.call.queued_infos(), peer.ending), (2, None));
}

#[test]
fn requests_for_a_key_frame_do_not_pile_up() {
    let mut peer = Peer::connected(invite(PCMU));
    for _ in 0..5 {
        peer.call.request_key_frame(peer.now).unwrap();
    }
    peer.drain();
    assert_eq!(bodies(&peer), [sip::PICTURE_FAST_UPDATE.as_bytes()]);
    assert_eq!(peer.call.queued_infos(), 1);
}

#[test]
fn requests_follow_loose_and_strict_routers() {
    let (target, far) = ("sip:app@127.0.0.2:5070", "<sip:far;lr>");
    let (loose, last) = ("<sip:near_1:5080;lr>", format!("<{target}>"));
    for (near, uri, routes) in [
        (loose, target, [loose, far]),
        ("<sip:near_1:5080>", "sip:near_1:5080", [far, &last]),
    ] {
        let recorded = format!("{near}, {far}");
        let mut peer = Peer::connected(invite(PCMU).with("Record-Route", &recorded));
        assert_eq!(peer.last().headers.get("Record-Route"), Some(&*recorded));
        peer.event("a");
        let (_, hop, info) = &peer.sent[0];
        assert_eq!(
            (&*hop.host, hop.port, hop.address()),
            ("near_1", 5080, None)
        );
        assert_eq!(info.uri, uri);
        assert_eq!(info.headers.list("Route").collect::<Vec<_>>(), routes);
    }
}

#[test]
fn only_an_accepted_refresh_moves_the_target() {
    for (contact, host, port, transport) in [
        ("<sip:[::1]:5099>", "::1", 5099, Transport::Udp),
        ("<sip:a@b;transport=TCP?x=y>", "b", 5060, Transport::Tcp),
        ("<sips:b>", "b", 5061, Transport::Tls),
        ("<tel:+15550100>", "127.0.0.2", 5070, Transport::Udp),
    ] {
        let mut peer = Peer::connected(invite(PCMU));
        let mut update = peer.next(Method::Update);
        update.headers.set("Contact", contact);
        peer.send(update);
        assert_eq!(peer.reinvite("m=audio 4000 RTP/AVP 4"), 488);
        peer.event("a");
        let hop = &peer.sent[0].1;
        assert_eq!(
            (&*hop.host, hop.port, hop.transport),
            (host, port, transport)
        );
    }
}

#[test]
fn on_a_connection_a_request_is_sent_once_and_still_times_out() {
    let mut peer = Peer::dial_with(invite(PCMU), Transport::Tcp, Settings::default());
    peer.accept();
    assert!(peer.last().headers.contact().unwrap().ends_with("=tcp"));
    peer.ack(None);
    peer.event("a");
    peer.wait(32_000);
    assert_eq!(peer.times_of(Method::Info), [0]);
    assert_eq!(peer.sent[0].1.transport, Transport::Tcp);
    assert_eq!(peer.ending, Some(Ending::NoResponse));
}
