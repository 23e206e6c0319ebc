//! Builds the `ftyp` and `moov` that open a fragmented file.

use std::time::Duration;

use formats::{Container, SampleRate, VideoCodec};

use super::boxes::{box_header, boxed, words};
use crate::error::{Error, Result};
use crate::h264::{PPS, ParameterSets, SPS};
use crate::{Picture, Properties};

/// The header is padded to this size, so that it can be rewritten when the first picture comes.
pub(super) const HEADER_BYTES: usize = 4096;
pub(super) const VIDEO_TRACK: u32 = 1;
pub(super) const SOUND_TRACK: u32 = 2;

/// 1.0 as 16.16
const ONE: u32 = 0x1_0000;
const IDENTITY_MATRIX: [u32; 9] = [ONE, 0, 0, 0, ONE, 0, 0, 0, 0x4000_0000];
/// "und", and two bytes of padding.
const NO_LANGUAGE: u32 = 0x55C4_0000;

/// `video` holds the first key picture. Only a finished file has a `duration`.
pub(super) fn build(
    container: Container,
    video: Option<(VideoCodec, &Picture)>,
    sound: Option<SampleRate>,
    duration: Option<Duration>,
) -> Result<Vec<u8>> {
    let milliseconds = duration.map(|duration| duration.as_millis().try_into().unwrap_or(u32::MAX));
    let mehd = milliseconds.map(|duration| boxed(b"mehd", &[&words(&[0, duration])]));
    let video = video
        .map(|(codec, picture)| video_track(codec, picture))
        .transpose()?;
    let tracks: Vec<Track> = video
        .into_iter()
        .chain(sound.map(sound_track).transpose()?)
        .collect();
    let traks: Vec<u8> = tracks.iter().flat_map(Track::trak).collect();
    let trexes: Vec<u8> = tracks
        .iter()
        .flat_map(|track| boxed(b"trex", &[&words(&[0, track.identifier, 1, 0, 0, 0])]))
        .collect();
    let mvhd = boxed(
        b"mvhd",
        &[
            &words(&[
                0,
                0,
                0,
                1000,
                milliseconds.unwrap_or(0),
                ONE,
                0x0100_0000,
                0,
                0,
            ]),
            &words(&IDENTITY_MATRIX),
            &words(&[0, 0, 0, 0, 0, 0, SOUND_TRACK + 1]),
        ],
    );
    let mut header = boxed(
        b"ftyp",
        &[match container {
            Container::ThreeGp => b"3gp6\0\0\0\x003gp6iso6",
            _ => b"iso6\0\0\0\0iso6mp41",
        }],
    );
    header.extend(boxed(
        b"moov",
        &[
            &mvhd,
            &traks,
            &boxed(b"mvex", &[&mehd.unwrap_or_default(), &trexes]),
        ],
    ));
    if header.len() + 8 > HEADER_BYTES {
        return Err(Error::CannotHold("parameter sets this large"));
    }
    header.extend(box_header(b"free", HEADER_BYTES - header.len()));
    header.resize(HEADER_BYTES, 0);
    Ok(header)
}

struct Track {
    identifier: u32,
    timescale: u32,
    handler: &'static [u8; 4],
    volume: u32,
    size: [u32; 2],
    media_header: Vec<u8>,
    entry: Vec<u8>,
}

impl Track {
    fn trak(&self) -> Vec<u8> {
        let enabled_and_in_movie = 3;
        let tkhd = boxed(
            b"tkhd",
            &[
                &words(&[
                    enabled_and_in_movie,
                    0,
                    0,
                    self.identifier,
                    0,
                    0,
                    0,
                    0,
                    0,
                    self.volume << 24,
                ]),
                &words(&IDENTITY_MATRIX),
                &words(&self.size.map(|pixels| pixels << 16)),
            ],
        );
        let mdhd = boxed(
            b"mdhd",
            &[&words(&[0, 0, 0, self.timescale, 0, NO_LANGUAGE])],
        );
        let hdlr = boxed(b"hdlr", &[&[0; 8], self.handler, &[0; 13]]);
        let in_this_file = boxed(b"url ", &[&words(&[1])]);
        let dinf = boxed(
            b"dinf",
            &[&boxed(b"dref", &[&words(&[0, 1]), &in_this_file])],
        );
        let stbl = boxed(
            b"stbl",
            &[
                &boxed(b"stsd", &[&words(&[0, 1]), &self.entry]),
                &boxed(b"stts", &[&[0; 8]]),
                &boxed(b"stsc", &[&[0; 8]]),
                &boxed(b"stsz", &[&[0; 12]]),
                &boxed(b"stco", &[&[0; 8]]),
            ],
        );
        let minf = boxed(b"minf", &[&self.media_header, &dinf, &stbl]);
        boxed(b"trak", &[&tkhd, &boxed(b"mdia", &[&mdhd, &hdlr, &minf])])
    }
}

fn video_track(codec: VideoCodec, picture: &Picture) -> Result<Track> {
    let unreadable = Error::CannotHold("a key picture with a damaged header");
    let Properties { width, height, .. } = Properties::of(codec, picture).ok_or(unreadable)?;
    let (tag, configuration) = match codec {
        VideoCodec::H263 => (
            b"s263",
            boxed(b"d263", &[&[0, 0, 0, 0, 0, h263_level(width), 0]]),
        ),
        _ => (b"avc1", avc_configuration(picture)?),
    };
    let dots_per_inch = 72 * ONE;
    let entry = boxed(
        tag,
        &[
            &words(&[
                0,
                1,
                0,
                0,
                0,
                0,
                width << 16 | height,
                dots_per_inch,
                dots_per_inch,
                0,
            ]),
            // One frame a sample, no compressor name, and colour without alpha.
            &[0, 1],
            &[0; 32],
            &[0, 24, 0xFF, 0xFF],
            &configuration,
        ],
    );
    Ok(Track {
        identifier: VIDEO_TRACK,
        timescale: formats::ClockRate::VIDEO.0,
        handler: b"vide",
        volume: 0,
        size: [width, height],
        media_header: boxed(b"vmhd", &[&words(&[1, 0, 0])]),
        entry,
    })
}

/// A level that allows pictures this wide (ITU-T H.263 table X.2). The stream states none.
fn h263_level(width: u32) -> u8 {
    match width {
        ..=176 => 10,
        177..=352 => 30,
        _ => 70,
    }
}

/// ISO/IEC 14496-15 §5.3.3.1, with lengths of four bytes.
fn avc_configuration(picture: &Picture) -> Result<Vec<u8>> {
    let sets = ParameterSets::from_annex_b(&picture.data);
    let profile_and_level = sets.of_kind(SPS).next().and_then(|sps| sps.get(1..4));
    let profile_and_level = profile_and_level.ok_or(Error::CannotHold("H.264 with no SPS"))?;
    let mut lists = Vec::new();
    for (kind, reserved_bits) in [(SPS, 0xE0), (PPS, 0)] {
        let units = || sets.of_kind(kind).take(usize::from(!reserved_bits));
        lists.push(reserved_bits | units().count() as u8);
        for unit in units() {
            lists.extend((unit.len() as u16).to_be_bytes());
            lists.extend(unit);
        }
    }
    Ok(boxed(b"avcC", &[&[1], profile_and_level, &[0xFF], &lists]))
}

/// 16-bit little-endian mono, as `sowt`: ffmpeg 5 does not know ISO's `ipcm`.
fn sound_track(rate: SampleRate) -> Result<Track> {
    if rate.0 > u16::MAX.into() {
        return Err(Error::CannotHold("sound at over 65 kHz"));
    }
    Ok(Track {
        identifier: SOUND_TRACK,
        timescale: rate.0,
        handler: b"soun",
        volume: 1,
        size: [0, 0],
        media_header: boxed(b"smhd", &[&[0; 8]]),
        entry: boxed(
            b"sowt",
            &[&words(&[0, 1, 0, 0, 1 << 16 | 16, 0, rate.0 << 16])],
        ),
    })
}
