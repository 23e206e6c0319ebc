//! A phone that is one socket, for tests whose SIP is another's or that need the packets as sent.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use super::PATIENCE;

const HEADER: usize = 12;
const EVENTS: u8 = 101;

pub(crate) struct BarePhone {
    socket: UdpSocket,
    /// Every datagram that was read, RTCP too.
    pub(crate) datagrams: Vec<Vec<u8>>,
    /// Known from the first datagram on.
    pub(crate) server: Option<SocketAddr>,
    sequence: u16,
}

impl BarePhone {
    pub(crate) fn new() -> Self {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self {
            socket,
            datagrams: Vec::new(),
            server: None,
            sequence: 0,
        }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap()
    }

    /// PCMU and keys. RTCP shares the port, since the next one is not ours.
    pub(crate) fn sdp(&self) -> String {
        format!(
            "v=0\r\no=bare 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {} RTP/AVP 0 {EVENTS}\r\na=rtpmap:{EVENTS} telephone-event/8000\r\n\
             a=rtcp-mux\r\n",
            self.address().port()
        )
    }

    pub(crate) fn has_a_datagram_waiting(&self) -> bool {
        self.socket.set_nonblocking(true).unwrap();
        let is_waiting = self.socket.peek(&mut [0]).is_ok();
        self.socket.set_nonblocking(false).unwrap();
        is_waiting
    }

    #[track_caller]
    pub(crate) fn receive(&mut self) -> &[u8] {
        let mut datagram = [0; 1500];
        let (length, from) = self.socket.recv_from(&mut datagram).unwrap();
        self.server = Some(from);
        self.datagrams.push(datagram[..length].to_vec());
        self.datagrams.last().unwrap()
    }

    /// Reads until these mu-law bytes have come, in one piece.
    #[track_caller]
    pub(crate) fn hear(&mut self, wanted: &[u8]) {
        let mut heard = Vec::new();
        while !super::holds(
            &heard[heard.len().saturating_sub(wanted.len() + 1500)..],
            wanted,
        ) {
            assert!(
                heard.len() < 8000 * PATIENCE.as_secs() as usize,
                "other sound came"
            );
            let datagram = self.receive();
            if datagram[1] & 0x7f == 0 {
                heard.extend(&datagram[HEADER..]);
            }
        }
    }

    /// Sends the three last packets of a key (RFC 4733 §2.5.1.4).
    pub(crate) fn press(&mut self, digit: u8) {
        let timestamp = u32::from(self.sequence) * 8000;
        for _ in 0..3 {
            self.sequence += 1;
            let packet = [
                &[0x80, EVENTS][..],
                &self.sequence.to_be_bytes(),
                &timestamp.to_be_bytes(),
                b"ssrc",
                &[digit, 0x80 | 10],
                &800_u16.to_be_bytes(),
            ];
            self.send(&packet.concat());
        }
    }

    pub(crate) fn send(&self, datagram: &[u8]) {
        self.socket.send_to(datagram, self.server.unwrap()).unwrap();
    }
}
