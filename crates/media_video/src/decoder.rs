//! One input: its decoder, and the last picture that it gave.

use std::time::Duration;

use ffmpeg_next::codec::{Context, Id};
use ffmpeg_next::frame::Video;
use ffmpeg_next::{Dictionary, Error, Packet, decoder};
use formats::VideoCodec;
use video::coding::MOST_PIXELS;

const MOST_IMAGE_PIXELS: u32 = 4096 * 4096;

pub(crate) struct Decoder {
    id: Id,
    decoder: decoder::Opened,
    picture: Option<Video>,
}

impl Decoder {
    /// `first` tells a PNG from a JPEG.
    pub(crate) fn open(codec: VideoCodec, first: &[u8]) -> Result<Self, Error> {
        let id = id_of(codec, first);
        let found = decoder::find(id).ok_or(Error::DecoderNotFound)?;
        let most = if codec == VideoCodec::Still {
            MOST_IMAGE_PIXELS
        } else {
            MOST_PIXELS
        };
        let mut options = Dictionary::new();
        options.set("threads", "1");
        options.set("max_pixels", &most.to_string());
        let decoder = Context::new_with_codec(found)
            .decoder()
            .open_as_with(found, options)?;
        Ok(Self {
            id,
            decoder,
            picture: None,
        })
    }

    pub(crate) fn image(file: &[u8]) -> Result<Video, Error> {
        let mut decoder = Self::open(VideoCodec::Still, file)?;
        decoder.push(file, Duration::ZERO)?;
        decoder.advance();
        decoder.picture.ok_or(Error::InvalidData)
    }

    pub(crate) fn takes(&self, codec: VideoCodec, data: &[u8]) -> bool {
        self.id == id_of(codec, data)
    }

    pub(crate) fn push(&mut self, data: &[u8], time: Duration) -> Result<(), Error> {
        // An empty packet would end the stream.
        if data.is_empty() {
            return Err(Error::InvalidData);
        }
        let mut packet = Packet::copy(data);
        packet.set_pts(Some(time.as_micros() as i64));
        self.decoder.send_packet(&packet)
    }

    /// Takes the next picture that is ready, and gives its time.
    pub(crate) fn advance(&mut self) -> Option<Duration> {
        let mut picture = Video::empty();
        self.decoder.receive_frame(&mut picture).ok()?;
        let time = Duration::from_micros(picture.pts().unwrap_or(0).max(0) as u64);
        self.picture = Some(picture);
        Some(time)
    }

    pub(crate) fn picture(&self) -> Option<&Video> {
        self.picture.as_ref()
    }

    pub(crate) fn picture_mut(&mut self) -> Option<&mut Video> {
        self.picture.as_mut()
    }
}

fn id_of(codec: VideoCodec, data: &[u8]) -> Id {
    match codec {
        VideoCodec::H263 => Id::H263,
        VideoCodec::H264 => Id::H264,
        VideoCodec::Vp8 => Id::VP8,
        VideoCodec::Still if video::is_png(data) => Id::PNG,
        VideoCodec::Still => Id::MJPEG,
    }
}
