//! Offer and answer.

use formats::{
    AudioCodec, ClockRate, Direction, G726Packing, KeyFrameRequest, Law, MediaKind, PayloadType,
    SampleRate, Session, SrtpSuite, VideoPacking,
};
use sip::{Codecs, Ending, Method, Ports, Settings, Transport};

use crate::peer::{FORBIDDEN_PORT, PCMU, Peer, SDP, address, invite, request};

pub(crate) const KEY: &str = "inline:QUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFB";

fn offering(media: &str) -> Peer {
    Peer::connected(invite(media))
}

fn refusal_of(media: &str) -> String {
    let peer = Peer::answered(invite(media));
    assert_eq!(peer.statuses(), [488], "{media}");
    peer.last().cause()
}

fn version(peer: &Peer) -> u64 {
    let origin = peer.lines("o=")[0];
    origin.split(' ').nth(2).unwrap().parse().unwrap()
}

#[test]
fn the_answer_takes_the_first_codec_that_we_have() {
    let g726 = |bits, packing| AudioCodec::G726 { bits, packing };
    for (name, codec) in [
        ("pcma/8000/1", AudioCodec::G711(Law::A)),
        ("G722/8000", AudioCodec::G722),
        ("OPUS/48000/2", AudioCodec::Opus),
        ("G726-24/8000", g726(3, G726Packing::LowBitsFirst)),
        ("AAL2-G726-40/8000", g726(5, G726Packing::HighBitsFirst)),
        ("L16/16000", AudioCodec::L16(SampleRate::WIDE)),
    ] {
        let peer = offering(&format!(
            "m=audio 4000 RTP/AVP 18 10 97 98 0\na=rtpmap:97 L16/8000/2\na=rtpmap:98 {name}"
        ));
        assert_eq!(peer.lines("m="), ["m=audio 20000 RTP/AVP 98"]);
        let audio = peer.audio();
        assert_eq!((audio.codec, audio.payload_type), (codec, PayloadType(98)));
    }
}

#[test]
fn a_codec_that_is_turned_off_is_neither_taken_nor_offered() {
    let settings = || Settings {
        codecs: Codecs::from_names(["pcma"]).unwrap(),
        ..Settings::default()
    };
    for (invite, line) in [
        (invite("m=audio 4000 RTP/AVP 0 8"), "8"),
        (request(Method::Invite, 1), "8 101"),
    ] {
        let mut peer = Peer::dial_with(invite, Transport::Udp, settings());
        peer.accept();
        assert_eq!(peer.lines("m="), [format!("m=audio 20000 RTP/AVP {line}")]);
    }
    let unknown = Codecs::from_names(["G723"]).unwrap_err();
    assert!(unknown.to_string().contains("G723"));
}

#[test]
fn keys_use_their_number_and_the_clock_of_the_audio_if_it_is_offered() {
    let maps = "a=rtpmap:111 opus/48000/2\n\
        a=rtpmap:120 telephone-event/8000\na=rtpmap:121 TELEPHONE-EVENT/48000";
    for (numbers, number, clock) in [
        ("111 120 121", 121, 48_000),
        ("111 120", 120, 8000),
        ("0 121 120", 120, 8000),
    ] {
        let peer = offering(&format!("m=audio 4000 RTP/AVP {numbers}\n{maps}"));
        let events = peer.audio().events.as_ref().unwrap();
        assert_eq!(events.payload_type, PayloadType(number));
        assert_eq!(events.clock, ClockRate(clock));
        assert_eq!(events.accepted.len(), numbers.split(' ').count() - 1);
        assert!(peer.lines("m=")[0].ends_with(&format!(" {number}")));
    }
}

#[test]
fn the_answer_mirrors_every_line_and_declines_with_port_zero() {
    let peer = offering(
        "m=audio 0 RTP/AVP 0\nm=image 5000 udptl t38\nm=audio 4000 RTP/AVPF 8\n\
        m=audio 4002 RTP/AVP 0\nm=video 5002 RTP/AVP 98\na=rtpmap:98 theora/90000",
    );
    let wanted = [
        "m=audio 0 RTP/AVP 0",
        "m=image 0 udptl t38",
        "m=audio 20000 RTP/AVPF 8",
        "m=audio 0 RTP/AVP 0",
        "m=video 0 RTP/AVP 98",
    ];
    assert_eq!(peer.lines("m="), wanted);
}

#[test]
fn a_control_dialog_has_no_media_however_its_sdp_is_spaced() {
    let sloppy = "v=0 \no=an app 1 IN IP4 0.0.0.0 \n\ns= \r\nc=IN  IP4 0.0.0.0 \nt=0";
    let peer = Peer::connected(invite("").with_body(SDP, sloppy));
    assert!(peer.lines("m=").is_empty());
    assert_eq!(peer.media[0], Session::default());
}

#[test]
fn each_offer_is_answered_afresh_and_the_version_rises_only_with_a_change() {
    let mut peer = offering(PCMU);
    for (extra, direction, we_send, peer_sends, step) in [
        ("a=sendonly", "a=recvonly", false, true, 1),
        ("a=recvonly", "a=sendonly", true, false, 1),
        ("a=inactive", "a=inactive", false, false, 1),
        ("", "a=sendrecv", true, true, 1),
        ("c=IN IP4 0.0.0.0", "a=sendrecv", false, false, 0),
        ("c=IN IP4 127.0.0.9", "a=sendrecv", true, true, 0),
    ] {
        let before = version(&peer);
        assert_eq!(peer.reinvite(&format!("{PCMU}{extra}")), 200);
        assert_eq!(peer.lines(direction).len(), 1, "{extra}");
        assert_eq!(
            peer.audio_direction(),
            Direction {
                we_send,
                peer_sends
            }
        );
        assert_eq!(version(&peer) - before, step, "{extra}");
    }
    assert_eq!(peer.reinvite("a=inactive\nm=audio 4100 RTP/AVP 8"), 200);
    assert_eq!(peer.lines("m="), ["m=audio 20000 RTP/AVP 8"]);
    assert!(!peer.audio_direction().we_send);
}

#[test]
fn packet_time_follows_the_peer_within_our_range() {
    for (extra, milliseconds) in [
        ("", 20),
        ("a=ptime:30.0", 30),
        ("a=ptime:25", 20),
        ("a=ptime:5", 10),
        ("a=ptime:200", 60),
        ("a=ptime:60\na=maxptime:40", 40),
    ] {
        let peer = offering(&format!("{PCMU}{extra}"));
        assert_eq!(peer.audio().ptime.as_millis(), milliseconds, "{extra}");
    }
}

#[test]
fn rtcp_goes_to_the_next_port_the_named_one_or_the_same() {
    for (extra, rtcp) in [
        ("", Some("127.0.0.2:4001")),
        ("a=rtcp:5000 IN IP4 127.0.0.3", Some("127.0.0.3:5000")),
        ("a=rtcp:5000 IN IP4 0.0.0.0", Some("127.0.0.2:5000")),
        ("a=rtcp:5000\na=rtcp-mux", None),
    ] {
        let peer = offering(&format!("{PCMU}{extra}"));
        assert_eq!(peer.audio_transport().rtcp, rtcp.map(address));
        assert_eq!(peer.lines("a=rtcp-mux").is_empty(), rtcp.is_some());
    }
}

#[test]
fn ipv6_is_answered_from_an_ipv6_address_only() {
    let media = format!("{PCMU}c=IN IP6 ::1");
    assert!(refusal_of(&media).contains("IP version"));
    let mut peer = Peer::dial(invite(&media));
    let ports = Ports {
        address: "::1".parse().unwrap(),
        numbers: vec![(MediaKind::Audio, 20_000)],
    };
    peer.call.accept(ports, peer.now);
    peer.drain();
    assert_eq!(peer.lines("c="), ["c=IN IP6 ::1"]);
    assert_eq!(peer.audio_transport().rtp, address("[::1]:4000"));
}

#[test]
fn the_guard_sees_every_address_and_a_refused_offer_changes_nothing() {
    for media in [
        format!("m=audio {FORBIDDEN_PORT} RTP/AVP 8"),
        format!("m=audio {} RTP/AVP 8", FORBIDDEN_PORT - 1),
        format!("{PCMU}a=rtcp:{FORBIDDEN_PORT}"),
        format!("{PCMU}m=video {FORBIDDEN_PORT} RTP/AVP 34"),
    ] {
        assert_eq!(refusal_of(&media), "127.0.0.2:6667 is out of bounds");
        let mut peer = offering(PCMU);
        let sdps = |peer: &Peer| [peer.call.local_sdp(), peer.call.remote_sdp()].concat();
        let before = sdps(&peer);
        assert_eq!(peer.reinvite(&media), 488);
        assert_eq!((sdps(&peer), peer.media.len()), (before, 1));
        assert_eq!(peer.ending, None);

        let mut asked = Peer::answered(request(Method::Invite, 1));
        asked.ack(Some(&media));
        assert!(asked.media.is_empty() && !asked.confirmed);
        assert_eq!(asked.last_sent().method, Method::Bye);
    }
}

#[test]
fn our_offer_is_answered_in_the_ack_and_both_numberings_are_heard() {
    let invite = request(Method::Invite, 1);
    let mut peer = Peer::dial_with(invite, Transport::Tcp, Settings::default());
    peer.accept();
    let wanted = [
        "m=audio 20000 RTP/AVP 0 8 9 96 97 98 99 100 102 103 104 18 3 101 105 106",
        "m=video 20002 RTP/AVP 96 97 34 98 99 100",
    ];
    assert_eq!(peer.lines("m="), wanted);
    peer.ack(Some(
        "m=audio 4000 RTP/AVP 8 122\na=rtpmap:122 telephone-event/8000",
    ));
    assert_eq!(peer.audio().codec, AudioCodec::G711(Law::A));
    let events = peer.audio().events.as_ref().unwrap();
    assert_eq!(events.payload_type, PayloadType(122));
    for number in [101, 122] {
        let format = (PayloadType(number), ClockRate(8000));
        assert!(events.accepted.contains(&format));
    }
    assert_eq!(peer.media[0].video(), None);

    let mut mute = Peer::answered(request(Method::Invite, 1));
    mute.ack(None);
    assert!(matches!(mute.ending, Some(Ending::BadAnswer(_))));
}

#[test]
fn a_later_offer_of_ours_keeps_lines_and_numbers_and_lifts_a_hold() {
    let mut peer = offering(
        "m=image 5000 udptl t38\nm=audio 4000 RTP/AVP 96 97\na=sendonly\n\
        a=rtpmap:96 speex/8000\na=rtpmap:97 opus/48000/2",
    );
    peer.ask(Method::Invite);
    peer.accept();
    let lines = peer.lines("m=");
    assert_eq!(lines[0], "m=image 0 udptl t38");
    assert!(lines[1].starts_with("m=audio 20000 RTP/AVP 97 0 8 9 "));
    assert!(lines[2].starts_with("m=video 20002") && peer.lines("a=rtpmap:96").is_empty());
    peer.ack(Some(
        "m=image 0 udptl t38\nm=audio 4100 RTP/AVP 0\nm=video 0 RTP/AVP 34",
    ));
    assert!(peer.audio_direction().we_send && version(&peer) == 2);
}

#[test]
fn h264_is_answered_with_its_profile_and_without_the_peers_parameter_sets() {
    let peer = offering(
        "m=video 4002 RTP/AVPF 96 97\na=rtpmap:96 H264/90000\na=rtpmap:97 H264/90000\n\
        a=fmtp:97 profile-level-id=42801f; packetization-mode=1;sprop-parameter-sets=Z0I=,aM4\n\
        a=rtcp-fb:* nack\na=rtcp-fb:* nack pli\na=rtcp-fb:97 ccm fir",
    );
    let fmtp = "a=fmtp:97 profile-level-id=42801f;packetization-mode=1";
    assert_eq!(peer.lines("a=fmtp"), [fmtp]);
    let feedback = ["a=rtcp-fb:97 nack pli", "a=rtcp-fb:97 ccm fir"];
    assert_eq!(peer.lines("a=rtcp-fb"), feedback);
    let video = peer.video();
    assert_eq!(video.packing, VideoPacking::Rfc6184);
    assert_eq!(video.key_frame_request, KeyFrameRequest::Pli);
    assert_eq!(
        video.parameter_sets,
        b"\0\0\0\x01\x67\x42\0\0\0\x01\x68\xce"
    );
}

#[test]
fn the_peers_bandwidth_is_read_and_a_flawed_line_is_ignored() {
    for (lines, kilobits) in [
        ("b=AS:256", Some(256)),
        ("b=AS:512\nb=TIAS:384000", Some(384)),
        ("b=AS:fast", None),
        ("b=AS:0", None),
    ] {
        let peer = offering(&format!(
            "{PCMU}m=video 4002 RTP/AVP 98\n{lines}\na=rtpmap:98 VP8/90000"
        ));
        assert_eq!(peer.video().kilobits, kilobits, "{lines}");
    }
}

#[test]
fn the_peers_frame_rate_and_largest_picture_are_read() {
    for (lines, wanted) in [
        (
            "a=framerate:7.5\na=imageattr:97 recv [x=9,y=9]",
            (Some(8), None),
        ),
        (
            "a=framerate:0\na=imageattr:98 send [x=9,y=9] recv *",
            (None, None),
        ),
        (
            "a=imageattr:* recv [x=[176:16:352],y=[144,288],par=[1.2-1.3]] [x=9,y=9,q=0.6] send [x=999,y=999]",
            (None, Some((352, 288))),
        ),
    ] {
        let peer = offering(&format!(
            "{PCMU}m=video 4002 RTP/AVP 98\n{lines}\na=rtpmap:98 VP8/90000"
        ));
        assert_eq!(
            (peer.video().frame_rate, peer.video().largest_picture),
            wanted,
            "{lines}"
        );
    }
}

#[test]
fn each_video_packing_and_each_way_to_ask_for_a_key_frame_is_agreed() {
    use {KeyFrameRequest::*, VideoPacking::*};
    for (formats, packing, asking) in [
        ("34\na=fmtp:34 QCIF=1 CIF=2 F", Rfc2190, SipInfo),
        (
            "96\na=rtpmap:96 H263-1998/90000\na=rtcp-fb:96 ccm fir",
            Rfc4629,
            Fir,
        ),
        ("96\na=rtpmap:96 h263-2000/90000", Rfc4629, SipInfo),
        ("96\na=rtpmap:96 H264/90000", Rfc6184Single, SipInfo),
    ] {
        let peer = offering(&format!("{PCMU}m=video 4002 RTP/AVP {formats}"));
        let video = peer.video();
        assert_eq!((video.packing, video.key_frame_request), (packing, asking));
    }
}

#[test]
fn srtp_is_answered_with_a_key_of_ours_that_stays() {
    for protocol in ["RTP/SAVP", "RTP/SAVPF", "RTP/AVP"] {
        let media = format!(
            "m=audio 3000 RTP/AVP 0\nm=audio 4000 {protocol} 0\n\
            a=crypto:1 AES_256_CM_HMAC_SHA1_80 {KEY}\na=crypto:7 AES_CM_128_HMAC_SHA1_32 {KEY}|2^31"
        );
        let mut peer = offering(&media);
        assert_eq!(peer.lines("m=")[1], format!("m=audio 20000 {protocol} 0"));
        assert_eq!(peer.lines("a=crypto:7 AES_CM_128_HMAC_SHA1_32").len(), 1);
        let keys = peer.audio_transport().srtp.clone().unwrap();
        assert_eq!(keys.suite, SrtpSuite::AesCm128HmacSha1_32);
        assert!(*keys.theirs[0].bytes == [b'A'; 30] && keys.ours != keys.theirs[0]);
        peer.reinvite(&media.replace("QUFB", "QkJC"));
        let later = peer.audio_transport().srtp.clone().unwrap();
        assert!(later.ours == keys.ours && *later.theirs[0].bytes == [b'B'; 30]);

        peer.ask(Method::Invite);
        peer.accept();
        assert!(peer.lines("m=video")[0].contains("RTP/SAVP"));
        peer.ack(Some("m=audio 0 RTP/AVP 0\nm=audio 4000 RTP/AVP 0"));
        assert!(matches!(peer.ending, Some(Ending::BadAnswer(_))));
    }
}

#[test]
fn srtp_that_we_cannot_do_is_refused_and_not_answered_in_the_clear() {
    let suite = "a=crypto:1 AES_CM_128_HMAC_SHA1_80";
    for rest in [
        "RTP/SAVP 0".to_owned(),
        "RTP/SAVP 0\nm=audio 4002 RTP/AVP 0".to_owned(),
        format!("RTP/SAVP 0\na=crypto:1 F8_128_HMAC_SHA1_80 {KEY}"),
        format!("RTP/SAVP 0\n{suite} inline:QUFB"),
        format!("RTP/SAVP 0\n{suite} {KEY} KDR=10"),
        format!("RTP/SAVP 0\n{suite} {KEY} UNAUTHENTICATED_SRTP"),
        format!("RTP/SAVP 0\n{suite} {KEY}|256:1"),
        format!("RTP/SAVP 0\n{suite} {KEY};{KEY}"),
        format!("RTP/SAVP 0\n{suite} {KEY} UNENCRYPTED_SRTP"),
    ] {
        assert!(refusal_of(&format!("m=audio 4000 {rest}")).contains("SRTP"));
    }
    assert!(refusal_of("m=audio 4000 UDP/TLS/RTP/SAVPF 0").contains("protocol"));
}

#[test]
fn attributes_that_we_do_not_act_on_are_kept_and_never_echoed() {
    let line = "a=label:1\na=ptime:30\na=rtcp-fb:0 nack\na=fmtp:0 x=1\na=sendonly\n";
    let peer = Peer::connected(invite(&format!("a=ice-lite\n{PCMU}{line}")));
    let kept = peer.session().tracks[0].other_attributes.iter();
    let kept: Vec<_> = kept
        .map(|each| (&*each.name, each.value.as_deref()))
        .collect();
    assert_eq!(
        kept,
        [
            ("label", Some("1")),
            ("rtcp-fb", Some("0 nack")),
            ("ice-lite", None)
        ]
    );
    assert_eq!(peer.audio().parameters.get("X"), Some("1"));
    for start in ["a=label", "a=rtcp-fb", "a=ice", "a=fmtp:0"] {
        assert!(peer.lines(start).is_empty(), "{start}");
    }
}
