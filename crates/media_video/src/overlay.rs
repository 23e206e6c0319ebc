//! A logo, a title or a background: a picture in 4:2:0 that may be transparent in parts.

use ffmpeg_next::Error;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use video::coding::{Colour, Size};

use crate::canvas::yuv_of;
use crate::scaler::Scaler;

pub(crate) struct Overlay {
    pub(crate) size: Size,
    /// Each sample with its opacity.
    planes: [Vec<[u8; 2]>; 3],
}

impl Overlay {
    /// `colour_at` takes a column and a row. The sides are even.
    pub(crate) fn new(size: Size, colour_at: impl Fn(usize, usize) -> Colour) -> Self {
        let (width, height) = (size.width as usize, size.height as usize);
        let sample = |x, y, plane: usize| {
            let colour = colour_at(x, y);
            [yuv_of(colour)[plane], colour[3]]
        };
        // Weighted, since a transparent pixel may have any colour.
        let mean = |x: usize, y: usize, plane| {
            let four = [(0, 0), (1, 0), (0, 1), (1, 1)]
                .map(|(right, down)| sample(2 * x + right, 2 * y + down, plane).map(u32::from));
            let opacity: u32 = four.iter().map(|[_, opacity]| opacity).sum();
            let sum: u32 = four.iter().map(|[value, opacity]| value * opacity).sum();
            [(sum / opacity.max(1)) as u8, (opacity / 4) as u8]
        };
        let places = |width, height| (0..height).flat_map(move |y| (0..width).map(move |x| (x, y)));
        let chroma = |plane| {
            places(width / 2, height / 2)
                .map(|(x, y)| mean(x, y, plane))
                .collect()
        };
        let luma = places(width, height)
            .map(|(x, y)| sample(x, y, 0))
            .collect();
        Self {
            size,
            planes: [luma, chroma(1), chroma(2)],
        }
    }

    pub(crate) fn of_image(image: &Video, size: Size) -> Result<Self, Error> {
        let mut scaler = Scaler::default();
        let scaled = scaler.scale(image, size, Pixel::RGBA)?;
        let (data, stride) = (scaled.data(0), scaled.stride(0));
        Ok(Self::new(size, |x, y| {
            [0, 1, 2, 3].map(|channel| data[y * stride + 4 * x + channel])
        }))
    }

    pub(crate) fn row(&self, plane: usize, line: usize) -> &[[u8; 2]] {
        let width = self.size.width as usize >> usize::from(plane > 0);
        &self.planes[plane][line * width..][..width]
    }
}
