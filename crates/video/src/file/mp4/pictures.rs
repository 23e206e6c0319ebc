//! Reads the video track of an MP4 or 3GP.

use std::time::Duration;

use formats::{ClockRate, VideoCodec};

use super::boxes::Body;
use super::track::{Movie, Track};
use crate::error::{Error, Result};
use crate::file::input::Input;
use crate::file::{Demuxer, Extent, Opened};
use crate::h264::{Content, ParameterSets, START_CODE};
use crate::picture::{MAX_PICTURE_BYTES, time_of};
use crate::{Picture, h263};

/// The fixed fields, before the boxes of a visual sample entry.
const VISUAL_ENTRY_BYTES: usize = 78;

/// `None` if the file has no video track.
pub(in crate::file) fn open(mut input: Input) -> Result<Option<Opened>> {
    let movie = Movie::read(&mut input)?;
    let Some(description) = movie.track(b"vide")? else {
        return Ok(None);
    };
    let (codec, avc) = match &description.codec {
        b"s263" | b"h263" | b"H263" => (VideoCodec::H263, None),
        b"avc1" | b"avc3" => (VideoCodec::H264, Some(Avc::configure(description.entry)?)),
        other => return Err(Error::unsupported(*other)),
    };
    let track = description.index(&mut input, None)?;
    let extent = Extent {
        pictures: track.samples.len() as u64,
        bytes: track
            .samples
            .iter()
            .map(|sample| u64::from(sample.size))
            .sum(),
        start: track
            .samples
            .first()
            .map_or(Duration::ZERO, |first| track.time_of(first)),
        end: track.duration(),
    };
    let demuxer = Box::new(Reader {
        input,
        track,
        avc,
        next: 0,
        sample: Vec::new(),
    });
    Ok(Some(Opened {
        codec,
        extent,
        demuxer,
    }))
}

struct Reader {
    input: Input,
    track: Track,
    avc: Option<Avc>,
    next: usize,
    sample: Vec<u8>,
}

impl Demuxer for Reader {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool> {
        while let Some(sample) = self.track.samples.get(self.next) {
            picture.time = self.track.time_of(sample);
            if picture.time.is_zero() {
                // Pictures that an edit hides are needed to decode the rest, each under its own timestamp.
                picture.time = time_of(self.next as u64, ClockRate::VIDEO.0);
            }
            self.next += 1;
            if sample.size as usize > MAX_PICTURE_BYTES {
                return Err(Error::TooLarge("a picture exceeds 4 MiB"));
            }
            self.input
                .read_at(sample.offset, sample.size as usize, &mut self.sample)?;
            let found = match &mut self.avc {
                Some(avc) => avc.convert(Body(&self.sample), sample.key, picture)?,
                None => copy_h263(&self.sample, picture)?,
            };
            if found {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn seek(&mut self, time: Duration) -> Result<()> {
        let mut samples = self.track.samples.iter();
        let found = samples.rposition(|sample| sample.key && self.track.time_of(sample) <= time);
        self.next = found.filter(|_| !time.is_zero()).unwrap_or(0);
        Ok(())
    }
}

fn copy_h263(sample: &[u8], picture: &mut Picture) -> Result<bool> {
    if sample.is_empty() {
        return Ok(false);
    }
    let header =
        h263::Header::parse(sample).ok_or(Error::Damaged("a picture header is invalid"))?;
    sample.clone_into(&mut picture.data);
    picture.key = header.intra;
    Ok(true)
}

/// H.264 as MP4 holds it: each NAL unit after its length (ISO/IEC 14496-15 §5.3).
struct Avc {
    length_bytes: usize,
    parameter_sets: ParameterSets,
}

impl Avc {
    fn configure(mut entry: Body) -> Result<Self> {
        entry.take(VISUAL_ENTRY_BYTES)?;
        let mut avcc = entry.require(&[b"avcC"])?;
        let length_bytes = (avcc.number(5)? & 3) as usize + 1;
        let mut parameter_sets = ParameterSets::default();
        for count_mask in [0x1F, 0xFF] {
            for _ in 0..avcc.number(1)? & count_mask {
                let length = avcc.number(2)? as usize;
                parameter_sets.remember(avcc.take(length)?);
            }
        }
        Ok(Self {
            length_bytes,
            parameter_sets,
        })
    }

    fn convert(
        &mut self,
        mut sample: Body,
        listed_as_key: bool,
        picture: &mut Picture,
    ) -> Result<bool> {
        picture.data.clear();
        while !sample.0.is_empty() {
            let unit = sample
                .number(self.length_bytes)
                .and_then(|length| sample.take(length as usize));
            let unit = unit.map_err(|_| Error::Damaged("a NAL unit does not fit its picture"))?;
            if !unit.is_empty() {
                picture.data.extend_from_slice(&START_CODE);
                picture.data.extend_from_slice(unit);
            }
        }
        picture.key = match self
            .parameter_sets
            .complete(&mut picture.data, listed_as_key)
        {
            Content::NoPicture => return Ok(false),
            Content::Incomplete => return Err(Error::Damaged("a picture lacks its first slice")),
            Content::KeyWithoutSets => return Err(Error::Damaged("it has no SPS and PPS")),
            content => content == Content::Digit,
        };
        Ok(true)
    }
}
