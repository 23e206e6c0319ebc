//! Sound whose samples, or whose frames, all have one size: PCM, G.711, most ADPCM, GSM and G.722.

use std::time::Duration;

use formats::{AudioCodec, Law, SampleRate};

use super::Error;
use super::gsm::{self, FRAME_BYTES, FRAME_SAMPLES, PAIR_BYTES};
use super::input::{Input, Stretch};
use super::layout::{Coding, Layout};
use super::samples::{Coder, decode_linear, mix_down};
use super::stream::{RUN_UP, Stream};

/// About how much is read at a time.
const PIECE_BYTES: usize = 8192;

pub(super) struct Samples {
    stretch: Stretch,
    layout: Layout,
    coder: Option<Coder>,
    interleaved: Vec<i16>,
}

impl Samples {
    pub(super) fn new(input: &Input, layout: Layout) -> Self {
        Self {
            stretch: Stretch::new(input, layout.start, layout.length),
            layout,
            coder: Coder::new(layout.coding),
            interleaved: Vec::new(),
        }
    }

    /// The fewest bytes that hold whole samples of all channels.
    fn unit(&self) -> usize {
        let coding = self.layout.coding;
        (coding.group() * coding.bits() / 8) as usize * self.layout.channels
    }
}

impl Stream for Samples {
    fn rate(&self) -> SampleRate {
        self.layout.rate
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let piece = self.stretch.piece(self.unit(), PIECE_BYTES)?;
        self.interleaved.clear();
        match &mut self.coder {
            Some(coder) => coder.decode(piece, &mut self.interleaved),
            None => decode_linear(self.layout.coding, piece, &mut self.interleaved),
        }
        mix_down(&self.interleaved, self.layout.channels, output);
        Ok(!piece.is_empty())
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let Layout { coding, rate, .. } = self.layout;
        let time = match coding {
            // It never forgets a sample, and is cheap to decode.
            Coding::DialogicAdpcm => Duration::ZERO,
            Coding::G726(..) => time.saturating_sub(RUN_UP),
            _ => time,
        };
        let units = rate.samples_in(time) as u64 / coding.group();
        let passed = self.stretch.pass(units, self.unit()) * coding.group();
        Ok(rate.duration_of(passed as usize))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let samples = self.layout.samples() as usize;
        Some((self.layout.rate.duration_of(samples), None))
    }

    fn law(&self) -> Option<Law> {
        match (self.layout.coding, self.layout.channels, self.layout.rate) {
            (Coding::G711(law), 1, SampleRate::NARROW) => Some(law),
            _ => None,
        }
    }

    fn read_g711(&mut self, output: &mut Vec<u8>) -> Result<bool, Error> {
        let piece = self.stretch.piece(1, PIECE_BYTES)?;
        output.extend_from_slice(piece);
        Ok(!piece.is_empty())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FrameCodec {
    /// As RTP carries it (RFC 3551 §4.5.8).
    Gsm,
    /// Two frames in a block, as WAV holds them.
    GsmPairs,
    G722,
}

#[derive(Clone, Copy)]
pub(super) struct FrameLayout {
    pub(super) codec: FrameCodec,
    pub(super) rate: SampleRate,
    /// Of the sound, in bytes.
    pub(super) start: u64,
    pub(super) length: u64,
}

pub(super) struct FixedFrames {
    stretch: Stretch,
    layout: FrameLayout,
    frame_bytes: usize,
    frame_samples: usize,
    decoder: FrameDecoder,
}

enum FrameDecoder {
    Gsm(Box<gsm::Decoder>),
    GsmPairs(Box<gsm::Decoder>),
    Rtp(crate::Decoder),
}

impl FixedFrames {
    pub(super) fn new(input: &Input, layout: FrameLayout) -> Self {
        use FrameDecoder::{Gsm, GsmPairs, Rtp};
        let gsm = || Box::new(gsm::Decoder::new());
        let (frame_bytes, frame_samples, decoder) = match layout.codec {
            FrameCodec::Gsm => (FRAME_BYTES, FRAME_SAMPLES, Gsm(gsm())),
            FrameCodec::GsmPairs => (PAIR_BYTES, 2 * FRAME_SAMPLES, GsmPairs(gsm())),
            FrameCodec::G722 => (1, 2, Rtp(crate::Decoder::new(AudioCodec::G722))),
        };
        Self {
            stretch: Stretch::new(input, layout.start, layout.length),
            layout,
            frame_bytes,
            frame_samples,
            decoder,
        }
    }

    fn duration_of(&self, frames: u64) -> Duration {
        let samples = (frames as usize).saturating_mul(self.frame_samples);
        self.layout.rate.duration_of(samples)
    }
}

impl Stream for FixedFrames {
    fn rate(&self) -> SampleRate {
        self.layout.rate
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let piece = self.stretch.piece(self.frame_bytes, PIECE_BYTES / 8)?;
        let mut frames = piece.chunks_exact(self.frame_bytes);
        match &mut self.decoder {
            FrameDecoder::Gsm(_) if !frames.remainder().is_empty() => return Err(Error::CutShort),
            FrameDecoder::Gsm(state) => {
                if !frames.all(|frame| state.decode_frame(frame, output)) {
                    return Err(Error::damaged("it holds other than GSM frames"));
                }
            }
            FrameDecoder::GsmPairs(state) => {
                frames.for_each(|pair| state.decode_pair(pair, output))
            }
            FrameDecoder::Rtp(decoder) => decoder.decode(piece, output).map_err(Error::damaged)?,
        }
        Ok(!piece.is_empty())
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let frames = self.layout.rate.samples_in(time.saturating_sub(RUN_UP)) / self.frame_samples;
        let passed = self.stretch.pass(frames as u64, self.frame_bytes);
        Ok(self.duration_of(passed))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let frames = self.layout.length / self.frame_bytes as u64;
        Some((self.duration_of(frames), None))
    }
}
