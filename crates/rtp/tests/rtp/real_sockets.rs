//! UDP on the loopback interface, which delivers before `send` returns.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::process::Command;
use std::time::{Duration, Instant};

use formats::{AudioSession, Latch, Route, SrtpSuite};
use rtp::{Inbox, Poller, Socket, Sockets, send_in_runs};
use sound::Frame;

use crate::rig::*;
use crate::srtp::keys;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

/// At ports that the system has just said are free.
fn bind(host: IpAddr) -> Option<(Sockets, SocketAddr)> {
    (0..50).find_map(|_| {
        let port = UdpSocket::bind((host, 0)).ok()?.local_addr().ok()?.port() & !1;
        Some((Sockets::bind(host, port).ok()?, (host, port).into()))
    })
}

fn read(socket: &mut dyn Socket) -> Vec<(Vec<u8>, SocketAddr)> {
    let mut inbox = Inbox::new();
    socket.receive(Instant::now(), &mut inbox);
    inbox
        .datagrams()
        .map(|datagram| (datagram.bytes.to_vec(), datagram.from))
        .collect()
}

#[test]
fn a_read_takes_a_bounded_batch_and_names_each_sender() {
    // Not every machine has IPv6.
    for (mut sockets, own) in bind(Ipv6Addr::LOCALHOST.into())
        .into_iter()
        .chain([bind(LOOPBACK).unwrap()])
    {
        let peer = UdpSocket::bind((own.ip(), 0)).unwrap();
        let from = peer.local_addr().unwrap();
        (0..20).for_each(|number| drop(peer.send_to(&[number], own)));
        peer.send_to(&[0; 9000], own).unwrap();
        assert_eq!(
            read(&mut *sockets.rtp),
            Vec::from_iter((0..16).map(|number| (vec![number], from)))
        );
        assert_eq!(
            read(&mut *sockets.rtp)[3..],
            [(vec![19], from), (vec![], from)]
        );
        assert_eq!(read(&mut *sockets.rtp), []);
    }
}

#[test]
fn a_disconnected_socket_keeps_its_port_and_hears_everyone_again() {
    let (
        Sockets {
            rtp: mut socket, ..
        },
        own,
    ) = bind(LOOPBACK).unwrap();
    let [peer, other] = [(); 2].map(|()| UdpSocket::bind((LOOPBACK, 0)).unwrap());
    socket.connect(peer.local_addr().unwrap());
    other.send_to(b"refused", own).unwrap();
    socket.disconnect();
    other.send_to(b"heard", own).unwrap();
    assert_eq!(
        read(&mut *socket),
        [(b"heard".to_vec(), other.local_addr().unwrap())]
    );
}

#[test]
fn an_icmp_error_costs_no_packet_in_either_direction() {
    let (
        Sockets {
            rtp: mut socket, ..
        },
        own,
    ) = bind(LOOPBACK).unwrap();
    let peer = UdpSocket::bind((LOOPBACK, 0)).unwrap();
    let to = peer.local_addr().unwrap();
    socket.connect(to);
    peer.send_to(b"before", own).unwrap();
    // Connected to itself, the peer refuses us as a closed port would.
    peer.connect(to).unwrap();
    assert!((0..3).all(|_| socket.send(Instant::now(), b"refused", to)));
    assert_eq!(read(&mut *socket), [(b"before".to_vec(), to)]);
}

/// Our socket, connected to a peer that never blocks.
fn connected() -> (Box<dyn Socket>, UdpSocket, SocketAddr) {
    let (Sockets { mut rtp, .. }, own) = bind(LOOPBACK).unwrap();
    let peer = UdpSocket::bind((LOOPBACK, 0)).unwrap();
    peer.connect(own).unwrap();
    peer.set_nonblocking(true).unwrap();
    let address = peer.local_addr().unwrap();
    rtp.connect(address);
    (rtp, peer, address)
}

fn first_bytes(peer: &UdpSocket) -> Vec<u8> {
    let mut room = [0; 16];
    std::iter::from_fn(|| peer.recv(&mut room).ok().map(|_| room[0])).collect()
}

#[test]
fn a_burst_in_a_steady_stream_is_all_read_by_the_second_step() {
    let (mut socket, peer, from) = connected();
    let (mut inbox, start) = (Inbox::new(), Instant::now());
    let mut step = |milliseconds| {
        socket.receive(start + Duration::from_millis(milliseconds), &mut inbox);
        assert!(inbox.datagrams().all(|datagram| datagram.from == from));
        Vec::from_iter(inbox.datagrams().flat_map(|each| each.bytes.to_vec()))
    };
    peer.send(&[0]).unwrap();
    assert_eq!(step(0), [0]);
    (1..=5).for_each(|number| drop(peer.send(&[number])));
    std::thread::sleep(Duration::from_millis(3));
    // What the first step leaves has waited for longer than there is between the two.
    assert_eq!([step(60_000), step(60_001)].concat(), [1, 2, 3, 4, 5]);
}

#[test]
fn what_a_stranger_sent_before_the_socket_was_connected_keeps_its_source() {
    let (mut sockets, own) = bind(LOOPBACK).unwrap();
    let [peer, stranger] = [(); 2].map(|()| UdpSocket::bind((LOOPBACK, 0)).unwrap());
    peer.send_to(b"first", own).unwrap();
    assert_eq!(read(&mut *sockets.rtp).len(), 1);
    stranger.send_to(b"stray", own).unwrap();
    sockets.rtp.connect(peer.local_addr().unwrap());
    assert_eq!(
        read(&mut *sockets.rtp),
        [(b"stray".to_vec(), stranger.local_addr().unwrap())]
    );
}

#[test]
fn datagrams_sent_in_runs_all_leave_in_order() {
    let mut calls = [connected(), connected()];
    send_in_runs(|| {
        for number in 0..101 {
            let (socket, _, to) = &mut calls[usize::from(number % 2)];
            socket.send(
                Instant::now(),
                &vec![number; 1 + usize::from(number % 7)],
                *to,
            );
        }
    });
    assert_eq!(
        first_bytes(&calls[0].1),
        Vec::from_iter((0..101).step_by(2))
    );
    assert_eq!(
        first_bytes(&calls[1].1),
        Vec::from_iter((1..101).step_by(2))
    );
}

#[test]
fn the_packets_of_a_picture_arrive_apart_whatever_their_sizes() {
    let sizes = [20, 1212, 1212, 1212, 300, 1212, 1100, 1100, 1212, 1212, 12];
    for host in [LOOPBACK, Ipv4Addr::UNSPECIFIED.into()] {
        let ((mut ours, _), (mut theirs, to)) = (bind(host).unwrap(), bind(LOOPBACK).unwrap());
        let sent = Vec::from_iter((0..).zip(sizes).map(|(number, size)| vec![number; size]));
        for _unconnected_and_connected in 0..2 {
            send_in_runs(|| {
                sent.iter()
                    .for_each(|each| assert!(ours.rtp.send(Instant::now(), each, to)))
            });
            assert!(read(&mut *theirs.rtp).iter().map(|each| &each.0).eq(&sent));
            ours.rtp.connect(to);
        }
    }
}

#[test]
fn more_packets_than_the_kernel_takes_at_once_all_arrive_in_order() {
    let ((mut ours, _), (theirs, to)) = (bind(LOOPBACK).unwrap(), bind(LOOPBACK).unwrap());
    let mut theirs = theirs.rtp;
    theirs.reserve(1 << 20);
    let sent = Vec::from_iter((0..70).map(|number| vec![number; 1000]));
    send_in_runs(|| {
        sent.iter()
            .for_each(|each| assert!(ours.rtp.send(Instant::now(), each, to)))
    });
    let reads = (0..70).flat_map(|_| read(&mut *theirs));
    assert!(reads.map(|each| each.0).eq(sent));
}

#[test]
fn a_held_datagram_reaches_its_own_peer_though_the_socket_moves_on_or_closes() {
    let (mut socket, first, to_first) = connected();
    let second = UdpSocket::bind((LOOPBACK, 0)).unwrap();
    second.set_nonblocking(true).unwrap();
    let to_second = second.local_addr().unwrap();
    send_in_runs(|| {
        socket.send(Instant::now(), &[1], to_first);
        socket.connect(to_second);
        socket.send(Instant::now(), &[2], to_second);
        socket.disconnect();
        socket.connect(to_first);
        socket.send(Instant::now(), &[3], to_first);
        drop(socket);
    });
    assert_eq!(
        (first_bytes(&first), first_bytes(&second)),
        (vec![1, 3], vec![2])
    );
}

#[test]
fn a_port_that_is_odd_or_in_use_is_refused() {
    let (_sockets, own) = bind(LOOPBACK).unwrap();
    let refusal = |port| {
        Sockets::bind(LOOPBACK, port)
            .err()
            .map(|error| error.kind())
    };
    assert_eq!(refusal(own.port()), Some(ErrorKind::AddrInUse));
    assert_eq!(
        [refusal(0), refusal(65535)],
        [Some(ErrorKind::InvalidInput); 2]
    );
}

#[test]
fn the_poller_names_the_sockets_that_can_be_read() {
    let [(mut first, _), (second, second_address)] = [(); 2].map(|()| bind(LOOPBACK).unwrap());
    let mut poller = Poller::new().unwrap();
    for (sockets, token) in [(&first, 1), (&second, 2), (&second, 3)] {
        poller
            .add(sockets.rtp.descriptor().unwrap(), token)
            .unwrap();
    }
    assert_eq!(poller.readable().count(), 0);
    first.rtp.send(Instant::now(), b"x", second_address);
    assert_eq!(poller.readable().collect::<Vec<_>>(), [3]);
    poller.remove(second.rtp.descriptor().unwrap());
    assert_eq!(poller.readable().count(), 0);
}

#[test]
fn ffmpegs_srtp_is_heard() {
    let (sockets, own) = bind(LOOPBACK).unwrap();
    let (mut media, now) = (
        media_on(sockets, policy(Latch::SameHost), 1),
        Instant::now(),
    );
    let srtp = keys(SrtpSuite::AesCm128HmacSha1_80, 1, 0);
    let route = Route {
        srtp,
        ..route((LOOPBACK, 9).into())
    };
    media.configure(&AudioSession { route, ..session() }.into(), now);
    let arguments = "-v error -f lavfi -i sine=700:r=8000:d=0.5 -af volume=2 -c:a pcm_mulaw -f rtp \
                     -srtp_out_suite AES_CM_128_HMAC_SHA1_80 -srtp_out_params";
    let mut ffmpeg = Command::new("ffmpeg");
    // Thirty zero bytes, in Base64.
    ffmpeg
        .args(arguments.split(' '))
        .args(["A".repeat(40), format!("srtp://{own}")]);
    assert!(
        ffmpeg
            .output()
            .expect("ffmpeg is installed")
            .status
            .success()
    );
    let (mut inbox, mut frame, mut heard) = (Inbox::new(), Frame::default(), Vec::new());
    let mut channel = audio(&mut media);
    for step in 0..40 {
        channel.receive(now + ms(20) * step, &mut inbox);
        channel.pull(ms(20), Some(&mut frame));
        heard.extend(frame.samples());
    }
    assert!(millis_of(&heard, 8000, 700) >= 500);
    assert_eq!(audio_statistics(&media).bad, 0);
}

#[test]
fn a_socket_on_every_address_answers_from_the_one_that_its_peer_sends_to() {
    let (mut sockets, own) = bind(Ipv4Addr::UNSPECIFIED.into()).unwrap();
    let (socket, phone) = (&mut *sockets.rtp, UdpSocket::bind((LOOPBACK, 0)).unwrap());
    phone
        .set_read_timeout(Some(Duration::from_secs(5)))
        .unwrap();
    let peer = phone.local_addr().unwrap();
    let source = |socket: &mut dyn Socket| {
        assert!(socket.send(Instant::now(), b"ours", peer));
        phone.recv_from(&mut [0; 8]).unwrap().1.ip().to_string()
    };
    for (named, used) in [("192.0.2.1", "127.0.0.1"), ("127.0.0.9", "127.0.0.9")] {
        socket.send_from(named.parse().unwrap());
        assert_eq!(source(socket), used);
    }
    for called in ["127.0.0.2", "127.0.0.1", "127.0.0.3"] {
        for is_first in [true, false, false] {
            phone.send_to(b"theirs", (called, own.port())).unwrap();
            assert_eq!(read(socket), [(b"theirs".to_vec(), peer)], "{called}");
            if is_first {
                socket.connect(peer);
            }
            assert_eq!(source(socket), called);
        }
        socket.disconnect();
    }
}
