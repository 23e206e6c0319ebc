//! Sound between packets and steps, which differ in length. G.711 stays in its codes.

use formats::{AudioCodec, Law, SampleRate};
use sound::{Buffer, Frame, SharingEncoder, g711};

/// First in, first out. Lengths are in samples at the codec's rate.
pub(super) enum SampleQueue {
    G711(Law, Buffer<u8>),
    Linear(SampleRate, Buffer<i16>),
}

impl SampleQueue {
    pub(super) fn new(codec: AudioCodec) -> Self {
        match codec {
            AudioCodec::G711(law) => Self::G711(law, Buffer::default()),
            _ => Self::Linear(codec.sample_rate(), Buffer::default()),
        }
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::G711(_, codes) => codes.len(),
            Self::Linear(_, samples) => samples.len(),
        }
    }

    /// Cuts the newest sound off, or adds silence.
    pub(super) fn resize(&mut self, length: usize) {
        match self {
            Self::G711(law, codes) => codes.edit().resize(length, g711::silence(*law)),
            Self::Linear(_, samples) => samples.edit().resize(length, 0),
        }
    }

    pub(super) fn add_samples(&mut self, more: &[i16]) {
        match self {
            Self::G711(law, codes) => g711::encode(*law, more, codes.edit()),
            Self::Linear(_, samples) => samples.edit().extend_from_slice(more),
        }
    }

    pub(super) fn add_g711(&mut self, from: Law, more: &[u8]) {
        match self {
            Self::G711(law, codes) => {
                let (start, codes) = (codes.len(), codes.edit());
                codes.extend_from_slice(more);
                if from != *law {
                    g711::change_law(from, &mut codes[start..]);
                }
            }
            Self::Linear(_, samples) => g711::decode(from, more, samples.edit()),
        }
    }

    pub(super) fn copy_to(&self, copy: &mut Vec<i16>) {
        match self {
            Self::G711(law, codes) => g711::decode(*law, codes, copy),
            Self::Linear(_, samples) => copy.extend_from_slice(samples),
        }
    }

    pub(super) fn take_frame(&mut self, count: usize, frame: &mut Frame) {
        match self {
            Self::G711(law, codes) => frame.write_g711(*law).extend_from_slice(&codes[..count]),
            Self::Linear(rate, samples) => {
                (frame.write_linear(*rate)).extend_from_slice(&samples[..count]);
            }
        }
        self.remove_oldest(count);
    }

    pub(super) fn take_payload(
        &mut self,
        count: usize,
        encoder: &mut SharingEncoder,
    ) -> Buffer<u8> {
        let mut payload = Buffer::default();
        match self {
            Self::G711(_, codes) => payload.set(&codes[..count]),
            Self::Linear(_, samples) => encoder.encode(&samples[..count], payload.edit()),
        }
        self.remove_oldest(count);
        payload
    }

    pub(super) fn clear(&mut self) {
        self.remove_oldest(self.len());
    }

    fn remove_oldest(&mut self, count: usize) {
        match self {
            Self::G711(_, codes) => codes.remove_first(count),
            Self::Linear(_, samples) => samples.remove_first(count),
        }
    }
}
