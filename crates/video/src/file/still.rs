//! A JPEG or a PNG as a file of one picture.

use std::time::Duration;

use formats::VideoCodec;

use super::input::Input;
use super::{Demuxer, Opened, Tally};
use crate::error::{Error, Result};
use crate::picture::MAX_PICTURE_BYTES;
use crate::{Picture, still};

/// On each side.
const MOST_PIXELS: u32 = 4096;

/// Refuses what is no JPEG or PNG, or too large a one.
pub fn check_still(file: &[u8]) -> Result<()> {
    match still::size(file) {
        None | Some((0, _) | (_, 0)) => Err(Error::Damaged("it is no readable JPEG or PNG")),
        Some((width, height)) if width.max(height) > MOST_PIXELS => {
            Err(Error::TooLarge("an image of over 4096 pixels a side"))
        }
        Some(_) => Ok(()),
    }
}

pub(super) fn open(mut input: Input) -> Result<Opened> {
    if input.length() > MAX_PICTURE_BYTES as u64 {
        return Err(Error::TooLarge("an image of over 4 MiB"));
    }
    let (mut data, mut tally) = (Vec::new(), Tally::default());
    input.read_up_to(0, MAX_PICTURE_BYTES, &mut data)?;
    check_still(&data)?;
    tally.add(Duration::ZERO, data.len() as u64);
    Ok(Opened {
        codec: VideoCodec::Still,
        extent: tally.extent,
        demuxer: Box::new(Still {
            data,
            is_read: false,
        }),
    })
}

struct Still {
    data: Vec<u8>,
    is_read: bool,
}

impl Demuxer for Still {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        if std::mem::replace(&mut self.is_read, true) {
            return Ok(false);
        }
        picture.data.clone_from(&self.data);
        (picture.time, picture.key) = (Duration::ZERO, true);
        Ok(true)
    }

    fn seek(&mut self, _: Duration) -> Result<()> {
        self.is_read = false;
        Ok(())
    }
}
