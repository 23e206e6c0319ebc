//! Offers that are flawed, limited or ask for more of SRTP, and the size of our own.

use formats::{AudioCodec, Digit, MasterKey, SrtpSuite};
use sip::{Method, Settings, Transport};

use crate::offers::KEY;
use crate::peer::{PCMU, Peer, SDP, invite, request, sdp};

const SUITE: &str = "a=crypto:1 AES_CM_128_HMAC_SHA1_80";

fn our_key(peer: &Peer) -> MasterKey {
    peer.audio_transport().srtp.clone().unwrap().ours
}

fn requiring_srtp(invite: sip::Request) -> Peer {
    let settings = Settings {
        requires_srtp: true,
        ..Settings::default()
    };
    let mut peer = Peer::dial_with(invite, Transport::Udp, settings);
    if peer.ending.is_none() {
        peer.accept();
    }
    peer
}

#[test]
fn our_key_is_new_when_the_peer_moves_and_stays_through_every_hold() {
    let media =
        |port: u16, extra: &str| format!("m=audio {port} RTP/SAVP 0\n{SUITE} {KEY}\n{extra}");
    let mut peer = Peer::connected(invite(&media(4000, "")));
    let mut used = vec![our_key(&peer)];
    for (offer, is_new) in [
        (media(4000, "c=IN IP4 0.0.0.0"), false),
        (media(5000, "c=IN IP4 127.0.0.8\na=sendonly"), false),
        (media(9, "a=inactive"), false),
        (media(4000, ""), false),
        (media(4002, ""), true),
        (media(4002, "c=IN IP4 127.0.0.9"), true),
        (media(4000, ""), true),
        (media(4000, "").replace("SHA1_80", "SHA1_32"), true),
        (media(4000, ""), true),
    ] {
        assert_eq!(peer.reinvite(&offer), 200);
        let key = our_key(&peer);
        assert!(
            if is_new {
                !used.contains(&key)
            } else {
                used.last() == Some(&key)
            },
            "{offer}"
        );
        used.push(key);
    }
    peer.ask(Method::Invite);
    peer.accept();
    peer.ack(Some(&media(6000, "")));
    assert!(!used.contains(&our_key(&peer)));
}

#[test]
fn longer_keys_key_indexes_and_session_parameters_are_taken() {
    for (name, suite, key) in [
        (
            "AES_256_CM_HMAC_SHA1_80",
            SrtpSuite::AesCm256HmacSha1_80,
            "QUFB".repeat(15) + "QQ==",
        ),
        (
            "AES_CM_256_HMAC_SHA1_32",
            SrtpSuite::AesCm256HmacSha1_32,
            "QUFB".repeat(15) + "QQ",
        ),
        (
            "AEAD_AES_128_GCM",
            SrtpSuite::AeadAes128Gcm,
            "QUFB".repeat(9) + "QQ==",
        ),
        (
            "AEAD_AES_256_GCM",
            SrtpSuite::AeadAes256Gcm,
            "QUFB".repeat(14) + "QUE=",
        ),
    ] {
        let keys = format!("inline:{key}|2^31|1:2;inline:{key}|258:2");
        let parameters = "KDR=0 FEC_ORDER=FEC_SRTP WSH=128 UNENCRYPTED_SRTCP X=1";
        let peer = Peer::connected(invite(&format!(
            "m=audio 4000 RTP/SAVP 0\na=crypto:5 {name} {keys} {parameters}"
        )));
        let srtp = peer.audio_transport().srtp.as_ref().unwrap();
        let indexes: Vec<_> = srtp.theirs.iter().map(|key| &key.mki[..]).collect();
        assert_eq!((srtp.suite, indexes), (suite, vec![&[0, 1][..], &[1, 2]]));
        assert!(srtp.has_clear_rtcp && srtp.ours.bytes.len() == srtp.theirs[0].bytes.len());
        assert!(peer.lines(&format!("a=crypto:5 {name} "))[0].ends_with(" UNENCRYPTED_SRTCP"));
    }
}

#[test]
fn of_one_suite_under_two_tags_the_key_of_the_answered_tag_is_used() {
    let other = KEY.replace("QUFB", "QkJC");
    let peer = Peer::connected(invite(&format!(
        "m=audio 4000 RTP/SAVP 0\n{SUITE} {KEY}|1:1\na=crypto:2 AES_CM_128_HMAC_SHA1_80 {other}"
    )));
    assert_eq!(peer.lines("a=crypto:2 ").len(), 1);
    assert_eq!(
        *peer.audio_transport().srtp.as_ref().unwrap().theirs[0].bytes,
        [b'B'; 30]
    );
}

#[test]
fn an_optional_key_that_we_cannot_use_is_answered_in_the_clear_unless_srtp_is_required() {
    for extra in [
        String::new(),
        format!("a=crypto:1 F8_128_HMAC_SHA1_80 {KEY}"),
        format!("{SUITE} {KEY} KDR=1"),
    ] {
        let offer = || invite(&format!("{PCMU}{extra}"));
        let peer = Peer::connected(offer());
        assert!(peer.audio_transport().srtp.is_none() && peer.lines("a=crypto").is_empty());
        let strict = requiring_srtp(offer());
        assert_eq!(strict.statuses(), [488]);
        assert!(strict.last().cause().contains("rtp.require_srtp"));
    }
    let mixed = requiring_srtp(invite(&format!(
        "{PCMU}{SUITE} {KEY}\nm=video 4002 RTP/AVP 34"
    )));
    assert!(mixed.audio_transport().srtp.is_some() && mixed.session().video().is_none());
    let mut asked = requiring_srtp(request(Method::Invite, 1));
    assert!(
        asked
            .lines("m=")
            .iter()
            .all(|line| line.contains("RTP/SAVP"))
    );
    asked.ack(Some(PCMU));
    assert!(asked.media.is_empty());
}

#[test]
fn a_flawed_media_line_is_declined_alone_and_refused_if_it_is_the_only_one() {
    for (flawed, declined) in [
        (
            "m=application 9 TCP/MRCPv2\na=setup:active",
            "m=application 0 TCP/MRCPv2 0",
        ),
        ("m=video 70000 RTP/AVP 34", "m=video 0 RTP/AVP 34"),
        ("m=video", "m=video 0 RTP/AVP 0"),
        ("m=text 4004 RTP/AVP 98\nc=IN", "m=text 0 RTP/AVP 98"),
    ] {
        let peer = Peer::connected(invite(&format!("{flawed}\n{PCMU}{flawed}")));
        assert_eq!(
            peer.lines("m="),
            [declined, "m=audio 20000 RTP/AVP 0 101", declined]
        );
        assert!(Peer::answered(invite(flawed)).statuses()[0] >= 400);
    }
}

#[test]
fn an_answer_repeats_the_times_of_its_offer() {
    for (offered, answered) in [
        ("t=3900000000 0", &["t=3900000000 0"][..]),
        ("t=1  2\nr=7d 1h 0\nt=3 4", &["t=1 2", "t=3 4", "r=7d 1h 0"]),
        ("t=soon", &["t=0 0"]),
    ] {
        let peer = Peer::connected(invite("").with_body(SDP, sdp(PCMU).replace("t=0 0", offered)));
        assert_eq!([peer.lines("t="), peer.lines("r=")].concat(), answered);
    }
}

#[test]
fn g722_written_with_its_sample_rate_is_taken() {
    let peer = Peer::connected(invite("m=audio 4000 RTP/AVP 9 0\na=rtpmap:9 G722/16000"));
    assert_eq!(peer.audio().codec, AudioCodec::G722);
}

#[test]
fn the_peers_list_of_events_says_which_digits_it_takes() {
    for (list, symbols) in [
        ("0-11", "0123456789*#"),
        ("1, 3-4,15-66", "134D"),
        ("all", "0123456789*#ABCD"),
    ] {
        let peer = Peer::connected(invite(&format!("{PCMU}a=fmtp:101 {list}")));
        let digits = (0..16).filter_map(Digit::from_code);
        let listed = digits.filter(|&digit| peer.audio().event_digits.contains(digit));
        assert_eq!(listed.map(Digit::symbol).collect::<String>(), symbols);
    }
}

#[test]
fn the_200_with_our_offer_fits_1300_bytes_over_udp_and_keeps_the_common_formats() {
    let plain = || request(Method::Invite, 1);
    let mut wordy = plain()
        .with("Supported", "timer")
        .with("Session-Expires", "1800");
    wordy.headers.set("Call-ID", &"x".repeat(150));
    for peer in [
        Peer::answered(plain()),
        Peer::answered(wordy),
        requiring_srtp(plain()),
    ] {
        assert!(
            peer.last().to_bytes().len() <= 1300,
            "{}",
            peer.call.local_sdp()
        );
        for name in [
            "PCMU/",
            "PCMA/",
            "G722/",
            "opus/",
            "event/8000",
            "event/48000",
            "H264/",
        ] {
            assert!(peer.call.local_sdp().contains(name), "{name}");
        }
    }
    let routed = Peer::answered(plain().with(
        "Record-Route",
        format!("<sip:127.0.0.3;lr;x={}>", "y".repeat(400)),
    ));
    assert!(routed.call.local_sdp().contains("G726-32/"));
}

const MOBILE: &str = "a=rtpmap:96 AMR-WB/16000\na=rtpmap:97 AMR/8000/1";

fn preferring(families: &[&'static str], invite: sip::Request) -> Peer {
    let codecs = sip::Codecs::default().preferring(families);
    let mut peer = Peer::dial_with(
        invite,
        Transport::Udp,
        Settings {
            codecs,
            ..Settings::default()
        },
    );
    peer.accept();
    peer
}

#[test]
fn the_codecs_of_mobile_networks_and_trunks_come_last_unless_they_are_preferred() {
    for (preferred, offered, chosen) in [
        (&[][..], "96 97 18 3 8 0", 8),
        (&[], "3 18", 3),
        (&[], "7 18 97", 18),
        (&["AMR-WB", "AMR"], "0 97 96", 96),
        (&["AMR-WB", "AMR"], "18 9 97", 97),
        (&["AMR-WB", "AMR"], "18 8 0", 8),
        (&["PCMA"], "0 8", 8),
    ] {
        let peer = preferring(
            preferred,
            invite(&format!("m=audio 4000 RTP/AVP {offered}\n{MOBILE}")),
        );
        assert_eq!(peer.audio().payload_type.0, chosen, "{offered}");
    }
    let asked = preferring(&["AMR-WB", "G729"], request(Method::Invite, 1));
    let names = asked
        .lines("a=rtpmap")
        .into_iter()
        .filter_map(|line| line.split([' ', '/']).nth(1));
    let mut names: Vec<_> = names.collect();
    names.dedup();
    assert_eq!(names[..3], ["AMR-WB", "G729", "PCMU"]);
    assert!(
        asked.last().to_bytes().len() <= 1300 && asked.call.local_sdp().contains("event/16000")
    );
}

#[test]
fn amr_and_g729_are_answered_on_the_offers_terms_or_passed_over() {
    const OURS: &str = "mode-change-capability=2;max-red=0";
    for (map, fmtp, answer) in [
        ("AMR/8000", "mode-change-period=2", Some(OURS.into())),
        (
            "amr-wb/16000",
            "mode-set=0,2,8; octet-align=1; crc=0",
            Some(format!("octet-align=1;mode-set=0,2,8;{OURS}")),
        ),
        ("AMR/8000", "octet-align=1; crc=1", None),
        ("AMR/8000", "interleaving=4", None),
        ("AMR/8000", "mode-set=8", None),
        ("AMR/8000/2", "x=1", None),
        ("G729/8000", "x=1", Some("annexb=yes".into())),
        ("G729a/8000", "annexb=NO", Some("annexb=no".into())),
    ] {
        let peer = Peer::connected(invite(&format!(
            "m=audio 4000 RTP/AVP 96 3\na=rtpmap:96 {map}\na=fmtp:96 {fmtp}"
        )));
        let wanted = Vec::from_iter(answer.map(|answer: String| format!("a=fmtp:96 {answer}")));
        assert_eq!(peer.lines("a=fmtp"), wanted);
    }
}
