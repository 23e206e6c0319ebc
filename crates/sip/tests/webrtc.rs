//! Offers and answers with ICE, DTLS and BUNDLE.

use formats::{DtlsRole, Fingerprint, TransportId};
use sip::{Method, Request, Settings, Transport};

use crate::peer::{PCMU, Peer, invite, request};

/// As Firefox writes it before it has candidates, with the video `bundle-only`.
const OFFER: &str = "a=group:BUNDLE a v d\na=fingerprint:SHA-256 0A:FF\n\
    m=audio 9 UDP/TLS/RTP/SAVPF 0\nc=IN IP4 0.0.0.0\na=mid:a\na=ice-ufrag:first\n\
    a=ice-pwd:0123456789012345678901\na=setup:actpass\na=rtcp-mux\na=sendrecv\n\
    m=video 0 UDP/TLS/RTP/SAVPF 96\na=mid:v\na=bundle-only\na=rtpmap:96 H264/90000\na=rtcp-fb:96 nack\n\
    m=application 9 UDP/DTLS/SCTP webrtc-datachannel\na=mid:d\n";

fn dial(invite: Request) -> Peer {
    let fingerprint = Some(Fingerprint {
        hash: "sha-256".into(),
        digest: vec![1, 171],
    });
    let settings = Settings {
        fingerprint,
        ..Settings::default()
    };
    let mut peer = Peer::dial_with(invite, Transport::Tcp, settings);
    peer.accept();
    peer
}

fn connected(media: &str) -> Peer {
    let mut peer = dial(invite(media));
    assert_eq!(peer.last().status, 200, "{}", peer.last().cause());
    peer.ack(None);
    peer
}

#[test]
fn a_bundle_gets_one_port_and_an_unspecified_address_is_no_hold() {
    let peer = connected(OFFER);
    let ports: Vec<_> = peer
        .lines("m=")
        .iter()
        .map(|line| line.split(' ').nth(1).unwrap())
        .collect();
    assert_eq!(ports, ["20000", "20000", "0"]);
    assert_eq!(peer.lines("a=group"), ["a=group:BUNDLE a v"]);
    assert_eq!(peer.lines("a=ice-lite").len(), 1);
    assert_eq!(
        peer.lines("a=fingerprint"),
        ["a=fingerprint:sha-256 01:AB"; 2]
    );
    assert_eq!(peer.lines("a=rtcp-fb"), ["a=rtcp-fb:96 nack"]);
    assert!(peer.video().feedback.nack && !peer.video().feedback.remb);
    let session = peer.session();
    assert_eq!(
        (
            session.tracks.len(),
            session.transports.len(),
            session.webrtc.len()
        ),
        (2, 1, 1)
    );
    assert_eq!(session.webrtc[0].fingerprints[0].digest, [10, 255]);
    assert!(peer.audio_direction().we_send && peer.audio_direction().peer_sends);
}

#[test]
fn the_dtls_role_lasts_and_only_a_restart_changes_our_credentials() {
    let mut peer = connected(&OFFER.replace("actpass", "active"));
    let first = peer.session().webrtc[0].clone();
    assert_eq!(first.role, DtlsRole::Server);
    assert_eq!(peer.reinvite(&OFFER.replace("sendrecv", "sendonly")), 200);
    assert_eq!(peer.session().webrtc[0], first);
    assert!(!peer.audio_direction().we_send);

    assert_eq!(peer.reinvite(&OFFER.replace("first", "second")), 200);
    let restarted = &peer.session().webrtc[0];
    assert_eq!(restarted.role, DtlsRole::Server);
    assert_ne!(restarted.ours.ufrag, first.ours.ufrag);
    assert_ne!(restarted.ours.password, first.ours.password);
}

#[test]
fn lines_outside_a_bundle_get_a_transport_each() {
    let audio = &OFFER[OFFER.find("a=finger").unwrap()..OFFER.find("m=video").unwrap()];
    let video = audio[audio.find("m=").unwrap()..]
        .replace("audio", "video")
        .replace("F 0", "F 34");
    let peer = connected(&format!("{audio}{}", video.replace("mid:a", "mid:v")));
    let transports: Vec<_> = peer
        .session()
        .webrtc
        .iter()
        .map(|each| each.transport)
        .collect();
    assert_eq!(transports, [20_000, 20_002].map(TransportId));
    assert!(peer.lines("a=group").is_empty());
}

#[test]
fn our_offer_bundles_its_lines_and_numbers_their_formats_apart() {
    let mut asking = request(Method::Invite, 1);
    asking.uri += ";webrtc=yes";
    let mut peer = dial(asking);
    assert_eq!(peer.lines("a=group"), ["a=group:BUNDLE 0 1"]);
    assert_eq!(peer.lines("a=setup"), ["a=setup:actpass"; 2]);
    let mut numbers: Vec<_> = peer
        .lines("m=")
        .iter()
        .flat_map(|line| line.split(' ').skip(3))
        .collect();
    numbers.sort_unstable();
    assert!(
        numbers.windows(2).all(|pair| pair[0] != pair[1]),
        "{numbers:?}"
    );
    peer.ack(Some(&OFFER.replace("actpass", "passive")));
    assert_eq!(peer.session().webrtc[0].role, DtlsRole::Client);
}

#[test]
fn webrtc_without_all_its_parts_or_in_the_middle_of_a_call_is_refused() {
    for offer in [
        OFFER.replace("a=rtcp-mux\n", ""),
        OFFER.replace("a=ice-ufrag", "a=other"),
        OFFER.replace("SHA-256", "md5"),
        format!("a=ice-lite\n{OFFER}"),
    ] {
        let peer = dial(invite(&offer));
        assert_eq!(peer.statuses(), [488]);
        assert!(peer.last().cause().contains("needs full ICE"));
    }
    assert_eq!(connected(PCMU).reinvite(OFFER), 488);
    assert_eq!(connected(OFFER).reinvite(PCMU), 488);
}
