//! The pictures of a file, as they were coded.

use std::sync::Arc;
use std::time::Duration;

use formats::VideoCodec;
use video::{Picture, Properties, Reader};

use crate::error::{At, Attempt};
use crate::{Location, Result, Source};

/// Pictures that take more than this are streamed.
const MOST_WHOLE_BYTES: usize = 8 << 20;

#[derive(Clone, Debug)]
pub struct Pictures {
    pub codec: VideoCodec,
    /// None if no key picture tells them.
    pub properties: Option<Properties>,
    /// To the end of the last picture.
    pub duration: Duration,
    pub footage: Footage,
}

#[derive(Clone, Debug)]
pub enum Footage {
    /// In decoding order. A recording that never got a key picture has none.
    Whole(Arc<[Picture]>),
    Long(LongFootage),
}

impl Pictures {
    pub(super) fn bytes(&self) -> usize {
        match &self.footage {
            Footage::Whole(pictures) => pictures.iter().map(bytes_of).sum(),
            Footage::Long(long) => long.source.memory(),
        }
    }

    pub(super) fn read(source: &Source) -> Attempt<Option<Self>> {
        let mut reader = Reader::open(source.reader())?;
        let Some(codec) = reader.codec() else {
            return Ok(None);
        };
        let source = source.clone();
        let footage = match read_whole(&mut reader)? {
            Some(pictures) => Footage::Whole(pictures.into()),
            None => Footage::Long(LongFootage { source }),
        };
        Ok(Some(Self {
            codec,
            properties: reader.properties(),
            duration: reader.duration(),
            footage,
        }))
    }
}

fn read_whole(reader: &mut Reader) -> Attempt<Option<Vec<Picture>>> {
    let (mut pictures, mut picture, mut bytes) = (Vec::new(), Picture::default(), 0);
    while reader.next_picture(&mut picture)? {
        bytes += bytes_of(&picture);
        if bytes > MOST_WHOLE_BYTES {
            return Ok(None);
        }
        pictures.push(picture.clone());
    }
    Ok(Some(pictures))
}

fn bytes_of(picture: &Picture) -> usize {
    size_of::<Picture>() + picture.data.len()
}

/// Pictures that each play reads for itself, from the copy that was opened.
#[derive(Clone, Debug)]
pub struct LongFootage {
    source: Source,
}

impl LongFootage {
    pub fn device(&self) -> u64 {
        self.source.device()
    }

    /// Blocks. The stream starts at the last key picture at or before `offset`, and its times
    /// count from the start of the file.
    pub fn open(&self, offset: Duration) -> Result<PictureStream> {
        let location = self.source.location().clone();
        let mut reader = Reader::open(self.source.reader()).at(&location)?;
        reader.seek(offset).at(&location)?;
        Ok(PictureStream { reader, location })
    }
}

pub struct PictureStream {
    reader: Reader,
    location: Location,
}

impl PictureStream {
    /// Blocks, and fills `picture` with the next in decoding order, or returns false at the end.
    pub fn next(&mut self, picture: &mut Picture) -> Result<bool> {
        self.reader.next_picture(picture).at(&self.location)
    }
}
