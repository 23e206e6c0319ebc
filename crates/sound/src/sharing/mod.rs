//! Encodes once what many calls hear: a prompt, a conference's mix, or silence.
//!
//! A codec predicts each packet from those before, so a decoder can only change from one
//! encoder's packets to another's where both encoders have lately had the same sound. What is then
//! left between them is of the size of the codec's own noise.
//!
//! That does not hold for ADPCM, whose predictor follows the codes and not the sound: two encoders
//! stay apart however long they hear the same. So a call's own encoder takes its state from the codes
//! that were sent, and the call goes back to shared packets only in a silence.

mod encoded_clip;
mod encoder;
mod live;

use std::sync::Arc;
use std::time::Duration;

use formats::{AudioCodec, Parameters};

pub(crate) use encoded_clip::Encodings;
pub use encoder::SharingEncoder;
pub use live::LiveSound;

use crate::{Buffer, Clip, Encoder};

/// For so long a call must have heard a shared sound before it is sent the shared packets.
const SETTLING: Duration = Duration::from_millis(200);
/// How much of the past a new encoder is given: several pitch periods, and all its filters' memory.
const PRIMING: Duration = Duration::from_millis(80);

/// Where a frame may have come from. It is only a hint: packets are shared where the samples are
/// found to be the same, so a gain or a second sound on the way need not know of it.
#[derive(Clone)]
pub struct Origin {
    source: Source,
    /// Of the frame's first sample. Before a sound's start and after its end lies silence.
    position: i64,
}

#[derive(Clone)]
enum Source {
    Clip(Arc<Clip>),
    Live(Arc<live::Shared>),
}

/// All that decides the packets of a sound.
#[derive(Clone, PartialEq, Eq)]
struct Format {
    codec: AudioCodec,
    parameters: Parameters,
    /// In samples.
    packet_length: usize,
}

/// Whether the codec has an encoder that is worth sharing.
pub fn is_worth_sharing(codec: AudioCodec) -> bool {
    !matches!(codec, AudioCodec::G711(_) | AudioCodec::L16(_))
}

impl Origin {
    /// `None` for G.711, which is encoded already.
    #[inline]
    pub fn in_clip(clip: &Arc<Clip>, position: i64) -> Option<Self> {
        matches!(**clip, Clip::Linear(..)).then(|| Self {
            source: Source::Clip(Arc::clone(clip)),
            position,
        })
    }

    /// Tells places apart without keeping their sources.
    fn place(&self) -> (usize, i64) {
        let address = match &self.source {
            Source::Clip(clip) => Arc::as_ptr(clip).addr(),
            Source::Live(live) => Arc::as_ptr(live).addr(),
        };
        (address, self.position)
    }

    /// Of a live source, only the latest sound is kept.
    fn with_sound<T>(&self, look: impl FnOnce(Stretch<'_>) -> T) -> T {
        match &self.source {
            Source::Clip(clip) => look(Stretch::of(clip)),
            Source::Live(live) => look(live.lock().recent()),
        }
    }

    fn sounds_like(&self, samples: &[i16]) -> bool {
        self.with_sound(|sound| sound.holds(self.position, samples))
    }

    fn follows_silence(&self, length: usize) -> bool {
        self.with_sound(|sound| is_silence(sound.part(self.position - length as i64, length).1))
    }
}

/// Samples with silence on both sides.
#[derive(Clone, Copy)]
struct Stretch<'a> {
    start: i64,
    samples: &'a [i16],
}

impl<'a> Stretch<'a> {
    fn of(clip: &'a Clip) -> Self {
        let samples = match clip {
            Clip::Linear(_, samples) => &samples[..],
            Clip::G711(..) => &[],
        };
        Self { start: 0, samples }
    }

    fn end(self) -> i64 {
        self.start + self.samples.len() as i64
    }

    /// What it has of `length` samples at `position`, after how much silence.
    fn part(self, position: i64, length: usize) -> (usize, &'a [i16]) {
        let index = |at: i64| (at.clamp(self.start, self.end()) - self.start) as usize;
        let before = (self.start - position).clamp(0, length as i64) as usize;
        let range = index(position)..index(position + length as i64);
        (before, &self.samples[range])
    }

    fn holds(self, position: i64, samples: &[i16]) -> bool {
        let (before, part) = self.part(position, samples.len());
        let (head, rest) = samples.split_at(before);
        let (middle, tail) = rest.split_at(part.len());
        middle == part && is_silence(head) && is_silence(tail)
    }

    fn encode(self, position: i64, length: usize, encoder: &mut Encoder, payload: &mut Vec<u8>) {
        let ((before, part), mut buffer) = (self.part(position, length), Buffer::default());
        let samples = buffer.edit();
        samples.resize(before, 0);
        samples.extend_from_slice(part);
        samples.resize(length, 0);
        encoder.encode(samples, payload);
    }
}

impl Format {
    fn is_adpcm(&self) -> bool {
        matches!(self.codec, AudioCodec::G722 | AudioCodec::G726 { .. })
    }

    fn samples_in(&self, time: Duration) -> usize {
        self.codec.sample_rate().samples_in(time)
    }

    /// Sounds are cut into the same packets if their positions have the same phase.
    fn phase_of(&self, position: i64) -> i64 {
        position.rem_euclid(self.packet_length as i64)
    }

    /// An encoder as it would be if it had encoded `sound` up to `position`, or nearly.
    fn encoder_at(&self, sound: Stretch<'_>, position: i64) -> Encoder {
        let mut encoder = Encoder::for_peer(self.codec, &self.parameters);
        let past = self.samples_in(if self.is_adpcm() { SETTLING } else { PRIMING });
        let (length, mut unsent) = (self.packet_length, Buffer::default());
        for back in (1..=past.div_ceil(length)).rev() {
            let start = position - (back * length) as i64;
            sound.encode(start, length, &mut encoder, unsent.edit());
            unsent.clear();
        }
        encoder
    }
}

fn is_silence(samples: &[i16]) -> bool {
    samples.iter().fold(0, |bits, sample| bits | sample) == 0
}
