//! The socket between one call and its server: UDP, TCP or TLS.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use sip::Transport;
use socket2::{Domain, Socket, Type};

use crate::{Dial, lock};

const LARGEST_DATAGRAM: usize = 65_536;

pub(crate) struct Link {
    /// A connected UDP socket reads and writes as a stream does, one datagram at a time.
    socket: TcpStream,
    tls: Option<Mutex<ClientConnection>>,
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) server: SocketAddr,
}

/// The name that the server's certificate must bear, and the PEM of the authorities to trust.
#[derive(Clone, Debug)]
pub(crate) struct Trust {
    pub(crate) name: String,
    pub(crate) authorities: Vec<u8>,
}

impl Link {
    pub(crate) fn open(dial: &Dial) -> io::Result<Self> {
        let (server, transport) = (dial.server, dial.transport);
        let kind = match transport {
            Transport::Udp => Type::DGRAM,
            Transport::Tcp | Transport::Tls => Type::STREAM,
            Transport::Ws | Transport::Wss => {
                return Err(io::Error::other("this client speaks no SIP over WebSocket"));
            }
        };
        let socket = Socket::new(Domain::for_address(server), kind, None)?;
        let any: IpAddr = match server {
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        socket.bind(&SocketAddr::new(dial.local.unwrap_or(any), 0).into())?;
        socket.connect_timeout(&server.into(), dial.patience)?;
        socket.set_write_timeout(Some(dial.patience))?;
        socket.set_read_timeout(Some(dial.patience))?;
        let socket = TcpStream::from(socket);
        if transport.is_reliable() {
            socket.set_nodelay(true)?;
        }
        let tls = match (&dial.trust, transport) {
            (Some(trust), Transport::Tls) => Some(Mutex::new(handshake(trust, &socket)?)),
            (None, Transport::Tls) => return Err(io::Error::other("TLS needs an authority")),
            _ => None,
        };
        // The reader looks up this often, in case a shutdown does not wake it.
        socket.set_read_timeout(Some(Duration::from_millis(250)))?;
        Ok(Self {
            local: socket.local_addr()?,
            socket,
            tls,
            transport,
            server,
        })
    }

    pub(crate) fn send(&self, bytes: &[u8]) -> io::Result<()> {
        let Some(tls) = &self.tls else {
            return (&self.socket).write_all(bytes);
        };
        let mut tls = lock(tls);
        tls.writer().write_all(bytes)?;
        while tls.wants_write() {
            tls.write_tls(&mut &self.socket)?;
        }
        Ok(())
    }

    /// Replaces `bytes` with one datagram, a piece of the stream, or after a short wait nothing.
    pub(crate) fn receive(&self, bytes: &mut Vec<u8>) -> io::Result<()> {
        bytes.resize(LARGEST_DATAGRAM, 0);
        let length = match (&self.socket).read(bytes) {
            Ok(0) if self.transport.is_reliable() => {
                return Err(io::Error::other("the server closed the connection"));
            }
            Ok(length) => length,
            Err(cause) if is_pause(&cause) => 0,
            Err(cause) => return Err(cause),
        };
        bytes.truncate(length);
        match &self.tls {
            Some(tls) => decrypt(&mut lock(tls), bytes),
            None => Ok(()),
        }
    }

    pub(crate) fn close(&self) {
        // It fails only if the server has closed first.
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

fn is_pause(cause: &io::Error) -> bool {
    matches!(
        cause.kind(),
        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
    )
}

fn handshake(trust: &Trust, mut socket: &TcpStream) -> io::Result<ClientConnection> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(&trust.authorities) {
        let certificate = certificate.map_err(io::Error::other)?;
        roots.add(certificate).map_err(io::Error::other)?;
    }
    #[allow(deprecated, reason = "ring is light, though not post-quantum")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .with_root_certificates(roots)
        .with_no_client_auth();
    let name = ServerName::try_from(trust.name.clone()).map_err(io::Error::other)?;
    let mut tls = ClientConnection::new(Arc::new(config), name).map_err(io::Error::other)?;
    tls.set_buffer_limit(None);
    while tls.is_handshaking() {
        tls.complete_io(&mut socket)?;
    }
    Ok(tls)
}

fn decrypt(tls: &mut ClientConnection, bytes: &mut Vec<u8>) -> io::Result<()> {
    let encrypted = std::mem::take(bytes);
    let mut rest = encrypted.as_slice();
    while !rest.is_empty() && tls.read_tls(&mut rest)? > 0 {
        let state = tls.process_new_packets().map_err(io::Error::other)?;
        let start = bytes.len();
        bytes.resize(start + state.plaintext_bytes_to_read(), 0);
        tls.reader().read_exact(&mut bytes[start..])?;
    }
    Ok(())
}
