//! FLAC, and Vorbis or FLAC in Ogg, through `symphonia`.

use std::time::Duration;

use formats::SampleRate;
use symphonia::core::errors::{Error as SymphoniaError, SeekErrorKind};
use symphonia::core::formats::{FormatOptions, FormatReader, SeekMode, SeekTo, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::Timestamp;
use symphonia::default::formats::{FlacReader, OggReader};

use super::Error;
use super::input::Input;
use super::layout::checked_rate;
use super::ogg::Link;
use super::packets::PacketDecoder;
use super::stream::{RUN_UP, Stream};

pub(super) struct Compressed {
    format: Box<dyn FormatReader>,
    decoder: PacketDecoder,
    track: u32,
    rate: SampleRate,
    /// In each channel, where a FLAC file states it.
    samples: Option<u64>,
    position: u64,
    can_seek: bool,
    link: Option<Link>,
}

impl Compressed {
    pub(super) fn flac(input: Input) -> Result<Self, Error> {
        let can_seek = input.length.is_some();
        let stream = MediaSourceStream::new(Box::new(input), Default::default());
        let format = FlacReader::try_new(stream, FormatOptions::default())?;
        Self::new(Box::new(format), can_seek, None)
    }

    pub(super) fn ogg(input: Input) -> Result<Self, Error> {
        let link = Link::new(input);
        let pages = Box::new(ReadOnlySource::new(link.pages()));
        let stream = MediaSourceStream::new(pages, Default::default());
        let format = OggReader::try_new(stream, FormatOptions::default())?;
        Self::new(Box::new(format), false, Some(link))
    }

    fn new(
        format: Box<dyn FormatReader>,
        can_seek: bool,
        link: Option<Link>,
    ) -> Result<Self, Error> {
        let no_sound = || Error::unsupported("Ogg without Vorbis, Opus or FLAC sound");
        let track = format
            .default_track(TrackType::Audio)
            .ok_or_else(no_sound)?;
        let parameters = track.codec_params.as_ref().and_then(|each| each.audio());
        let parameters = parameters.ok_or_else(no_sound)?;
        Ok(Self {
            decoder: PacketDecoder::new(parameters)?,
            track: track.id,
            rate: checked_rate(parameters.sample_rate.unwrap_or(0))?,
            samples: (track.num_frames).filter(|&count| count > 0 && link.is_none()),
            position: 0,
            can_seek,
            link,
            format,
        })
    }

    fn next_packet(&mut self) -> Result<Option<Packet>, Error> {
        loop {
            let is_whole = match (self.format.next_packet().map_err(Error::from), &self.link) {
                (Ok(Some(packet)), _) if packet.track_id == self.track => return Ok(Some(packet)),
                (Ok(Some(_)), _) => continue,
                (Ok(None) | Err(Error::CutShort), Some(link)) => link.end().is_some(),
                (Ok(None), None) => self.position >= self.samples.unwrap_or(0),
                (Err(error), _) => return Err(error),
            };
            return is_whole.then_some(None).ok_or(Error::CutShort);
        }
    }

    fn seek(&mut self, sample: u64) -> Result<(), Error> {
        let to = SeekTo::Timestamp {
            ts: Timestamp::from(sample as i64),
            track_id: self.track,
        };
        match self.format.seek(SeekMode::Accurate, to) {
            Ok(place) => self.position = place.actual_ts.get().max(0) as u64,
            Err(SymphoniaError::SeekError(SeekErrorKind::OutOfRange)) => {
                return Err(Error::CutShort);
            }
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }
}

impl Stream for Compressed {
    fn rate(&self) -> SampleRate {
        self.rate
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let Some(packet) = self.next_packet()? else {
            return Ok(false);
        };
        let start = output.len();
        self.rate = self.decoder.decode(&packet, output)?;
        self.position += (output.len() - start) as u64;
        Ok(true)
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let target = self.rate.samples_in(time.saturating_sub(RUN_UP)) as u64;
        match self.samples.filter(|_| self.can_seek && target > 0) {
            Some(samples) => self.seek(target.min(samples - 1))?,
            None => {
                while self.position < target
                    && let Some(packet) = self.next_packet()?
                {
                    self.position += packet.dur.get();
                }
            }
        }
        Ok(self.rate.duration_of(self.position as usize))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let (samples, end) = match &self.link {
            Some(link) => link.measure().map(|(samples, end)| (samples, Some(end)))?,
            None => (self.samples?, None),
        };
        Some((self.rate.duration_of(samples as usize), end))
    }

    fn end(&self) -> Option<u64> {
        self.link.as_ref()?.end()
    }
}

impl MediaSource for Input {
    fn is_seekable(&self) -> bool {
        self.length.is_some()
    }

    fn byte_len(&self) -> Option<u64> {
        self.length
    }
}
