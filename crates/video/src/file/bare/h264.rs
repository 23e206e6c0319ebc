//! Times a bare H.264 stream by the frame rate in its SPS.
//!
//! A call keeps no fixed rate, so each picture that we write has its time in a note: an SEI message
//! of user data, which decoders pass over.

use std::time::Duration;

use formats::ClockRate;

use super::Stream;
use crate::Picture;
use crate::error::{Error, Result};
use crate::file::video_ticks;
use crate::h264::{self, Content, DELIMITER, PPS, ParameterSets, SEI, SPS, Slice, Sps};
use crate::picture::time_of;

/// Pictures a second, where the SPS states none.
const ASSUMED_RATE: f64 = 25.0;
/// A start code, and an SEI of 28 bytes of unregistered user data under our identifier
/// (ITU-T H.264 §D.1.7). Then come 90 kHz ticks, as twelve digits, and the unit's stop bit.
const NOTE_PREFIX: &[u8] = b"\0\0\0\x01\x06\x05\x1Cpicture-time-90k";
const NOTE_DIGITS: usize = 12;

/// Headerless sound can open with `00 00 01` too, so the unit must be one that opens streams.
pub(super) fn recognizes(head: &[u8]) -> bool {
    let ([0, 0, 0, 1, unit @ ..] | [0, 0, 1, unit @ ..]) = head else {
        return false;
    };
    match *unit {
        [0x27 | 0x47 | 0x67, profile, constraints, 9..=62, ..] => {
            Sps::knows(profile) && constraints & 3 == 0
        }
        [DELIMITER, kind, 0, 0, ..] => kind & 0x1F == 0x10,
        [SEI, 0 | 1 | 5 | 6, 1..=255, ..] => true,
        _ => false,
    }
}

pub(super) fn stamp(data: &mut Vec<u8>, time: Duration) -> Result<()> {
    let place = offset_of(data, |unit| Slice::parse(unit).is_some());
    let place = place.ok_or(Error::CannotHold("a picture with no slice"))?;
    let digits = format!("{:0NOTE_DIGITS$}", video_ticks(time));
    data.splice(
        place..place,
        NOTE_PREFIX
            .iter()
            .copied()
            .chain(digits.bytes())
            .chain([0x80]),
    );
    Ok(())
}

#[derive(Clone, Default)]
pub(super) struct Clock {
    parameter_sets: ParameterSets,
    frame_rate: Option<f64>,
    next: Duration,
}

impl Stream for Clock {
    /// §7.4.1.2.3, for slices in their usual order.
    fn end_of_picture(data: &[u8]) -> Option<usize> {
        let mut after_slice = false;
        offset_of(data, |unit| match Slice::parse(unit) {
            Some(slice) => std::mem::replace(&mut after_slice, true) && slice.opens_picture,
            None => after_slice && matches!(h264::kind(unit), SEI | SPS | PPS | DELIMITER),
        })
    }

    fn interpret(&mut self, picture: &mut Picture) -> Result<bool> {
        let noted = take_note(&mut picture.data);
        picture.key = match self.parameter_sets.complete(&mut picture.data, false) {
            Content::NoPicture => return Ok(false),
            Content::Incomplete => return Err(Error::Damaged("a picture lacks its first slice")),
            Content::KeyWithoutSets => return Err(Error::Damaged("it has no SPS and PPS")),
            content => content == Content::Digit,
        };
        if picture.key {
            self.frame_rate = Sps::find(&picture.data).and_then(|sps| sps.frame_rate);
        }
        picture.time = noted.unwrap_or(self.next);
        let shown = 1.0 / self.frame_rate.unwrap_or(ASSUMED_RATE);
        self.next = picture.time + Duration::from_secs_f64(shown);
        Ok(true)
    }
}

/// Where the first such unit begins, with its start code.
fn offset_of(data: &[u8], mut wanted: impl FnMut(&[u8]) -> bool) -> Option<usize> {
    let mut start = 0;
    for (end, unit) in h264::located_units(data) {
        if wanted(unit) {
            return Some(start);
        }
        start = end;
    }
    None
}

fn take_note(data: &mut Vec<u8>) -> Option<Duration> {
    let start = offset_of(data, |unit| unit.starts_with(&NOTE_PREFIX[4..]))?;
    let note = data.get(start..=start + NOTE_PREFIX.len() + NOTE_DIGITS)?;
    let digits = &note.strip_prefix(NOTE_PREFIX)?[..NOTE_DIGITS];
    let ticks = std::str::from_utf8(digits).ok()?.parse().ok()?;
    data.drain(start..start + note.len());
    Some(time_of(ticks, ClockRate::VIDEO.0))
}
