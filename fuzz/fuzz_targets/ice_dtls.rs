//! STUN and DTLS from a peer that knows the ICE password, over a virtual link.

#![no_main]

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use formats::{DtlsRole, IceCredentials, TransportId, WebRtcSpec};
use fuzz::{pick, records};
use rtp::virtual_link::Network;
use rtp::{Inbox, Socket};
use webrtc::News;

// The first byte chooses our DTLS role. A record goes to the socket, or past ICE to the handshake.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, input)) = input.split_first() else {
        return;
    };
    let [ours, theirs] = [5000, 4000].map(|port| SocketAddr::from(([127, 0, 0, 1], port)));
    let (network, mut now, mut inbox) = (Network::new(1), Instant::now(), Inbox::new());
    let (mut peer, (sender, news)) = (network.socket(theirs), channel());
    let tell = move |each| drop(sender.send(each));
    let (mut socket, mut association) =
        webrtc::wrap(Box::new(network.socket(ours)), Arc::new(|_| true), tell);
    let ice = IceCredentials {
        ufrag: "name".into(),
        password: "password".into(),
    };
    let spec = WebRtcSpec {
        transport: TransportId(5000),
        ours: ice.clone(),
        theirs: ice,
        role: pick(&[DtlsRole::Client, DtlsRole::Server], choice),
        fingerprints: vec![webrtc::fingerprint()],
    };
    association.configure(Some(&spec), now);
    assert!(association.receive(News::Selected(theirs), now).is_ok());
    for (action, datagram) in records(input) {
        let direct = (action & 1 == 1).then(|| News::Dtls(datagram.to_vec()));
        if direct.is_none() {
            peer.send(now, datagram, ours);
        }
        socket.receive(now, &mut inbox);
        assert_eq!(inbox.datagrams().count(), 0, "media passed with no keys");
        let mut all = news.try_iter().chain(direct);
        if all.any(|each| association.receive(each, now).is_err())
            || association.expire(now).is_err()
        {
            return;
        }
        assert!(
            association.is_connecting(),
            "keys came without our certificate"
        );
        now += Duration::from_millis(pick(&[0, 20, 1000], action >> 1));
    }
});
