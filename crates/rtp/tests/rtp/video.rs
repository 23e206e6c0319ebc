//! Video in both directions, and requests for key frames.

use std::process::Command;
use std::sync::LazyLock;
use std::time::Instant;

use formats::{KeyFrameRequest, Latch, MediaKind, PayloadType, VideoPacking, VideoSession};
use rtp::virtual_link::{Conditions, Network};
use rtp::{Inbox, LegMedia, Notice, Statistics, Transport, VideoChannel};
use video::{Picture, Reader};

use crate::reports::dissect;
use crate::rig::*;

/// Two seconds of H.263 at 25 pictures a second, with a key frame in each.
pub(crate) static CLIP: LazyLock<Vec<Picture>> = LazyLock::new(|| {
    let arguments =
        "-v error -f lavfi -i testsrc2=s=352x288:r=25:d=2 -c:v h263 -q:v 2 -g 25 -f h263 -";
    let ffmpeg = Command::new("ffmpeg").args(arguments.split(' ')).output();
    let stream = ffmpeg.expect("ffmpeg is installed").stdout;
    let mut reader = Reader::open(std::io::Cursor::new(stream)).unwrap();
    let next = |number| {
        let mut picture = Picture::default();
        assert!(reader.next_picture(&mut picture).unwrap());
        Picture {
            time: ms(40) * number,
            ..picture
        }
    };
    (0..50).map(next).collect()
});

pub(crate) fn video_session(key_frame_request: KeyFrameRequest) -> VideoSession {
    VideoSession {
        route: route(address(PHONE)),
        packing: VideoPacking::Rfc4629,
        payload_type: PayloadType(96),
        accepted: vec![PayloadType(96)],
        key_frame_request,
        parameter_sets: Vec::new(),
    }
}

pub(crate) fn video(media: &mut LegMedia) -> VideoChannel<'_> {
    media.video_channel().unwrap()
}

pub(crate) struct VideoCall {
    network: Network,
    now: Instant,
    pub(crate) media: LegMedia,
    pub(crate) phone: Phone,
    inbox: Inbox,
    seen: Vec<Picture>,
    notices: Vec<Notice>,
}

impl VideoCall {
    pub(crate) fn new(session: VideoSession) -> Self {
        let (network, now) = (Network::new(5), Instant::now());
        let (mut media, sockets) = (LegMedia::default(), network.sockets(address(SERVER)));
        media.attach(Transport::new(
            VideoSession::TRANSPORT,
            sockets,
            policy(Latch::SameHost),
            1,
        ));
        media.configure(&session.into(), now);
        media.open();
        let phone = Phone::new(&network, PHONE, now);
        Self {
            network,
            now,
            media,
            phone,
            inbox: Inbox::new(),
            seen: Vec::new(),
            notices: Vec::new(),
        }
    }

    pub(crate) fn statistics(&self) -> Statistics {
        self.media.statistics(MediaKind::Video).unwrap()
    }

    fn plain() -> Self {
        Self::new(video_session(KeyFrameRequest::Pli))
    }

    pub(crate) fn run(&mut self, millis: u64) {
        for _ in 0..millis / 5 {
            video(&mut self.media).receive(self.now, &mut self.inbox, |picture| {
                self.seen.push(picture.clone())
            });
            video(&mut self.media).flush(self.now);
            self.media
                .notices(self.now, |notice| self.notices.push(notice));
            self.phone.listen(self.now, &mut self.inbox);
            self.now += ms(5);
        }
    }

    /// The phone shows pictures, and the call runs meanwhile.
    fn film(&mut self, pictures: &[Picture]) {
        for picture in pictures {
            self.phone.at = self.now;
            video::packetize(VideoPacking::Rfc4629, picture, 500, |head, body, last| {
                let packet =
                    self.phone
                        .packet(96, last, self.phone.timestamp, &[head, body].concat());
                self.phone.send_raw(&packet);
            });
            self.phone.timestamp = self.phone.timestamp.wrapping_add(3600);
            self.run(40);
        }
    }

    fn show(&mut self, pictures: &[Picture]) {
        for picture in pictures {
            video(&mut self.media).send(self.now, picture);
            self.run(40);
        }
    }

    fn requests(&self) -> Vec<Vec<u8>> {
        let is_request = |report: &&Vec<u8>| {
            let mut parts = rtcp_types::Compound::parse(report).unwrap();
            parts.any(|part| matches!(part, Ok(rtcp_types::Packet::PayloadFeedback(_))))
        };
        self.phone
            .reports
            .iter()
            .filter(is_request)
            .cloned()
            .collect()
    }
}

#[test]
fn a_channel_rests_unless_its_pictures_are_urgent_or_packets_wait_or_are_missing() {
    let mut call = VideoCall::plain();
    let rests = |call: &mut VideoCall| {
        [true, false]
            .map(|is_urgent| video(&mut call.media).next_turn(call.now, is_urgent) - call.now)
    };
    call.film(&CLIP[..3]);
    assert_eq!(rests(&mut call), [ms(0), ms(20)]);
    video(&mut call.media).send(call.now, &CLIP[0]);
    assert_eq!(rests(&mut call), [ms(0); 2]);
    call.run(40);
    assert_eq!(rests(&mut call), [ms(0), ms(20)]);
    call.phone.packet(96, false, 0, b"lost");
    call.film(&CLIP[3..4]);
    assert_eq!(rests(&mut call), [ms(0); 2]);
    call.run(1100);
    let [urgent, unhurried] = rests(&mut call);
    assert!(urgent == unhurried && urgent > ms(0), "{urgent:?}");
}

#[test]
fn reordered_and_duplicated_packets_give_every_picture_at_its_time() {
    let mut call = VideoCall::plain();
    call.film(&CLIP[..1]);
    let conditions = Conditions {
        duplication: 0.1,
        jitter: ms(50),
        ..Conditions::default()
    };
    call.network.set_conditions(address(PHONE), conditions);
    call.film(&CLIP[1..]);
    call.run(200);
    assert!(call.seen == *CLIP && !video(&mut call.media).take_damage());
}

#[test]
fn a_lost_packet_is_damage_and_holds_later_pictures_up_only_briefly() {
    let mut call = VideoCall::plain();
    call.film(&CLIP[..5]);
    call.phone.sequence = call.phone.sequence.wrapping_add(1);
    call.film(&CLIP[5..8]);
    assert_eq!(call.seen.last(), Some(&CLIP[7]));
    assert!(video(&mut call.media).take_damage() && !video(&mut call.media).take_damage());
    assert_eq!(call.statistics().lost, 1);
}

#[test]
fn the_timeline_survives_the_sources_jumps() {
    for (ssrc, sequence, timestamp) in [
        (1, 0, 0),
        (1, -9000, 77),
        (0, 0, -900_000),
        (0, 20_000, 9_000_000),
        (0, -700, 0),
    ] {
        let mut call = VideoCall::plain();
        call.film(&CLIP[..25]);
        call.phone.ssrc += ssrc;
        call.phone.sequence = call.phone.sequence.wrapping_add_signed(sequence);
        call.phone.timestamp = call.phone.timestamp.wrapping_add_signed(timestamp);
        call.film(&CLIP[25..]);
        assert!(
            call.seen.len() >= 46 && call.seen.iter().all(|picture| CLIP.contains(picture)),
            "{ssrc} {sequence} {timestamp}"
        );
    }
}

#[test]
fn a_large_picture_is_spread_over_a_frame_time() {
    let mut call = VideoCall::plain();
    let mut large = CLIP[0].clone();
    large.data.resize(60_000, 0x55);
    call.show(&[large]);
    let packets = &call.phone.packets;
    assert!(packets.len() >= 50 && packets.iter().all(|packet| packet.payload.len() <= 1200));
    assert!(
        packets
            .chunk_by(|one, other| one.at == other.at)
            .all(|burst| burst.len() <= 10)
    );
    assert!(
        packets
            .iter()
            .rev()
            .enumerate()
            .all(|(index, packet)| packet.marker == (index == 0))
    );
}

#[test]
fn our_timestamps_follow_the_pictures_and_go_on_by_the_clock_when_the_source_changes() {
    let mut call = VideoCall::plain();
    call.show(&CLIP[10..13]);
    call.run(400);
    video(&mut call.media).restart_timeline();
    call.show(&CLIP[..2]);
    let packets = &call.phone.packets;
    let stamps = packets
        .iter()
        .filter(|packet| packet.marker)
        .map(|packet| packet.timestamp - packets[0].timestamp);
    assert_eq!(stamps.collect::<Vec<_>>(), [0, 3600, 7200, 46_800, 50_400]);
    assert!(
        packets
            .windows(2)
            .all(|pair| pair[1].sequence == pair[0].sequence + 1)
    );
}

#[test]
fn the_queue_is_bounded_and_a_dropped_picture_calls_for_a_key_frame() {
    let mut call = VideoCall::plain();
    (0..2000).for_each(|_| video(&mut call.media).send(call.now, &CLIP[0]));
    call.run(200);
    assert!(call.phone.packets.len() < 1100 && call.notices.is_empty());
    call.show(&CLIP[1..3]);
    assert_eq!(call.notices, [Notice::KeyFrameWanted]);
}

#[test]
fn key_frames_are_asked_for_as_agreed_once_a_second_and_no_request_is_lost() {
    let mut requests = Vec::new();
    for way in [
        KeyFrameRequest::Pli,
        KeyFrameRequest::Fir,
        KeyFrameRequest::SipInfo,
    ] {
        let mut call = VideoCall::new(video_session(way));
        let asked = |call: &VideoCall| call.requests().len() + call.notices.len();
        call.film(&CLIP[1..3]);
        for _ in 0..5 {
            video(&mut call.media).request_key_frame(call.now);
            call.run(190);
            assert_eq!(asked(&call), 1);
        }
        call.run(3000);
        assert_eq!(asked(&call), 2);
        assert_eq!(
            call.notices.contains(&Notice::AskByInfo),
            way == KeyFrameRequest::SipInfo
        );
        requests.extend(call.requests());
    }
    let read = dissect(
        &requests,
        "rtcp.psfb.fmt rtcp.mediassrc rtcp.psfb.fir.fci.ssrc rtcp.psfb.fir.fci.csn",
    );
    let pli = "1 0x00000fa0";
    let lines: Vec<_> = read.lines().map(str::trim).collect();
    assert_eq!(
        lines,
        [
            pli,
            pli,
            "4 0x00000000 0x00000fa0 1",
            "4 0x00000000 0x00000fa0 2"
        ]
    );
}

#[test]
fn a_request_made_before_the_source_is_known_is_repeated_to_it() {
    let mut call = VideoCall::plain();
    video(&mut call.media).request_key_frame(call.now);
    call.run(3000);
    assert_eq!(call.requests().len(), 1);
    call.film(&CLIP[1..]);
    assert_eq!(call.requests().len(), 2);
}

#[test]
fn the_peers_pli_and_fir_are_noticed_but_not_a_repeated_fir() {
    let mut call = VideoCall::plain();
    let pli = vec![0x81, 206, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2];
    let fir = |number| {
        vec![
            0x84, 206, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 2, number, 0, 0, 0,
        ]
    };
    for (request, total) in [(pli, 1), (fir(1), 2), (fir(1), 2), (fir(2), 3)] {
        call.phone.send_rtcp(&request);
        call.run(25);
        assert_eq!(call.notices, vec![Notice::KeyFrameWanted; total]);
    }
}
