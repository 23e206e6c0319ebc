//! SIP over one TCP connection, which never makes the media wait.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use sip::{Frame, Framer, Message};

use crate::line::LARGEST_MESSAGE;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A server that has left this much unread has stopped reading.
const MOST_UNSENT_BYTES: usize = 64 << 20;

pub(crate) struct Tcp {
    stream: TcpStream,
    framer: Framer,
    unsent: Vec<u8>,
}

impl Tcp {
    /// Also gives our end's address.
    pub(crate) fn connect(server: SocketAddr) -> io::Result<(Self, SocketAddr)> {
        let stream = TcpStream::connect_timeout(&server, CONNECT_TIMEOUT)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        let local = stream.local_addr()?;
        let tcp = Self {
            stream,
            framer: Framer::new(LARGEST_MESSAGE),
            unsent: Vec::new(),
        };
        Ok((tcp, local))
    }

    /// An error shows at the next [`Self::receive`].
    pub(crate) fn send(&mut self, message: &[u8]) {
        if self.unsent.len() < MOST_UNSENT_BYTES {
            self.unsent.extend_from_slice(message);
        }
        let _ = self.flush();
    }

    /// Returns whether more may be waiting. After an error the connection is of no more use.
    pub(crate) fn receive(&mut self, mut deliver: impl FnMut(Message)) -> io::Result<bool> {
        self.flush()?;
        let mut bytes = [0; 16 << 10];
        match self.stream.read(&mut bytes) {
            Ok(0) => return Err(io::Error::other("the server closed it")),
            Ok(length) => self.framer.push(&bytes[..length]),
            Err(error) if is_passing(&error) => return Ok(false),
            Err(error) => return Err(error),
        }
        while let Some(frame) = self.framer.poll() {
            match frame {
                Frame::Message(message) => deliver(message),
                Frame::Ping | Frame::Skipped(_) => {}
                Frame::Broken(_) => return Err(io::Error::other("what came on it is not SIP")),
            }
        }
        Ok(true)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.unsent.is_empty() {
            return Ok(());
        }
        match self.stream.write(&self.unsent) {
            Ok(length) => drop(self.unsent.drain(..length)),
            Err(error) if is_passing(&error) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
