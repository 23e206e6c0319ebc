//! Reads a file of any kind as mono, a piece at a time, and on through the files joined to its end.

use std::io::{Read, Seek};
use std::time::Duration;

use formats::{FormatHint, Law, SampleRate};

use super::compressed::Compressed;
use super::error::{Error, contain};
use super::framed::Framed;
use super::headerless::Clues;
use super::identify::{Content, Identity, identify_by};
use super::input::Input;
use super::matroska::Matroska;
use super::ogg_opus::OggOpus;
use super::plain::{FixedFrames, Samples};
use super::stream::Stream;
use super::vocoder::VocoderFile;
use super::wav_adpcm::Blocks;
use crate::Resampler;

/// How the files start that may follow another, and how far after its end: past a tag or padding.
const JOINED_STARTS: [&[u8]; 3] = [b"RIFF", b"OggS\0\x02", b"\x1A\x45\xDF\xA3"];
const JOINED_WITHIN: usize = 256;

pub struct Reader {
    /// That of the first part.
    rate: SampleRate,
    /// None at the end, or after an error.
    part: Option<Part>,
    /// For sound at another rate than the first part's.
    resampler: Option<(SampleRate, Resampler)>,
    /// Samples that are still to be dropped on the way to an offset.
    to_drop: usize,
}

/// One of the files that lie end to end.
struct Part {
    input: Input,
    stream: Box<dyn Stream>,
    /// Where its header says that it ends.
    stated_end: Option<u64>,
    is_framed: bool,
}

impl Reader {
    /// A file is known by its content. Only for a headerless one does `hint` count, and after it
    /// `extension`, which has no dot. The source needs no buffer of its own.
    pub fn open(
        source: impl Read + Seek + Send + 'static,
        hint: &FormatHint,
        extension: Option<&str>,
    ) -> Result<Self, Error> {
        Self::open_with(
            source,
            &Clues {
                hint: *hint,
                extension,
                media_type: None,
            },
        )
    }

    /// A source that is still arriving answers a seek from its end with `Unsupported`. No more of
    /// it is then waited for than the next piece needs.
    pub fn open_with(
        source: impl Read + Seek + Send + 'static,
        clues: &Clues,
    ) -> Result<Self, Error> {
        let part = Part::open(Input::new(source)?, clues)?;
        Ok(Self {
            rate: part.stream.rate(),
            part: Some(part),
            resampler: None,
            to_drop: 0,
        })
    }

    pub fn rate(&self) -> SampleRate {
        self.rate
    }

    /// Ask before reading. It may walk the whole file, but decodes nothing. None if the file does
    /// not tell, or is still arriving.
    pub fn duration(&self) -> Option<Duration> {
        let first = self
            .part
            .as_ref()
            .filter(|part| part.input.length.is_some())?;
        let (mut total, mut later) = (Duration::ZERO, None);
        loop {
            let part = later.as_ref().unwrap_or(first);
            let (length, end) = part.stream.measure()?;
            total = total.saturating_add(length);
            later = part.following(end).ok()?;
            if later.is_none() {
                return Some(total);
            }
        }
    }

    /// The law, if what comes next is mono G.711 at 8 kHz and so can go to a call as it is.
    pub fn law(&self) -> Option<Law> {
        let is_as_it_is = self.rate == SampleRate::NARROW && self.resampler.is_none();
        self.part.as_ref()?.stream.law().filter(|_| is_as_it_is)
    }

    /// Starts at `offset`, and decodes little of what lies before. Call it before reading.
    pub fn skip(&mut self, mut offset: Duration) -> Result<(), Error> {
        while let Some(part) = self.part.as_mut().filter(|_| !offset.is_zero()) {
            // Measuring MP3 walks all of it, and its parts are one stream anyway.
            let is_measured = part.input.length.is_some() && !part.is_framed;
            let extent = is_measured.then(|| part.stream.measure()).flatten();
            let Some((length, end)) = extent.filter(|&(length, _)| length <= offset) else {
                offset = offset.saturating_sub(contain(|| part.stream.skip(offset))?);
                break;
            };
            offset -= length;
            self.part = part.following(end)?;
        }
        self.to_drop = self.rate.samples_in(offset);
        Ok(())
    }

    /// Appends the next piece, of at least one sample. At the end, appends nothing and returns false.
    pub fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let start = output.len();
        while output.len() == start
            && let Some(mut part) = self.part.take()
        {
            let more = contain(|| part.stream.read(output))?;
            self.convert(part.stream.rate(), output, start);
            self.part = if more {
                Some(part)
            } else {
                part.following(part.stream.end())?
            };
            if let Some((_, mut resampler)) = self.resampler.take_if(|_| !more) {
                resampler.finish(output);
            }
            self.drop_from(output, start);
        }
        Ok(output.len() > start)
    }

    /// Appends the file's own bytes, which may be none. False at the end, and an error unless there
    /// is a [`law`](Self::law).
    pub fn read_g711(&mut self, output: &mut Vec<u8>) -> Result<bool, Error> {
        let (Some(_), Some(mut part)) = (self.law(), self.part.take()) else {
            return Err(Error::unsupported("reading other sound as G.711"));
        };
        let start = output.len();
        let more = part.stream.read_g711(output)?;
        self.drop_from(output, start);
        self.part = if more {
            Some(part)
        } else {
            part.following(None)?
        };
        Ok(self.part.is_some())
    }

    /// Brings the samples from `start` on to the first part's rate.
    fn convert(&mut self, rate: SampleRate, output: &mut Vec<i16>, start: usize) {
        if rate == self.rate && self.resampler.is_none() {
            return;
        }
        let piece = output.split_off(start);
        if let Some((_, mut earlier)) = self.resampler.take_if(|(from, _)| *from != rate) {
            earlier.finish(output);
        }
        let new = || (rate, Resampler::new(rate, self.rate));
        self.resampler
            .get_or_insert_with(new)
            .1
            .push(&piece, output);
    }

    fn drop_from<T>(&mut self, output: &mut Vec<T>, start: usize) {
        let count = self.to_drop.min(output.len() - start);
        output.drain(start..start + count);
        self.to_drop -= count;
    }
}

impl Part {
    fn open(mut input: Input, clues: &Clues) -> Result<Self, Error> {
        let (content, stated_end) = match identify_by(&mut input, clues)? {
            Identity::Wav(header) => (header.content()?, header.end()),
            Identity::Headerless(layout) => (Content::Samples(layout), None),
            Identity::Other(content) => (content, None),
        };
        let is_framed = matches!(content, Content::Framed { .. });
        let from = |start| input.rest_from(start);
        let stream = contain(|| -> Result<Box<dyn Stream>, Error> {
            Ok(match content {
                Content::Samples(layout) => Box::new(Samples::new(&input, layout)),
                Content::Blocks(layout) => Box::new(Blocks::open(&input, layout)?),
                Content::Frames(layout) => Box::new(FixedFrames::new(&input, layout)),
                Content::Framed { framing, start } => Box::new(Framed::open(from(start), framing)?),
                Content::Flac { start } => Box::new(Compressed::flac(from(start))?),
                Content::Vocoder(vocoder) => Box::new(VocoderFile::open(from(0), vocoder)?),
                Content::Ogg => Box::new(Compressed::ogg(from(0))?),
                Content::OggOpus => Box::new(OggOpus::open(from(0))?),
                Content::Matroska => Box::new(Matroska::open(from(0))?),
            })
        })?;
        Ok(Self {
            input: from(0),
            stream,
            stated_end,
            is_framed,
        })
    }

    /// The file that is joined on at `end`, or where the header says.
    fn following(&self, end: Option<u64>) -> Result<Option<Self>, Error> {
        let Some(end) = end.or(self.stated_end) else {
            return Ok(None);
        };
        let mut rest = self.input.rest_from(end);
        let head = rest.peek(JOINED_WITHIN)?;
        let starts = |at: &usize| {
            JOINED_STARTS
                .iter()
                .any(|start| head[*at..].starts_with(start))
        };
        let start = (0..head.len().min(JOINED_WITHIN)).find(starts);
        let open = |start| Self::open(rest.rest_from(start as u64), &Clues::default());
        start.map(open).transpose()
    }
}
