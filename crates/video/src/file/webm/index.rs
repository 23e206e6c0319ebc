//! Finds one track of a WebM, and where its blocks lie.

use std::time::Duration;

use super::*;
use crate::error::{Error, Result};
use crate::file::input::Input;
use crate::file::reader::check_time;
use crate::picture::MAX_PICTURE_BYTES;

const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;
const CONTENT_ENCODINGS: u32 = 0x6D80;
const LACING: u8 = 0x06;
/// Over 20 hours of sound.
const MOST_BLOCKS: usize = 4_000_000;
/// Room for Vorbis's code books.
const MOST_FIELD_BYTES: u64 = 1 << 16;

#[derive(Default)]
pub(super) struct Track {
    number: u64,
    kind: u64,
    is_encoded: bool,
    pub(super) codec: Vec<u8>,
    pub(super) codec_private: Vec<u8>,
    /// How much of the decoded sound is not to be heard.
    pub(super) delay: Duration,
    pub(super) blocks: Vec<Block>,
}

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) offset: u64,
    pub(super) size: usize,
    pub(super) time: Duration,
}

impl Track {
    /// The first of this kind. A file that was never finished is read as far as it is whole.
    pub(super) fn find(input: &mut Input, kind: u64) -> Result<Option<Self>> {
        let mut scan = Scan {
            kind,
            track: Self::default(),
            is_settled: false,
            nanoseconds_a_tick: 1_000_000,
            cluster_ticks: 0,
        };
        let (mut offset, mut has_tracks) = (0, false);
        let ending = loop {
            match scan.take_element(input, offset) {
                Ok((id, next)) => (offset, has_tracks) = (next, has_tracks || id == TRACK_ENTRY),
                Err(error) => break error,
            }
        };
        if !has_tracks || !matches!(ending, Error::CutShort) {
            return Err(ending);
        }
        match scan.track {
            track if track.kind != kind => Ok(None),
            track if track.is_encoded => Err(Error::Damaged("a track is compressed or encrypted")),
            track => Ok(Some(track)),
        }
    }

    pub(super) fn unsupported(&self) -> Error {
        let name = self.codec.get(2..).unwrap_or_default();
        Error::UnsupportedCodec(format!("{:.40} in WebM", name.escape_ascii().to_string()))
    }
}

struct Scan {
    kind: u64,
    track: Track,
    /// `track` is the one that is wanted, and later entries are of no interest.
    is_settled: bool,
    nanoseconds_a_tick: u64,
    cluster_ticks: u64,
}

impl Scan {
    /// Gives its identifier, and where the next begins. A parent is entered without regard to its
    /// size, which a live recording does not know.
    fn take_element(&mut self, input: &mut Input, offset: u64) -> Result<(u32, u64)> {
        let (id, id_length) = variable_integer(input, offset)?;
        let id = (id | 1 << (7 * id_length)) as u32;
        let (size, size_length) = variable_integer(input, offset + id_length)?;
        let body = offset + id_length + size_length;
        match id {
            TRACK_ENTRY if self.track.kind == self.kind => self.is_settled = true,
            TRACK_ENTRY => self.track = Track::default(),
            _ => {}
        }
        if let SEGMENT | INFO | TRACKS | TRACK_ENTRY | CLUSTER | BLOCK_GROUP = id {
            return Ok((id, body));
        }
        if body + size > input.length() {
            return Err(Error::CutShort);
        }
        match id {
            SIMPLE_BLOCK | BLOCK => self.take_block(input, body, size)?,
            TIMESTAMP => self.cluster_ticks = number(input, body, size)?,
            TIMESTAMP_SCALE => self.nanoseconds_a_tick = number(input, body, size)?,
            _ if self.is_settled => {}
            TRACK_NUMBER => self.track.number = number(input, body, size)?,
            TRACK_TYPE => self.track.kind = number(input, body, size)?,
            CODEC_ID => self.track.codec = field(input, body, size)?,
            CODEC_PRIVATE => self.track.codec_private = field(input, body, size)?,
            CODEC_DELAY => self.track.delay = Duration::from_nanos(number(input, body, size)?),
            CONTENT_ENCODINGS => self.track.is_encoded = true,
            _ => {}
        }
        Ok((id, body + size))
    }

    fn take_block(&mut self, input: &mut Input, body: u64, size: u64) -> Result<()> {
        let (number, length) = variable_integer(input, body)?;
        if number != self.track.number || self.track.kind != self.kind {
            return Ok(());
        }
        let [high, low, flags] = input.array_at(body + length)?;
        let size = size.checked_sub(length + 3);
        let size = size.filter(|&size| size <= MAX_PICTURE_BYTES as u64);
        let size = size.ok_or(Error::Damaged("a block has an impossible size"))?;
        if flags & LACING != 0 {
            return Err(Error::UnsupportedCodec("WebM with laced blocks".into()));
        }
        if self.track.blocks.len() == MOST_BLOCKS {
            return Err(Error::TooLarge("a track of over four million blocks"));
        }
        let ticks =
            (self.cluster_ticks).saturating_add_signed(i16::from_be_bytes([high, low]).into());
        let time = Duration::from_nanos(ticks.saturating_mul(self.nanoseconds_a_tick));
        check_time(time)?;
        self.track.blocks.push(Block {
            offset: body + length + 3,
            size: size as usize,
            time,
        });
        Ok(())
    }
}

/// Its value, and its length in bytes (RFC 8794 §4).
fn variable_integer(input: &mut Input, offset: u64) -> Result<(u64, u64)> {
    let [first] = input.array_at(offset)?;
    if first == 0 {
        return Err(Error::Damaged("an element has no valid header"));
    }
    let length = u64::from(first.leading_zeros()) + 1;
    let mut value = u64::from(first) & (0xFF >> length);
    for at in offset + 1..offset + length {
        value = value << 8 | u64::from(input.array_at::<1>(at)?[0]);
    }
    Ok((value, length))
}

fn field(input: &mut Input, offset: u64, size: u64) -> Result<Vec<u8>> {
    if size > MOST_FIELD_BYTES {
        return Err(Error::Damaged("a field has an impossible size"));
    }
    let mut bytes = Vec::new();
    input.read_at(offset, size as usize, &mut bytes)?;
    Ok(bytes)
}

fn number(input: &mut Input, offset: u64, size: u64) -> Result<u64> {
    let bytes = field(input, offset, size)?.into_iter();
    Ok(bytes.fold(0, |value, byte| value << 8 | u64::from(byte)))
}
