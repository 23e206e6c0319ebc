//! Renders PDF with Poppler's `pdftoppm`, which is a program of its own for its licence's sake.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use fax::{MAX_PAGES, PageRange};

use super::page::{ACROSS, FAX_WIDTH, FINE};
use super::{Page, ReadError};
use crate::system::{path_of, scratch_file};

/// US Letter is six pixels wider than a fax. It loses them, and keeps its size.
const WIDEST_UNSCALED: usize = FAX_WIDTH + 16;

pub(super) fn read(
    file: &File,
    range: PageRange,
    mut take: impl FnMut(Page) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    // One page beyond the limit shows that the document is too long.
    let count = range.count.unwrap_or(u32::MAX).min(MAX_PAGES + 1);
    let last = range.first.saturating_add(count - 1).min(i32::MAX as u32);
    let complaints = scratch_file()?;
    let from_start = File::open(&*path_of(file).to_string_lossy())?;
    let mut renderer = Command::new("pdftoppm")
        .args([
            "-mono",
            "-rx",
            &ACROSS.to_string(),
            "-ry",
            &FINE.to_string(),
        ])
        .args([
            "-f",
            &range.first.min(last).to_string(),
            "-l",
            &last.to_string(),
            "-",
        ])
        .stdin(from_start)
        .stdout(Stdio::piped())
        .stderr(complaints.try_clone()?)
        .spawn()
        .map_err(|cause| {
            ReadError::Unavailable(format!(
                "pdftoppm: {cause}; the package poppler-utils adds it"
            ))
        })?;
    let mut output = BufReader::new(renderer.stdout.take().expect("it is piped"));
    let mut pages = 0;
    let mut read_all = || {
        while let Some(page) = next_page(&mut output)? {
            pages += 1;
            take(if page.width <= WIDEST_UNSCALED {
                page.centred()?
            } else {
                page
            })?;
        }
        Ok::<_, ReadError>(())
    };
    let reading = read_all().inspect_err(|_| drop(renderer.kill()));
    let status = renderer.wait()?;
    reading?;
    let mut said = [0; 4096];
    let length = complaints.read_at(&mut said, 0)?;
    let said = String::from_utf8_lossy(&said[..length]);
    if range.first > 1 && said.contains("Wrong page range") {
        return Err(ReadError::NoSuchPage);
    }
    // A page that is too large to be drawn comes out as one pixel, with this complaint.
    if !status.success()
        || pages == 0
        || said.contains("Bogus memory")
        || said.contains("Out of memory")
    {
        let cause = said.lines().next().unwrap_or("it has no pages");
        return Err(format!("the PDF file cannot be drawn: {cause:.200}").into());
    }
    Ok(())
}

/// Reads one bitmap in Netpbm's format P4, as `pdftoppm` lays it out.
fn next_page(output: &mut impl BufRead) -> io::Result<Option<Page>> {
    let mut header = String::new();
    for _ in 0..2 {
        output.take(64).read_line(&mut header)?;
    }
    let size = match header.split_whitespace().collect::<Vec<_>>()[..] {
        [] => return Ok(None),
        ["P4", width, rows] => width.parse().ok().zip(rows.parse().ok()),
        _ => None,
    };
    let (width, rows) = size.ok_or_else(|| io::Error::other("pdftoppm gave no bitmap"))?;
    let mut page = Page::new(width, rows, ACROSS, FINE)?;
    output.read_exact(&mut page.bits)?;
    Ok(Some(page))
}
