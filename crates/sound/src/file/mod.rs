//! Reads audio files of many kinds, and writes some. All of it may block.

mod aiff;
mod au;
mod channels;
mod compressed;
mod dialogic_adpcm;
mod error;
mod framed;
mod gsm;
mod headerless;
mod identify;
mod input;
mod layout;
mod matroska;
mod mp3;
mod ogg;
mod ogg_opus;
mod packed;
mod packets;
mod plain;
mod reader;
mod samples;
mod stream;
mod vocoder;
mod wav;
mod wav_adpcm;
mod writer;

pub use error::Error;
pub use headerless::{Clues, encoding_of_extension, refuse_text};
pub use packed::PackedWriter;
pub use reader::Reader;
pub use vocoder::{FrameDecoder, Vocoder};
pub use writer::Writer;
