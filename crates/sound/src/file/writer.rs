//! Writes WAV and headerless files, so that they play at any moment up to the last flush.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use formats::{Container, Encoding, FormatHint, G726Packing, SampleRate};

use super::Error;
use super::channels::Resamplers;
use super::identify::{Content, Identity, identify};
use super::input::Input;
use super::layout::{Coding, Layout, checked_channels, checked_rate, read_at};
use super::samples::Coder;
use super::vocoder::{FrameEncoder, Vocoder};
use super::wav::{self, GrowingHeader};

/// Past this, `write` does not wait for a flush.
const MOST_WAITING_BYTES: usize = 64 * 1024;
/// The header is written again at every flush.
const LONGEST_HEADER: u64 = 256 * 1024;

/// It writes at offsets of its own, so the file must not be open in append mode. It never syncs.
pub struct Writer {
    file: File,
    header: Option<GrowingHeader>,
    /// Its length counts what is in the file.
    layout: Layout,
    /// Bytes of sound that were there before.
    inherited: u64,
    coder: Coder,
    resampler: Resamplers,
    resampled: Vec<i16>,
    /// By this writer, at the file's rate, in all channels together.
    samples: u64,
    waiting: Vec<u8>,
}

impl Writer {
    /// Starts an empty file. In WAV, the two ADPCMs get their registered tags, which ffmpeg reads
    /// and SoX does not.
    pub fn create(
        file: File,
        container: Container,
        encoding: Encoding,
        file_rate: SampleRate,
        input_rate: SampleRate,
    ) -> Result<Self, Error> {
        Self::create_with_channels(file, container, encoding, file_rate, input_rate, 1)
    }

    /// As `create`, for interleaved samples.
    pub fn create_with_channels(
        file: File,
        container: Container,
        encoding: Encoding,
        file_rate: SampleRate,
        input_rate: SampleRate,
        channels: usize,
    ) -> Result<Self, Error> {
        if let Coding::Vocoder(vocoder) = Coding::new(encoding, G726Packing::LowBitsFirst)? {
            if container != Container::Headerless || channels != 1 {
                return Err(Error::unsupported(
                    "AMR or G.729 in stereo, or inside another kind of file",
                ));
            }
            let writer =
                Self::for_vocoder(file, vocoder, vocoder.magic().len() as u64, input_rate)?;
            writer.file.write_all_at(vocoder.magic(), 0)?;
            return Ok(writer);
        }
        let (rate, channels) = (
            checked_rate(file_rate.0)?,
            checked_channels(channels as u32)?,
        );
        let (coding, header) = match container {
            Container::Headerless => (Coding::new(encoding, G726Packing::LowBitsFirst)?, None),
            Container::Wav => {
                let coding = Coding::new(encoding, wav::G726_PACKING)?;
                (
                    coding,
                    Some(GrowingHeader::new(coding, rate, channels as u16)),
                )
            }
            Container::Mp3 | Container::OggOpus | Container::Flac => {
                return Err(Error::unsupported("writing packed sound as samples"));
            }
            Container::Vid | Container::Mp4 | Container::ThreeGp | Container::WebM => {
                return Err(Error::unsupported("writing sound alone to a video file"));
            }
        };
        let start = header
            .as_ref()
            .map_or(0, |header| header.bytes.len() as u64);
        let layout = Layout {
            coding,
            channels,
            rate,
            start,
            length: 0,
        };
        let mut writer = Self::new(file, header, layout.checked()?, input_rate)?;
        writer.write_header(0)?;
        Ok(writer)
    }

    /// Goes on at the end of a file's sound, in that file's own format, which must be one that
    /// `create` makes. The file must be open for reading too. Chunks after a WAV's sound are dropped.
    pub fn append(
        file: File,
        hint: &FormatHint,
        extension: Option<&str>,
        input_rate: SampleRate,
    ) -> Result<Self, Error> {
        Self::append_with_channels(file, hint, extension, input_rate, 1)
    }

    /// As `append`, to a file with as many channels.
    pub fn append_with_channels(
        mut file: File,
        hint: &FormatHint,
        extension: Option<&str>,
        input_rate: SampleRate,
        channels: usize,
    ) -> Result<Self, Error> {
        let (header, mut layout) = match identify(&mut file, hint, extension)? {
            Identity::Headerless(layout) => (None, layout),
            Identity::Wav(header) => match header.content()? {
                Content::Samples(layout) if layout.start <= LONGEST_HEADER => {
                    let bytes = read_at(&mut file, 0, layout.start as usize)?;
                    if !bytes.starts_with(b"RIFF") {
                        return Err(Error::unsupported("appending to RIFX or RF64"));
                    }
                    let fact_offset = header.fact_offset();
                    (Some(GrowingHeader { bytes, fact_offset }), layout)
                }
                _ => return Err(cannot_append()),
            },
            Identity::Other(Content::Vocoder(vocoder)) if channels == 1 => {
                let (_, end) = vocoder.count_frames(&Input::new(file.try_clone()?)?)?;
                return Self::for_vocoder(file, vocoder, end, input_rate);
            }
            Identity::Other(_) => return Err(cannot_append()),
        };
        if layout.channels != channels {
            return Err(cannot_append());
        }
        layout.length = whole_bytes(layout.coding, layout.samples() * channels as u64);
        let mut writer = Self::new(file, header, layout, input_rate)?;
        writer.catch_up()?;
        writer.write_header(0)?;
        writer.file.set_len(layout.start + layout.length)?;
        Ok(writer)
    }

    /// Takes samples at the input rate.
    pub fn write(&mut self, samples: &[i16]) -> Result<(), Error> {
        self.resampler.push(samples, &mut self.resampled);
        self.encode();
        if self.waiting.len() >= MOST_WAITING_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes what is waiting, and then the header: at most two system calls.
    pub fn flush(&mut self) -> Result<(), Error> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        self.write_waiting()?;
        self.write_header(0)
    }

    /// Completes the file. With `keep`, what this writer wrote is first cut to that length.
    pub fn finish(mut self, keep: Option<Duration>) -> Result<(), Error> {
        let Layout {
            coding,
            rate,
            start,
            ..
        } = self.layout;
        self.resampler.finish(&mut self.resampled);
        let count = self.samples + self.resampled.len() as u64;
        let filled = count.next_multiple_of(coding.group()) - self.samples;
        self.resampled.resize(filled as usize, 0);
        self.encode();
        self.write_waiting()?;

        let written = self.layout.length;
        let kept = keep.map_or(self.samples, |keep| {
            self.samples
                .min(rate.samples_in(keep).saturating_mul(self.layout.channels) as u64)
        });
        self.layout.length = self.inherited + whole_bytes(coding, kept);
        let end = start + self.layout.length;
        // A RIFF chunk is filled up to an even length.
        let padding = if self.header.is_some() {
            self.layout.length % 2
        } else {
            0
        };
        self.write_header(padding)?;
        if self.layout.length < written {
            self.file.set_len(end)?;
        }
        Ok(self.file.write_all_at(&[0][..padding as usize], end)?)
    }

    /// Its frames will follow the first `start` bytes.
    fn for_vocoder(
        file: File,
        vocoder: Vocoder,
        start: u64,
        input_rate: SampleRate,
    ) -> Result<Self, Error> {
        let layout = Layout {
            coding: Coding::Vocoder(vocoder),
            channels: 1,
            rate: vocoder.rate(),
            start,
            length: 0,
        };
        Self::new(file, None, layout, input_rate)
    }

    fn new(
        file: File,
        header: Option<GrowingHeader>,
        layout: Layout,
        input_rate: SampleRate,
    ) -> Result<Self, Error> {
        let coder = match layout.coding {
            Coding::Vocoder(vocoder) => Some(Coder::Vocoder(Box::new(FrameEncoder::new(vocoder)?))),
            coding => Coder::new(coding),
        };
        Ok(Self {
            file,
            header,
            layout,
            inherited: layout.length,
            coder: coder.ok_or_else(cannot_append)?,
            resampler: Resamplers::new(checked_rate(input_rate.0)?, layout.rate, layout.channels),
            resampled: Vec::new(),
            samples: 0,
            waiting: Vec::new(),
        })
    }

    /// ADPCM can only go on from the state in which its decoder will be at the end of the file.
    fn catch_up(&mut self) -> Result<(), Error> {
        if !self.coder.has_state() {
            return Ok(());
        }
        let Layout { start, length, .. } = self.layout;
        for offset in (0..length).step_by(MOST_WAITING_BYTES) {
            let size = MOST_WAITING_BYTES.min((length - offset) as usize);
            let bytes = read_at(&mut self.file, start + offset, size)?;
            self.coder.decode(&bytes, &mut Vec::new());
        }
        Ok(())
    }

    fn encode(&mut self) {
        self.coder.encode(&self.resampled, &mut self.waiting);
        self.samples += self.resampled.len() as u64;
        self.resampled.clear();
    }

    fn write_waiting(&mut self) -> Result<(), Error> {
        let end = self.layout.start + self.layout.length;
        self.file.write_all_at(&self.waiting, end)?;
        self.layout.length += self.waiting.len() as u64;
        self.waiting.clear();
        Ok(())
    }

    fn write_header(&mut self, padding: u64) -> Result<(), Error> {
        if let Some(header) = &mut self.header {
            header.update(self.layout.length, self.layout.samples(), padding)?;
            self.file.write_all_at(&header.bytes, 0)?;
        }
        Ok(())
    }
}

/// The bytes of as many of these samples as end on a byte.
fn whole_bytes(coding: Coding, samples: u64) -> u64 {
    samples / coding.group() * coding.group_bytes()
}

fn cannot_append() -> Error {
    Error::unsupported(
        "appending to anything but WAV or headerless sound with as many channels as are written (a file operation writes one), in G.711, G.726, Dialogic ADPCM or PCM of 8 or 16 bits",
    )
}
