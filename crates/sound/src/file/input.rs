//! A place in a file or in a download under way. Clones share the source and move on their own.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use super::Error;
use super::layout::{PLACEHOLDER_EXCESS, length_of};

const BUFFER_BYTES: usize = 16 << 10;

trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

pub(super) struct Input {
    source: Arc<Mutex<dyn Source>>,
    /// Where in the source its own positions count from.
    base: u64,
    /// None while the source is still arriving.
    pub(super) length: Option<u64>,
    pub(super) position: u64,
    buffer: Vec<u8>,
    buffer_start: u64,
}

impl Input {
    pub(super) fn new(mut source: impl Read + Seek + Send + 'static) -> io::Result<Self> {
        Ok(Self {
            length: length_of(&mut source)?,
            source: Arc::new(Mutex::new(source)),
            base: 0,
            position: 0,
            buffer: Vec::new(),
            buffer_start: 0,
        })
    }

    /// What lies from `start` on, as if it were a file of its own.
    pub(super) fn rest_from(&self, start: u64) -> Self {
        Self {
            source: Arc::clone(&self.source),
            base: self.base.saturating_add(start),
            length: self.length.map(|length| length.saturating_sub(start)),
            position: 0,
            buffer: Vec::new(),
            buffer_start: 0,
        }
    }

    /// The bytes at hand from here on: at least `least`, unless the source ends before.
    pub(super) fn peek(&mut self, least: usize) -> io::Result<&[u8]> {
        let passed = self.position.checked_sub(self.buffer_start);
        let passed = passed.filter(|&passed| passed <= self.buffer.len() as u64);
        let passed = passed.map_or(self.buffer.len(), |passed| passed as usize);
        if self.buffer.len() - passed >= least {
            return Ok(&self.buffer[passed..]);
        }
        self.buffer.drain(..passed);
        self.buffer_start = self.position;
        if self.length.is_some_and(|length| self.position >= length) {
            return Ok(&[]);
        }
        let mut source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
        let offset = self.base.saturating_add(self.position);
        source.seek(SeekFrom::Start(
            offset.saturating_add(self.buffer.len() as u64),
        ))?;
        while self.buffer.len() < least {
            let held = self.buffer.len();
            self.buffer.resize(held + BUFFER_BYTES, 0);
            let count = source.read(&mut self.buffer[held..]);
            self.buffer.truncate(held + count.as_ref().unwrap_or(&0));
            if count? == 0 {
                break;
            }
        }
        Ok(&self.buffer)
    }

    /// Exactly so many bytes, which it then moves past.
    pub(super) fn next(&mut self, count: usize) -> Result<&[u8], Error> {
        if self.peek(count)?.len() < count {
            return Err(Error::CutShort);
        }
        if count == 0 {
            return Ok(&[]);
        }
        let start = (self.position - self.buffer_start) as usize;
        self.position += count as u64;
        Ok(&self.buffer[start..start + count])
    }
}

impl Read for Input {
    fn read(&mut self, mut output: &mut [u8]) -> io::Result<usize> {
        let count = io::Write::write(&mut output, self.peek(1)?)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => {
                let length = self.length.ok_or(io::ErrorKind::Unsupported)?;
                length.checked_add_signed(step)
            }
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// The bytes of sound that a header has announced.
pub(super) struct Stretch {
    input: Input,
    left: u64,
}

impl Stretch {
    pub(super) fn new(input: &Input, start: u64, length: u64) -> Self {
        Self {
            input: input.rest_from(start),
            left: length,
        }
    }

    /// As many whole units as are at hand, up to about `most` bytes. Only the last piece may be
    /// less than a unit, and after it the pieces are empty.
    pub(super) fn piece(&mut self, unit: usize, most: usize) -> Result<&[u8], Error> {
        let least = self.left.min(unit as u64) as usize;
        let at_hand = self.input.peek(least)?.len();
        let count = if at_hand >= least {
            let count = self.left.min(at_hand.min(most) as u64) as usize;
            least.max(count - count % unit)
        } else if self.input.length.is_none() && self.left - at_hand as u64 >= PLACEHOLDER_EXCESS {
            self.left = at_hand as u64;
            at_hand
        } else {
            return Err(Error::CutShort);
        };
        self.left -= count as u64;
        self.input.next(count)
    }

    /// Passes over up to `count` whole units, and says how many. The length of what is still
    /// arriving cannot be relied on, so none of that is passed over.
    pub(super) fn pass(&mut self, count: u64, unit: usize) -> u64 {
        let count = (self.input.length).map_or(0, |_| count.min(self.left / unit as u64));
        self.left -= count * unit as u64;
        self.input.position += count * unit as u64;
        count
    }
}
