//! A transport's socket with ICE around it. All that is not SRTP ends here (RFC 7983 §7).

use std::net::{IpAddr, SocketAddr};
use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use formats::IceCredentials;
use rtp::{Datagram, Inbox, Socket};

use crate::{Association, IceLite, Verdict};

/// Bounds what a peer can put into its owner's mailbox. A handshake takes about ten.
const MOST_DTLS_DATAGRAMS_A_SECOND: u32 = 50;

/// From the socket, for [`Association::receive`].
#[derive(Debug)]
pub enum News {
    Selected(SocketAddr),
    /// A valid check came from an address that media may not go to. Told once.
    Refused(SocketAddr),
    Dtls(Vec<u8>),
    ConsentLost,
}

pub(crate) enum Command {
    Credentials(Option<IceCredentials>),
    Send(Vec<u8>),
    /// The transport has its keys and expects this address, or with `None` has not.
    Admit(Option<SocketAddr>),
}

struct IceSocket {
    inner: Box<dyn Socket>,
    ice: IceLite,
    guard: Arc<dyn Fn(SocketAddr) -> bool + Send + Sync>,
    commands: Receiver<Command>,
    tell: Box<dyn FnMut(News) + Send>,
    /// SRTP by any checked path is given this source, so the transport needs no latch.
    admitted: Option<SocketAddr>,
    has_refused: bool,
    /// When the present second ends, and the DTLS datagrams in it.
    dtls_count: Option<(Instant, u32)>,
}

/// `guard` says whether media may go to an address. `tell` runs on the socket's thread.
pub fn wrap(
    inner: Box<dyn Socket>,
    guard: Arc<dyn Fn(SocketAddr) -> bool + Send + Sync>,
    tell: impl FnMut(News) + Send + 'static,
) -> (Box<dyn Socket>, Association) {
    let (sender, commands) = channel();
    let socket = IceSocket {
        inner,
        ice: IceLite::default(),
        guard,
        commands,
        tell: Box::new(tell),
        admitted: None,
        has_refused: false,
        dtls_count: None,
    };
    (Box::new(socket), Association::new(sender))
}

impl IceSocket {
    fn obey(&mut self, now: Instant) {
        while let Ok(command) = self.commands.try_recv() {
            match command {
                Command::Credentials(ours) => self.ice.set_credentials(ours, now),
                Command::Send(datagram) => drop(self.send_to_peer(now, &datagram)),
                Command::Admit(address) => self.admitted = address,
            }
        }
    }

    fn send_to_peer(&mut self, now: Instant, datagram: &[u8]) -> bool {
        (self.ice.selected()).is_some_and(|to| self.inner.send(now, datagram, to))
    }

    /// The source under which the transport gets it, if it does.
    fn sort(
        &mut self,
        Datagram { bytes, from, .. }: Datagram<'_>,
        now: Instant,
    ) -> Option<SocketAddr> {
        match bytes.first()? {
            0..=3 => self.check(bytes, from, now),
            _ if !self.ice.has_checked(from) => {}
            20..=63 => self.pass_dtls(bytes, now),
            _ => return self.admitted,
        }
        None
    }

    fn check(&mut self, bytes: &[u8], from: SocketAddr, now: Instant) {
        match self
            .ice
            .check(bytes, from, &*self.guard, now, &mut [0; 128])
        {
            Verdict::Answer(reply) => {
                self.inner.answer(from);
                self.inner.send(now, reply, from);
            }
            Verdict::Refused if !self.has_refused => {
                self.has_refused = true;
                (self.tell)(News::Refused(from));
            }
            Verdict::Refused | Verdict::Invalid => {}
        }
    }

    fn pass_dtls(&mut self, bytes: &[u8], now: Instant) {
        self.dtls_count.take_if(|(until, _)| now >= *until);
        let (_, count) = self
            .dtls_count
            .get_or_insert((now + Duration::from_secs(1), 0));
        if *count < MOST_DTLS_DATAGRAMS_A_SECOND {
            *count += 1;
            (self.tell)(News::Dtls(bytes.to_vec()));
        }
    }
}

impl Socket for IceSocket {
    fn receive(&mut self, now: Instant, inbox: &mut Inbox) {
        self.obey(now);
        let before = self.ice.selected();
        self.inner.receive(now, inbox);
        inbox.sift(|datagram| self.sort(datagram, now));
        if self.ice.loses_consent(now) {
            (self.tell)(News::ConsentLost);
        }
        if let Some(address) = self
            .ice
            .selected()
            .filter(|&address| Some(address) != before)
        {
            (self.tell)(News::Selected(address));
        }
    }

    fn send(&mut self, now: Instant, datagram: &[u8], _: SocketAddr) -> bool {
        self.admitted.is_some() && self.send_to_peer(now, datagram)
    }

    /// Checks may come from anywhere, all through the call.
    fn connect(&mut self, _: SocketAddr) {}

    fn disconnect(&mut self) {}

    fn send_from(&mut self, local: IpAddr) {
        self.inner.send_from(local);
    }

    fn reserve(&mut self, bytes: usize) {
        self.inner.reserve(bytes);
    }

    /// It must be read at every step, for its commands and for consent.
    fn descriptor(&self) -> Option<RawFd> {
        None
    }
}
