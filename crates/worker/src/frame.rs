//! A frame on the socket: three little-endian `u32` (the lengths of the message and the payload, and
//! the number of descriptors), the message as JSON, and the payload. Descriptors go with the first byte.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::system;

pub const MAX_MESSAGE_BYTES: usize = 4 << 20;
pub const MAX_PAYLOAD_BYTES: usize = 16 << 20;
pub const MAX_FILES: usize = 16;
const HEADER_BYTES: usize = 12;

/// A typed message, with bytes that would be slow as JSON, and open files.
#[derive(Debug)]
pub struct Frame<M> {
    pub message: M,
    pub payload: Vec<u8>,
    pub files: Vec<OwnedFd>,
}

impl<M> Frame<M> {
    pub fn new(message: M) -> Self {
        Self {
            message,
            payload: Vec::new(),
            files: Vec::new(),
        }
    }

    pub fn with_payload(mut self, payload: Vec<u8>) -> Self {
        self.payload = payload;
        self
    }

    pub fn with_file(mut self, file: impl Into<OwnedFd>) -> Self {
        self.files.push(file.into());
        self
    }
}

impl<M> From<M> for Frame<M> {
    fn from(message: M) -> Self {
        Self::new(message)
    }
}

/// One frame or several that are within the limits, and ready for the socket.
#[derive(Default)]
pub(crate) struct Encoded {
    /// All but the last payload.
    head: Vec<u8>,
    payload: Vec<u8>,
    files: Vec<OwnedFd>,
    count: usize,
}

impl Encoded {
    pub(crate) fn new<M: Serialize>(frame: Frame<M>) -> io::Result<Self> {
        let mut encoded = Self {
            files: frame.files,
            ..Self::default()
        };
        encoded.add(&frame.message, frame.payload, encoded.files.len())?;
        Ok(encoded)
    }

    /// Messages with their payloads.
    pub(crate) fn batch<M: Serialize>(
        frames: impl Iterator<Item = (M, Vec<u8>)>,
    ) -> io::Result<Self> {
        let mut encoded = Self::default();
        for (message, payload) in frames {
            encoded.add(&message, payload, 0)?;
        }
        Ok(encoded)
    }

    fn add(
        &mut self,
        message: &impl Serialize,
        payload: Vec<u8>,
        file_count: usize,
    ) -> io::Result<()> {
        self.head.append(&mut self.payload);
        let start = self.head.len();
        self.head.extend([0; HEADER_BYTES]);
        serde_json::to_writer(&mut self.head, message)?;
        let counts = [
            self.head.len() - start - HEADER_BYTES,
            payload.len(),
            file_count,
        ];
        check_limits(counts)?;
        for (field, count) in self.head[start..].chunks_exact_mut(4).zip(counts) {
            field.copy_from_slice(&(count as u32).to_le_bytes());
        }
        (self.payload, self.count) = (payload, self.count + 1);
        Ok(())
    }

    /// Of its frames.
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn len(&self) -> usize {
        self.head.len() + self.payload.len()
    }

    pub(crate) fn write(&self, mut socket: &UnixStream) -> io::Result<()> {
        let sent = system::send(socket, [&self.head, &self.payload], &self.files)?;
        socket.write_all(self.head.get(sent..).unwrap_or_default())?;
        socket.write_all(&self.payload[sent.saturating_sub(self.head.len())..])
    }
}

/// Waits for the next frame. `None` when the other end has closed between two frames.
pub(crate) fn read<M: DeserializeOwned>(mut socket: &UnixStream) -> io::Result<Option<Frame<M>>> {
    let mut header = [0; HEADER_BYTES];
    let (received, files) = match system::receive(socket, &mut header) {
        Ok((0, _)) => return Ok(None),
        Err(error) if error.kind() == ErrorKind::ConnectionReset => return Ok(None),
        other => other?,
    };
    socket.read_exact(&mut header[received..])?;
    let (fields, _) = header.as_chunks::<4>();
    let counts = [0, 1, 2].map(|index| u32::from_le_bytes(fields[index]) as usize);
    check_limits(counts)?;
    let [message_bytes, payload_bytes, file_count] = counts;
    if files.len() != file_count {
        let cause = format!("{} of {file_count} descriptors arrived", files.len());
        return Err(io::Error::new(ErrorKind::InvalidData, cause));
    }
    let (mut message, mut payload) = (vec![0; message_bytes], vec![0; payload_bytes]);
    socket.read_exact(&mut message)?;
    socket.read_exact(&mut payload)?;
    Ok(Some(Frame {
        message: serde_json::from_slice(&message)
            .map_err(|cause| io::Error::new(ErrorKind::InvalidData, cause))?,
        payload,
        files,
    }))
}

fn check_limits(counts: [usize; 3]) -> io::Result<()> {
    let limits = [
        ("bytes of message", MAX_MESSAGE_BYTES),
        ("bytes of payload", MAX_PAYLOAD_BYTES),
        ("descriptors", MAX_FILES),
    ];
    for (count, (what, limit)) in counts.into_iter().zip(limits) {
        if count > limit {
            let cause = format!("a frame has {count} {what}, and the limit is {limit}");
            return Err(io::Error::new(ErrorKind::InvalidData, cause));
        }
    }
    Ok(())
}
