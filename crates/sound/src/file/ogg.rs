//! Finds where one Ogg file ends, since another may follow it in a chain (RFC 3533 §4).

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use super::input::Input;
use super::layout::ByteOrder::Little;

pub(super) const HEADER_BYTES: usize = 27;
pub(super) const FIRST_PAGE: u8 = 2;
pub(super) const LAST_PAGE: u8 = 4;

/// One file of a chain.
pub(super) struct Link {
    input: Input,
    end: Arc<OnceLock<u64>>,
}

impl Link {
    pub(super) fn new(input: Input) -> Self {
        let end = Arc::default();
        Self { input, end }
    }

    /// Its whole pages, and nothing after them.
    pub(super) fn pages(&self) -> Pages {
        Pages {
            input: self.input.rest_from(0),
            page_end: 0,
            open_streams: 0,
            granule: 0,
            end: Arc::clone(&self.end),
        }
    }

    /// Known once the last page of each of its streams has been read.
    pub(super) fn end(&self) -> Option<u64> {
        self.end.get().copied()
    }

    /// Its highest granule position, and its end. None if it is cut short.
    pub(super) fn measure(&self) -> Option<(u64, u64)> {
        let own = Self::new(self.input.rest_from(0));
        let mut pages = own.pages();
        while pages.turn().ok()? {
            pages.input.position = pages.page_end;
        }
        Some((pages.granule, own.end()?))
    }
}

pub(super) struct Pages {
    input: Input,
    page_end: u64,
    open_streams: usize,
    granule: u64,
    end: Arc<OnceLock<u64>>,
}

impl Pages {
    /// False if no whole page of this link follows.
    fn turn(&mut self) -> io::Result<bool> {
        if self.end.get().is_some() {
            return Ok(false);
        }
        let Some(&header) = self.input.peek(HEADER_BYTES)?.first_chunk::<HEADER_BYTES>() else {
            return Ok(false);
        };
        let table_end = HEADER_BYTES + usize::from(header[HEADER_BYTES - 1]);
        let table = self.input.peek(table_end)?.get(HEADER_BYTES..table_end);
        let sizes = table.into_iter().flatten().map(|&size| usize::from(size));
        let length = table_end + sizes.sum::<usize>();
        let (is_first, is_last) = (header[5] & FIRST_PAGE != 0, header[5] & LAST_PAGE != 0);
        let is_ours = header.starts_with(b"OggS") && !(is_first && self.granule > 0);
        if !is_ours || self.input.peek(length)?.len() < length {
            return Ok(false);
        }
        // A page on which no packet ends has -1.
        self.granule = (self.granule).max((Little.number(&header[6..14]) as i64).max(0) as u64);
        self.page_end += length as u64;
        self.open_streams =
            (self.open_streams + usize::from(is_first)).saturating_sub(is_last.into());
        if is_last && self.open_streams == 0 {
            self.end.get_or_init(|| self.page_end);
        }
        Ok(true)
    }
}

impl Read for Pages {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.position == self.page_end && !self.turn()? {
            return Ok(0);
        }
        let left = self.page_end - self.input.position;
        (&mut self.input).take(left).read(buffer)
    }
}
