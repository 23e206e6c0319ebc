//! The system's x264, called directly: FFmpeg's wrapper cannot give each picture its own quantiser.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::ptr::{self, NonNull};
use std::{mem, slice};

use ffmpeg_next::Error;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use video::coding::{Encoding, Size};

use super::rate_control::{COARSEST, FINEST};
use crate::canvas::size_of;
use crate::encoder::UNIT_BYTES;

/// What `bindgen` has made of the header, with the names of C.
#[allow(dead_code, unreachable_pub, nonstandard_style, clippy::all)]
mod sys {
    include!(concat!(env!("OUT_DIR"), "/x264.rs"));
}

/// The mark of a macroblock that is as it was in the picture before.
pub(super) const UNCHANGED: u8 = sys::X264_MBINFO_CONSTANT as u8;

pub(super) struct X264 {
    handle: NonNull<sys::x264_t>,
    size: Size,
    count: i64,
}

impl X264 {
    /// It holds no picture back, uses one thread, and makes a key frame only when it is told to.
    pub(super) fn open(encoding: &Encoding) -> Result<Self, Error> {
        // x264 keeps quantisers between those that these ratios give to I and B pictures.
        // It takes no ratio over 10, so the range is spanned by one below 1.
        let ratio = (f64::from(COARSEST - FINEST) / -6.0 / 2.0).exp2();
        let slice_bytes = if encoding.has_small_units {
            UNIT_BYTES
        } else {
            "0"
        };
        let options = [
            ("threads", "1"),
            ("log", "-1"),
            ("keyint", "infinite"),
            ("scenecut", "0"),
            ("slice-max-size", slice_bytes),
            ("level", &encoding.level.to_string()),
            ("qp", &FINEST.midpoint(COARSEST).to_string()),
            ("ipratio", &ratio.to_string()),
            ("pbratio", &ratio.to_string()),
        ];
        // SAFETY: zeros are valid parameters, which x264 fills in and copies. All texts end in NUL,
        // and none of these options keeps its text.
        let handle = unsafe {
            let mut parameters: sys::x264_param_t = mem::zeroed();
            let (preset, tune) = (c"superfast".as_ptr(), c"zerolatency".as_ptr());
            checked(sys::x264_param_default_preset(
                &mut parameters,
                preset,
                tune,
            ))?;
            for (name, value) in options {
                let [name, value] = [name, value].map(|it| CString::new(it).unwrap_or_default());
                let (name, value) = (name.as_ptr(), value.as_ptr());
                checked(sys::x264_param_parse(&mut parameters, name, value))?;
            }
            parameters.i_width = encoding.size.width as _;
            parameters.i_height = encoding.size.height as _;
            parameters.i_fps_num = (100.0 / encoding.interval.as_secs_f64()).round() as _;
            parameters.i_fps_den = 100;
            parameters.analyse.b_mb_info = 1;
            let profile = c"baseline".as_ptr();
            checked(sys::x264_param_apply_profile(&mut parameters, profile))?;
            sys::x264_encoder_open(&mut parameters)
        };
        Ok(Self {
            handle: NonNull::new(handle).ok_or(Error::External)?,
            size: encoding.size,
            count: 0,
        })
    }

    /// Gives the picture's units with start codes. `marks` has a byte for each macroblock.
    pub(super) fn encode(
        &mut self,
        picture: &Video,
        is_key: bool,
        quantiser: u8,
        marks: &mut [u8],
    ) -> Result<&[u8], Error> {
        assert!(size_of(picture) == self.size && picture.format() == Pixel::YUV420P);
        assert_eq!(marks.len(), self.size.macroblocks() as usize);
        let kind = if is_key {
            sys::X264_TYPE_IDR
        } else {
            sys::X264_TYPE_P
        };
        let (mut units, mut unit_count) = (ptr::null_mut(), 0);
        // SAFETY: the planes and the marks have the sizes that the encoder was opened for, and it is
        // done with them when it returns. The units lie end to end, and last until its next call.
        unsafe {
            let [mut input, mut output]: [sys::x264_picture_t; 2] = mem::zeroed();
            sys::x264_picture_init(&mut input);
            (input.i_type, input.i_pts) = (kind as _, self.count);
            input.i_qpplus1 = i32::from(quantiser) + 1;
            input.prop.mb_info = marks.as_mut_ptr();
            (input.img.i_csp, input.img.i_plane) = (sys::X264_CSP_I420 as _, 3);
            for plane in 0..3 {
                input.img.plane[plane] = picture.data(plane).as_ptr().cast_mut();
                input.img.i_stride[plane] = picture.stride(plane) as _;
            }
            self.count += 1;
            let bytes = checked(sys::x264_encoder_encode(
                self.handle.as_ptr(),
                &mut units,
                &mut unit_count,
                &mut input,
                &mut output,
            ))?;
            if bytes == 0 {
                return Err(Error::External);
            }
            Ok(slice::from_raw_parts((*units).p_payload, bytes))
        }
    }
}

impl Drop for X264 {
    fn drop(&mut self) {
        // SAFETY: it is open, and is not used again.
        unsafe { sys::x264_encoder_close(self.handle.as_ptr()) };
    }
}

fn checked(outcome: i32) -> Result<usize, Error> {
    usize::try_from(outcome).map_err(|_| Error::External)
}
