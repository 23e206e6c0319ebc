//! Reads the VP8 track of a WebM.

use std::time::Duration;

use formats::VideoCodec;

use super::VIDEO_TRACK;
use super::index::{Block, Track};
use crate::error::Result;
use crate::file::input::Input;
use crate::file::{Demuxer, Opened, Tally};
use crate::{Picture, vp8};

/// `None` for a file that holds only sound.
pub(in crate::file) fn open(mut input: Input) -> Result<Option<Opened>> {
    let Some(track) = Track::find(&mut input, VIDEO_TRACK)? else {
        return Ok(None);
    };
    if track.codec != b"V_VP8" {
        return Err(track.unsupported());
    }
    let mut tally = Tally::default();
    for block in &track.blocks {
        tally.add(block.time, block.size as u64);
    }
    Ok(Some(Opened {
        codec: VideoCodec::Vp8,
        extent: tally.extent,
        demuxer: Box::new(Pictures {
            input,
            blocks: track.blocks,
            next: 0,
        }),
    }))
}

struct Pictures {
    input: Input,
    blocks: Vec<Block>,
    next: usize,
}

impl Demuxer for Pictures {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        let Some(block) = self.blocks.get(self.next) else {
            return Ok(false);
        };
        self.next += 1;
        (self.input).read_at(block.offset, block.size, &mut picture.data)?;
        (picture.time, picture.key) = (block.time, vp8::size(&picture.data).is_some());
        Ok(true)
    }

    fn seek(&mut self, time: Duration) -> Result<()> {
        let mut head = Vec::new();
        self.next = self.blocks.partition_point(|block| block.time <= time);
        while self.next > 0 && vp8::size(&head).is_none() {
            self.next -= 1;
            let block = self.blocks[self.next];
            (self.input).read_at(block.offset, block.size.min(10), &mut head)?;
        }
        Ok(())
    }
}
