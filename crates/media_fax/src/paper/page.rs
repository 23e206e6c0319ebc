//! One page, and its scaling to what every fax machine takes.

use std::io;

use fax::MAX_ROWS;

use super::libtiff;
use crate::library::Library;

pub(super) const FAX_WIDTH: usize = 1728;
/// Pixels to the inch.
pub(super) const ACROSS: f32 = 204.0;
pub(super) const FINE: f32 = 196.0;
const STANDARD: f32 = 98.0;
/// Of a page before it is scaled: A3 at 600 dpi.
pub(super) const MAX_PIXELS: usize = 70_000_000;
/// What the longest header or footer adds.
const CAPTION_ROWS: usize = 160;

/// Each row starts a byte, the first pixel is the highest bit, and 1 is black.
pub(crate) struct Page {
    pub(crate) width: usize,
    /// Pixels to the inch.
    pub(crate) across: f32,
    pub(crate) down: f32,
    pub(super) bits: Vec<u8>,
}

/// A page in the coding of T.6.
pub(crate) struct CodedPage {
    pub(super) width: u32,
    pub(super) rows: u32,
    pub(super) across: u32,
    pub(super) down: u32,
    pub(super) data: Vec<u8>,
}

impl Page {
    /// A white page.
    pub(super) fn new(width: usize, rows: usize, across: f32, down: f32) -> io::Result<Self> {
        if !(1..=MAX_PIXELS).contains(&width.saturating_mul(rows)) {
            let cause =
                format!("a page is {width} by {rows}, and may have 1 to {MAX_PIXELS} pixels");
            return Err(io::Error::other(cause));
        }
        let bits = vec![0; width.div_ceil(8) * rows];
        Ok(Self {
            width,
            across,
            down,
            bits,
        })
    }

    pub(super) fn stride(&self) -> usize {
        self.width.div_ceil(8)
    }

    pub(crate) fn rows(&self) -> usize {
        self.bits.len() / self.stride()
    }

    pub(crate) fn row_mut(&mut self, y: usize) -> &mut [u8] {
        let stride = self.stride();
        &mut self.bits[y * stride..][..stride]
    }

    pub(crate) fn blacken(&mut self, x: usize, y: usize) {
        self.row_mut(y)[x / 8] |= 0x80 >> (x % 8);
    }

    fn is_black(&self, x: usize, y: usize) -> bool {
        self.bits[y * self.stride() + x / 8] & (0x80 >> (x % 8)) != 0
    }

    /// White ones, before the row `y`.
    pub(crate) fn insert_rows(&mut self, y: usize, count: usize) {
        let at = y * self.stride();
        self.bits.splice(at..at, vec![0; count * self.stride()]);
    }

    /// Scales it to a fax's width, keeping its shape. A page that is a fax already keeps its pixels.
    pub(crate) fn fit_to_fax(mut self) -> io::Result<Self> {
        // How many rows of a fine fax one of its rows would be, if its width stayed.
        let row_height = FINE / ACROSS * self.across / self.down;
        let is_near = |wanted: f32| (row_height / wanted - 1.0).abs() < 0.06;
        let down = [(FINE, 1.0), (STANDARD, 2.0)]
            .into_iter()
            .find(|(_, height)| is_near(*height));
        let down = down
            .filter(|_| self.width == FAX_WIDTH)
            .map(|(down, _)| down);
        let scaled = self.rows() as f32 * row_height * FAX_WIDTH as f32 / self.width as f32;
        let rows = down.map_or((scaled.round() as usize).max(1), |_| self.rows());
        let most = MAX_ROWS - CAPTION_ROWS;
        if rows > most {
            let cause = format!("a page would have {rows} rows, and may have {most}");
            return Err(io::Error::other(cause));
        }
        let Some(down) = down else {
            return self.scaled(rows);
        };
        (self.across, self.down) = (ACROSS, down);
        Ok(self)
    }

    /// A pixel is black if a third of what it covers is, so that thin lines survive.
    fn scaled(&self, rows: usize) -> io::Result<Self> {
        let span = |index: usize, count: usize, total: usize| {
            let start = index * total / count;
            start..((index + 1) * total / count).max(start + 1)
        };
        let columns: Vec<_> = (0..FAX_WIDTH)
            .map(|x| span(x, FAX_WIDTH, self.width))
            .collect();
        let mut page = Self::new(FAX_WIDTH, rows, ACROSS, FINE)?;
        for y in 0..rows {
            let down = span(y, rows, self.rows());
            let band = &self.bits[down.start * self.stride()..down.end * self.stride()];
            if band.iter().all(|byte| *byte == 0) {
                continue;
            }
            for (x, across) in columns.iter().enumerate() {
                let in_row = |y| across.clone().filter(|&x| self.is_black(x, y)).count();
                if 3 * down.clone().map(in_row).sum::<usize>() >= across.len() * down.len() {
                    page.blacken(x, y);
                }
            }
        }
        Ok(page)
    }

    /// Centres it on a fax's width, pixel for pixel. What lies beyond the edges is cut off.
    pub(super) fn centred(&self) -> io::Result<Self> {
        let mut page = Self::new(FAX_WIDTH, self.rows(), self.across, self.down)?;
        let (margin, cut) = (
            FAX_WIDTH.saturating_sub(self.width) / 16,
            self.width.saturating_sub(FAX_WIDTH) / 16,
        );
        for (y, row) in self.bits.chunks(self.stride()).enumerate() {
            // The last byte may end in padding of any colour.
            let whole = &row[cut..self.width / 8];
            for (to, from) in page.row_mut(y)[margin..].iter_mut().zip(whole) {
                *to = *from;
            }
        }
        Ok(page)
    }

    pub(crate) fn encode(self, library: &'static Library) -> io::Result<CodedPage> {
        Ok(CodedPage {
            width: self.width as u32,
            rows: self.rows() as u32,
            across: self.across.round() as u32,
            down: self.down.round() as u32,
            data: libtiff::encode_t6(library, self)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_keeps_its_shape_at_the_width_of_a_fax() {
        for (width, rows, across, down, wanted) in [
            (1728, 60, 204.0, 196.0, (60, FINE)),
            (1728, 60, 200.0, 200.0, (60, FINE)),
            (1728, 60, 204.0, 98.0, (60, STANDARD)),
            (1728, 60, 204.0, 391.0, (30, FINE)),
            (3456, 204, 400.0, 400.0, (98, FINE)),
            (432, 51, 72.0, 72.0, (196, FINE)),
        ] {
            let mut page = Page::new(width, rows, across, down).unwrap();
            (0..rows).for_each(|y| page.row_mut(y)[..width / 16].fill(0xFF));
            let fax = page.fit_to_fax().unwrap();
            assert_eq!((fax.rows(), fax.down), wanted);
            let half = [[0xFF; 108], [0; 108]].concat();
            assert!(fax.bits.chunks(216).all(|row| row == half));
        }
    }

    #[test]
    fn a_page_that_would_be_endless_is_refused() {
        assert!(
            Page::new(8, 8000, 200.0, 200.0)
                .unwrap()
                .fit_to_fax()
                .is_err()
        );
        assert!(Page::new(1 << 31, 1 << 31, 200.0, 200.0).is_err());
    }
}
