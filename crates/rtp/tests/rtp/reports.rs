//! RTCP in both directions.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use formats::{AudioSession, Latch, Route};
use rtp::virtual_link::{Conditions, Network};
use rtp::{Inbox, LegMedia};
use sound::Frame;

use crate::rig::*;

/// Two calls that face each other, the first at `SERVER`.
pub(crate) struct Pair {
    pub(crate) network: Network,
    pub(crate) now: Instant,
    pub(crate) ends: [LegMedia; 2],
}

impl Pair {
    pub(crate) fn new(adjust: impl Fn(usize, &mut Route)) -> Self {
        let (network, now) = (Network::new(3), Instant::now());
        let ends = [SERVER, PHONE].map(|own| {
            let seed = address(own).port().into();
            media_on(network.sockets(address(own)), policy(Latch::SameHost), seed)
        });
        let mut pair = Self { network, now, ends };
        pair.offer(adjust);
        pair
    }

    pub(crate) fn offer(&mut self, adjust: impl Fn(usize, &mut Route)) {
        for (side, peer) in [PHONE, SERVER].into_iter().enumerate() {
            let mut route = route(address(peer));
            adjust(side, &mut route);
            self.ends[side].configure(&AudioSession { route, ..session() }.into(), self.now);
            self.ends[side].open();
        }
    }

    pub(crate) fn run(&mut self, seconds: u32) {
        let mut inbox = Inbox::new();
        for _ in 0..seconds * 50 {
            for mut end in self.ends.iter_mut().map(audio) {
                end.receive(self.now, &mut inbox);
                end.pull(ms(20), None);
                end.push(self.now, ms(20), &mut Frame::default());
            }
            self.now += ms(20);
        }
    }
}

/// What tshark makes of RTCP packets: a line of `fields` for each.
pub(crate) fn dissect(packets: &[Vec<u8>], fields: &str) -> String {
    const USER_LINK: u32 = 147;
    let mut capture = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, USER_LINK]
        .map(u32::to_le_bytes)
        .concat();
    for packet in packets {
        capture.extend(
            [0, 0, packet.len() as u32, packet.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
        );
        capture.extend(packet);
    }
    let mut tshark = Command::new("tshark")
        .args(["-r", "-", "-T", "fields", "-E", "separator=/s", "-o"])
        .arg(r#"uat:user_dlts:"User 0 (DLT=147)","rtcp","0","","0","""#)
        .args(fields.split(' ').flat_map(|field| ["-e", field]))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect("tshark is installed");
    tshark.stdin.take().unwrap().write_all(&capture).unwrap();
    String::from_utf8(tshark.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn each_end_learns_the_others_loss_and_jitter_and_the_round_trip() {
    for muxed in [false, true] {
        let mut pair = Pair::new(|_, route| route.rtcp = route.rtcp.filter(|_| !muxed));
        let slow = Conditions {
            delay: ms(35),
            ..Conditions::default()
        };
        for own in [SERVER, "192.0.2.1:20001", "192.0.2.7:4001"] {
            pair.network.set_conditions(address(own), slow);
        }
        pair.network.set_conditions(
            address(PHONE),
            Conditions {
                loss: 0.1,
                duplication: 0.05,
                jitter: ms(15),
                ..slow
            },
        );
        pair.run(40);
        let [ours, theirs] = pair.ends.each_ref().map(audio_statistics);
        assert!(
            (160..240).contains(&ours.lost) && (60..120).contains(&ours.duplicates),
            "{ours:?}"
        );
        assert!(
            (ours.lost - 45..=ours.lost).contains(&theirs.peer_lost),
            "{theirs:?}"
        );
        assert!((0.04..0.18).contains(&theirs.peer_loss), "{theirs:?}");
        assert!(
            (ms(3)..ms(8)).contains(&ours.jitter) && (ms(3)..ms(8)).contains(&theirs.peer_jitter)
        );
        assert!(theirs.lost == 0 && theirs.jitter < ms(1));
        assert!(
            (ms(69)..ms(if muxed { 86 } else { 71 })).contains(&ours.round_trip.unwrap()),
            "{ours:?}"
        );
    }
}

#[test]
fn tshark_reads_our_report_and_our_goodbye() {
    let mut call = Call::new(session());
    call.phone.say(&tone(400, 200));
    call.phone.sequence += 3;
    call.phone.say(&tone(400, 200));
    call.run(500);
    call.media.close(call.now);
    call.step();
    let fields = "rtcp.pt rtcp.sender.packetcount rtcp.sender.octetcount rtcp.timestamp.rtp rtcp.ssrc.cum_nr rtcp.ssrc.fraction rtcp.length_check";
    let timestamp = call.phone.packets[0].timestamp + 4000;
    assert_eq!(
        dissect(&call.phone.reports, fields)
            .trim()
            .replace("True", "1"),
        format!("200,202,203 25 4000 {timestamp} 3 33 1")
    );
}

#[test]
fn reports_come_every_few_seconds_and_are_receiver_reports_when_we_do_not_send() {
    let mut session = session();
    session.route.we_send = false;
    let mut call = Call::new(session);
    call.run(60_000);
    assert!((11..=20).contains(&call.phone.reports.len()));
    assert!(call.phone.reports.iter().all(|report| report[1] == 201));
}
