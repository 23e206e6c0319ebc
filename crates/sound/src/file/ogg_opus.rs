//! Opus in Ogg (RFC 7845).

use std::time::Duration;

use formats::SampleRate;
use opus_pure::{MAX_PACKET_SAMPLES, OggOpusReader, OggPacket, OpusDecoder, Trim};

use super::Error;
use super::input::Input;
use super::ogg::{Link, Pages};
use super::samples::mix_down;
use super::stream::{RUN_UP, Stream};

pub(super) const RATE: SampleRate = SampleRate(48_000);

pub(super) struct OggOpus {
    link: Link,
    pages: OggOpusReader<Pages>,
    packet: OggPacket,
    decoder: OpusDecoder,
    trim: Trim,
    interleaved: Vec<i16>,
}

impl OggOpus {
    pub(super) fn open(input: Input) -> Result<Self, Error> {
        let link = Link::new(input);
        let pages = OggOpusReader::new(link.pages())?;
        let channels = usize::from(pages.head().channel_count);
        if channels > 2 {
            return Err(Error::unsupported(format!("Opus in {channels} channels")));
        }
        Ok(Self {
            packet: OggPacket::default(),
            decoder: pages.head().decoder(RATE.0 as i32)?,
            trim: Trim::new(pages.head(), RATE.0 as i32, channels)?,
            interleaved: vec![0; MAX_PACKET_SAMPLES * channels],
            link,
            pages,
        })
    }

    fn next_packet(&mut self) -> Result<bool, Error> {
        let more = self.pages.read_packet_into(&mut self.packet)?;
        (more || self.link.end().is_some())
            .then_some(more)
            .ok_or(Error::CutShort)
    }
}

impl Stream for OggOpus {
    fn rate(&self) -> SampleRate {
        RATE
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let target = RATE.samples_in(time.saturating_sub(RUN_UP));
        let (channels, mut passed) = (self.decoder.channels(), 0);
        while passed < target && self.next_packet()? {
            let count = opus_pure::packet::samples(&self.packet.data, RATE.0 as i32)?;
            passed += self.trim.keep_range(&self.packet, count * channels).len() / channels;
        }
        Ok(RATE.duration_of(passed))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let (granule, end) = self.link.measure()?;
        let samples = granule.saturating_sub(self.pages.head().pre_skip.into());
        Some((RATE.duration_of(samples as usize), Some(end)))
    }

    fn end(&self) -> Option<u64> {
        self.link.end()
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        if !self.next_packet()? {
            return Ok(false);
        }
        let channels = self.decoder.channels();
        let count = self.decoder.decode_s16(
            &self.packet.data,
            MAX_PACKET_SAMPLES,
            &mut self.interleaved,
        )?;
        let kept = self
            .trim
            .keep(&self.packet, &self.interleaved[..count * channels]);
        mix_down(kept, channels, output);
        Ok(true)
    }
}

impl From<opus_pure::Error> for Error {
    fn from(error: opus_pure::Error) -> Self {
        match error {
            opus_pure::Error::Io(error) => error.into(),
            // The library has only words to tell this from other faults.
            other if other.to_string().contains("stream ends") => Self::CutShort,
            other => Self::damaged(other),
        }
    }
}
