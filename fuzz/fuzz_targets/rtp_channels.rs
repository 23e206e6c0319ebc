//! RTP and RTCP into an audio and a video track, over a virtual link.

#![no_main]

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::{
    AudioCodec, AudioSession, EventFormat, Feedback, G726Packing, KeyFrameRequest, Latch, Law,
    MediaKind, PayloadType, Route, SampleRate, Session, SrtpKey, SrtpKeys, SrtpSuite, TrackFormat,
    VideoPacking, VideoSession,
};
use fuzz::{allow_contained_panics, pick, records};
use rtp::virtual_link::Network;
use rtp::{Inbox, LegMedia, Policy, Transport};
use sound::Frame;

const PERIOD: Duration = Duration::from_millis(20);
const G726: AudioCodec = AudioCodec::G726 {
    bits: 3,
    packing: G726Packing::LowBitsFirst,
};
const CODECS: [(PayloadType, AudioCodec); 6] = [
    (PayloadType(0), AudioCodec::G711(Law::Mu)),
    (PayloadType(8), AudioCodec::G711(Law::A)),
    (PayloadType(9), AudioCodec::G722),
    (PayloadType(96), G726),
    (PayloadType(97), AudioCodec::L16(SampleRate::WIDE)),
    (PayloadType(98), AudioCodec::Opus),
];
const PACKINGS: [VideoPacking; 3] = [
    VideoPacking::Rfc2190,
    VideoPacking::Rfc4629,
    VideoPacking::Rfc6184,
];

// The first byte chooses the session, and with the input's length whether one transport carries both
// tracks. The bits of a record's action say: to RTCP's port, to video,
// forward the sound, and how long to wait.
libfuzzer_sys::fuzz_target!(init: allow_contained_panics(), |input: &[u8]| {
    let Some((&choice, input)) = input.split_first() else {
        return;
    };
    let (network, mut now) = (Network::new(1), Instant::now());
    let mut peers = [0, 2].map(|offset| network.sockets(address(4000 + offset)));
    let transport = |id, port| Transport::new(id, network.sockets(address(port)), policy(), 1);
    let (mut call, mut listener) = (LegMedia::default(), LegMedia::default());
    call.attach(transport(AudioSession::TRANSPORT, 5000));
    call.attach(transport(VideoSession::TRANSPORT, 5002));
    listener.attach(transport(AudioSession::TRANSPORT, 5004));
    let mut session = Session::of(Some(audio_session(choice, 4000)), Some(video_session(choice)));
    if input.len() % 2 == 1 {
        session.transports.truncate(1);
        session.tracks[1].transport = AudioSession::TRANSPORT;
    }
    if let TrackFormat::Video(video) = &mut session.tracks[1].format {
        let is_on = choice & 0x80 == 0;
        video.feedback = Feedback { nack: is_on, remb: is_on };
    }
    call.configure(&session, now);
    listener.configure(&audio_session(choice, 4004).into(), now);
    call.open();
    listener.open();

    let (mut inbox, mut frame, mut pictures) = (Inbox::new(), Frame::default(), Vec::new());
    for (action, datagram) in records(input) {
        let peer = &mut peers[usize::from(action >> 1 & 1)];
        let socket = if action & 1 == 0 { &mut peer.rtp } else { &mut peer.rtcp };
        socket.send(now, datagram, address(5000 + u16::from(action & 3)));
        for _ in 0..pick(&[1, 1, 0, 2, 8], action >> 3) {
            let mut audio = call.audio_channel().unwrap();
            let mut other = listener.audio_channel().unwrap();
            if action & 4 != 0 && audio.can_forward_to(&other) {
                audio.forward(now, &mut inbox, &mut other);
                other.idle(now, PERIOD, &mut inbox);
            } else {
                audio.receive(now, &mut inbox);
                audio.pull(PERIOD, Some(&mut frame));
                let length = frame.rate().map_or(0, |rate| rate.samples_in(PERIOD));
                assert_eq!(frame.samples().len(), length);
                other.push(now, PERIOD, &mut frame);
            }
            audio.digits().iter().for_each(|&signal| other.send_dtmf(signal));
            let mut video = call.video_channel().unwrap();
            video.receive(now, &mut inbox, |picture| pictures.push(picture.clone()));
            pictures.drain(..).for_each(|picture| video.send(now, &picture));
            video.flush(now);
            now += PERIOD;
        }
    }
    let _ = MediaKind::ALL.map(|kind| call.statistics(kind));
    call.close(now);
});

fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

fn policy() -> Policy {
    Policy {
        latch: Latch::SameHost,
        timeout: Duration::ZERO,
        guard: Arc::new(|_| true),
    }
}

fn route(choice: u8, port: u16) -> Route {
    let keys = SrtpKeys {
        suite: SrtpSuite::AesCm128HmacSha1_32,
        ours: SrtpKey([1; 30]),
        theirs: SrtpKey([2; 30]),
    };
    Route {
        rtp: address(port),
        rtcp: (choice & 0x40 == 0).then(|| address(port + 1)),
        we_send: true,
        peer_sends: true,
        srtp: (choice >= 0xF0).then_some(keys),
    }
}

fn audio_session(choice: u8, port: u16) -> AudioSession {
    let (payload_type, codec) = pick(&CODECS, choice & 7);
    let events = EventFormat {
        payload_type: PayloadType(101),
        clock: codec.clock_rate(),
        accepted: vec![(PayloadType(101), codec.clock_rate())],
    };
    AudioSession {
        route: route(choice, port),
        codec,
        payload_type,
        accepted: CODECS.to_vec(),
        events: (choice & 8 == 0).then_some(events),
        ptime: PERIOD,
    }
}

fn video_session(choice: u8) -> VideoSession {
    VideoSession {
        route: route(choice, 4002),
        packing: pick(&PACKINGS, choice >> 4 & 3),
        payload_type: PayloadType(34),
        accepted: vec![PayloadType(34)],
        key_frame_request: KeyFrameRequest::Fir,
        parameter_sets: Vec::new(),
    }
}
