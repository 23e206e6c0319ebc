//! A sound that is made as it is heard, with one encoder for each format of its listeners.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use formats::SampleRate;

use super::{Format, Origin, Source, Stretch};
use crate::Encoder;

/// Enough to prime an encoder for the longest packet.
const KEPT: Duration = Duration::from_millis(320);

pub struct LiveSound {
    shared: Arc<Shared>,
    /// Of the last frame.
    position: i64,
}

/// Its maker and its listeners take their turns on one thread, so nobody waits for the lock, but
/// for one packet's time when a listener has just been moved to another.
pub(super) struct Shared(Mutex<State>);

pub(super) struct State {
    rate: SampleRate,
    /// The position of the first of `samples`.
    start: i64,
    samples: Vec<i16>,
    encodings: Vec<Encoding>,
}

struct Encoding {
    format: Format,
    encoder: Encoder,
    /// The last packet, and its position.
    payload: Vec<u8>,
    position: i64,
}

impl LiveSound {
    pub fn new(rate: SampleRate) -> Self {
        let state = State {
            rate,
            start: 0,
            samples: Vec::with_capacity(2 * rate.samples_in(KEPT)),
            encodings: Vec::new(),
        };
        Self {
            shared: Arc::new(Shared(Mutex::new(state))),
            position: 0,
        }
    }

    /// Adds a frame of `length` samples, of which those that `samples` lacks are silent.
    pub fn push(&mut self, samples: &[i16], length: usize) {
        let state = &mut *self.shared.lock();
        let (end, kept) = (state.recent().end(), state.rate.samples_in(KEPT));
        if state.samples.len() + length > 2 * kept {
            let old = state.samples.len().saturating_sub(kept);
            state.samples.drain(..old);
            state.start += old as i64;
        }
        let filled = state.samples.len() + length;
        state.samples.extend_from_slice(samples);
        state.samples.resize(filled, 0);
        // One whose next packet was complete a step ago has lost its listeners.
        let is_in_use =
            |each: &Encoding| each.position + 2 * each.format.packet_length as i64 > end;
        state.encodings.retain(is_in_use);
        self.position = end;
    }

    /// Of the last frame.
    pub fn origin(&self) -> Origin {
        Origin {
            source: Source::Live(Arc::clone(&self.shared)),
            position: self.position,
        }
    }

    pub fn has_listeners(&self) -> bool {
        Arc::strong_count(&self.shared) > 1
    }
}

impl Shared {
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    pub(super) fn recent(&self) -> Stretch<'_> {
        Stretch {
            start: self.start,
            samples: &self.samples,
        }
    }

    /// Only the packet that the last frame has completed can be had.
    pub(super) fn packet_at(&mut self, position: i64, format: &Format) -> Option<&[u8]> {
        let sound = Stretch {
            start: self.start,
            samples: &self.samples,
        };
        let length = format.packet_length as i64;
        if self.rate != format.codec.sample_rate()
            || !(0..length).contains(&(sound.end() - position - length))
        {
            return None;
        }
        let known = self.encodings.iter().position(|each| {
            [position, position - length].contains(&each.position) && each.format == *format
        });
        let index = known.unwrap_or_else(|| {
            self.encodings.push(Encoding {
                format: format.clone(),
                encoder: format.encoder_at(sound, position),
                payload: Vec::new(),
                position: position - length,
            });
            self.encodings.len() - 1
        });
        let encoding = &mut self.encodings[index];
        if encoding.position != position {
            encoding.position = position;
            encoding.payload.clear();
            let (encoder, payload) = (&mut encoding.encoder, &mut encoding.payload);
            sound.encode(position, format.packet_length, encoder, payload);
        }
        Some(&encoding.payload)
    }
}
