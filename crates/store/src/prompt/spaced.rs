//! Sound with long pauses in it, which take no memory.

use std::sync::Arc;

use formats::Form;
use sound::g711;

const PIECE_BYTES: usize = 4000;

/// Both are in the bytes of one form.
#[derive(Debug, Default)]
pub(crate) struct Spaced {
    pub(crate) sound: Vec<u8>,
    /// Where in the sound each pause lies, and how long it is.
    pub(crate) pauses: Vec<(usize, usize)>,
}

impl Spaced {
    pub(crate) fn length(&self) -> usize {
        self.sound.len() + self.paused()
    }

    pub(crate) fn paused(&self) -> usize {
        self.pauses.iter().map(|&(_, length)| length).sum()
    }
}

pub(crate) struct SpacedReader {
    spaced: Arc<Spaced>,
    silence: u8,
    position: usize,
}

impl SpacedReader {
    pub(crate) fn new(spaced: Arc<Spaced>, form: Form, position: usize) -> Self {
        let silence = match form {
            Form::G711(law) => g711::silence(law),
            Form::Linear(_) => 0,
        };
        Self {
            spaced,
            silence,
            position,
        }
    }

    /// Appends a piece, or returns false at the end.
    pub(crate) fn read(&mut self, output: &mut Vec<u8>) -> bool {
        let (sound, start) = (&self.spaced.sound, output.len());
        let mut in_sound = self.position;
        for &(place, pause) in self.spaced.pauses.iter().chain(&[(sound.len(), 0)]) {
            if in_sound < place {
                output.extend_from_slice(&sound[in_sound..place.min(in_sound + PIECE_BYTES)]);
                break;
            }
            if in_sound < place + pause {
                output.resize(
                    start + PIECE_BYTES.min(place + pause - in_sound),
                    self.silence,
                );
                break;
            }
            in_sound -= pause;
        }
        self.position += output.len() - start;
        output.len() > start
    }
}
