//! One output: its encoder, and when it is owed a picture.

use std::time::Duration;

use ffmpeg_next::codec::Context;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use ffmpeg_next::{Dictionary, Error, Packet, Rational, encoder, picture};
use formats::VideoCodec;
use video::coding::{Area, Aspect, Encoding};

use crate::canvas::{BLACK, Canvas, size_of};
use crate::scaler::Scaler;

/// A picture that does not change is sent this often, so that no viewer takes the call for dead.
const REPEAT_AFTER: Duration = Duration::from_secs(1);
/// For viewers that never ask for one, and for seeking in recordings.
const KEY_FRAME_SECONDS: f64 = 10.0;
/// What a slice or a group of blocks may take, if each must fit a packet.
const UNIT_BYTES: &str = "1100";
/// Half a tick of H.263's clock, to which its times are rounded.
const H263_SLACK: Duration = Duration::from_millis(16);

pub(crate) struct Encoder {
    encoding: Encoding,
    encoder: encoder::video::Encoder,
    /// For a picture of another size or pixel format.
    fitted: Option<(Canvas, Area)>,
    scaler: Scaler,
    has_news: bool,
    owes_key_frame: bool,
    /// The earliest time of the next picture.
    due: Duration,
    /// The times of the first picture and the last, and the last one's in the encoder's ticks.
    sent: Option<(Duration, Duration, i64)>,
}

impl Encoder {
    pub(crate) fn open(encoding: Encoding) -> Result<Self, Error> {
        let (name, options) = settings(&encoding);
        let codec = encoder::find_by_name(name).ok_or(Error::EncoderNotFound)?;
        let mut video = Context::new_with_codec(codec).encoder().video()?;
        let rate = 1.0 / encoding.interval.as_secs_f64();
        video.set_width(encoding.size.width);
        video.set_height(encoding.size.height);
        video.set_format(Pixel::YUV420P);
        video.set_time_base(tick_of(encoding.codec));
        video.set_frame_rate(Some(
            Rational::new((rate * 100.0).round() as i32, 100).reduce(),
        ));
        video.set_gop((rate * KEY_FRAME_SECONDS).ceil() as u32);
        video.set_max_b_frames(0);
        Ok(Self {
            encoding,
            encoder: video.open_as_with(codec, options)?,
            fitted: None,
            scaler: Scaler::default(),
            has_news: true,
            owes_key_frame: true,
            due: Duration::ZERO,
            sent: None,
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
            .sent
            .is_none_or(|(_, last, _)| time >= last + REPEAT_AFTER);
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
        let ticks = self.note_sending(time);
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
        let is_key = std::mem::take(&mut self.owes_key_frame);
        picture.set_kind(if is_key {
            picture::Type::I
        } else {
            picture::Type::None
        });
        picture.set_pts(Some(ticks));
        self.encoder.send_frame(picture)?;
        let mut packet = Packet::empty();
        while self.encoder.receive_packet(&mut packet).is_ok() {
            deliver(packet.data().unwrap_or_default(), packet.is_key());
        }
        Ok(())
    }

    /// Gives the picture's time in the encoder's ticks.
    fn note_sending(&mut self, time: Duration) -> i64 {
        let interval = self.encoding.interval;
        self.due = match self.encoding.codec {
            // Its interval is a promise for each picture, and that of the others for their mean.
            VideoCodec::H263 => time + interval - H263_SLACK,
            _ => self.due.max(time.saturating_sub(interval / 4)) + interval,
        };
        let (first, _, last) = self.sent.unwrap_or((time, time, -1));
        let ticks =
            time.saturating_sub(first).as_secs_f64() / f64::from(tick_of(self.encoding.codec));
        let ticks = (ticks.round() as i64).max(last + 1);
        (self.sent, self.has_news) = (Some((first, time, ticks)), false);
        ticks
    }
}

fn tick_of(codec: VideoCodec) -> Rational {
    match codec {
        VideoCodec::H263 => Rational::new(1001, 30_000),
        _ => Rational::new(1, 1000),
    }
}

/// None of these holds a picture back, and each uses one thread.
fn settings(encoding: &Encoding) -> (&'static str, Dictionary<'static>) {
    let (bits, level) = (
        (encoding.kilobits * 1000).to_string(),
        encoding.level.to_string(),
    );
    // Half a second, but never less than two pictures.
    let seconds = (2.0 * encoding.interval.as_secs_f64()).max(0.5);
    let buffer = ((f64::from(encoding.kilobits) * 1000.0 * seconds) as u32).to_string();
    let slice_bytes = if encoding.has_small_units {
        UNIT_BYTES
    } else {
        "0"
    };
    let (name, own): (_, &[(&str, &str)]) = match encoding.codec {
        VideoCodec::H263 => (
            "h263",
            &[
                ("b", &bits),
                ("bt", &buffer),
                ("qmin", "3"),
                ("ps", UNIT_BYTES),
            ],
        ),
        VideoCodec::Vp8 => (
            "libvpx",
            &[
                ("b", &bits),
                ("deadline", "realtime"),
                ("cpu-used", "-6"),
                ("lag-in-frames", "0"),
                ("qmin", "4"),
                ("static-thresh", "1"),
            ],
        ),
        VideoCodec::H264 | VideoCodec::Still => (
            "libx264",
            &[
                ("preset", "superfast"),
                ("tune", "zerolatency"),
                ("profile", "baseline"),
                ("level", &level),
                ("crf", "23"),
                ("forced-idr", "1"),
                ("sc_threshold", "0"),
                ("slice-max-size", slice_bytes),
            ],
        ),
    };
    let mut options = Dictionary::new();
    for (key, value) in [("threads", "1"), ("maxrate", &bits), ("bufsize", &buffer)]
        .iter()
        .chain(own)
    {
        options.set(key, value);
    }
    (name, options)
}
