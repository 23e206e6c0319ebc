//! The one SIP socket that all the calls share.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use client::Dialog;
use rtp::{Inbox, Socket};
use sip::{Message, Method, Transport};

use crate::plan::Plan;
use crate::report::printable;
use crate::tcp::Tcp;

/// Holds the answers to a whole room that calls at once.
const BUFFER_BYTES: usize = 4 << 20;
pub(crate) const LARGEST_MESSAGE: usize = 65_535;
/// Bounds what a flood can take from the media's tick.
const MOST_READS: usize = 16;
const PROBES: usize = 10;
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

pub(crate) struct Line {
    socket: Box<dyn Socket>,
    /// Takes the place of `socket`.
    tcp: Option<Tcp>,
    /// Why that connection is lost.
    pub(crate) breakage: Option<String>,
    pub(crate) local: SocketAddr,
    server: SocketAddr,
    lost_share: f64,
    random: fastrand::Rng,
    inbox: Inbox,
}

impl Line {
    pub(crate) fn new(mut socket: Box<dyn Socket>, local: SocketAddr, plan: &Plan) -> Self {
        socket.reserve(BUFFER_BYTES);
        Self {
            socket,
            tcp: None,
            breakage: None,
            local,
            server: plan.server,
            lost_share: plan.trouble.lost_sip,
            random: fastrand::Rng::with_seed(!plan.seed),
            inbox: Inbox::new(),
        }
    }

    /// Goes over to TCP, and asks by OPTIONS whether the server takes calls from us there.
    pub(crate) fn connect(&mut self) -> Result<()> {
        let server = self.server;
        let silent = || format!("no server answers SIP over TCP at {server}");
        let (tcp, local) = Tcp::connect(server).with_context(silent)?;
        (self.tcp, self.local) = (Some(tcp), local);
        self.send(&self.dialog().request(Method::Options).to_bytes());
        let deadline = Instant::now() + PROBE_INTERVAL * PROBES as u32;
        while Instant::now() < deadline && self.breakage.is_none() {
            for (message, _) in self.receive() {
                if let Some(verdict) = judge_probe(&message, server) {
                    return verdict;
                }
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        bail!(silent())
    }

    pub(crate) fn is_reliable(&self) -> bool {
        self.tcp.is_some()
    }

    /// For a new call.
    pub(crate) fn dialog(&self) -> Dialog {
        let transport = self.tcp.as_ref().map_or(Transport::Udp, |_| Transport::Tcp);
        Dialog::new(&uri_of(self.server), self.local, transport)
    }

    /// Everything goes to the server's address, whatever its Contact says.
    pub(crate) fn send(&mut self, message: &[u8]) {
        if let Some(tcp) = &mut self.tcp {
            tcp.send(message);
        } else if self.random.f64_inclusive() >= self.lost_share {
            self.socket.send(Instant::now(), message, self.server);
        }
    }

    /// The messages that are waiting, each with when it arrived.
    pub(crate) fn receive(&mut self) -> Vec<(Message, Instant)> {
        let mut messages = Vec::new();
        for _ in 0..MOST_READS {
            if let Some(tcp) = &mut self.tcp {
                match tcp.receive(|message| messages.push((message, Instant::now()))) {
                    Ok(true) => continue,
                    Ok(false) => {}
                    Err(cause) => {
                        self.breakage = Some(format!("the TCP connection is lost: {cause}"))
                    }
                }
                break;
            }
            self.socket.receive(Instant::now(), &mut self.inbox);
            let now = Instant::now();
            for datagram in self.inbox.datagrams() {
                if self.random.f64_inclusive() >= self.lost_share
                    && let Ok(message) = Message::parse(datagram.bytes, LARGEST_MESSAGE)
                {
                    messages.push((message, now - datagram.waited));
                }
            }
            if !self.inbox.is_full() {
                break;
            }
        }
        messages
    }
}

fn uri_of(server: SocketAddr) -> String {
    format!("sip:msml@{server}")
}

/// The address of ours from which `server` is reached.
pub(crate) fn address_towards(server: SocketAddr) -> io::Result<IpAddr> {
    Ok(socket_towards(server)?.local_addr()?.ip())
}

fn socket_towards(server: SocketAddr) -> io::Result<UdpSocket> {
    let any: IpAddr = match server {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(server)?;
    Ok(socket)
}

/// Asks by OPTIONS whether `server` takes calls from us, so that no load goes to a wrong address.
pub fn probe(server: SocketAddr) -> Result<()> {
    let silent = || format!("no server answers SIP over UDP at {server}");
    let socket = socket_towards(server).with_context(silent)?;
    socket.set_read_timeout(Some(PROBE_INTERVAL))?;
    let mut dialog = Dialog::new(&uri_of(server), socket.local_addr()?, Transport::Udp);
    let options = dialog.request(Method::Options).to_bytes();
    let mut answer = vec![0; LARGEST_MESSAGE];
    for _ in 0..PROBES {
        socket.send(&options).with_context(silent)?;
        let length = match socket.recv(&mut answer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
            outcome => outcome.with_context(silent)?,
        };
        let message = Message::parse(&answer[..length], LARGEST_MESSAGE).ok();
        if let Some(verdict) = message.and_then(|message| judge_probe(&message, server)) {
            return verdict;
        }
    }
    bail!(silent())
}

/// `None` for anything but a final response.
fn judge_probe(message: &Message, server: SocketAddr) -> Option<Result<()>> {
    match message {
        Message::Response(response) if response.is_success() => Some(Ok(())),
        Message::Response(response) if response.is_final() => {
            let (status, cause) = (response.status, printable(&response.cause()));
            Some(Err(anyhow!(
                "the server at {server} takes no calls from us: {status} {cause}"
            )))
        }
        _ => None,
    }
}
