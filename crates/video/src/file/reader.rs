//! Knows a video file by its content, and hands out its pictures.

use std::io::{Read, Seek};
use std::time::Duration;

use formats::VideoCodec;

use super::input::Input;
use super::{MAX_DURATION, Opened, bare, mp4, still, vid, webm};
use crate::error::{Error, Result};
use crate::{Picture, Properties};

const HEAD_BYTES: usize = 32;
/// How many pictures are searched for one that tells the stream's properties.
const PICTURES_TO_PROBE: usize = 300;

/// Whether a file that opens with `head` is for [`Reader`]. 32 bytes are enough to tell.
/// An MP4 that holds only sound counts too.
pub fn is_video(head: &[u8]) -> bool {
    Format::of(head).is_some()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Bare(VideoCodec),
    Vid,
    Mp4,
    WebM,
    Still,
}

impl Format {
    pub(super) fn of_file(input: &mut Input) -> Result<Self> {
        let mut head = Vec::new();
        input.read_up_to(0, HEAD_BYTES, &mut head)?;
        Self::of(&head).ok_or(if head.len() < 8 {
            Error::CutShort
        } else {
            Error::UnknownFormat
        })
    }

    fn of(head: &[u8]) -> Option<Self> {
        if head.starts_with(vid::SIGNATURE) {
            Some(Self::Vid)
        } else if head.starts_with(webm::SIGNATURE) {
            Some(Self::WebM)
        } else if crate::is_still(head) {
            Some(Self::Still)
        } else if mp4::recognizes(head) {
            Some(Self::Mp4)
        } else {
            bare::codec_of(head).map(Self::Bare)
        }
    }
}

/// The pictures of a bare H.263 or H.264 stream, a `.vid`, a 3GP, an MP4, a WebM or a still image.
pub struct Reader {
    /// `None` in a file that holds only sound.
    pictures: Option<Opened>,
    properties: Option<Properties>,
}

impl Reader {
    /// Reads a bare stream through once, since nothing else tells its duration.
    pub fn open(source: impl Read + Seek + Send + 'static) -> Result<Self> {
        let mut input = Input::new(source)?;
        let mut pictures = match Format::of_file(&mut input)? {
            Format::Bare(codec) => Some(bare::open(input, codec)?),
            Format::Vid => Some(vid::open(input)?),
            Format::Mp4 => mp4::open(input)?,
            Format::WebM => webm::open(input)?,
            Format::Still => Some(still::open(input)?),
        };
        let properties = pictures.as_mut().map(probe).transpose()?.flatten();
        let reader = Self {
            pictures,
            properties,
        };
        check_time(reader.duration())?;
        Ok(reader)
    }

    /// `None` if the file holds only sound.
    pub fn codec(&self) -> Option<VideoCodec> {
        self.pictures.as_ref().map(|opened| opened.codec)
    }

    /// From the start of the file to the end of its last picture; zero if it has none.
    pub fn duration(&self) -> Duration {
        self.pictures
            .as_ref()
            .map_or(Duration::ZERO, |opened| opened.extent.end)
    }

    /// Those of the first key picture, with the frame rate and bit rate of the whole file.
    pub fn properties(&self) -> Option<Properties> {
        self.properties
    }

    /// Fills `picture` with the next in decoding order, or returns false at the end.
    pub fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        let Some(opened) = &mut self.pictures else {
            return Ok(false);
        };
        if !opened.demuxer.next_picture(picture)? {
            return Ok(false);
        }
        check_time(picture.time).map(|()| true)
    }

    /// Goes to the last key picture at or before `time`, or else to the start.
    pub fn seek(&mut self, time: Duration) -> Result<()> {
        self.pictures
            .as_mut()
            .map_or(Ok(()), |opened| opened.demuxer.seek(time))
    }
}

pub(super) fn check_time(time: Duration) -> Result<()> {
    let plausible = time <= MAX_DURATION;
    plausible
        .then_some(())
        .ok_or(Error::Damaged("it claims to last over a week"))
}

fn probe(opened: &mut Opened) -> Result<Option<Properties>> {
    let mut picture = Picture::default();
    let mut found = None;
    for _ in 0..PICTURES_TO_PROBE {
        if found.is_some() || !opened.demuxer.next_picture(&mut picture)? {
            break;
        }
        found = Properties::of(opened.codec, &picture);
    }
    opened.demuxer.seek(Duration::ZERO)?;
    Ok(found.map(|properties| Properties {
        frame_rate: opened.extent.frame_rate(),
        bit_rate: opened.extent.bit_rate(),
        ..properties
    }))
}
