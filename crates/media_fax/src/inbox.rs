//! Moves each received page from the terminal's file into its destination, before it is confirmed.

use std::collections::VecDeque;
use std::fs::File;
use std::io;

use fax::{Format, Job, Outcome};

use crate::caption::{Facts, Stamp};
use crate::library::Library;
use crate::outbox::no_room;
use crate::paper::{CodedPage, PdfWriter, TiffReader, TiffWriter};
use crate::system::{release_free_memory, scratch_file};

pub(crate) struct Inbox {
    library: &'static Library,
    /// What the present terminal writes to.
    received: Option<File>,
    /// Those that still take pages, the present one first.
    destinations: VecDeque<Destination>,
    stamp: Option<Stamp>,
    pages: u32,
}

struct Destination {
    object: usize,
    writer: Writer,
    pages_left: u32,
}

enum Writer {
    Tiff(TiffWriter),
    Pdf(PdfWriter),
}

impl Inbox {
    pub(crate) fn new(
        library: &'static Library,
        job: &Job,
        files: impl Iterator<Item = (usize, File)>,
    ) -> Result<Self, Outcome> {
        let destinations =
            (job.destinations.iter().zip(files)).map(|(wish, (object, file))| Destination {
                object,
                writer: match wish.format {
                    Format::Tiff => Writer::Tiff(TiffWriter::new(file)),
                    Format::Pdf => Writer::Pdf(PdfWriter::new(file)),
                },
                pages_left: wish.max_pages.unwrap_or(u32::MAX),
            });
        Ok(Self {
            library,
            received: None,
            destinations: destinations.collect(),
            stamp: job.received_caption.clone().map(Stamp::new).transpose()?,
            pages: 0,
        })
    }

    /// A file for a new terminal.
    pub(crate) fn renew(&mut self) -> Result<&File, Outcome> {
        Ok(self.received.insert(scratch_file().map_err(no_room)?))
    }

    pub(crate) fn pages(&self) -> u32 {
        self.pages
    }

    /// Stores the page at this place in the terminal's file, and returns its object.
    pub(crate) fn store(
        &mut self,
        index: u32,
        local_id: &str,
        remote_id: &str,
    ) -> Result<usize, Outcome> {
        let facts = Facts {
            page: self.pages + 1,
            total: None,
            local_id,
            remote_id,
        };
        let page = self.fetch(index, &facts).map_err(no_room)?;
        release_free_memory();
        let Some(destination) = self.destinations.front_mut() else {
            return Err(Outcome::Refused(
                "there are more pages than maxpages allows".into(),
            ));
        };
        let written = match &mut destination.writer {
            Writer::Tiff(writer) => writer.append(&page),
            Writer::Pdf(writer) => writer.append(&page),
        };
        let object = destination.object;
        written.map_err(|cause| Outcome::Unwritable {
            object,
            cause: cause.to_string(),
        })?;
        destination.pages_left -= 1;
        self.pages += 1;
        Ok(object)
    }

    /// After a page: whether its object is done. The end of a document moves on only if another
    /// object waits, since machines also end one just to change the resolution.
    pub(crate) fn close_object(&mut self, ends_document: bool, ends_fax: bool) -> bool {
        let has_next = self.destinations.len() > 1;
        let is_done = |present: &mut Destination| {
            present.pages_left == 0 || ends_fax || ends_document && has_next
        };
        self.destinations.pop_front_if(is_done).is_some()
    }

    fn fetch(&self, index: u32, facts: &Facts<'_>) -> io::Result<CodedPage> {
        let file = self.received.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let mut reader = TiffReader::open(self.library, file)?;
        for _ in 0..index {
            if !reader.advance()? {
                return Err(io::Error::other("the terminal did not keep the page"));
            }
        }
        let mut page = reader.page()?;
        if let Some(stamp) = &self.stamp {
            stamp.draw(&mut page, facts)?;
        }
        page.encode(self.library)
    }
}
