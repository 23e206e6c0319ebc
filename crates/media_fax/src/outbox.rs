//! The pages of one batch, converted into the one TIFF file that the terminal sends.

use std::fs::File;
use std::io;

use fax::{Batch, MAX_PAGES, News, Outcome};

use crate::caption::{Facts, Stamp};
use crate::library::Library;
use crate::paper::{self, Page, ReadError, TiffReader, TiffWriter};
use crate::system::scratch_file;

pub(crate) struct Outbox {
    library: &'static Library,
    file: File,
    /// The object of each page.
    objects: Vec<usize>,
    sent: usize,
    /// Until it has been drawn.
    stamp: Option<Stamp>,
    local_id: String,
}

impl Outbox {
    /// Takes one of `files` for each of the batch's documents.
    pub(crate) fn prepare(
        library: &'static Library,
        batch: &Batch,
        local_id: &str,
        files: &mut impl Iterator<Item = (usize, File)>,
    ) -> Result<Self, Outcome> {
        let mut writer = TiffWriter::new(scratch_file().map_err(no_room)?);
        let mut objects = Vec::new();
        for (range, (object, file)) in batch.documents.iter().zip(files) {
            let add = |page: Page| {
                if objects.len() == MAX_PAGES as usize {
                    return Err(format!("a fax has at most {MAX_PAGES} pages").into());
                }
                objects.push(object);
                Ok(writer.append(&page.fit_to_fax()?.encode(library)?)?)
            };
            paper::read(library, &file, *range, add).map_err(|error| match error {
                ReadError::NoSuchPage => Outcome::NoSuchPage { object },
                ReadError::Bad(cause) => Outcome::Unreadable { object, cause },
                ReadError::Unavailable(cause) => Outcome::Unavailable(cause),
            })?;
        }
        let mut outbox = Self {
            library,
            file: writer.into_file(),
            objects,
            sent: 0,
            stamp: batch.caption.clone().map(Stamp::new).transpose()?,
            local_id: local_id.into(),
        };
        // Drawing takes time, which is better not taken while the other machine waits.
        if !outbox.stamp.as_ref().is_some_and(Stamp::names_remote) {
            outbox.address_to("")?;
        }
        Ok(outbox)
    }

    /// Draws the header or footer, if that is still to be done.
    pub(crate) fn address_to(&mut self, remote_id: &str) -> Result<(), Outcome> {
        let Some(stamp) = self.stamp.take() else {
            return Ok(());
        };
        self.file = self.stamped(&stamp, remote_id).map_err(no_room)?;
        Ok(())
    }

    fn stamped(&self, stamp: &Stamp, remote_id: &str) -> io::Result<File> {
        let mut reader = TiffReader::open(self.library, &self.file)?;
        let mut writer = TiffWriter::new(scratch_file()?);
        let total = self.objects.len() as u32;
        for number in 1..=total {
            let mut page = reader.page()?;
            let facts = Facts {
                page: number,
                total: Some(total),
                local_id: &self.local_id,
                remote_id,
            };
            stamp.draw(&mut page, &facts)?;
            writer.append(&page.encode(self.library)?)?;
            reader.advance()?;
        }
        Ok(writer.into_file())
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(crate) fn pages_sent(&self) -> u32 {
        self.sent as u32
    }

    pub(crate) fn is_sent(&self) -> bool {
        self.sent == self.objects.len()
    }

    /// The other machine has confirmed the next page.
    pub(crate) fn confirm(&mut self) -> Vec<News> {
        let Some(&object) = self.objects.get(self.sent) else {
            return Vec::new();
        };
        self.sent += 1;
        let mut news = vec![News::Page {
            object,
            bad_rows: 0,
        }];
        if self.objects.get(self.sent) != Some(&object) {
            news.push(News::ObjectDone { object });
        }
        news
    }
}

pub(crate) fn no_room(cause: io::Error) -> Outcome {
    Outcome::Unavailable(format!("the pages cannot be held: {cause}"))
}
