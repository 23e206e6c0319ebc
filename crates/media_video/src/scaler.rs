//! Gives a picture another size or pixel format.

use ffmpeg_next::Error;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use ffmpeg_next::software::scaling::{Context, Flags};
use video::coding::{Area, Aspect, Size};

use crate::canvas::size_of;

/// To crop a picture of an odd shape, it would have to be scaled beyond this.
const LONGEST_SIDE: u32 = 4096;

/// Where a picture of this size lies. A cropped one reaches beyond `area`.
pub(crate) fn place(picture: Size, area: Area, aspect: Aspect) -> Area {
    let [to_fit, to_cover] = picture.factors_to(area.size);
    let size = picture.scaled(if aspect == Aspect::Fit {
        to_fit
    } else {
        to_cover
    });
    // A margin of a pixel or two is only rounding.
    let is_close = size
        .width
        .abs_diff(area.size.width)
        .max(size.height.abs_diff(area.size.height))
        <= 2;
    if aspect == Aspect::Fill || is_close || size.width.max(size.height) > LONGEST_SIDE {
        return area;
    }
    area.centre(size)
}

/// It keeps its tables and its buffer for as long as the sizes stay.
#[derive(Default)]
pub(crate) struct Scaler(Option<(Context, Video)>);

impl Scaler {
    pub(crate) fn scale<'a>(
        &'a mut self,
        picture: &'a Video,
        size: Size,
        format: Pixel,
    ) -> Result<&'a Video, Error> {
        let (from, to) = ((picture.format(), size_of(picture)), (format, size));
        if from == to {
            return Ok(picture);
        }
        let kept = self.0.take().filter(|(context, _)| {
            let ends = [context.input(), context.output()];
            ends.map(|end| (end.format, Size::new(end.width, end.height))) == [from, to]
        });
        let (context, scaled) = self.0.insert(match kept {
            Some(kept) => kept,
            None => {
                let Size { width, height } = from.1;
                let context = Context::get(
                    from.0,
                    width,
                    height,
                    format,
                    size.width,
                    size.height,
                    Flags::BILINEAR,
                )?;
                (context, Video::new(format, size.width, size.height))
            }
        });
        context.run(picture, scaled)?;
        Ok(scaled)
    }
}
