//! Audio and video on one pair of sockets.

use formats::{
    AudioSession, KeyFrameRequest, Latch, MediaKind, PayloadType, Session, TrackFormat,
    TransportId, VideoPacking,
};
use rtp::{Notice, Transport};
use video::Picture;

use crate::rig::*;
use crate::video::{CLIP, video, video_session};

const VIDEO: u8 = 96;
const CAMERA_SSRC: u32 = 77;

fn shared() -> Session {
    let mut session = Session::of(Some(session()), Some(video_session(KeyFrameRequest::Pli)));
    session.transports.truncate(1);
    session.tracks[1].transport = AudioSession::TRANSPORT;
    session
}

fn call_in(session: &Session) -> Call {
    let mut call = Call::new(crate::rig::session());
    call.media.configure(session, call.now);
    call
}

/// Sends a picture from the phone's one socket, in a stream of its own.
fn film(phone: &mut Phone, picture: &Picture, sequence: &mut u16) {
    let audio = (phone.ssrc, phone.sequence);
    (phone.ssrc, phone.sequence) = (CAMERA_SSRC, *sequence);
    let timestamp = picture.time.as_millis() as u32 * 90;
    video::packetize(VideoPacking::Rfc4629, picture, 1200, |head, body, last| {
        let packet = phone.packet(VIDEO, last, timestamp, &[head, body].concat());
        phone.send_raw(&packet);
    });
    *sequence = phone.sequence;
    (phone.ssrc, phone.sequence) = audio;
}

#[test]
fn each_track_gets_its_own_packets_whichever_of_them_reads_the_socket() {
    for video_reads_first in [false, true] {
        let (mut call, mut seen, mut sequence) = (call_in(&shared()), Vec::new(), 0);
        for (picture, sound) in CLIP.iter().zip(tone(400, 2000).chunks(320)) {
            film(&mut call.phone, picture, &mut sequence);
            call.phone.say(sound);
            for is_video in [video_reads_first, !video_reads_first].repeat(2) {
                if is_video {
                    let keep = |picture: &Picture| seen.push(picture.clone());
                    video(&mut call.media).receive(call.now, &mut call.inbox, keep);
                } else {
                    call.step();
                }
            }
        }
        call.finish();
        video(&mut call.media).receive(call.now, &mut call.inbox, |each| seen.push(each.clone()));
        assert!(seen == *CLIP, "{} pictures", seen.len());
        assert!(millis_of(&call.heard, 8000, 400) >= 1960);
        let statistics = call.statistics();
        assert_eq!(
            (statistics.packets_received, statistics.lost, statistics.bad),
            (100, 0, 0)
        );
    }
}

#[test]
fn a_payload_type_that_two_tracks_take_goes_by_its_ssrc() {
    let mut session = shared();
    let TrackFormat::Video(format) = &mut session.tracks[1].format else {
        unreachable!();
    };
    format.accepted.push(PayloadType(0));
    let mut call = call_in(&session);
    call.phone.say(&tone(400, 100));
    call.phone.ssrc = CAMERA_SSRC;
    call.phone.send(VIDEO, &[0; 4]);
    call.phone.send(0, &[0; 4]);
    call.finish();
    let received = MediaKind::ALL.map(|kind| call.media.statistics(kind).unwrap().packets_received);
    assert_eq!(received, [5, 2]);
}

#[test]
fn a_request_for_a_key_frame_must_name_the_video() {
    let mut call = call_in(&shared());
    video(&mut call.media).send(call.now, &CLIP[1]);
    video(&mut call.media).flush(call.now);
    call.run(40);
    for (kind, notices) in [(0, vec![]), (VIDEO, vec![Notice::KeyFrameWanted])] {
        let mut packets = call.phone.packets.iter();
        let ssrc = packets.find(|packet| packet.kind == kind).unwrap().ssrc;
        let pli = [&[0x81, 206, 0, 2, 0, 0, 0, 1][..], &ssrc.to_be_bytes()].concat();
        call.phone.send_rtcp(&pli);
        call.run(500);
        assert_eq!(call.notices, notices);
    }
}

#[test]
fn a_track_that_never_reads_holds_a_bounded_number_of_packets() {
    let mut call = call_in(&shared());
    for _ in 0..100 {
        (0..10).for_each(|_| call.phone.send(VIDEO, &[0; 100]));
        call.run(20);
    }
    call.finish();
    assert_eq!(call.statistics().bad, 1000 - 256);
}

#[test]
fn a_track_that_moves_to_another_transport_keeps_its_stream() {
    let mut call = Call::new(session());
    call.run(200);
    let (id, sockets) = (
        TransportId(7),
        call.network.sockets(address("192.0.2.1:20002")),
    );
    call.media
        .attach(Transport::new(id, sockets, policy(Latch::Off), 2));
    let mut moved = Session::from(session());
    (moved.transports[0].id, moved.tracks[0].transport) = (id, id);
    call.media.configure(&moved, call.now);
    call.phone.server = address("192.0.2.1:20002");
    call.phone.say(&tone(400, 200));
    call.run(200);
    assert_continuous(&call.phone.packets, ms(20));
    assert_eq!(
        (call.phone.packets.len(), call.statistics().packets_received),
        (20, 10)
    );
}
