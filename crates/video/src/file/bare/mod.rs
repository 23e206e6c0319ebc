//! A stream with no container: H.263, or H.264 in Annex B.

mod h263;
mod h264;

use std::fs::File;
use std::time::Duration;

use formats::VideoCodec;

use super::input::Input;
use super::writer::write_at;
use super::{Demuxer, Muxer, Opened, Tally};
use crate::Picture;
use crate::error::{Error, Result};
use crate::picture::MAX_PICTURE_BYTES;

const FIRST_WINDOW_BYTES: usize = 1024;

pub(super) fn codec_of(head: &[u8]) -> Option<VideoCodec> {
    if h263::recognizes(head) {
        Some(VideoCodec::H263)
    } else {
        h264::recognizes(head).then_some(VideoCodec::H264)
    }
}

/// What one codec's stream has said so far, which the next picture's time depends on.
trait Stream: Clone + Default + Send + 'static {
    /// Where the second picture in `data` begins.
    fn end_of_picture(data: &[u8]) -> Option<usize>;

    /// Sets the time and key flag of a picture that has its data. False if it is no picture.
    fn interpret(&mut self, picture: &mut Picture) -> Result<bool>;

    /// Whether the file's last picture is known to be incomplete.
    fn is_cut(_last_picture: &[u8]) -> bool {
        false
    }
}

pub(super) fn open(input: Input, codec: VideoCodec) -> Result<Opened> {
    match codec {
        VideoCodec::H263 => open_as::<h263::Clock>(input, codec),
        _ => open_as::<h264::Clock>(input, codec),
    }
}

fn open_as<S: Stream>(input: Input, codec: VideoCodec) -> Result<Opened> {
    let mut reader = Reader {
        input,
        cursor: Cursor::<S>::default(),
    };
    let (mut picture, mut tally) = (Picture::default(), Tally::default());
    while reader.read(&mut picture)? {
        tally.add(picture.time, picture.data.len() as u64);
    }
    if tally.extent.pictures == 0 {
        return Err(Error::Damaged("it holds no picture"));
    }
    reader.cursor = Cursor::default();
    Ok(Opened {
        codec,
        extent: tally.extent,
        demuxer: Box::new(reader),
    })
}

struct Reader<S> {
    input: Input,
    cursor: Cursor<S>,
}

#[derive(Clone, Default)]
struct Cursor<S> {
    offset: u64,
    stream: S,
}

impl<S: Stream> Reader<S> {
    fn read(&mut self, picture: &mut Picture) -> Result<bool> {
        while !self.at_end() {
            self.read_data(&mut picture.data)?;
            self.cursor.offset += picture.data.len() as u64;
            if self.cursor.stream.interpret(picture)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_data(&mut self, data: &mut Vec<u8>) -> Result<()> {
        let mut window = FIRST_WINDOW_BYTES;
        while window <= MAX_PICTURE_BYTES {
            self.input.read_up_to(self.cursor.offset, window, data)?;
            if let Some(end) =
                S::end_of_picture(data).or((data.len() < window).then_some(data.len()))
            {
                data.truncate(end);
                return Ok(());
            }
            window *= 4;
        }
        Err(Error::Damaged("a picture has no end within 4 MiB"))
    }

    fn at_end(&self) -> bool {
        self.cursor.offset >= self.input.length()
    }
}

impl<S: Stream> Demuxer for Reader<S> {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        let found = self.read(picture)?;
        if found && self.at_end() && S::is_cut(&picture.data) {
            return Err(Error::CutShort);
        }
        Ok(found)
    }

    fn seek(&mut self, time: Duration) -> Result<()> {
        self.cursor = Cursor::default();
        let (mut best, mut before) = (Cursor::default(), Cursor::default());
        let mut picture = Picture::default();
        while !time.is_zero() && self.read(&mut picture)? && picture.time <= time {
            if picture.key {
                best = before;
            }
            before = self.cursor.clone();
        }
        self.cursor = best;
        Ok(())
    }
}

pub(super) struct Writer {
    file: File,
    codec: VideoCodec,
    h263_clock: h263::Clock,
    buffer: Vec<u8>,
    length: u64,
    /// Each picture's 90 kHz time and offset, to cut the file by.
    written: Vec<(u64, u64)>,
}

impl Writer {
    pub(super) fn new(file: File, codec: VideoCodec) -> Self {
        Self {
            file,
            codec,
            h263_clock: h263::Clock::default(),
            buffer: Vec::new(),
            length: 0,
            written: Vec::new(),
        }
    }
}

impl Muxer for Writer {
    fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        self.buffer.clone_from(&picture.data);
        match self.codec {
            VideoCodec::H263 => self.h263_clock.stamp(&mut self.buffer, picture.time)?,
            _ => h264::stamp(&mut self.buffer, picture.time)?,
        }
        if let Err(error) = write_at(&self.file, self.length, &self.buffer) {
            // Half a picture would make the file a damaged one.
            self.file.set_len(self.length)?;
            return Err(error.into());
        }
        self.written
            .push((super::video_ticks(picture.time), self.length));
        self.length += self.buffer.len() as u64;
        Ok(())
    }

    /// Every picture is written as it comes.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, keep: Duration) -> Result<()> {
        let keep = super::video_ticks(keep);
        if let Some(&(_, offset)) = self.written.iter().find(|(time, _)| *time >= keep) {
            self.file.set_len(offset)?;
        }
        Ok(())
    }
}
