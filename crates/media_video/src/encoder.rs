//! One output: its encoder, and when it is owed a picture.

use std::time::Duration;

use ffmpeg_next::Error;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use formats::VideoCodec;
use video::coding::{Area, Aspect, Encoding};

use crate::canvas::{BLACK, Canvas, size_of};
use crate::h264::H264Encoder;
use crate::libav_encoder::LibavEncoder;
use crate::scaler::Scaler;

/// A picture that does not change is sent this often, so that no viewer takes the call for dead.
const REPEAT_AFTER: Duration = Duration::from_secs(1);
/// For viewers that never ask for one, and for seeking in recordings.
pub(crate) const BETWEEN_KEY_FRAMES: Duration = Duration::from_secs(10);
/// What a slice or a group of blocks may take, if each must fit a packet.
pub(crate) const UNIT_BYTES: &str = "1100";
/// Half a tick of H.263's clock, to which its times are rounded.
const H263_SLACK: Duration = Duration::from_millis(16);

pub(crate) struct Encoder {
    encoding: Encoding,
    codec: Codec,
    /// For a picture of another size or pixel format.
    fitted: Option<(Canvas, Area)>,
    scaler: Scaler,
    has_news: bool,
    owes_key_frame: bool,
    /// The earliest time of the next picture.
    due: Duration,
    last_picture: Option<Duration>,
    last_key_frame: Duration,
}

enum Codec {
    H264(Box<H264Encoder>),
    Other(LibavEncoder),
}

impl Encoder {
    pub(crate) fn open(encoding: Encoding) -> Result<Self, Error> {
        let codec = match encoding.codec {
            VideoCodec::H263 => Codec::Other(LibavEncoder::h263(&encoding)?),
            VideoCodec::Vp8 => Codec::Other(LibavEncoder::vp8(&encoding)?),
            VideoCodec::H264 | VideoCodec::Still => {
                Codec::H264(Box::new(H264Encoder::open(&encoding)?))
            }
        };
        Ok(Self {
            encoding,
            codec,
            fitted: None,
            scaler: Scaler::default(),
            has_news: true,
            owes_key_frame: true,
            due: Duration::ZERO,
            last_picture: None,
            last_key_frame: Duration::ZERO,
        })
    }

    pub(crate) fn note_change(&mut self) {
        self.has_news = true;
    }

    pub(crate) fn ask_for_key_frame(&mut self) {
        self.owes_key_frame = true;
    }

    pub(crate) fn is_due(&self, time: Duration) -> bool {
        let is_old = self
            .last_picture
            .is_none_or(|last| time >= last + REPEAT_AFTER);
        time >= self.due && (self.has_news || self.owes_key_frame || is_old)
    }

    /// Does nothing unless it is due. `deliver` is told whether it gets a key frame.
    pub(crate) fn encode(
        &mut self,
        picture: &mut Video,
        time: Duration,
        mut deliver: impl FnMut(&[u8], bool),
    ) -> Result<(), Error> {
        if !self.is_due(time) {
            return Ok(());
        }
        self.note_sending(time);
        let size = self.encoding.size;
        let picture = if size_of(picture) == size && picture.format() == Pixel::YUV420P {
            picture
        } else {
            let area = crate::scaler::place(size_of(picture), Area::whole(size), Aspect::Fit);
            self.fitted.take_if(|(_, before)| *before != area);
            let (canvas, _) = self
                .fitted
                .get_or_insert_with(|| (Canvas::new(size, BLACK), area));
            canvas.draw(
                self.scaler.scale(picture, area.size, Pixel::YUV420P)?,
                area,
                area,
            );
            canvas.picture_mut()
        };
        let is_key = std::mem::take(&mut self.owes_key_frame)
            || time >= self.last_key_frame + BETWEEN_KEY_FRAMES;
        let mut deliver = |data: &[u8], is_key| {
            if is_key {
                self.last_key_frame = time;
            }
            deliver(data, is_key);
        };
        match &mut self.codec {
            Codec::H264(encoder) => {
                deliver(encoder.encode(picture, time, is_key)?, is_key);
                self.due = self.due.max(encoder.ready_at());
            }
            Codec::Other(encoder) => encoder.encode(picture, time, is_key, deliver)?,
        }
        Ok(())
    }

    fn note_sending(&mut self, time: Duration) {
        let interval = self.encoding.interval;
        self.due = match self.encoding.codec {
            // Its interval is a promise for each picture, and that of the others for their mean.
            VideoCodec::H263 => time + interval - H263_SLACK,
            _ => self.due.max(time.saturating_sub(interval / 4)) + interval,
        };
        (self.last_picture, self.has_news) = (Some(time), false);
    }
}

#[cfg(test)]
mod tests {
    use video::coding::{Size, VideoLimits};

    use super::*;
    use crate::canvas::lines_of;
    use crate::decoder::Decoder;

    /// Encodes a canvas at 30 pictures a second, and decodes what comes of it.
    struct Call {
        canvas: Canvas,
        encoder: Encoder,
        decoder: Decoder,
        time: Duration,
        /// Each picture's bytes, and whether it is a key frame.
        sent: Vec<(usize, bool)>,
        seed: u32,
    }

    impl Call {
        fn new(codec: VideoCodec, size: Size, kilobits: u32) -> Self {
            let encoding = Encoding::within(&VideoLimits::any(codec), size);
            Self {
                canvas: Canvas::new(size, BLACK),
                encoder: Encoder::open(Encoding {
                    kilobits,
                    ..encoding
                })
                .unwrap(),
                decoder: Decoder::open(codec, &[]).unwrap(),
                time: Duration::from_secs(100),
                sent: Vec::new(),
                seed: 1,
            }
        }

        fn scatter(&mut self, least: u8, spread: u32) {
            for sample in self.canvas.picture_mut().data_mut(0) {
                self.seed = self
                    .seed
                    .wrapping_mul(1_664_525)
                    .wrapping_add(1_013_904_223);
                *sample = least + ((self.seed >> 16) % spread) as u8;
            }
        }

        fn step(&mut self) {
            self.time += Duration::from_secs(1) / 30;
            self.encoder.note_change();
            let deliver = |data: &[u8], is_key| {
                self.sent.push((data.len(), is_key));
                self.decoder.push(data, self.time).unwrap();
                assert!(self.decoder.advance().is_some());
            };
            self.encoder
                .encode(self.canvas.picture_mut(), self.time, deliver)
                .unwrap();
        }

        /// The mean difference of a sample from its original, in the plane where that is greatest.
        fn error(&self) -> f64 {
            let of_plane = |plane| {
                let [sent, seen] = [self.canvas.picture(), self.decoder.picture().unwrap()]
                    .map(|picture| lines_of(picture, plane).flatten());
                let errors: Vec<_> = sent
                    .zip(seen)
                    .map(|(a, b)| f64::from(a.abs_diff(*b)))
                    .collect();
                errors.iter().sum::<f64>() / errors.len() as f64
            };
            [0, 1, 2].map(of_plane).into_iter().fold(0.0, f64::max)
        }
    }

    #[test]
    fn h264_follows_a_change_of_any_part_at_any_size_even_of_colour_alone() {
        // These are equally bright.
        let colours = [[255, 0, 0, 255], [0, 130, 0, 255]];
        for size in [Size::new(2, 2), Size::new(38, 18), Size::new(64, 48)] {
            let mut call = Call::new(VideoCodec::H264, size, 500);
            for number in 0..24 {
                let corner =
                    [size.width, size.height].map(|side| f64::from(side * (number % 3) / 3));
                let area = Area::between([corner[0], corner[1], 99.0, 99.0]);
                call.canvas.fill(area, colours[number as usize % 2]);
                call.step();
                assert!(call.error() < 2.0, "{size:?} {number}: {}", call.error());
            }
        }
    }

    #[test]
    fn h264_keeps_to_its_bit_rate_and_to_most_of_its_frame_rate_even_for_noise() {
        for (spread, kilobits, least_pictures) in [(60, 64, 150), (255, 24, 120)] {
            let mut call = Call::new(VideoCodec::H264, Size::QCIF, kilobits);
            for _ in 0..150 {
                call.scatter(0, spread);
                call.step();
            }
            let bits = 8 * call.sent.iter().map(|(bytes, _)| bytes).sum::<usize>();
            let milliseconds = bits / kilobits as usize;
            assert!((3000..5600).contains(&milliseconds), "{spread}: {bits}");
            assert!(call.sent.len() >= least_pictures, "{}", call.sent.len());
        }
    }

    #[test]
    fn h264_leaves_pictures_out_where_no_quantiser_is_coarse_enough() {
        let mut call = Call::new(VideoCodec::H264, Size::QCIF, 8);
        call.scatter(0, 255);
        for _ in 0..150 {
            call.encoder.ask_for_key_frame();
            call.step();
        }
        let bits = 8 * call
            .sent
            .iter()
            .skip(1)
            .map(|(bytes, _)| bytes)
            .sum::<usize>();
        assert!((3000..5600).contains(&(bits / 8)), "{bits}");
        assert!(call.sent.len() < 100, "{}", call.sent.len());
    }

    #[test]
    fn a_still_picture_that_began_coarse_in_h264_becomes_sharp() {
        let mut call = Call::new(VideoCodec::H264, Size::QCIF, 64);
        call.scatter(60, 120);
        call.step();
        assert!(call.error() > 10.0, "{}", call.error());
        (0..200).for_each(|_| call.step());
        assert!(call.error() < 4.0, "{}", call.error());
    }

    #[test]
    fn each_codec_gives_a_key_frame_every_ten_seconds_unasked() {
        for codec in [VideoCodec::H263, VideoCodec::H264, VideoCodec::Vp8] {
            let mut call = Call::new(codec, Size::QCIF, 100);
            for _ in 0..45 {
                call.step();
                call.time += Duration::from_secs(14) / 30;
            }
            let keys = (0..).zip(&call.sent).filter(|(_, (_, is_key))| *is_key);
            assert_eq!(
                Vec::from_iter(keys.map(|(number, _)| number)),
                [0, 21, 42],
                "{codec}"
            );
        }
    }
}
