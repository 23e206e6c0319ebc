//! A phone whose every packet a test dictates, and which keeps all that it is sent.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use formats::{ClockRate, Law};
use rtp::virtual_link::{Network, VirtualSocket};
use rtp::{Inbox, Socket};

use super::{EVENTS, SERVER, address, digit, encoded, ms};

#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub(crate) at: Instant,
    pub(crate) marker: bool,
    pub(crate) kind: u8,
    pub(crate) sequence: u16,
    pub(crate) timestamp: u32,
    pub(crate) ssrc: u32,
    pub(crate) payload: Vec<u8>,
}

/// One SSRC, every sequence number, and timestamps of sound that keep within `stray` of the time.
#[track_caller]
pub(crate) fn assert_continuous(packets: &[Packet], stray: Duration) {
    for pair in packets.windows(2) {
        assert_eq!(pair[1].ssrc, pair[0].ssrc);
        assert_eq!(pair[1].sequence, pair[0].sequence.wrapping_add(1));
    }
    let sound: Vec<_> = packets
        .iter()
        .filter(|packet| packet.kind != EVENTS)
        .collect();
    for pair in sound.windows(2) {
        let step = pair[1].timestamp.wrapping_sub(pair[0].timestamp) as i32;
        assert!(
            step >= pair[0].payload.len() as i32,
            "packets overlap: a step of {step}"
        );
        let stamped =
            ClockRate(8000).duration_of(pair[1].timestamp.wrapping_sub(sound[0].timestamp));
        let off = stamped.abs_diff(pair[1].at - sound[0].at);
        assert!(off <= stray, "{off:?} from the clock at {stamped:?}");
    }
}

/// It sends at its own time, `at`, which may run ahead of the call's.
pub(crate) struct Phone {
    pub(crate) rtp: VirtualSocket,
    pub(crate) rtcp: VirtualSocket,
    pub(crate) server: SocketAddr,
    pub(crate) at: Instant,
    pub(crate) ssrc: u32,
    pub(crate) sequence: u16,
    pub(crate) timestamp: u32,
    pub(crate) packets: Vec<Packet>,
    pub(crate) reports: Vec<Vec<u8>>,
}

impl Phone {
    pub(crate) fn new(network: &Network, own: &str, at: Instant) -> Self {
        let own = address(own);
        Self {
            rtp: network.socket(own),
            rtcp: network.socket((own.ip(), own.port() + 1).into()),
            server: address(SERVER),
            at,
            ssrc: own.port().into(),
            // Both wrap early in every test.
            sequence: u16::MAX - 20,
            timestamp: u32::MAX - 2000,
            packets: Vec::new(),
            reports: Vec::new(),
        }
    }

    pub(crate) fn packet(
        &mut self,
        kind: u8,
        marker: bool,
        timestamp: u32,
        payload: &[u8],
    ) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let [high, low] = self.sequence.to_be_bytes();
        let start = [0x80, u8::from(marker) << 7 | kind, high, low];
        [
            &start,
            &timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
            payload,
        ]
        .concat()
    }

    /// PCMU behind two CSRCs and a header extension, and before four bytes of padding.
    pub(crate) fn packet_with_extras(&mut self, codes: &[u8]) -> Vec<u8> {
        let extension = b"\xbe\xde\0\x01\x10\x7f\0\0";
        let body = [&[0; 8], &extension[..], codes, &[0, 0, 0, 4]].concat();
        let mut packet = self.packet(0, false, self.timestamp, &body);
        packet[0] = 0xB2;
        packet
    }

    pub(crate) fn send_raw(&mut self, datagram: &[u8]) {
        self.rtp.send(self.at, datagram, self.server);
    }

    pub(crate) fn send_rtcp(&mut self, datagram: &[u8]) {
        self.rtcp.send(
            self.at,
            datagram,
            (self.server.ip(), self.server.port() + 1).into(),
        );
    }

    pub(crate) fn send(&mut self, kind: u8, payload: &[u8]) {
        let packet = self.packet(kind, false, self.timestamp, payload);
        self.send_raw(&packet);
    }

    /// Time and timestamp go on.
    pub(crate) fn wait(&mut self, millis: u64) {
        self.at += ms(millis);
        self.timestamp = self.timestamp.wrapping_add(millis as u32 * 8);
    }

    pub(crate) fn say_in(&mut self, ptime: usize, samples: &[i16]) {
        for codes in encoded(Law::Mu, samples).chunks(ptime * 8) {
            self.send(0, codes);
            self.wait(ptime as u64);
        }
    }

    pub(crate) fn say(&mut self, samples: &[i16]) {
        self.say_in(20, samples);
    }

    /// The packets of a press of 100 ms: four updates and three ends.
    pub(crate) fn press_packets(&mut self, symbol: char) -> Vec<Vec<u8>> {
        let packet = |n: u16| {
            self.packet(
                EVENTS,
                n == 1,
                self.timestamp,
                &event(symbol, n * 160, n == 5),
            )
        };
        [1, 2, 3, 4, 5, 5, 5].map(packet).to_vec()
    }

    /// Sends a press's packets at their times, but for the empty ones, and then pauses.
    pub(crate) fn send_press(&mut self, packets: &[Vec<u8>]) {
        for (index, packet) in packets.iter().enumerate() {
            if !packet.is_empty() {
                self.send_raw(packet);
            }
            self.wait(if index < 4 { 20 } else { 0 });
        }
        self.wait(120);
    }

    pub(crate) fn press(&mut self, symbol: char) {
        let packets = self.press_packets(symbol);
        self.send_press(&packets);
    }

    pub(crate) fn listen(&mut self, now: Instant, inbox: &mut Inbox) {
        for socket in [&mut self.rtp, &mut self.rtcp] {
            while {
                socket.receive(now, inbox);
                inbox.datagrams().next().is_some()
            } {
                for datagram in inbox.datagrams() {
                    match datagram.bytes[1] {
                        200..=207 => self.reports.push(datagram.bytes.to_vec()),
                        _ => self
                            .packets
                            .push(parse(datagram.bytes, now - datagram.waited)),
                    }
                }
            }
        }
    }

    pub(crate) fn payloads(&self, kind: u8) -> Vec<u8> {
        let packets = self.packets.iter().filter(|packet| packet.kind == kind);
        packets.flat_map(|packet| packet.payload.clone()).collect()
    }
}

fn parse(bytes: &[u8], at: Instant) -> Packet {
    let word = |start: usize| u32::from_be_bytes(bytes[start..start + 4].try_into().unwrap());
    Packet {
        at,
        marker: bytes[1] > 127,
        kind: bytes[1] & 127,
        sequence: word(0) as u16,
        timestamp: word(4),
        ssrc: word(8),
        payload: bytes[12..].to_vec(),
    }
}

pub(crate) fn event(symbol: char, duration: u16, end: bool) -> [u8; 4] {
    let [high, low] = duration.to_be_bytes();
    [digit(symbol).code(), u8::from(end) << 7 | 10, high, low]
}
