//! MP3 and AAC in ADTS: frames that lead to one another, with tags between the files that were
//! joined. `symphonia` decodes the frames; its own readers stop at the end of the first file.

use std::ops::Range;
use std::time::Duration;

use formats::SampleRate;
use symphonia::core::audio::{Channels, Position};
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_MP3};

use super::Error;
use super::input::Input;
use super::mp3::{self, Summary};
use super::packets::PacketDecoder;
use super::stream::{RUN_UP, Stream};

const HEADER_BYTES: usize = 10;
const FRAMES_TO_BE_SURE: usize = 4;
/// Four of the largest frames that are in use.
const RESYNC_BYTES: usize = 8192;
/// What was cut from a longer file starts with frames that refer to what is gone.
const BAD_FRAMES_AT_START: u32 = 8;
/// Encoders disagree by a frame or two on what the count in an MP3's first frame includes.
const SLACK_FRAMES: u64 = 2;
const AAC_RATES: [u32; 12] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000,
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Framing {
    Mp3,
    Adts,
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub(super) rate: SampleRate,
    pub(super) is_mono: bool,
    pub(super) samples: usize,
    pub(super) bytes: usize,
    /// The bytes at its start that the decoder does not take.
    pub(super) wrapping: usize,
}

impl Framing {
    /// Whether `bytes` start with enough frames to be sure, or hold nothing else.
    pub(super) fn opens(self, bytes: &[u8]) -> bool {
        let Some(first) = self.frame_at(bytes) else {
            return false;
        };
        let mut offset = 0;
        for count in 0..FRAMES_TO_BE_SURE {
            if offset == bytes.len() {
                return count >= 2;
            }
            match bytes.get(offset..).and_then(|rest| self.frame_at(rest)) {
                Some(frame) if frame.rate == first.rate => offset += frame.bytes,
                _ => return false,
            }
        }
        true
    }

    fn frame_at(self, bytes: &[u8]) -> Option<Frame> {
        match self {
            Self::Mp3 => mp3::frame_at(bytes),
            Self::Adts => adts_frame_at(bytes),
        }
    }
}

/// One block of mono or stereo AAC-LC (ISO/IEC 14496-3).
fn adts_frame_at(bytes: &[u8]) -> Option<Frame> {
    let [0xFF, kind, format, high, middle, low, blocks] = *bytes.first_chunk()? else {
        return None;
    };
    let channels = (format & 1) << 2 | high >> 6;
    let frame = Frame {
        rate: SampleRate(*AAC_RATES.get(usize::from(format >> 2 & 15))?),
        is_mono: channels == 1,
        samples: 1024,
        bytes: usize::from(high & 3) << 11 | usize::from(middle) << 3 | usize::from(low >> 5),
        wrapping: if kind & 1 == 0 { 9 } else { 7 },
    };
    let is_plain = kind & 0xF6 == 0xF0 && format >> 6 == 1 && blocks & 3 == 0;
    (is_plain && (1..=2).contains(&channels) && frame.bytes > frame.wrapping).then_some(frame)
}

/// Goes from frame to frame, and decodes nothing.
struct Walk {
    input: Input,
    framing: Framing,
    /// What is left of what the first frame of this file has announced.
    summary: Summary,
    /// Since the last tag or junk.
    frames: u32,
}

/// A frame that the input stands at, and which of its samples are sound.
struct Step {
    frame: Frame,
    kept: Range<usize>,
}

impl Walk {
    fn new(input: &Input, framing: Framing) -> Self {
        Self {
            input: input.rest_from(0),
            framing,
            summary: Summary::default(),
            frames: 0,
        }
    }

    /// The caller moves the input past the frame.
    fn step(&mut self) -> Result<Option<Step>, Error> {
        let mut is_lost = false;
        loop {
            let head = self
                .input
                .peek(if is_lost { RESYNC_BYTES } else { HEADER_BYTES })?;
            let frame = self.framing.frame_at(head);
            let frame = frame.filter(|_| !is_lost || self.framing.opens(head));
            let (tag, is_over) = (mp3::tag_length(head), head.is_empty());
            let passed = match (frame, tag) {
                (Some(frame), _) => {
                    let Some(bytes) = self.input.peek(frame.bytes)?.get(..frame.bytes) else {
                        return self.end_file().map(|()| None);
                    };
                    let summary = (self.framing == Framing::Mp3).then(|| Summary::of(bytes, frame));
                    let Some(summary) = summary.flatten() else {
                        self.frames = self.frames.saturating_add(1);
                        let kept = self.summary.take(frame.samples);
                        return Ok(Some(Step { frame, kept }));
                    };
                    self.end_file()?;
                    self.summary = summary;
                    frame.bytes as u64
                }
                (None, Some(length)) => length,
                (None, None) if is_over => return self.end_file().map(|()| None),
                (None, None) => 1,
            };
            (is_lost, self.frames) = (passed == 1, 0);
            self.input.position += passed;
        }
    }

    fn end_file(&self) -> Result<(), Error> {
        if self.summary.frames > SLACK_FRAMES {
            return Err(Error::CutShort);
        }
        Ok(())
    }

    /// Passes over frames until `time` is reached.
    fn pass(&mut self, time: Duration) -> Result<Duration, Error> {
        let mut passed = Duration::ZERO;
        while passed < time
            && let Some(Step { frame, kept }) = self.step()?
        {
            passed += frame.rate.duration_of(kept.len());
            self.input.position += frame.bytes as u64;
        }
        self.frames = 0;
        Ok(passed)
    }
}

pub(super) struct Framed {
    walk: Walk,
    /// Of the frames that `decoder` is for.
    rate: SampleRate,
    is_mono: bool,
    decoder: Option<PacketDecoder>,
    decoded: Vec<i16>,
}

impl Framed {
    pub(super) fn open(input: Input, framing: Framing) -> Result<Self, Error> {
        let first = framing.frame_at(input.rest_from(0).peek(HEADER_BYTES)?);
        let first = match first {
            Some(frame) => Some(frame),
            None => Walk::new(&input, framing).step()?.map(|step| step.frame),
        };
        let frame = first.ok_or(Error::damaged("it holds no frame of sound"))?;
        Ok(Self {
            walk: Walk::new(&input, framing),
            rate: frame.rate,
            is_mono: frame.is_mono,
            decoder: None,
            decoded: Vec::new(),
        })
    }

    fn new_decoder(&self) -> Result<PacketDecoder, Error> {
        let mut parameters = AudioCodecParameters::new();
        let codec = match self.walk.framing {
            Framing::Mp3 => CODEC_ID_MP3,
            Framing::Adts => CODEC_ID_AAC,
        };
        let mut speakers = Position::FRONT_LEFT;
        speakers.set(Position::FRONT_RIGHT, !self.is_mono);
        (parameters.for_codec(codec).with_sample_rate(self.rate.0))
            .with_channels(Channels::Positioned(speakers));
        PacketDecoder::new(&parameters)
    }
}

impl Stream for Framed {
    fn rate(&self) -> SampleRate {
        self.rate
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let Some(Step { frame, kept }) = self.walk.step()? else {
            return Ok(false);
        };
        if (frame.rate, frame.is_mono) != (self.rate, self.is_mono) {
            (self.rate, self.is_mono, self.decoder) = (frame.rate, frame.is_mono, None);
        }
        let mut decoder = self.decoder.take().map_or_else(|| self.new_decoder(), Ok)?;
        let bytes = &self.walk.input.next(frame.bytes)?[frame.wrapping..];
        self.decoded.clear();
        match decoder.decode_bytes(bytes, &mut self.decoded) {
            Err(error) if self.walk.frames > BAD_FRAMES_AT_START => return Err(error),
            _ => self.decoded.resize(frame.samples, 0),
        }
        self.decoder = Some(decoder);
        output.extend_from_slice(&self.decoded[kept]);
        Ok(true)
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        self.walk.pass(time.saturating_sub(RUN_UP))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let mut walk = Walk::new(&self.walk.input, self.walk.framing);
        Some((walk.pass(Duration::MAX).ok()?, None))
    }
}
