//! The video of a phone. Its pictures have true headers, and then say whose they are.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use formats::{
    ClockRate, KeyFrameRequest, PayloadType, Route, VideoCodec, VideoPacking, VideoSession,
};
use rtp::{Inbox, Sockets};
use video::Picture;

use super::phone::{Packet, header};

const PAYLOAD_TYPE: u8 = 97;
const PLI: [u8; 12] = [0x81, 206, 0, 2, b's', b's', b'r', b'c', 0, 0, 0, 0];
const EMPTY_REPORT: [u8; 8] = [0x80, 201, 0, 1, b's', b's', b'r', b'c'];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Seen {
    pub(crate) at: Duration,
    pub(crate) timestamp: u32,
    pub(crate) label: u8,
    pub(crate) is_key: bool,
}

pub(crate) struct Camera {
    sockets: Sockets,
    inbox: Inbox,
    server: SocketAddr,
    route: Route,
    codec: VideoCodec,
    label: u8,
    sequence: u16,
    pub(crate) frame_time_ms: u128,
    pub(crate) asked_by: KeyFrameRequest,
    /// It makes a key frame only at first, and when it is asked and obeys.
    pub(crate) obeys: bool,
    pub(crate) owes_key_frame: bool,
    pub(crate) wants_key_frame: bool,
    pub(crate) requests: Vec<Duration>,
    pub(crate) seen: Vec<Seen>,
}

/// An H.263 picture, or the NAL units of an H.264 one.
fn units(codec: VideoCodec, label: u8, is_key: bool) -> Vec<Vec<u8>> {
    let mut units = match (codec, is_key) {
        (VideoCodec::H263, true) => vec![vec![0, 0, 0x80, 0x02, 0x08, 0x0A, 0x3F]],
        (VideoCodec::H263, false) => vec![vec![0, 0, 0x80, 0x02, 0x0A, 0x0A, 0x3F]],
        (_, true) => vec![
            vec![0x67, 0x42, 0, 0x0A, 0xF8, 0x41, 0xA2],
            vec![0x68, 0xCE, 0x38, 0x80],
            vec![0x65, 0x88, 0x84],
        ],
        (_, false) => vec![vec![0x41, 0x9A, 0x21]],
    };
    units
        .last_mut()
        .unwrap()
        .extend([label, if is_key { b'K' } else { b'P' }]);
    units
}

/// In H.263.
pub(crate) fn picture(label: u8, key: bool, time: Duration) -> Picture {
    let data = units(VideoCodec::H263, label, key).concat();
    Picture { data, time, key }
}

impl Camera {
    pub(super) fn new(
        sockets: Sockets,
        server: SocketAddr,
        route: Route,
        codec: VideoCodec,
        label: u8,
    ) -> Self {
        Self {
            sockets,
            inbox: Inbox::new(),
            server,
            route,
            codec,
            label,
            sequence: 0,
            frame_time_ms: 50,
            asked_by: KeyFrameRequest::Pli,
            obeys: true,
            owes_key_frame: true,
            wants_key_frame: false,
            requests: Vec::new(),
            seen: Vec::new(),
        }
    }

    pub(super) fn session(&self) -> VideoSession {
        VideoSession {
            route: self.route.clone(),
            packing: match self.codec {
                VideoCodec::H263 => VideoPacking::Rfc4629,
                _ => VideoPacking::Rfc6184,
            },
            payload_type: PayloadType(PAYLOAD_TYPE),
            accepted: vec![PayloadType(PAYLOAD_TYPE)],
            key_frame_request: self.asked_by,
            parameter_sets: Vec::new(),
        }
    }

    /// Whom it has seen, in turn. Each must have begun with a key frame, and time must not go back.
    #[track_caller]
    pub(crate) fn sources(&self) -> Vec<u8> {
        assert!(
            self.seen
                .is_sorted_by(|a, b| b.timestamp.wrapping_sub(a.timestamp) as i32 > 0)
        );
        let turns = self.seen.chunk_by(|a, b| a.label == b.label);
        assert!(turns.clone().all(|turn| turn[0].is_key), "{:?}", self.seen);
        turns.map(|turn| turn[0].label).collect()
    }

    #[track_caller]
    pub(crate) fn sees(&self) -> u8 {
        *self.sources().last().unwrap()
    }

    pub(super) fn send(&mut self, now: Instant, elapsed: Duration) {
        if std::mem::take(&mut self.wants_key_frame) {
            let to = (self.server.ip(), self.server.port() + 1).into();
            self.sockets
                .rtcp
                .send(now, &[&EMPTY_REPORT[..], &PLI].concat(), to);
        }
        if !elapsed.as_millis().is_multiple_of(self.frame_time_ms) {
            return;
        }
        let units = units(
            self.codec,
            self.label,
            std::mem::take(&mut self.owes_key_frame),
        );
        for (index, unit) in units.iter().enumerate() {
            let (is_last, timestamp) =
                (index + 1 == units.len(), ClockRate::VIDEO.ticks_in(elapsed));
            let mut bytes = header(PAYLOAD_TYPE, is_last, &mut self.sequence, timestamp);
            match self.codec {
                // RFC 4629 §5.1: the P bit stands for the two zero bytes.
                VideoCodec::H263 => bytes.extend([&[4, 0], &unit[2..]].concat()),
                _ => bytes.extend(unit),
            }
            self.sockets.rtp.send(now, &bytes, self.server);
        }
    }

    pub(super) fn receive(&mut self, now: Instant, elapsed: Duration) {
        self.sockets.rtcp.receive(now, &mut self.inbox);
        for datagram in self.inbox.datagrams() {
            if datagram.bytes[datagram.bytes.len() - PLI.len()..].starts_with(&PLI[..4]) {
                self.requests.push(elapsed);
                self.owes_key_frame |= self.obeys;
            }
        }
        self.sockets.rtp.receive(now, &mut self.inbox);
        for packet in self
            .inbox
            .datagrams()
            .map(|each| Packet::parse(each.bytes, elapsed))
        {
            if packet.marker
                && let [.., label, kind] = packet.payload[..]
            {
                self.seen.push(Seen {
                    at: elapsed,
                    timestamp: packet.timestamp,
                    label,
                    is_key: kind == b'K',
                });
            }
        }
    }
}
