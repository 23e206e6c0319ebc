//! Files of AMR and AMR-WB (RFC 4867 §5), and of bare G.729 frames.

use std::time::Duration;

use formats::{AmrBand, SampleRate};

use super::Error;
use super::input::Input;
use super::stream::{RUN_UP, Stream};
use crate::codec::amr_payload::{frame_bits, frame_type};
use crate::codec::system::{
    AmrDecoder, AmrEncoder, G729_BYTES, G729_SAMPLES, G729Decoder, G729Encoder,
};

/// Longer than either band's magic, and than a frame of G.729.
const FRAME_START_BYTES: usize = 10;

/// A codec of speech whose library is the system's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vocoder {
    Amr(AmrBand),
    G729,
}

impl Vocoder {
    /// By the start of a file.
    pub(super) fn of(head: &[u8]) -> Result<Self, Error> {
        let mut both = [AmrBand::Narrow, AmrBand::Wide].map(Self::Amr).into_iter();
        let found = both.find(|vocoder| head.starts_with(vocoder.magic()));
        found.ok_or_else(|| Error::unsupported("AMR in several channels"))
    }

    pub fn rate(self) -> SampleRate {
        match self {
            Self::Amr(band) => band.sample_rate(),
            Self::G729 => SampleRate::NARROW,
        }
    }

    pub(super) fn magic(self) -> &'static [u8] {
        match self {
            Self::Amr(AmrBand::Narrow) => b"#!AMR\n",
            Self::Amr(AmrBand::Wide) => b"#!AMR-WB\n",
            Self::G729 => b"",
        }
    }

    pub(super) fn frame_samples(self) -> usize {
        match self {
            Self::Amr(_) => self.rate().0 as usize / 50,
            Self::G729 => G729_SAMPLES,
        }
    }

    /// We write AMR in its highest mode, and with no pauses.
    pub(super) fn written_frame_bytes(self) -> usize {
        let header = match self {
            Self::Amr(band) => band.highest_mode() << 3,
            Self::G729 => 0,
        };
        self.frame_bytes(header).expect("every mode has frames")
    }

    /// By its first byte.
    fn frame_bytes(self, header: u8) -> Result<usize, Error> {
        let Self::Amr(band) = self else {
            return Ok(G729_BYTES);
        };
        let bits = frame_bits(band, frame_type(header));
        let bits = bits.ok_or_else(|| Error::damaged("an AMR frame is of no known type"))?;
        Ok(1 + bits.div_ceil(8))
    }

    fn not_installed(self) -> Error {
        Error::unsupported(match self {
            Self::Amr(AmrBand::Narrow) => "AMR without the package libopencore-amrnb0",
            Self::Amr(AmrBand::Wide) => {
                "AMR-WB without the packages libopencore-amrwb0 and libvo-amrwbenc0"
            }
            Self::G729 => "G.729 without the package libbcg729-0",
        })
    }

    /// Moves past the next frame, and past the magic of a file that is joined on. `None` at the end.
    fn next_frame(self, input: &mut Input) -> Result<Option<&[u8]>, Error> {
        while self != Self::G729 && input.peek(FRAME_START_BYTES)?.starts_with(self.magic()) {
            input.next(self.magic().len())?;
        }
        let Some(&header) = input.peek(1)?.first() else {
            return Ok(None);
        };
        input.next(self.frame_bytes(header)?).map(Some)
    }

    /// How many frames a file has, and its length. An error unless they are all whole.
    pub(super) fn count_frames(self, input: &Input) -> Result<(usize, u64), Error> {
        let (mut input, mut count) = (input.rest_from(0), 0);
        while self.next_frame(&mut input)?.is_some() {
            count += 1;
        }
        Ok((count, input.position))
    }
}

/// Decodes frames as files hold them, also in a track of 3GP.
pub struct FrameDecoder(Vocoder, Decoding);

enum Decoding {
    Amr(AmrDecoder),
    G729(G729Decoder),
}

impl FrameDecoder {
    pub fn new(vocoder: Vocoder) -> Result<Self, Error> {
        let decoding = match vocoder {
            Vocoder::Amr(band) => AmrDecoder::new(band).map(Decoding::Amr),
            Vocoder::G729 => G729Decoder::new().map(Decoding::G729),
        };
        Ok(Self(
            vocoder,
            decoding.ok_or_else(|| vocoder.not_installed())?,
        ))
    }

    /// Appends the sound of whole frames.
    pub fn decode(&mut self, mut frames: &[u8], samples: &mut Vec<i16>) -> Result<(), Error> {
        while let Some(&header) = frames.first() {
            let frame = frames
                .split_off(..self.0.frame_bytes(header)?)
                .ok_or(Error::CutShort)?;
            match &mut self.1 {
                Decoding::Amr(decoder) => decoder.decode(frame, samples),
                Decoding::G729(decoder) => decoder.decode(frame, samples),
            }
        }
        Ok(())
    }
}

pub(super) struct FrameEncoder {
    vocoder: Vocoder,
    encoding: Encoding,
    /// Less than a frame.
    waiting: Vec<i16>,
}

enum Encoding {
    Amr(AmrEncoder, AmrBand),
    G729(G729Encoder),
}

impl FrameEncoder {
    pub(super) fn new(vocoder: Vocoder) -> Result<Self, Error> {
        let encoding = match vocoder {
            Vocoder::Amr(band) => AmrEncoder::new(band).map(|encoder| Encoding::Amr(encoder, band)),
            Vocoder::G729 => G729Encoder::new().map(Encoding::G729),
        };
        let encoding = encoding.ok_or_else(|| vocoder.not_installed())?;
        Ok(Self {
            vocoder,
            encoding,
            waiting: Vec::new(),
        })
    }

    pub(super) fn encode(&mut self, samples: &[i16], bytes: &mut Vec<u8>) {
        self.waiting.extend_from_slice(samples);
        let (step, size) = (
            self.vocoder.frame_samples(),
            self.vocoder.written_frame_bytes(),
        );
        for frame in self.waiting.chunks_exact(step) {
            match &mut self.encoding {
                Encoding::Amr(encoder, band) => {
                    bytes.extend(&encoder.encode(band.highest_mode(), frame)[..size])
                }
                Encoding::G729(encoder) => bytes.extend(encoder.encode(frame)),
            }
        }
        self.waiting.drain(..self.waiting.len() / step * step);
    }
}

pub(super) struct VocoderFile {
    input: Input,
    vocoder: Vocoder,
    decoder: FrameDecoder,
}

impl VocoderFile {
    pub(super) fn open(input: Input, vocoder: Vocoder) -> Result<Self, Error> {
        let decoder = FrameDecoder::new(vocoder)?;
        Ok(Self {
            input,
            vocoder,
            decoder,
        })
    }

    fn duration_of(&self, frames: usize) -> Duration {
        self.rate()
            .duration_of(frames * self.vocoder.frame_samples())
    }
}

impl Stream for VocoderFile {
    fn rate(&self) -> SampleRate {
        self.vocoder.rate()
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let Some(frame) = self.vocoder.next_frame(&mut self.input)? else {
            return Ok(false);
        };
        self.decoder.decode(frame, output).map(|()| true)
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let mut passed = 0;
        while self.duration_of(passed + 1) + RUN_UP <= time
            && self.vocoder.next_frame(&mut self.input)?.is_some()
        {
            passed += 1;
        }
        Ok(self.duration_of(passed))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let (frames, _) = self.vocoder.count_frames(&self.input).ok()?;
        Some((self.duration_of(frames), None))
    }
}
