//! Encodes H.264 with x264, and controls the rate itself. For its own rate control x264 would search
//! for motion twice, which is a quarter of its time; comparing a picture with the last costs far less.

mod complexity;
mod marks;
mod rate_control;
mod x264;

use std::time::Duration;

use ffmpeg_next::Error;
use ffmpeg_next::frame::Video;
use video::coding::Encoding;

use self::complexity::Sampler;
use self::marks::Marks;
use self::rate_control::RateControl;
use self::x264::X264;

pub(crate) struct H264Encoder {
    x264: X264,
    sampler: Sampler,
    marks: Marks,
    rate: RateControl,
}

impl H264Encoder {
    pub(crate) fn open(encoding: &Encoding) -> Result<Self, Error> {
        Ok(Self {
            x264: X264::open(encoding)?,
            sampler: Sampler::default(),
            marks: Marks::default(),
            rate: RateControl::new(encoding),
        })
    }

    /// A picture before this time would be over the bit rate.
    pub(crate) fn ready_at(&self) -> Duration {
        self.rate.ready_at()
    }

    /// The picture is in 4:2:0 and of the encoding's size. The first must be a key frame.
    pub(crate) fn encode(
        &mut self,
        picture: &Video,
        time: Duration,
        is_key: bool,
    ) -> Result<&[u8], Error> {
        let complexity = self.sampler.measure(picture);
        let choice = self.rate.choose(time, complexity, is_key);
        let marks = self.marks.of(picture);
        let data = self.x264.encode(picture, is_key, choice.quantiser, marks)?;
        self.rate.count(choice, data.len());
        Ok(data)
    }
}
