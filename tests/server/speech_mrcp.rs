//! Speech on an MRCPv2 server, which the test plays.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use formats::Law;
use sip::Method;
use sound::g711;

use crate::rig::*;
use crate::speech::{listen_for, speak};

struct Session {
    offer: String,
    control: BufReader<TcpStream>,
    rtp: UdpSocket,
}

fn server_with(peer: &Peer) -> Server {
    let uri = format!("sip:resources@{}", peer.address());
    let setup = Setup::new().set("speech.synthesizer", uri.as_str());
    setup.set("speech.recognizer", uri).start()
}

impl Session {
    fn accept(peer: &Peer) -> Self {
        let (invite, from) = peer.receive(Method::Invite);
        let (listener, rtp) = (
            TcpListener::bind("127.0.0.1:0").unwrap(),
            UdpSocket::bind("127.0.0.1:0").unwrap(),
        );
        let ports =
            [listener.local_addr(), rtp.local_addr()].map(|address| address.unwrap().port());
        let sdp = format!(
            "v=0\r\nc=IN IP4 127.0.0.1\r\nm=application {} TCP/MRCPv2 1\r\na=channel:c1@speech\r\nm=audio {} RTP/AVP 8\r\n",
            ports[0], ports[1]
        );
        peer.respond(
            &invite.response(200).with_body("application/sdp", sdp),
            from,
        );
        peer.receive(Method::Ack);
        let (control, _) = listener.accept().unwrap();
        control.set_read_timeout(Some(PATIENCE)).unwrap();
        rtp.set_read_timeout(Some(PATIENCE)).unwrap();
        Self {
            offer: String::from_utf8(invite.body).unwrap(),
            control: BufReader::new(control),
            rtp,
        }
    }

    /// Reads a request by the length in its start line, and answers it.
    fn take(&mut self, state: &str) -> String {
        let mut line = String::new();
        self.control.read_line(&mut line).unwrap();
        let words: Vec<&str> = line.split_whitespace().collect();
        let mut rest = vec![0; words[1].parse::<usize>().unwrap() - line.len()];
        self.control.read_exact(&mut rest).unwrap();
        self.send(&format!("{} 200 {state}\r\n\r\n", words[3]));
        line + str::from_utf8(&rest).unwrap()
    }

    fn send(&mut self, rest: &str) {
        let message = format!("MRCP/2.0 {:06} {rest}", 16 + rest.len());
        self.control
            .get_mut()
            .write_all(message.as_bytes())
            .unwrap();
    }

    fn end(self, peer: &Peer) {
        let (bye, from) = peer.receive(Method::Bye);
        peer.respond(&bye.response(200), from);
    }
}

#[test]
fn text_is_spoken_by_the_servers_rtp_and_a_refusal_fails_the_play() {
    let peer = Peer::new();
    let server = server_with(&peer);
    let call = server.call();
    call.run(&speak("<tts xml:lang='fr'>Bonjour</tts>"));
    let mut session = Session::accept(&peer);
    assert_mentions(&session.offer, &["a=resource:speechsynth", "a=recvonly"]);
    let request = session.take("IN-PROGRESS");
    assert_mentions(
        &request,
        &[
            " SPEAK 1",
            "Channel-Identifier: c1@speech",
            "Speech-Language: fr-FR",
            "\r\n\r\nBonjour",
        ],
    );
    let port = session
        .offer
        .split("m=audio ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next();
    let to: SocketAddr = format!("127.0.0.1:{}", port.unwrap()).parse().unwrap();
    for (samples, index) in tone(HIGH, 400, 8000).chunks(160).zip(0_u32..) {
        let mut packet = [
            [0x80, 8, 0, index as u8],
            (160 * index).to_be_bytes(),
            [1; 4],
        ]
        .concat();
        g711::encode(Law::A, samples, &mut packet);
        session.rtp.send_to(&packet, to).unwrap();
    }
    session.send("SPEAK-COMPLETE 1 COMPLETE\r\nCompletion-Cause: 000 normal\r\n\r\n");
    session.end(&peer);
    assert_eq!(call.done(), ["play.complete"]);
    call.has_heard(&[HIGH]);

    call.run(&speak("<tts>Again</tts>"));
    let (invite, from) = peer.receive(Method::Invite);
    peer.respond(&invite.response(503), from);
    assert_eq!(values(&call.next("done")), ["play.failed"]);
    assert_mentions(&call.failed(), &["520", "503"]);
    server.finish_with([call]);
}

#[test]
fn the_server_gets_the_grammar_and_the_voice_and_its_result_is_ours() {
    let peer = Peer::new();
    let server = server_with(&peer);
    let call = server.call();
    let nlsml = "<result><interpretation grammar='session:grammar1' confidence='0.97'>
        <instance>LHR</instance><input mode='speech'>London</input></interpretation></result>";
    for (cause, expected) in [
        ("000 success", ["speech.match", "london", "LHR"]),
        ("001 no-match", ["speech.nomatch", "undefined", "undefined"]),
    ] {
        call.run(&listen_for(
            "<grammar><rule id='city'>london</rule></grammar>",
        ));
        call.phone().say(&tone(LOW, 400, 8000));
        let mut session = Session::accept(&peer);
        assert_mentions(
            &session.take("COMPLETE"),
            &[
                "DEFINE-GRAMMAR",
                "root=\"city\"><rule id=\"city\">london</rule>",
            ],
        );
        assert_mentions(
            &session.take("IN-PROGRESS"),
            &[
                "RECOGNIZE",
                "Speech-Complete-Timeout: 500",
                "session:grammar1",
            ],
        );
        let (mut sound, mut packet) = (Vec::new(), [0; 172]);
        while sound.len() < 8000 {
            session.rtp.recv(&mut packet).unwrap();
            g711::decode(Law::A, &packet[12..], &mut sound);
        }
        assert_eq!(melody(&sound), [LOW]);
        session.send(&format!(
            "RECOGNITION-COMPLETE 2 COMPLETE\r\nCompletion-Cause: {cause}\r\n\r\n{nlsml}"
        ));
        session.end(&peer);
        assert_eq!(call.done(), expected);
    }
    server.finish_with([call]);
}
