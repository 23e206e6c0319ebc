//! Reads TIFF in any coding, and codes pages in T.6, with libtiff.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Page;
use super::page::{ACROSS, FINE};
use super::tiff_writer::tag;
use crate::library::{Handle, Library};
use crate::system::{path_of, scratch_file};

const TOP_LEFT: u16 = 1;
const BLACK_IS_ZERO: u16 = 1;
const CENTIMETRE: u16 = 3;
/// Thresholds of brightness, in sixteenths, by which grey becomes a pattern.
const DITHER: [[u32; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// The decoders of Group 3 and 4 go on after damage, and only complain of it.
static HAS_COMPLAINED: AtomicBool = AtomicBool::new(false);

extern "C" fn note_complaint(_: *const c_char, _: *const c_char) {
    HAS_COMPLAINED.store(true, Ordering::Relaxed);
}

/// An open file, at one of its pages.
pub(crate) struct TiffReader {
    library: &'static Library,
    tiff: Handle,
    number: u32,
}

// SAFETY, for all calls below: `tiff` is open until `drop`, each field is read or written with the
// type that libtiff has for its tag, and each buffer has the size that libtiff is told or tells.
impl TiffReader {
    pub(crate) fn open(library: &'static Library, file: &File) -> io::Result<Self> {
        Self::open_as(library, file, c"rm")
    }

    fn open_as(library: &'static Library, file: &File, mode: &CStr) -> io::Result<Self> {
        let tiff = unsafe {
            (library.TIFFSetErrorHandler)(note_complaint);
            (library.TIFFSetWarningHandler)(note_complaint);
            (library.TIFFOpen)(path_of(file).as_ptr(), mode.as_ptr())
        };
        if tiff.is_null() {
            return Err(io::Error::other("the TIFF file is damaged"));
        }
        Ok(Self {
            library,
            tiff,
            number: 1,
        })
    }

    /// Moves to the next page. False after the last.
    pub(crate) fn advance(&mut self) -> io::Result<bool> {
        if unsafe { (self.library.TIFFLastDirectory)(self.tiff) } != 0 {
            return Ok(false);
        }
        self.number += 1;
        match unsafe { (self.library.TIFFReadDirectory)(self.tiff) } {
            0 => Err(self.damage()),
            _ => Ok(true),
        }
    }

    pub(crate) fn page(&mut self) -> io::Result<Page> {
        let unit = if self.field(tag::UNIT) == Some(CENTIMETRE) {
            2.54
        } else {
            1.0
        };
        let resolution = |tag| {
            self.field::<f32>(tag)
                .filter(|value| value.is_normal() && *value > 0.0)
        };
        let size = |tag| self.field::<u32>(tag).unwrap_or(0) as usize;
        let (across, down) = match (resolution(tag::ACROSS), resolution(tag::DOWN)) {
            (Some(across), Some(down)) => (across * unit, down * unit),
            _ => (ACROSS, FINE),
        };
        let mut page = Page::new(size(tag::WIDTH), size(tag::ROWS), across, down)?;
        let short = |tag, default| self.field::<u16>(tag).unwrap_or(default);
        let is_plain = [tag::BITS, tag::SAMPLES, tag::ORIENTATION].map(|tag| short(tag, 1))
            == [1; 3]
            && short(tag::PHOTOMETRIC, 0) <= BLACK_IS_ZERO
            && unsafe { (self.library.TIFFIsTiled)(self.tiff) } == 0
            && unsafe { (self.library.TIFFScanlineSize)(self.tiff) } == page.stride() as isize;
        let is_whole = if is_plain {
            self.read_bits(&mut page)
        } else {
            self.read_colours(&mut page)
        };
        is_whole.then_some(page).ok_or_else(|| self.damage())
    }

    fn read_bits(&self, page: &mut Page) -> bool {
        HAS_COMPLAINED.store(false, Ordering::Relaxed);
        let is_read = (0..page.rows()).all(|y| {
            let row = page.row_mut(y).as_mut_ptr();
            unsafe { (self.library.TIFFReadScanline)(self.tiff, row, y as u32, 0) == 1 }
        });
        if self.field(tag::PHOTOMETRIC) == Some(BLACK_IS_ZERO) {
            page.bits.iter_mut().for_each(|byte| *byte = !*byte);
        }
        is_read && !HAS_COMPLAINED.load(Ordering::Relaxed)
    }

    fn read_colours(&self, page: &mut Page) -> bool {
        let (width, rows) = (page.width, page.rows());
        let mut pixels = vec![0u32; width * rows];
        let (read, raster) = (self.library.TIFFReadRGBAImageOriented, pixels.as_mut_ptr());
        let is_read = unsafe {
            read(
                self.tiff,
                width as u32,
                rows as u32,
                raster,
                TOP_LEFT.into(),
                1,
            )
        };
        for (index, pixel) in pixels.into_iter().enumerate() {
            let (x, y) = (index % width, index / width);
            // The colours are multiplied by the alpha, and the paper shows through the rest.
            let [red, green, blue, alpha] = pixel.to_le_bytes().map(u32::from);
            let brightness = (77 * red + 150 * green + 29 * blue) / 256 + 255 - alpha;
            if brightness < 32 + 12 * DITHER[y % 4][x % 4] {
                page.blacken(x, y);
            }
        }
        is_read == 1
    }

    fn field<T: Default>(&self, tag: u16) -> Option<T> {
        let mut value = T::default();
        let is_set = unsafe { (self.library.TIFFGetField)(self.tiff, tag.into(), &raw mut value) };
        (is_set == 1).then_some(value)
    }

    fn damage(&self) -> io::Error {
        io::Error::other(format!(
            "page {} is damaged, or in an unknown coding",
            self.number
        ))
    }
}

impl Drop for TiffReader {
    fn drop(&mut self) {
        unsafe { (self.library.TIFFClose)(self.tiff) };
    }
}

/// libtiff codes only into a file, so this writes one, and takes its single strip back.
pub(super) fn encode_t6(library: &'static Library, mut page: Page) -> io::Result<Vec<u8>> {
    let (file, rows) = (scratch_file()?, page.rows() as c_int);
    let writer = TiffReader::open_as(library, &file, c"w")?;
    let fields = [
        (tag::WIDTH, page.width as c_int),
        (tag::ROWS, rows),
        (tag::STRIP_ROWS, rows),
        (tag::BITS, 1),
        (tag::PHOTOMETRIC, 0),
        (tag::COMPRESSION, tag::T6.into()),
    ];
    for (tag, value) in fields {
        unsafe { (library.TIFFSetField)(writer.tiff, tag.into(), value) };
    }
    let (bits, length) = (page.bits.as_mut_ptr(), page.bits.len() as isize);
    let written = unsafe { (library.TIFFWriteEncodedStrip)(writer.tiff, 0, bits, length) };
    drop(writer);
    let reader = TiffReader::open(library, &file)?;
    let mut data = vec![0; file.metadata()?.len() as usize];
    let read = unsafe {
        (library.TIFFReadRawStrip)(reader.tiff, 0, data.as_mut_ptr(), data.len() as isize)
    };
    if written < 0 || read <= 0 {
        return Err(io::Error::other("libtiff cannot code a page"));
    }
    data.truncate(read as usize);
    Ok(data)
}
