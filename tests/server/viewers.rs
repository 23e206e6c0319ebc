//! What RTCP tells a viewer of video that we encode, and what it tells us.

use client::{Call, Method, SDP};

use crate::rig::colours::ffmpeg;
use crate::rig::*;

const SENDER_REPORT: u8 = 200;
const VP8: u8 = 96;

/// A call in PCMU and VP8, with the sockets of its audio and its video.
fn viewer(server: &Server) -> (Call, BarePhone, BarePhone) {
    let (call, ear, eye) = (
        server.dial().open().unwrap(),
        BarePhone::new(),
        BarePhone::new(),
    );
    let sdp = format!(
        "{}m=video {} RTP/AVPF {VP8}\r\na=rtpmap:{VP8} VP8/90000\r\na=rtcp-fb:{VP8} goog-remb\r\na=rtcp-mux\r\n",
        ear.sdp(),
        eye.address().port()
    );
    let invite = call.request(Method::Invite).with_body(SDP, sdp);
    let answer = call.send(&invite).unwrap();
    call.acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();
    (call, ear, eye)
}

fn word(datagram: &[u8], index: usize) -> u32 {
    u32::from_be_bytes(datagram.as_chunks().0[index])
}

/// Reads a second of video by its own clock, and gives its kilobits and its SSRC.
fn watch_a_second(eye: &mut BarePhone) -> (usize, u32) {
    let (mut first, mut bytes) = (None, 0);
    loop {
        let packet = eye.receive();
        if packet[1] & 0x7f == VP8 {
            bytes += packet.len();
            if word(packet, 1).wrapping_sub(*first.get_or_insert(word(packet, 1))) >= 90_000 {
                return (bytes / 125, word(packet, 2));
            }
        }
    }
}

#[test]
fn what_we_encode_follows_the_viewers_estimate_down_and_up() {
    let server = Server::start();
    ffmpeg(
        "-f lavfi -i testsrc2=cif:15:2,noise=alls=20:allf=t -c:v libx264 -preset ultrafast",
        &server.media("busy.mp4"),
    );
    let (call, _ear, mut eye) = viewer(&server);
    call.run("<play iterate='forever'><video uri='busy.mp4'/></play>");
    wait_until("a high rate", || watch_a_second(&mut eye).0 > 250);
    let ssrc = watch_a_second(&mut eye).1;
    for (estimate, rates) in [(120_u32, 40..120), (900, 250..900)] {
        // The rate is a mantissa, with an exponent of 10.
        let remb = [
            0x8f << 24 | 206 << 16 | 5,
            1,
            0,
            u32::from_be_bytes(*b"REMB"),
            1 << 24 | 10 << 18 | estimate,
            ssrc,
        ];
        eye.send(
            &[*b"\x80\xc9\0\x01", *b"ssrc"]
                .into_iter()
                .chain(remb.map(u32::to_be_bytes))
                .flatten()
                .collect::<Vec<_>>(),
        );
        wait_until(&format!("{rates:?} kbit/s for two seconds"), || {
            (0..2).all(|_| rates.contains(&watch_a_second(&mut eye).0))
        });
    }
    server.finish_with([call]);
}

/// When the first packet that `is_it` was sampled, in seconds by the stream's sender reports.
fn moment(phone: &mut BarePhone, clock: f64, is_it: impl Fn(&[u8]) -> bool) -> f64 {
    let (mut report, mut timestamp) = (None, None);
    loop {
        let datagram = phone.receive();
        match datagram[1] {
            SENDER_REPORT => report = Some([2, 3, 4].map(|index| word(datagram, index))),
            201..=206 => {}
            _ => timestamp = timestamp.or(is_it(datagram).then(|| word(datagram, 1))),
        }
        if let (Some([seconds, fraction, then]), Some(timestamp)) = (report, timestamp) {
            let since = f64::from(timestamp.wrapping_sub(then) as i32) / clock;
            return f64::from(seconds) + f64::from(fraction) / 2_f64.powi(32) + since;
        }
    }
}

#[test]
fn sound_and_a_converted_picture_are_in_step_by_our_sender_reports() {
    let server = Server::start();
    // Two seconds of grey and silence, and then noise and a tone.
    ffmpeg(
        "-f lavfi -i color=gray:qcif:25:3,noise=alls=90:allf=t:enable=gte(t\\,2) -f lavfi -i sine=d=1,adelay=2000 \
         -c:v libx264 -preset ultrafast",
        &server.media("clap.mp4"),
    );
    let (call, mut ear, mut eye) = viewer(&server);
    call.run("<play iterate='forever'><media><audio uri='clap.mp4'/><video uri='clap.mp4'/></media></play>");
    let is_loud = |packet: &[u8]| packet[12..].iter().any(|code| code & 0x7f < 0x40);
    let (heard, seen) = std::thread::scope(|scope| {
        let heard = scope.spawn(|| moment(&mut ear, 8000.0, is_loud));
        let seen = moment(&mut eye, 90_000.0, |packet| packet.len() > 600);
        (heard.join().unwrap(), seen)
    });
    assert!((heard - seen).abs() <= 0.08, "{} s", heard - seen);
    server.finish_with([call]);
}
