//! A picture in 4:2:0 to draw on. Whatever falls outside it is cropped.

use std::ops::Range;

use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use video::coding::{Area, Colour, Size};

use crate::overlay::Overlay;

pub(crate) const BLACK: Colour = [0, 0, 0, 255];
pub(crate) const WHITE: Colour = [255; 4];

pub(crate) fn size_of(picture: &Video) -> Size {
    Size::new(picture.width(), picture.height())
}

/// Of one plane, without their padding.
pub(crate) fn lines_of(picture: &Video, plane: usize) -> impl ExactSizeIterator<Item = &[u8]> {
    let width = picture.plane_width(plane) as usize;
    let lines = picture.data(plane).chunks(picture.stride(plane));
    lines.map(move |line| &line[..width])
}

/// By ITU-R BT.601, in its limited range, which is what a stream that says nothing means.
pub(crate) fn yuv_of([red, green, blue, _]: Colour) -> [u8; 3] {
    let [red, green, blue] = [red, green, blue].map(i32::from);
    let mix = |[r, g, b]: [i32; 3], zero: i32| {
        (((r * red + g * green + b * blue + 128) >> 8) + zero) as u8
    };
    [
        mix([66, 129, 25], 16),
        mix([-38, -74, 112], 128),
        mix([112, -94, -18], 128),
    ]
}

pub(crate) struct Canvas(Video);

impl Canvas {
    /// A transparent colour gives black.
    pub(crate) fn new(size: Size, colour: Colour) -> Self {
        let mut canvas = Self(Video::new(Pixel::YUV420P, size.width, size.height));
        canvas.fill(canvas.area(), BLACK);
        canvas.fill(canvas.area(), colour);
        canvas
    }

    pub(crate) fn area(&self) -> Area {
        Area::whole(size_of(&self.0))
    }

    pub(crate) fn picture(&self) -> &Video {
        &self.0
    }

    pub(crate) fn picture_mut(&mut self) -> &mut Video {
        &mut self.0
    }

    pub(crate) fn fill(&mut self, area: Area, colour: Colour) {
        if colour[3] > 0 {
            let values = yuv_of(colour);
            self.each_row(area, area, |plane, row, _, _| row.fill(values[plane]));
        }
    }

    /// Copies the part within `clip` of a picture in 4:2:0 that lies at `area`.
    pub(crate) fn draw(&mut self, picture: &Video, area: Area, clip: Area) {
        let planes = [0, 1, 2].map(|plane| (picture.data(plane), picture.stride(plane)));
        self.each_row(area, clip, |plane, row, line, columns| {
            let (data, stride) = planes[plane];
            row.copy_from_slice(&data[line * stride..][columns]);
        });
    }

    /// As [`Self::draw`], by the overlay's opacity.
    pub(crate) fn blend(&mut self, overlay: &Overlay, area: Area, clip: Area) {
        self.each_row(area, clip, |plane, row, line, columns| {
            for (below, &[value, opacity]) in row.iter_mut().zip(&overlay.row(plane, line)[columns])
            {
                let opacity = u32::from(opacity);
                *below = ((u32::from(value) * opacity + u32::from(*below) * (255 - opacity)) / 255)
                    as u8;
            }
        });
    }

    /// Gives `paint` the plane, a row of it, and that row's line and columns within `area`.
    fn each_row(
        &mut self,
        area: Area,
        clip: Area,
        mut paint: impl FnMut(usize, &mut [u8], usize, Range<usize>),
    ) {
        let seen = area.within(clip).within(self.area());
        if seen.is_empty() {
            return;
        }
        for plane in 0..3 {
            let in_plane = |pixels: i32| pixels as usize >> usize::from(plane > 0);
            let (left, width) = (in_plane(seen.left), in_plane(seen.size.width as i32));
            let (column, first_line) = (
                in_plane(seen.left - area.left),
                in_plane(seen.top - area.top),
            );
            let stride = self.0.stride(plane);
            let rows = self.0.data_mut(plane).chunks_mut(stride);
            let rows = rows.take(in_plane(seen.bottom())).skip(in_plane(seen.top));
            for (line, row) in (first_line..).zip(rows) {
                paint(
                    plane,
                    &mut row[left..left + width],
                    line,
                    column..column + width,
                );
            }
        }
    }
}
