//! An open WebSocket. Sending only queues, so one task can read and write without either waiting.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::{self, ErrorKind, Read, Write};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tungstenite::protocol::frame::coding::CloseCode;
use tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Bytes, Message, Utf8Bytes};

/// The library clears this much before each read.
const READ_SIZE: usize = 1024;
/// A peer that leaves more than this unread loses its socket.
const MOST_UNSENT: usize = 8 << 20;
/// How long a peer has to take our last words, and to answer our Close.
const LINGER: Duration = Duration::from_secs(1);

pub enum Incoming {
    Text(Utf8Bytes),
    Binary(Bytes),
    /// The peer has closed it in good order. Any other end is an error.
    Closed,
}

pub struct Socket<S> {
    stream: S,
    protocol: WebSocketContext,
    unsent: VecDeque<u8>,
    written: u64,
    needs_flush: bool,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Socket<S> {
    pub(crate) fn new(stream: S, read: Vec<u8>, role: Role, largest_message: usize) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_SIZE)
            .write_buffer_size(0)
            .max_message_size(Some(largest_message))
            .max_frame_size(Some(largest_message));
        Self {
            stream,
            protocol: WebSocketContext::from_partially_read(read, role, Some(config)),
            unsent: VecDeque::new(),
            written: 0,
            needs_flush: false,
        }
    }

    pub fn send_text(&mut self, text: String) {
        self.send(Message::text(text));
    }

    pub fn send_binary(&mut self, bytes: Vec<u8>) {
        self.send(Message::binary(bytes));
    }

    /// Bytes that the stream has taken, since the handshake.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// What [`Self::written`] will be when all that was sent so far has left.
    pub fn queued(&self) -> u64 {
        self.written + self.unsent.len() as u64
    }

    /// Pings are answered by the next [`Self::poll_flush`].
    pub fn poll_next(&mut self, task: &mut Context<'_>) -> Poll<io::Result<Incoming>> {
        loop {
            if self.unsent.len() > MOST_UNSENT {
                return Poll::Ready(Err(io::Error::other("the peer reads nothing")));
            }
            let mut bridge = Bridge {
                source: Some((&mut self.stream, &mut *task)),
                unsent: &mut self.unsent,
            };
            return Poll::Ready(match self.protocol.read(&mut bridge) {
                Ok(Message::Text(text)) => Ok(Incoming::Text(text)),
                Ok(Message::Binary(bytes)) => Ok(Incoming::Binary(bytes)),
                Ok(Message::Close(frame)) => judge_close(frame),
                Ok(Message::Ping(_) | Message::Pong(_) | Message::Frame(_)) => continue,
                Err(tungstenite::Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => {
                    return Poll::Pending;
                }
                Err(error) => Err(io::Error::other(error)),
            });
        }
    }

    /// Ready when all that was sent has left.
    pub fn poll_flush(&mut self, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.unsent.is_empty() {
            let (bytes, _) = self.unsent.as_slices();
            let length = ready!(Pin::new(&mut self.stream).poll_write(task, bytes))?;
            if length == 0 {
                return Poll::Ready(Err(ErrorKind::WriteZero.into()));
            }
            self.unsent.drain(..length);
            self.written += length as u64;
            self.needs_flush = true;
        }
        // Moves the queue to the start of its memory, so that the next message is one write.
        self.unsent.clear();
        if self.needs_flush {
            ready!(Pin::new(&mut self.stream).poll_flush(task))?;
            self.needs_flush = false;
        }
        Poll::Ready(Ok(()))
    }

    /// Sends what is queued and then Close, or the answer to the peer's.
    pub async fn close(mut self) {
        let frame = CloseFrame {
            code: CloseCode::Normal,
            reason: Utf8Bytes::default(),
        };
        let _ = (self.protocol).close(&mut Bridge::<S>::for_writing(&mut self.unsent), Some(frame));
        let closing = async {
            poll_fn(|task| self.poll_flush(task)).await?;
            // Closing with input unread would reset the connection, and might lose our last words.
            while !matches!(
                poll_fn(|task| self.poll_next(task)).await?,
                Incoming::Closed
            ) {}
            io::Result::Ok(())
        };
        let _ = tokio::time::timeout(LINGER, closing).await;
        let shutdown = poll_fn(|task| Pin::new(&mut self.stream).poll_shutdown(task));
        let _ = tokio::time::timeout(LINGER, shutdown).await;
    }

    /// Fails only after a Close, of which the reader hears.
    fn send(&mut self, message: Message) {
        let mut bridge = Bridge::<S>::for_writing(&mut self.unsent);
        let _ = self.protocol.write(&mut bridge, message);
    }
}

fn judge_close(frame: Option<CloseFrame>) -> io::Result<Incoming> {
    match frame {
        Some(CloseFrame { code, reason })
            if !matches!(code, CloseCode::Normal | CloseCode::Away) =>
        {
            let reason = reason.escape_debug();
            Err(io::Error::other(format!(
                "closed with code {code} \"{reason}\""
            )))
        }
        _ => Ok(Incoming::Closed),
    }
}

/// The blocking stream that the library wants: it reads from ours, and writes to the queue.
struct Bridge<'a, 'task, S> {
    source: Option<(&'a mut S, &'a mut Context<'task>)>,
    unsent: &'a mut VecDeque<u8>,
}

impl<'a, S> Bridge<'a, '_, S> {
    fn for_writing(unsent: &'a mut VecDeque<u8>) -> Self {
        let source = None;
        Self { source, unsent }
    }
}

impl<S: AsyncRead + Unpin> Read for Bridge<'_, '_, S> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let (stream, task) = self.source.as_mut().ok_or(ErrorKind::WouldBlock)?;
        let mut buffer = ReadBuf::new(room);
        match Pin::new(&mut **stream).poll_read(task, &mut buffer) {
            Poll::Ready(outcome) => outcome.map(|()| buffer.filled().len()),
            Poll::Pending => Err(ErrorKind::WouldBlock.into()),
        }
    }
}

impl<S> Write for Bridge<'_, '_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unsent.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
