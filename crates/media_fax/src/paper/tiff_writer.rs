//! Writes TIFF page by page, so that the file is whole at every moment.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::CodedPage;

/// TIFF 6.0
pub(super) mod tag {
    pub(crate) const SUBFILE: u16 = 254;
    pub(crate) const WIDTH: u16 = 256;
    pub(crate) const ROWS: u16 = 257;
    pub(crate) const BITS: u16 = 258;
    pub(crate) const COMPRESSION: u16 = 259;
    pub(crate) const PHOTOMETRIC: u16 = 262;
    pub(crate) const STRIP_OFFSETS: u16 = 273;
    pub(crate) const ORIENTATION: u16 = 274;
    pub(crate) const SAMPLES: u16 = 277;
    pub(crate) const STRIP_ROWS: u16 = 278;
    pub(crate) const STRIP_BYTES: u16 = 279;
    pub(crate) const ACROSS: u16 = 282;
    pub(crate) const DOWN: u16 = 283;
    pub(crate) const T6_OPTIONS: u16 = 293;
    pub(crate) const UNIT: u16 = 296;
    pub(crate) const PAGE_NUMBER: u16 = 297;
    /// A value of `COMPRESSION`.
    pub(crate) const T6: u16 = 4;
}

const HEADER: &[u8] = b"II*\0\0\0\0\0";
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const ONE_PAGE_OF_MANY: u32 = 2;
const INCH: u32 = 2;

pub(crate) struct TiffWriter {
    file: File,
    length: u32,
    /// Where the offset of the next page's directory goes.
    link: u32,
    pages: u32,
}

impl TiffWriter {
    pub(crate) fn new(file: File) -> Self {
        Self {
            file,
            length: 0,
            link: 4,
            pages: 0,
        }
    }

    pub(crate) fn into_file(self) -> File {
        self.file
    }

    /// The page is on the disk before the four bytes that make it a part of the file.
    pub(crate) fn append(&mut self, page: &CodedPage) -> io::Result<()> {
        let mut bytes = if self.pages == 0 {
            HEADER.to_vec()
        } else {
            Vec::new()
        };
        if u64::from(self.length) + page.data.len() as u64 > u64::from(u32::MAX / 2) {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let strip = self.length + bytes.len() as u32;
        bytes.extend(&page.data);
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        let resolutions = self.length + bytes.len() as u32;
        bytes.extend(
            [page.across, 1, page.down, 1]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        let directory = self.length + bytes.len() as u32;
        let entries = [
            (tag::SUBFILE, LONG, 1, ONE_PAGE_OF_MANY),
            (tag::WIDTH, LONG, 1, page.width),
            (tag::ROWS, LONG, 1, page.rows),
            (tag::BITS, SHORT, 1, 1),
            (tag::COMPRESSION, SHORT, 1, tag::T6.into()),
            (tag::PHOTOMETRIC, SHORT, 1, 0),
            (tag::STRIP_OFFSETS, LONG, 1, strip),
            (tag::SAMPLES, SHORT, 1, 1),
            (tag::STRIP_ROWS, LONG, 1, page.rows),
            (tag::STRIP_BYTES, LONG, 1, page.data.len() as u32),
            (tag::ACROSS, RATIONAL, 1, resolutions),
            (tag::DOWN, RATIONAL, 1, resolutions + 8),
            (tag::T6_OPTIONS, LONG, 1, 0),
            (tag::UNIT, SHORT, 1, INCH),
            // The second number, the total, is 0 for "not known".
            (tag::PAGE_NUMBER, SHORT, 2, self.pages),
        ];
        bytes.extend((entries.len() as u16).to_le_bytes());
        for (tag, kind, count, value) in entries {
            bytes.extend([tag, kind].map(u16::to_le_bytes).as_flattened());
            bytes.extend([count, value].map(u32::to_le_bytes).as_flattened());
        }
        let link = self.length + bytes.len() as u32;
        bytes.extend([0; 4]);

        self.file.write_all_at(&bytes, self.length.into())?;
        self.file.sync_data()?;
        self.file
            .write_all_at(&directory.to_le_bytes(), self.link.into())?;
        self.file.sync_data()?;
        (self.length, self.link) = (link + 4, link);
        self.pages += 1;
        Ok(())
    }
}
