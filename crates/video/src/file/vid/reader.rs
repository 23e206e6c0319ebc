//! Reads the frames that a `.vid` header counts. A killed recording may have more, which are ignored.

use std::time::Duration;

use formats::{ClockRate, VideoCodec};

use super::{
    CODEC, FIRST_FRAME, FRAME_COUNT, FRAME_HEADER_BYTES, HEADER_BYTES, INDEX_OFFSET, MILLISECONDS,
    PACKET_HEADER_BYTES, PARAMETER_SETS, PARAMETER_SETS_LENGTH, packing_of, word,
};
use crate::error::{Error, Result};
use crate::file::input::Input;
use crate::file::{Demuxer, Extent, Opened};
use crate::picture::{MAX_PICTURE_BYTES, Timeline};
use crate::{Depacketizer, Picture};

/// Leaves room for the headers of the packets.
const MAX_FRAME_BYTES: usize = 2 * MAX_PICTURE_BYTES;

pub(in crate::file) fn open(mut input: Input) -> Result<Opened> {
    let header: [u8; HEADER_BYTES] = input.array_at(0)?;
    let codec = match &word(&header, CODEC).to_le_bytes() {
        b"s263" => VideoCodec::H263,
        b"s264" => VideoCodec::H264,
        other => return Err(Error::unsupported(*other)),
    };
    if u64::from(word(&header, INDEX_OFFSET)) > input.length() {
        return Err(Error::CutShort);
    }
    let start = Cursor {
        offset: word(&header, FIRST_FRAME).into(),
        frames_left: word(&header, FRAME_COUNT),
        timeline: Timeline::default(),
    };
    let mut reader = Reader {
        input,
        depacketizer: Depacketizer::new(packing_of(codec), parameter_sets(&header)),
        start,
        cursor: start,
        packets: Vec::new(),
    };
    let end = Duration::from_millis(word(&header, MILLISECONDS).into());
    let frames_end = match word(&header, INDEX_OFFSET) {
        0 => reader.input.length(),
        offset => offset.into(),
    };
    let extent = Extent {
        pictures: start.frames_left.into(),
        bytes: frames_end.saturating_sub(start.offset),
        start: reader.find_origin(end)?,
        end,
    };
    Ok(Opened {
        codec,
        extent,
        demuxer: Box::new(reader),
    })
}

fn parameter_sets(header: &[u8]) -> &[u8] {
    let length = word(header, PARAMETER_SETS_LENGTH) as u16;
    let room = &header[PARAMETER_SETS..PARAMETER_SETS_LENGTH];
    room.get(..length.into()).unwrap_or(room)
}

struct Reader {
    input: Input,
    depacketizer: Depacketizer,
    start: Cursor,
    cursor: Cursor,
    packets: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Cursor {
    offset: u64,
    frames_left: u32,
    timeline: Timeline,
}

struct Frame {
    packets_offset: u64,
    packets_bytes: usize,
    packets: u32,
    key: bool,
    timestamp: u32,
    time: Duration,
}

impl Reader {
    /// Returns the first picture's time. A first timestamp within the file's duration is a late
    /// start; any other is where a sender's clock happened to stand.
    fn find_origin(&mut self, duration: Duration) -> Result<Duration> {
        let first = self.next_frame()?.map_or(0, |frame| frame.timestamp);
        let late_start = Some(ClockRate::VIDEO.duration_of(first)).filter(|time| *time <= duration);
        if late_start.is_some() {
            self.start.timeline = Timeline::from_zero_to(first);
        }
        self.cursor = self.start;
        Ok(late_start.unwrap_or_default())
    }

    fn next_frame(&mut self) -> Result<Option<Frame>> {
        while self.cursor.frames_left > 0 {
            let offset = self.cursor.offset;
            let header: [u8; FRAME_HEADER_BYTES] = self.input.array_at(offset)?;
            let size = word(&header, 0) as usize;
            if !(FRAME_HEADER_BYTES..=MAX_FRAME_BYTES).contains(&size) {
                return Err(Error::Damaged("a frame has an impossible size"));
            }
            self.cursor.offset += size as u64;
            self.cursor.frames_left -= 1;
            let packets = word(&header, 4);
            if packets > 0 {
                let packets_offset = offset + FRAME_HEADER_BYTES as u64;
                let timestamp = u32::from_le_bytes(self.input.array_at(packets_offset + 4)?);
                return Ok(Some(Frame {
                    packets_offset,
                    packets_bytes: size - FRAME_HEADER_BYTES,
                    packets,
                    key: word(&header, 16) != 0,
                    timestamp,
                    time: self.cursor.timeline.time_at(timestamp),
                }));
            }
        }
        Ok(None)
    }

    /// False for a frame of parameter sets alone.
    fn assemble(&mut self, frame: &Frame, picture: &mut Picture) -> Result<bool> {
        self.input
            .read_at(frame.packets_offset, frame.packets_bytes, &mut self.packets)?;
        let mut rest = self.packets.as_slice();
        let mut found = false;
        let mut deliver = |whole: &mut Picture, _| {
            picture.copy_from(whole);
            picture.time = frame.time;
            found = true;
        };
        let fitted = (0..frame.packets).try_for_each(|_| {
            let size = u32::from_le_bytes(*rest.first_chunk()?) as usize;
            let payload = rest.get(PACKET_HEADER_BYTES..size)?;
            self.depacketizer
                .push(payload, frame.timestamp, false, false, &mut deliver);
            rest = &rest[size..];
            Some(())
        });
        self.depacketizer.close(&mut deliver);
        let damage = self.depacketizer.take_damage();
        fitted.ok_or(Error::Damaged("a packet does not fit its frame"))?;
        if damage {
            return Err(Error::Damaged("a frame's packets make no picture"));
        }
        Ok(found)
    }
}

impl Demuxer for Reader {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        while let Some(frame) = self.next_frame()? {
            if self.assemble(&frame, picture)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Walks the frames' headers, since a killed recording has no index.
    fn seek(&mut self, time: Duration) -> Result<()> {
        self.cursor = self.start;
        let (mut best, mut before) = (self.start, self.start);
        while let Some(frame) = self
            .next_frame()?
            .filter(|frame| frame.time <= time && !time.is_zero())
        {
            if frame.key {
                best = before;
            }
            before = self.cursor;
        }
        self.cursor = best;
        Ok(())
    }
}
