//! What lies between two faxing calls: a relay that loses packets, and rtpengine's T.38 gateway.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use client::Call;
use sip::Method;

use crate::rig::*;

pub(super) const G711: &str = "m=audio PORT RTP/AVP 0\r\n";

pub(super) fn t38(version: u8, max_datagram: usize) -> String {
    format!(
        "m=image PORT udptl t38\r\na=T38FaxVersion:{version}\r\na=T38FaxRateManagement:transferredTCF\r\n\
         a=T38FaxMaxDatagram:{max_datagram}\r\na=T38FaxUdpEC:t38UDPRedundancy\r\n"
    )
}

/// Passes what comes to either of its two sockets on from the other.
pub(super) struct Relay(Arc<[Side; 2]>);

struct Side {
    socket: UdpSocket,
    peer: OnceLock<SocketAddr>,
    /// All that came, the lost ones too.
    datagrams: Mutex<Vec<Vec<u8>>>,
}

impl Relay {
    pub(super) fn losing_one_in(period: usize) -> Self {
        let sides = Arc::new([(); 2].map(|()| Side {
            socket: UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap(),
            peer: OnceLock::new(),
            datagrams: Mutex::default(),
        }));
        for index in 0..2 {
            sides[index]
                .socket
                .set_read_timeout(Some(Duration::from_millis(200)))
                .unwrap();
            let sides = Arc::downgrade(&sides);
            thread::spawn(move || {
                let mut bytes = [0; 2048];
                while let Some(sides) = sides.upgrade() {
                    let (from, to) = (&sides[index], &sides[1 - index]);
                    let Ok(length) = from.socket.recv(&mut bytes) else {
                        continue;
                    };
                    let mut datagrams = from.datagrams.lock().unwrap();
                    datagrams.push(bytes[..length].to_vec());
                    if let Some(peer) = to.peer.get().filter(|_| datagrams.len() % period != 0) {
                        let _ = to.socket.send_to(&bytes[..length], peer);
                    }
                }
            });
        }
        Self(sides)
    }

    /// The description of one side. `media` has `PORT` for its port.
    pub(super) fn sdp(&self, side: usize, media: &str) -> String {
        let port = self.0[side].socket.local_addr().unwrap().port();
        let media = media.replace("PORT", &port.to_string());
        format!("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n{media}")
    }

    pub(super) fn point_at(&self, side: usize, sdp: &str) {
        let line = sdp.lines().find(|line| line.starts_with("m=")).unwrap();
        let port: u16 = line.split(' ').nth(1).unwrap().parse().unwrap();
        self.0[side]
            .peer
            .set((Ipv4Addr::LOCALHOST, port).into())
            .unwrap();
    }

    /// A call whose media is at one side.
    pub(super) fn call(&self, server: &Server, side: usize, media: &str) -> Call {
        let (call, answer) = call_with(server, self.sdp(side, media));
        self.point_at(side, &answer);
        call
    }

    pub(super) fn datagrams(&self, side: usize) -> Vec<Vec<u8>> {
        self.0[side].datagrams.lock().unwrap().clone()
    }
}

/// With the server's answer. The call's own phone stays out of it.
pub(super) fn call_with(server: &Server, offer: String) -> (Call, String) {
    let call = server.dial().open().unwrap();
    call.phone().mute(true);
    let invite = call
        .request(Method::Invite)
        .with_body("application/sdp", offer);
    let mut response = call.send(&invite).unwrap();
    assert_eq!(response.status, 200, "{}", response.cause());
    let answer = String::from_utf8(std::mem::take(&mut response.body)).unwrap();
    response.headers.set("Content-Type", "text/plain");
    call.acknowledge(&invite, &response).unwrap();
    (call, answer)
}

pub(super) struct RtpEngine {
    _program: Program,
    control: UdpSocket,
}

impl RtpEngine {
    pub(super) fn start(server: &Server) -> Self {
        let spare = server.setup.ports.spare();
        let (port, last) = (spare.start, spare.end - 1);
        let arguments = format!(
            "--config-file=none --foreground --log-stderr --table=-1 --num-threads=2 --interface=127.0.0.1 \
             --listen-ng=127.0.0.1:{port} --port-min={} --port-max={last}",
            port + 2
        );
        let log = server.path("rtpengine.log");
        let _program = Program::start(Command::new("rtpengine").args(arguments.split(' ')), &log);
        let control = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        control.connect((Ipv4Addr::LOCALHOST, port)).unwrap();
        control
            .set_read_timeout(Some(Duration::from_secs(1)))
            .unwrap();
        let engine = Self { _program, control };
        wait_for("rtpengine", || engine.ask("ping", ""));
        engine
    }

    /// Gives the offer in G.711 for one of T.38, or the answer in T.38 for one in G.711.
    pub(super) fn pass(&self, command: &str, sdp: &str) -> String {
        let callee = if command == "answer" {
            "6:to-tag1:b"
        } else {
            ""
        };
        let entries = format!(
            "7:call-id3:fax8:from-tag1:a{callee}4:T.38l6:decodee3:ICE6:remove3:sdp{}:{sdp}",
            sdp.len()
        );
        let reply = wait_for("rtpengine's reply", || self.ask(command, &entries));
        let (length, rest) = reply
            .split_once("3:sdp")
            .expect(&reply)
            .1
            .split_once(':')
            .unwrap();
        rest[..length.parse().unwrap()].to_owned()
    }

    /// In its protocol "ng": a cookie, and a dictionary in bencode.
    fn ask(&self, command: &str, entries: &str) -> Option<String> {
        let request = format!("{command} d7:command{}:{command}{entries}e", command.len());
        self.control.send(request.as_bytes()).ok()?;
        let mut reply = [0; 4096];
        let length = self.control.recv(&mut reply).ok()?;
        Some(String::from_utf8_lossy(&reply[..length]).into_owned())
            .filter(|reply| reply.starts_with(command))
    }
}
