//! Encodes H.263 and VP8 with FFmpeg. Neither holds a picture back, and each uses one thread.

use std::time::Duration;

use ffmpeg_next::codec::Context;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use ffmpeg_next::{Dictionary, Error, Packet, Rational, encoder, picture};
use video::coding::Encoding;

use crate::encoder::{BETWEEN_KEY_FRAMES, UNIT_BYTES};

pub(crate) struct LibavEncoder {
    encoder: encoder::video::Encoder,
    tick: Rational,
    /// The time of the first picture, and the last one's in ticks.
    sent: Option<(Duration, i64)>,
}

impl LibavEncoder {
    pub(crate) fn h263(encoding: &Encoding) -> Result<Self, Error> {
        let tolerance = encoding.buffer_bits().to_string();
        let options = [("bt", &*tolerance), ("qmin", "3"), ("ps", UNIT_BYTES)];
        Self::open("h263", Rational::new(1001, 30_000), &options, encoding)
    }

    pub(crate) fn vp8(encoding: &Encoding) -> Result<Self, Error> {
        let options = [
            ("deadline", "realtime"),
            ("cpu-used", "-6"),
            ("lag-in-frames", "0"),
            ("qmin", "4"),
            ("static-thresh", "1"),
        ];
        Self::open("libvpx", Rational::new(1, 1000), &options, encoding)
    }

    fn open(
        name: &str,
        tick: Rational,
        own: &[(&str, &str)],
        encoding: &Encoding,
    ) -> Result<Self, Error> {
        let codec = encoder::find_by_name(name).ok_or(Error::EncoderNotFound)?;
        let mut video = Context::new_with_codec(codec).encoder().video()?;
        let rate = 1.0 / encoding.interval.as_secs_f64();
        video.set_width(encoding.size.width);
        video.set_height(encoding.size.height);
        video.set_format(Pixel::YUV420P);
        video.set_time_base(tick);
        video.set_frame_rate(Some(
            Rational::new((rate * 100.0).round() as i32, 100).reduce(),
        ));
        // Or FFmpeg would make a key frame of its own every 12 pictures.
        video.set_gop((rate * BETWEEN_KEY_FRAMES.as_secs_f64()).ceil() as u32);
        video.set_max_b_frames(0);
        let [bits, buffer] =
            [encoding.kilobits * 1000, encoding.buffer_bits()].map(|it| it.to_string());
        let common = [
            ("threads", "1"),
            ("b", &bits),
            ("maxrate", &bits),
            ("bufsize", &buffer),
        ];
        let options = Dictionary::from_iter(common.iter().chain(own));
        Ok(Self {
            encoder: video.open_as_with(codec, options)?,
            tick,
            sent: None,
        })
    }

    /// It may make a key frame unasked, so `deliver` is told whether it gets one.
    pub(crate) fn encode(
        &mut self,
        picture: &mut Video,
        time: Duration,
        is_key: bool,
        mut deliver: impl FnMut(&[u8], bool),
    ) -> Result<(), Error> {
        let (first, last) = self.sent.unwrap_or((time, -1));
        let ticks = time.saturating_sub(first).as_secs_f64() / f64::from(self.tick);
        let ticks = (ticks.round() as i64).max(last + 1);
        self.sent = Some((first, ticks));
        picture.set_pts(Some(ticks));
        picture.set_kind(if is_key {
            picture::Type::I
        } else {
            picture::Type::None
        });
        self.encoder.send_frame(picture)?;
        let mut packet = Packet::empty();
        while self.encoder.receive_packet(&mut packet).is_ok() {
            deliver(packet.data().unwrap_or_default(), packet.is_key());
        }
        Ok(())
    }
}
