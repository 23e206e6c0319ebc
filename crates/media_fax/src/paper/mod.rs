//! Documents: pages of black and white, from and to TIFF and PDF.

mod libtiff;
mod page;
mod pdf_reader;
mod pdf_writer;
mod tiff_writer;

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use fax::PageRange;

pub(crate) use self::libtiff::TiffReader;
pub(crate) use self::page::{CodedPage, Page};
pub(crate) use self::pdf_writer::PdfWriter;
pub(crate) use self::tiff_writer::TiffWriter;
use crate::library::Library;

pub(crate) enum ReadError {
    /// The document ends before the first page that is wanted.
    NoSuchPage,
    Bad(String),
    Unavailable(String),
}

impl From<String> for ReadError {
    fn from(cause: String) -> Self {
        Self::Bad(cause)
    }
}

impl From<io::Error> for ReadError {
    fn from(cause: io::Error) -> Self {
        Self::Bad(cause.to_string())
    }
}

/// Gives the pages of the range, of which there is at least one. The content tells the format.
pub(crate) fn read(
    library: &'static Library,
    file: &File,
    range: PageRange,
    mut take: impl FnMut(Page) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    // Readers of PDF allow this much before its header.
    let mut start = [0; 1024];
    let _ = file.read_at(&mut start, 0)?;
    if !matches!(
        start,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    ) {
        if start.windows(5).any(|bytes| bytes == b"%PDF-") {
            return pdf_reader::read(file, range, take);
        }
        return Err(ReadError::Bad("it is neither TIFF nor PDF".into()));
    }
    let mut reader = TiffReader::open(library, file)?;
    for _ in 1..range.first {
        if !reader.advance()? {
            return Err(ReadError::NoSuchPage);
        }
    }
    take(reader.page()?)?;
    for _ in 1..range.count.unwrap_or(u32::MAX) {
        if !reader.advance()? {
            break;
        }
        take(reader.page()?)?;
    }
    Ok(())
}
