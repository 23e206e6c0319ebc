//! A whole sound in memory.

use std::fmt;
use std::ops::Deref;
use std::time::Duration;

use formats::{Law, SampleRate};

use crate::sharing::Encodings;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Clip {
    G711(Law, Box<[u8]>),
    Linear(SampleRate, Samples),
}

/// A clip's samples, with the packets that calls have made of them so far.
pub struct Samples {
    samples: Box<[i16]>,
    encodings: Encodings,
}

impl Clip {
    pub fn rate(&self) -> SampleRate {
        match self {
            Self::G711(..) => SampleRate::NARROW,
            Self::Linear(rate, _) => *rate,
        }
    }

    /// In samples.
    pub fn len(&self) -> usize {
        match self {
            Self::G711(_, codes) => codes.len(),
            Self::Linear(_, samples) => samples.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that the sound takes, which grows as calls encode it.
    pub fn bytes(&self) -> usize {
        match self {
            Self::G711(_, codes) => codes.len(),
            Self::Linear(_, samples) => size_of_val::<[i16]>(samples) + samples.encodings.bytes(),
        }
    }

    pub fn duration(&self) -> Duration {
        self.rate().duration_of(self.len())
    }

    pub(crate) fn encodings(&self) -> Option<&Encodings> {
        match self {
            Self::G711(..) => None,
            Self::Linear(_, samples) => Some(&samples.encodings),
        }
    }
}

impl<T: Into<Box<[i16]>>> From<T> for Samples {
    fn from(samples: T) -> Self {
        Self {
            samples: samples.into(),
            encodings: Encodings::default(),
        }
    }
}

impl FromIterator<i16> for Samples {
    fn from_iter<I: IntoIterator<Item = i16>>(samples: I) -> Self {
        Vec::from_iter(samples).into()
    }
}

impl Deref for Samples {
    type Target = [i16];

    fn deref(&self) -> &[i16] {
        &self.samples
    }
}

impl Clone for Samples {
    fn clone(&self) -> Self {
        self.samples.clone().into()
    }
}

impl PartialEq for Samples {
    fn eq(&self, other: &Self) -> bool {
        self.samples == other.samples
    }
}

impl Eq for Samples {}

impl fmt::Debug for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.samples.fmt(f)
    }
}
