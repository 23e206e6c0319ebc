//! The engine on its own threads, with real sockets on loopback.

use std::net::{Ipv4Addr, UdpSocket};
use std::sync::mpsc;

use engine::Engine;
use formats::{AudioSession, PayloadType};
use rtp::{Sockets, Transport};

use crate::rig::*;

#[test]
fn a_bridge_between_two_threads_forwards_and_then_frees_its_ports() {
    let (engine, (lease, leases)) = (Engine::start(2).unwrap(), mpsc::channel::<()>());
    let mut free = (10_000..16_000)
        .step_by(2)
        .filter_map(|port| Some((port, Sockets::bind(Ipv4Addr::LOCALHOST.into(), port).ok()?)));
    let [(a, port, speaker), (b, _, listener)] = [lease.clone(), lease].map(|lease| {
        let ((port, sockets), phone) = (
            free.next().unwrap(),
            UdpSocket::bind("127.0.0.1:0").unwrap(),
        );
        let leg = engine.add_leg(drop);
        let transport = Transport::new(AudioSession::TRANSPORT, sockets, policy(), port.into());
        leg.attach(transport, lease);
        let session = AudioSession {
            route: formats::Route {
                rtcp: None,
                ..route(phone.local_addr().unwrap())
            },
            codec: PCMU,
            payload_type: PayloadType(0),
            accepted: vec![(PayloadType(0), PCMU)],
            events: None,
            ptime: ms(20),
        };
        leg.configure(session.into());
        leg.open();
        (leg, port, phone)
    });
    let _join = join(a.endpoint(), b.endpoint());

    listener.set_read_timeout(Some(ms(20))).unwrap();
    let has_crossed = (0..1000_u16).any(|sequence| {
        let timestamp = (u32::from(sequence) * 160).to_be_bytes();
        let packet = [
            &[0x80, 0][..],
            &sequence.to_be_bytes(),
            &timestamp,
            b"ssrc",
            &codes(160),
        ]
        .concat();
        speaker
            .send_to(&packet, (Ipv4Addr::LOCALHOST, port))
            .unwrap();
        let mut answer = [0; 172];
        listener.recv(&mut answer).is_ok() && answer[12..] == codes(160)
    });
    assert!(has_crossed);

    drop((a, b));
    assert_eq!(
        leases.recv_timeout(PATIENCE),
        Err(mpsc::RecvTimeoutError::Disconnected)
    );
    assert!(Sockets::bind(Ipv4Addr::LOCALHOST.into(), port).is_ok());
}
