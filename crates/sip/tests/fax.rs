//! T.38 in offers and answers, and the offers of our own around a fax.

use sip::{Change, Method, Settings, Transport};

use crate::peer::{FORBIDDEN_PORT, PCMU, Peer, SDP, invite, sdp};

const T38: &str =
    "m=image 5000 udptl t38\na=T38FaxVersion:0\na=T38FaxRateManagement:transferredTCF\n";
const G722: &str = "m=audio 4000 RTP/AVP 9 101\na=rtpmap:101 telephone-event/8000\n";

fn expecting_a_fax(media: &str) -> Peer {
    let mut peer = Peer::connected(invite(media));
    peer.call.take_t38(true);
    peer
}

fn offer(peer: &mut Peer, changes: &[Change]) {
    peer.call.offer(changes, peer.now);
    peer.drain();
}

fn answer(peer: &mut Peer, media: &str) {
    assert_eq!(peer.last_sent().method, Method::Invite);
    peer.reply_with(peer.last_sent().response(200).with_body(SDP, sdp(media)));
}

#[test]
fn an_offer_of_t38_is_taken_on_the_audios_port_only_while_a_fax_is_expected() {
    let mut peer = Peer::connected(invite(PCMU));
    assert_eq!(peer.reinvite(T38), 488);
    assert_eq!(peer.reinvite(&format!("{PCMU}{T38}")), 200);
    assert_eq!(peer.session().t38, None);

    peer.call.take_t38(true);
    assert_eq!(
        peer.reinvite(&format!("m=image {FORBIDDEN_PORT} udptl t38\n")),
        488
    );
    assert_eq!(peer.reinvite(&format!("{PCMU}{T38}")), 200);
    assert_eq!(
        peer.lines("m="),
        ["m=audio 0 RTP/AVP 0", "m=image 20000 udptl t38"]
    );
    assert!(peer.session().t38.is_some() && peer.session().audio().is_none());

    // A refresh is no move.
    peer.call.take_t38(false);
    assert_eq!(peer.reinvite(&format!("m=audio 0 RTP/AVP 0\n{T38}")), 200);
    assert!(peer.session().t38.is_some());
}

#[test]
fn a_first_offer_of_t38_is_taken_only_without_audio() {
    for (media, takes_t38, status, is_t38) in [
        (T38.to_owned(), true, 200, true),
        (T38.to_owned(), false, 488, false),
        (format!("{T38}{PCMU}"), true, 200, false),
    ] {
        let settings = Settings {
            takes_t38,
            ..Settings::default()
        };
        let mut peer = Peer::dial_with(invite(&media), Transport::Udp, settings);
        peer.accept();
        assert_eq!(peer.last().status, status);
        assert_eq!(
            peer.media.iter().any(|session| session.t38.is_some()),
            is_t38
        );
    }
}

#[test]
fn attributes_are_read_as_gateways_write_them() {
    for (attributes, wanted) in [
        ("", (0, 14_400, 150, true)),
        (
            "a=T38FaxVersion:4\na=T38maxBitRate:33600\na=T38FaxMaxDatagram:72\n",
            (3, 14_400, 72, true),
        ),
        (
            "a=T38MaxBitRate:96\na=T38FaxUdpEC:t38UDPFEC\na=T38FaxUdpEC:t38UDPRedundancy\n",
            (0, 9600, 150, true),
        ),
        (
            "a=T38FaxFillBitRemoval\na=T38FaxTranscodingMMR:0\na=T38FaxUdpEC:t38UDPNoEC\n",
            (0, 14_400, 150, false),
        ),
    ] {
        let mut peer = expecting_a_fax(PCMU);
        assert_eq!(
            peer.reinvite(&format!("m=image 5000 UDPTL t38\n{attributes}")),
            200
        );
        let t38 = peer.session().t38.unwrap();
        assert_eq!(
            (
                t38.version,
                t38.max_rate,
                t38.max_datagram,
                t38.has_redundancy
            ),
            wanted
        );
        assert_eq!(
            peer.lines("a=T38FaxVersion"),
            [format!("a=T38FaxVersion:{}", wanted.0)]
        );
        assert!(peer.lines("a=T38FaxFill").is_empty());
    }
}

#[test]
fn a_call_under_srtp_never_moves_to_t38() {
    let key = "A".repeat(40);
    let secure =
        format!("m=audio 4000 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{key}\n");
    let mut peer = expecting_a_fax(&secure);
    assert_eq!(peer.reinvite(T38), 488);
    offer(&mut peer, &[Change::ToG711, Change::ToT38]);
    assert!(peer.sent.is_empty());
}

#[test]
fn our_offers_lead_through_g711_to_t38_and_back_to_the_old_codec() {
    let mut peer = expecting_a_fax(G722);
    offer(&mut peer, &[Change::ToG711, Change::ToT38]);
    assert_eq!(peer.lines("m="), ["m=audio 20000 RTP/AVP 0 8 101"]);
    answer(&mut peer, PCMU);
    assert_eq!(peer.lines("m="), ["m=image 20000 udptl t38"]);
    answer(&mut peer, T38);
    assert!(peer.session().t38.is_some());
    offer(&mut peer, &[Change::Back]);
    assert_eq!(peer.lines("m="), ["m=audio 20000 RTP/AVP 9 101"]);
    answer(&mut peer, G722);
    assert_eq!(peer.session(), &peer.media[0]);
    offer(&mut peer, &[Change::Back]);
    assert_eq!(peer.times_of(Method::Invite).len(), 3);
}

#[test]
fn a_refused_offer_leaves_the_call_as_it_was_and_nothing_to_undo() {
    let mut peer = expecting_a_fax(PCMU);
    offer(&mut peer, &[Change::ToG711, Change::ToT38]);
    peer.reply(488);
    offer(&mut peer, &[Change::Back]);
    assert_eq!(peer.lines("m="), ["m=audio 20000 RTP/AVP 0 101"]);
    assert_eq!(
        (peer.times_of(Method::Invite).len(), peer.media.len()),
        (1, 1)
    );
}

#[test]
fn a_200_that_declines_t38_is_followed_by_an_offer_of_g711() {
    for declining in ["m=image 0 udptl t38\n", PCMU, "m=image 6667 udptl t38\n"] {
        let mut peer = expecting_a_fax(PCMU);
        offer(&mut peer, &[Change::ToT38]);
        answer(&mut peer, declining);
        answer(&mut peer, PCMU);
        assert!(peer.session().audio().is_some() && peer.ending.is_none());
    }
}

#[test]
fn crossing_offers_end_in_t38_whoever_tries_again_first() {
    for is_peer_first in [true, false] {
        let mut peer = expecting_a_fax(PCMU);
        offer(&mut peer, &[Change::ToT38]);
        assert_eq!(peer.reinvite(T38), 491);
        peer.reply(491);
        if is_peer_first {
            assert_eq!(peer.reinvite(T38), 200);
            peer.wait(2100);
            assert_eq!(peer.times_of(Method::Invite).len(), 1);
        } else {
            peer.wait(2100);
            answer(&mut peer, T38);
        }
        assert!(peer.session().t38.is_some());
    }
}

#[test]
fn an_invite_without_an_offer_keeps_t38_only_while_a_fax_may_be_under_way() {
    let mut peer = expecting_a_fax(PCMU);
    peer.reinvite(T38);
    assert_eq!(peer.ask(Method::Invite), 200);
    assert_eq!(peer.lines("m="), ["m=image 20000 udptl t38"]);
    peer.ack(Some(T38));
    assert!(peer.session().t38.is_some());

    peer.call.take_t38(false);
    peer.ask(Method::Invite);
    peer.accept();
    peer.ack(Some(&format!("m=image 0 udptl t38\n{PCMU}")));
    assert!(peer.session().t38.is_none() && peer.session().audio().is_some());
}
