//! Binds the SIP sockets, and starts an actor on each.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;

use actix::Recipient;
use sip::Transport;
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::TcpListener;

use super::datagrams::Datagrams;
use super::listener::Listener;
use super::pages::Pages;
use super::switchboard::Resources;
use super::udp::Udp;
use crate::errors::StartError;
use crate::messages::page::OpenLine;
use crate::tree::Branch;

/// Holds a burst of requests while the actors are busy. Past it the kernel drops, and peers repeat.
const RECEIVE_BUFFER: usize = 4 << 20;
const BACKLOG: i32 = 1024;

/// The sockets, before there are actors to read them.
pub(crate) struct Sockets {
    /// For each address in `sip.listen`.
    plain: Vec<(Datagrams, TcpListener)>,
    tls: Option<TcpListener>,
    websockets: Vec<(TcpListener, Transport)>,
}

impl Sockets {
    /// Writes the ports that it got into `settings`.
    pub(crate) fn bind(settings: &mut settings::Sip) -> Result<Self, StartError> {
        let bind = |address: &mut SocketAddr| {
            let failure = StartError::of(format!("sip.listen: {address}"));
            bind_both(address).map_err(failure)
        };
        let addresses = [&mut settings.listen]
            .into_iter()
            .chain(&mut settings.more_listens);
        let plain = addresses.map(bind).collect::<Result<_, _>>()?;
        let mut tls = None;
        if let Some(settings) = &mut settings.tls {
            let failure = StartError::of(format!("sip.tls_listen: {}", settings.listen));
            tls = Some(listen(&mut settings.listen).map_err(failure)?);
        }
        let settings::WebSocket {
            listen: ws,
            tls: wss,
            ..
        } = &mut settings.websocket;
        let mut websockets = Vec::new();
        for (address, key, transport) in [
            (ws.as_mut(), "sip.ws_listen", Transport::Ws),
            (
                wss.as_mut().map(|tls| &mut tls.listen),
                "sip.wss_listen",
                Transport::Wss,
            ),
        ] {
            if let Some(address) = address {
                let failure = StartError::of(format!("{key}: {address}"));
                websockets.push((listen(address).map_err(failure)?, transport));
            }
        }
        Ok(Self {
            plain,
            tls,
            websockets,
        })
    }

    /// Also gives the way to a line for the console's phone, if that is turned on.
    pub(crate) fn launch(self, resources: Resources) -> (Vec<Branch>, Option<Recipient<OpenLine>>) {
        let has_phone = resources.config.get().admin.phone;
        let (sip, resources) = (&resources.config.get().sip, Arc::new(resources));
        let mut branches = Vec::new();
        for (udp, tcp) in self.plain {
            let (listener, branch) = Listener::launch(tcp, Transport::Tcp, udp.address, &resources);
            branches.extend([Udp::launch(udp, listener.into(), &resources), branch]);
        }
        if let Some((socket, tls)) = self.tls.zip(sip.tls.as_ref()) {
            let (_, branch) = Listener::launch(socket, Transport::Tls, tls.listen, &resources);
            branches.push(branch);
        }
        if self.websockets.is_empty() && !has_phone {
            return (branches, None);
        }
        let (phone, branch) = Pages::launch(self.websockets, &resources);
        branches.push(branch);
        (branches, has_phone.then_some(phone))
    }
}

/// The port that the system picks for TCP may be taken for UDP, so that is tried a few times.
fn bind_both(address: &mut SocketAddr) -> io::Result<(Datagrams, TcpListener)> {
    let mut tries = if address.port() == 0 { 20 } else { 1 };
    loop {
        let mut chosen = *address;
        let tcp = listen(&mut chosen)?;
        tries -= 1;
        let udp = match std::net::UdpSocket::bind(chosen) {
            Err(error) if error.kind() == ErrorKind::AddrInUse && tries > 0 => continue,
            udp => udp?,
        };
        SockRef::from(&udp).set_recv_buffer_size(RECEIVE_BUFFER)?;
        *address = chosen;
        return Ok((Datagrams::new(udp)?, tcp));
    }
}

fn listen(address: &mut SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(*address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&(*address).into())?;
    socket.listen(BACKLOG)?;
    let listener = TcpListener::from_std(socket.into())?;
    *address = listener.local_addr()?;
    Ok(listener)
}
