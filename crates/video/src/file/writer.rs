//! Records pictures and sound into a file that plays even if it is never finished.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::Duration;

use formats::{Container, SampleRate, VideoCodec};

use super::{MAX_DURATION, Muxer, bare, mp4, vid, webm};
use crate::error::{Error, Result};
use crate::picture::MAX_PICTURE_BYTES;
use crate::{Picture, Properties};

/// Neither medium waits for the other. Sound runs without gaps from time zero, and each picture
/// keeps its own time.
pub struct Writer {
    muxer: Box<dyn Muxer>,
    video: Option<VideoCodec>,
    started: bool,
}

impl Writer {
    /// `file` is empty, and not in append mode. Only 3GP, MP4 and WebM hold sound.
    pub fn create(
        file: File,
        container: Container,
        video: Option<VideoCodec>,
        sound: Option<SampleRate>,
    ) -> Result<Self> {
        let muxer: Box<dyn Muxer> = match (container, video, sound) {
            (_, Some(VideoCodec::Still), _) => return Err(Error::CannotHold("a still image")),
            (Container::WebM, None | Some(VideoCodec::Vp8), _) => {
                Box::new(webm::Writer::create(file, video.is_some(), sound)?)
            }
            (Container::WebM, ..) => return Err(Error::CannotHold("any video but VP8")),
            (_, Some(VideoCodec::Vp8), _) => {
                return Err(Error::CannotHold("VP8, which needs WebM"));
            }
            // The other writers meet only H.263 and H.264.
            (Container::Mp4 | Container::ThreeGp, ..) => {
                Box::new(mp4::Writer::create(file, container, video, sound)?)
            }
            (Container::Wav | Container::Mp3 | Container::OggOpus | Container::Flac, ..) => {
                return Err(Error::CannotHold("pictures"));
            }
            (_, None, _) | (_, _, Some(_)) => return Err(Error::CannotHold("sound")),
            (Container::Vid, Some(codec), None) => Box::new(vid::Writer::create(file, codec)?),
            (Container::Headerless, Some(codec), None) => Box::new(bare::Writer::new(file, codec)),
        };
        Ok(Self {
            muxer,
            video,
            started: false,
        })
    }

    /// Takes pictures in decoding order. Any before the first readable key picture are left out.
    pub fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        if picture.data.len() > MAX_PICTURE_BYTES {
            return Err(Error::CannotHold("a picture of over 4 MiB"));
        }
        if picture.time > MAX_DURATION {
            return Err(Error::CannotHold("over a week of pictures"));
        }
        let codec = self.video.ok_or(Error::CannotHold("pictures"))?;
        let can_start = || picture.key && Properties::of(codec, picture).is_some();
        if picture.data.is_empty() || !(self.started || can_start()) {
            return Ok(());
        }
        self.muxer.write_picture(picture)?;
        self.started = true;
        Ok(())
    }

    /// Mono, at the rate given to [`Writer::create`].
    pub fn write_sound(&mut self, samples: &[i16]) -> Result<()> {
        self.muxer.write_sound(samples)
    }

    /// From now on the file plays up to here, even if the process is killed.
    pub fn flush(&mut self) -> Result<()> {
        self.muxer.flush()
    }

    /// Completes the file, cutting it to the length `keep` if there is one.
    pub fn finish(mut self, keep: Option<Duration>) -> Result<()> {
        self.muxer.finish(keep.unwrap_or(Duration::MAX))
    }
}

pub(super) fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}
