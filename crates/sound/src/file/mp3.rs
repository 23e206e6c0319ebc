//! Recognises MP3, which has no header of its own: only frames that lead to one another.

use std::ops::Range;

use formats::SampleRate;

use super::framed::{Frame, Framing};
use super::layout::ByteOrder::Big;

/// In kbit/s, for indices 1 to 14.
const MPEG1_BIT_RATES: [usize; 14] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
];
const MPEG2_BIT_RATES: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
const MPEG1_SAMPLE_RATES: [usize; 3] = [44_100, 48_000, 32_000];
/// The samples by which every decoder is late.
const DECODER_DELAY: u64 = 529;

/// The length of the ID3v2 tag that `head` starts with.
pub(super) fn tag_length(head: &[u8]) -> Option<u64> {
    let [b'I', b'D', b'3', 2..=4, 0, flags, ref size @ ..] = *head.first_chunk::<10>()? else {
        return None;
    };
    let footer = if flags & 0x10 == 0 { 0 } else { 10 };
    let length = size
        .iter()
        .fold(0, |length, &byte| length << 7 | u64::from(byte));
    size.is_ascii().then_some(10 + length + footer)
}

/// The test for a file that may well be headerless. Quiet mu-law is full of what looks like a
/// frame's header, and a steady tone repeats it at even distances. But a stream's first frame
/// also borrows no bytes from an earlier one, and says so with a zero: mu-law's loudest sample.
pub(super) fn starts_a_stream(head: &[u8]) -> bool {
    Framing::Mp3.opens(head) && {
        let has_checksum = head[1] & 1 == 0;
        head[if has_checksum { 6 } else { 4 }] == 0
    }
}

/// A Layer III frame (ISO/IEC 11172-3 §2.4.2.3).
pub(super) fn frame_at(bytes: &[u8]) -> Option<Frame> {
    let [0xFF, kind, rates, mode] = *bytes.first_chunk()? else {
        return None;
    };
    let (bit_rates, samples, rate_divisor) = match kind & !1 {
        0xFA => (&MPEG1_BIT_RATES, 1152, 1),
        0xF2 => (&MPEG2_BIT_RATES, 576, 2),
        0xE2 => (&MPEG2_BIT_RATES, 576, 4),
        _ => return None,
    };
    let bit_rate = 1000 * bit_rates.get(usize::from(rates >> 4).checked_sub(1)?)?;
    let rate = MPEG1_SAMPLE_RATES.get(usize::from(rates >> 2 & 3))? / rate_divisor;
    let padding = usize::from(rates >> 1 & 1);
    Some(Frame {
        rate: SampleRate(rate as u32),
        is_mono: mode >> 6 == 3,
        samples,
        bytes: samples / 8 * bit_rate / rate + padding,
        wrapping: 0,
    })
}

/// What an encoder says of a file in its first frame, which holds no sound: Xing's tag with
/// LAME's addition, or Fraunhofer's.
#[derive(Default)]
pub(super) struct Summary {
    pub(super) frames: u64,
    /// The samples at the start and at the end that were not in the encoder's input.
    lead: u64,
    tail: u64,
}

impl Summary {
    pub(super) fn of(bytes: &[u8], frame: Frame) -> Option<Self> {
        let number =
            |at: usize, size: usize| bytes.get(at..at + size).map(|bytes| Big.number(bytes));
        let mut summary = Self::default();
        if bytes.get(36..40) == Some(b"VBRI") {
            summary.frames = number(50, 4)?;
            return Some(summary);
        }
        let side_information = match (frame.samples, frame.is_mono) {
            (1152, false) => 32,
            (1152, true) | (_, false) => 17,
            (_, true) => 9,
        };
        let mut at = 4 + side_information;
        if !matches!(bytes.get(at..at + 4)?, b"Xing" | b"Info") {
            return None;
        }
        let flags = number(at + 4, 4)?;
        at += 8;
        if flags & 1 != 0 {
            summary.frames = number(at, 4)?;
        }
        // The counts of frames and of bytes, a table for seeking, and the quality.
        let sizes = [4, 4, 100, 4].into_iter().enumerate();
        at += sizes
            .map(|(bit, size)| size * (flags >> bit & 1) as usize)
            .sum::<usize>();
        if let (Some(b"LAME" | b"Lavf" | b"Lavc"), Some(both)) =
            (bytes.get(at..at + 4), number(at + 21, 3))
        {
            summary.lead = (both >> 12) + DECODER_DELAY;
            summary.tail = (both & 0xFFF).saturating_sub(DECODER_DELAY);
        }
        Some(summary)
    }

    /// Counts a frame off, and says which of its samples are sound.
    pub(super) fn take(&mut self, samples: usize) -> Range<usize> {
        let samples = samples as u64;
        let start = self.lead.min(samples);
        let end = match self.frames {
            0 => samples,
            frames => (frames * samples)
                .saturating_sub(self.tail)
                .clamp(start, samples),
        };
        self.lead -= start;
        self.frames = self.frames.saturating_sub(1);
        start as usize..end as usize
    }
}
