//! Writes a `.vid`: each frame as it comes, the header at each flush, and the index at the end.

use std::fs::File;
use std::time::Duration;

use formats::{ClockRate, VideoCodec};

use super::{
    BIT_RATE, CODEC, CONSTRAINTS, FIRST_FRAME, FRAME_COUNT, FRAME_HEADER_BYTES, FRAME_RATE,
    HEADER_BYTES, HEIGHT, INDEX_ENTRIES, INDEX_OFFSET, LEVEL, MILLISECONDS, PACKET_HEADER_BYTES,
    PARAMETER_SETS, PARAMETER_SETS_LENGTH, PROFILE, SIGNATURE, WIDTH, packing_of, set_word,
};
use crate::error::{Error, Result};
use crate::file::writer::write_at;
use crate::file::{Muxer, Tally, video_ticks};
use crate::h264::{ParameterSets, SPS};
use crate::picture::time_of;
use crate::{Picture, Properties, packetize};

/// As in Dialogic's own files.
const MAX_PAYLOAD: usize = 1400;
/// Words whose meaning is unknown, and which are the same in all of those files.
const CONSTANTS: [(usize, u32); 3] = [(0x0C, 10), (0x40, 368), (0x1B0, 4)];

pub(in crate::file) struct Writer {
    file: File,
    codec: VideoCodec,
    header: [u8; HEADER_BYTES],
    frames: Vec<Written>,
    tally: Tally,
    length: u32,
    sequence: u16,
    buffer: Vec<u8>,
}

struct Written {
    ticks: u64,
    offset: u32,
    key: bool,
}

impl Writer {
    pub(in crate::file) fn create(file: File, codec: VideoCodec) -> Result<Self> {
        let mut header = [0; HEADER_BYTES];
        header[..SIGNATURE.len()].copy_from_slice(SIGNATURE);
        set_word(&mut header, FIRST_FRAME, HEADER_BYTES as u32);
        header[CODEC..CODEC + 4].copy_from_slice(match codec {
            VideoCodec::H263 => b"s263",
            _ => b"s264",
        });
        for (offset, value) in CONSTANTS {
            set_word(&mut header, offset, value);
        }
        let mut writer = Self {
            file,
            codec,
            header,
            frames: Vec::new(),
            tally: Tally::default(),
            length: HEADER_BYTES as u32,
            sequence: 0,
            buffer: Vec::new(),
        };
        writer.flush()?;
        Ok(writer)
    }

    fn describe(&mut self, picture: &Picture) {
        let properties = Properties::of(self.codec, picture).unwrap_or_default();
        let header = &mut self.header;
        set_word(header, WIDTH, properties.width);
        set_word(header, HEIGHT, properties.height);
        if self.codec != VideoCodec::H264 {
            return;
        }
        let sets = ParameterSets::from_annex_b(&picture.data);
        if let Some([_, profile, constraints, level, ..]) = sets.of_kind(SPS).next() {
            (header[PROFILE], header[CONSTRAINTS], header[LEVEL]) =
                (*profile, *constraints, *level);
        }
        // Sets that do not fit are still in every key frame.
        let mut stream = Vec::new();
        sets.append_to(&mut stream);
        if let Some(room) = header[PARAMETER_SETS..PARAMETER_SETS_LENGTH].get_mut(..stream.len()) {
            room.copy_from_slice(&stream);
            header[PARAMETER_SETS_LENGTH..][..2]
                .copy_from_slice(&(stream.len() as u16).to_le_bytes());
        }
    }

    fn build_frame(&mut self, picture: &Picture, timestamp: u32) {
        let payload_type = match self.codec {
            VideoCodec::H263 => 34,
            _ => 103,
        };
        let frame = &mut self.buffer;
        frame.clear();
        frame.resize(FRAME_HEADER_BYTES, 0);
        let mut packets = 0;
        packetize(
            packing_of(self.codec),
            picture,
            MAX_PAYLOAD,
            |header, body, last| {
                let size = (PACKET_HEADER_BYTES + header.len() + body.len()) as u32;
                let rtp = 0x80 << 24
                    | u32::from(last) << 23
                    | payload_type << 16
                    | u32::from(self.sequence);
                frame.extend(
                    [size, timestamp, rtp, timestamp, 0]
                        .into_iter()
                        .flat_map(u32::to_le_bytes),
                );
                frame.extend_from_slice(header);
                frame.extend_from_slice(body);
                self.sequence = self.sequence.wrapping_add(1);
                packets += 1;
            },
        );
        let size = frame.len().next_multiple_of(4);
        let padding = size - frame.len();
        frame.resize(size, 0);
        for (index, value) in [size as u32, packets, padding as u32, 4, picture.key.into()]
            .into_iter()
            .enumerate()
        {
            set_word(frame, index * 4, value);
        }
    }

    fn cut(&mut self, keep: Duration) {
        let keep = video_ticks(keep);
        let Some(count) = self.frames.iter().position(|frame| frame.ticks >= keep) else {
            return;
        };
        self.length = self.frames[count].offset;
        self.frames.truncate(count);
        self.tally = Tally::default();
        for frame in &self.frames {
            self.tally.add(time_of(frame.ticks, ClockRate::VIDEO.0), 0);
        }
        self.tally.extent.bytes = u64::from(self.length) - HEADER_BYTES as u64;
    }
}

impl Muxer for Writer {
    fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        if self.frames.is_empty() {
            self.describe(picture);
        }
        let ticks = video_ticks(picture.time);
        self.build_frame(picture, ticks as u32);
        let end = self.length.checked_add(self.buffer.len() as u32);
        let end = end.ok_or(Error::CannotHold("more than 4 GiB"))?;
        write_at(&self.file, self.length.into(), &self.buffer)?;
        self.frames.push(Written {
            ticks,
            offset: self.length,
            key: picture.key,
        });
        self.tally.add(picture.time, self.buffer.len() as u64);
        self.length = end;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let extent = self.tally.extent;
        for (offset, value) in [
            (FRAME_COUNT, self.frames.len() as u32),
            (INDEX_OFFSET, self.length),
            (
                FRAME_RATE,
                (extent.frame_rate().unwrap_or(0.0) * 65536.0).round() as u32,
            ),
            (BIT_RATE, extent.bit_rate().unwrap_or(0)),
            (MILLISECONDS, extent.end.as_micros().div_ceil(1000) as u32),
        ] {
            set_word(&mut self.header, offset, value);
        }
        Ok(write_at(&self.file, 0, &self.header)?)
    }

    fn finish(&mut self, keep: Duration) -> Result<()> {
        self.cut(keep);
        // The header must stop counting the frames that the index is about to overwrite.
        self.flush()?;
        let keys = self.frames.iter().zip(1..).filter(|(frame, _)| frame.key);
        let words = keys.flat_map(|(frame, number)| [frame.offset, frame.ticks as u32, number]);
        let index: Vec<u8> = words.flat_map(u32::to_le_bytes).collect();
        write_at(&self.file, self.length.into(), &index)?;
        self.file
            .set_len(u64::from(self.length) + index.len() as u64)?;
        set_word(&mut self.header, INDEX_ENTRIES, (index.len() / 12) as u32);
        self.flush()
    }
}
