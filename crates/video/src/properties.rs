//! What a stream says about itself, to be held against what a request or a call expects.

use formats::VideoCodec;

use crate::{Picture, h263, h264, still, vp8};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Properties {
    pub width: u32,
    pub height: u32,
    /// H.264's `profile_idc`; 0 for H.263 that uses no option.
    pub profile: Option<u8>,
    /// H.264's `level_idc`. An H.263 stream states none.
    pub level: Option<u8>,
    /// Pictures a second.
    pub frame_rate: Option<f64>,
    /// Bits a second, which only a whole file tells.
    pub bit_rate: Option<u32>,
}

impl Properties {
    /// `None` unless `picture` is a key picture with a readable header.
    pub fn of(codec: VideoCodec, picture: &Picture) -> Option<Self> {
        match codec {
            VideoCodec::H263 => Self::of_h263(&picture.data).filter(|_| picture.key),
            VideoCodec::H264 => Self::of_h264(&picture.data),
            VideoCodec::Vp8 => vp8::size(&picture.data).map(Self::of_size),
            VideoCodec::Still => still::size(&picture.data).map(Self::of_size),
        }
    }

    fn of_size((width, height): (u32, u32)) -> Self {
        Self {
            width,
            height,
            ..Self::default()
        }
    }

    fn of_h263(data: &[u8]) -> Option<Self> {
        let header = h263::Header::parse(data)?;
        let (width, height) = header.size?;
        let baseline = !header.is_extended() && header.options == 0;
        Some(Self {
            width,
            height,
            profile: baseline.then_some(0),
            ..Self::default()
        })
    }

    fn of_h264(data: &[u8]) -> Option<Self> {
        let sps = h264::Sps::find(data)?;
        Some(Self {
            width: sps.width,
            height: sps.height,
            profile: Some(sps.profile),
            level: Some(sps.level),
            frame_rate: sps.frame_rate,
            bit_rate: None,
        })
    }
}
