//! Writes PDF page by page. Each page is an incremental update (ISO 32000 §7.5.6), so that the file
//! is whole after each.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use super::CodedPage;

const CATALOG: usize = 1;
const PAGE_TREE: usize = 2;
/// Each page has itself, its content and its image.
const OBJECTS_A_PAGE: usize = 3;

pub(crate) struct PdfWriter {
    file: File,
    length: usize,
    pages: usize,
    /// Where the last table of objects starts.
    table: Option<usize>,
}

/// What one page adds to the file.
struct Update {
    start: usize,
    bytes: Vec<u8>,
    /// The number and offset of each object.
    objects: Vec<(usize, usize)>,
}

impl Update {
    fn add(&mut self, number: usize, entries: &str, stream: Option<&[u8]>) -> io::Result<()> {
        self.objects.push((number, self.start + self.bytes.len()));
        write!(self.bytes, "{number} 0 obj\n<<{entries}")?;
        let Some(stream) = stream else {
            return writeln!(self.bytes, ">>\nendobj");
        };
        writeln!(self.bytes, "/Length {}>>\nstream", stream.len())?;
        self.bytes.extend(stream);
        writeln!(self.bytes, "\nendstream\nendobj")
    }
}

impl PdfWriter {
    pub(crate) fn new(file: File) -> Self {
        Self {
            file,
            length: 0,
            pages: 0,
            table: None,
        }
    }

    pub(crate) fn append(&mut self, page: &CodedPage) -> io::Result<()> {
        let mut update = Update {
            start: self.length,
            bytes: Vec::new(),
            objects: Vec::new(),
        };
        if self.pages == 0 {
            update.bytes.extend(b"%PDF-1.4\n%\xE2\xE3\xCF\xD3\n");
            update.add(
                CATALOG,
                &format!("/Type/Catalog/Pages {PAGE_TREE} 0 R"),
                None,
            )?;
        }
        let count = self.pages + 1;
        let kids: String = (0..count)
            .map(|index| format!("{} 0 R ", number_of(index)))
            .collect();
        update.add(
            PAGE_TREE,
            &format!("/Type/Pages/Kids[{kids}]/Count {count}"),
            None,
        )?;
        add_page(&mut update, number_of(self.pages), page)?;

        let table = update.start + update.bytes.len();
        let mut bytes = update.bytes;
        writeln!(bytes, "xref\n0 1\n0000000000 65535 f ")?;
        for run in update.objects.chunk_by(|one, next| next.0 == one.0 + 1) {
            writeln!(bytes, "{} {}", run[0].0, run.len())?;
            run.iter()
                .try_for_each(|(_, offset)| writeln!(bytes, "{offset:010} 00000 n "))?;
        }
        let previous = self
            .table
            .map(|at| format!("/Prev {at}"))
            .unwrap_or_default();
        let size = number_of(count);
        writeln!(
            bytes,
            "trailer\n<</Size {size}/Root {CATALOG} 0 R{previous}>>"
        )?;
        writeln!(bytes, "startxref\n{table}\n%%EOF")?;

        // A reader starts from the end, so half an update would hide the pages before it.
        (self.file.write_all_at(&bytes, self.length as u64))
            .inspect_err(|_| drop(self.file.set_len(self.length as u64)))?;
        self.file.sync_data()?;
        (self.length, self.pages, self.table) = (self.length + bytes.len(), count, Some(table));
        Ok(())
    }
}

fn number_of(page_index: usize) -> usize {
    PAGE_TREE + 1 + OBJECTS_A_PAGE * page_index
}

fn add_page(update: &mut Update, number: usize, page: &CodedPage) -> io::Result<()> {
    let (content, image) = (number + 1, number + 2);
    let points =
        |pixels: u32, to_the_inch: u32| 72.0 * f64::from(pixels) / f64::from(to_the_inch.max(1));
    let (width, height) = (
        points(page.width, page.across),
        points(page.rows, page.down),
    );
    let entries = format!(
        "/Type/Page/Parent {PAGE_TREE} 0 R/MediaBox[0 0 {width:.2} {height:.2}]\
         /Resources<</XObject<</Fax {image} 0 R>>>>/Contents {content} 0 R"
    );
    update.add(number, &entries, None)?;
    let drawing = format!("{width:.2} 0 0 {height:.2} 0 0 cm /Fax Do");
    update.add(content, "", Some(drawing.as_bytes()))?;
    let CodedPage { width, rows, .. } = page;
    let entries = format!(
        "/Type/XObject/Subtype/Image/Width {width}/Height {rows}/ColorSpace/DeviceGray/BitsPerComponent 1\
         /Filter/CCITTFaxDecode/DecodeParms<</K -1/Columns {width}/Rows {rows}>>"
    );
    update.add(image, &entries, Some(&page.data))
}
