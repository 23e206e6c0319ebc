//! Reads the Opus or Vorbis track of a WebM, in step with its pictures.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use formats::{AudioCodec, SampleRate};
use symphonia_codec_vorbis::VorbisDecoder;
use symphonia_core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia_core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia_core::packet::PacketRef;

use super::AUDIO_TRACK;
use super::index::{Block, Track};
use crate::error::{Error, Result};
use crate::file::input::Input;

/// A shorter gap is only the rounding of times, or the overlap of Vorbis's windows.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
/// Nothing says how long the last block lasts, short of decoding it.
const USUAL_BLOCK: Duration = Duration::from_millis(20);

pub(in crate::file) struct SoundReader {
    pub(in crate::file) rate: SampleRate,
    pub(in crate::file) duration: Duration,
    input: Input,
    blocks: std::iter::Peekable<std::vec::IntoIter<Block>>,
    decoder: Decoder,
    /// In samples, those of the codec's delay among them.
    position: usize,
    delay: usize,
    data: Vec<u8>,
}

enum Decoder {
    Opus(Box<sound::Decoder>),
    Vorbis(Box<VorbisDecoder>),
}

impl SoundReader {
    pub(in crate::file) fn open(mut input: Input) -> Result<Option<Self>> {
        let Some(track) = Track::find(&mut input, AUDIO_TRACK)? else {
            return Ok(None);
        };
        let (decoder, rate) = match &track.codec[..] {
            b"A_OPUS" => {
                let decoder = sound::Decoder::new(AudioCodec::Opus).into();
                (Decoder::Opus(decoder), AudioCodec::Opus.sample_rate())
            }
            b"A_VORBIS" => open_vorbis(&track.codec_private)
                .ok_or(Error::Damaged("its Vorbis track has no usable headers"))?,
            _ => return Err(track.unsupported()),
        };
        let end = track.blocks.last().map(|last| last.time + USUAL_BLOCK);
        let delay = track.delay.min(SHORTEST_PAUSE);
        Ok(Some(Self {
            rate,
            duration: end.unwrap_or_default().saturating_sub(delay),
            input,
            blocks: track.blocks.into_iter().peekable(),
            decoder,
            position: 0,
            delay: rate.samples_in(delay),
            data: Vec::new(),
        }))
    }

    pub(in crate::file) fn read(&mut self, samples: &mut Vec<i16>) -> Result<bool> {
        let (before, pause) = (samples.len(), self.rate.samples_in(SHORTEST_PAUSE));
        while samples.len() == before {
            let Some(&block) = self.blocks.peek() else {
                return Ok(false);
            };
            match (self.rate.samples_in(block.time)).saturating_sub(self.position) {
                gap if gap >= 2 * pause => samples.resize(before + pause, 0),
                gap if gap >= pause => samples.resize(before + gap, 0),
                _ => {
                    self.blocks.next();
                    (self.input).read_at(block.offset, block.size, &mut self.data)?;
                    let decoded = self.decoder.decode(&self.data, samples);
                    decoded.ok_or(Error::Damaged("a block of sound cannot be decoded"))?;
                }
            }
            let count = samples.len() - before;
            samples.drain(before..before + self.delay.saturating_sub(self.position).min(count));
            self.position += count;
        }
        Ok(true)
    }
}

impl Decoder {
    fn decode(&mut self, data: &[u8], samples: &mut Vec<i16>) -> Option<()> {
        let vorbis = match self {
            Self::Opus(opus) => return opus.decode(data, samples).ok(),
            Self::Vorbis(vorbis) => vorbis,
        };
        let decode = || {
            let packet = PacketRef::new(0, 0.into(), 0u32.into(), data);
            let (decoded, mut interleaved) = (vorbis.decode_ref(&packet).ok()?, Vec::<i16>::new());
            decoded.copy_to_vec_interleaved(&mut interleaved);
            let channels = (interleaved.len() / decoded.frames().max(1)).max(1);
            let mean = |frame: &[i16]| {
                (frame.iter().copied().map(i32::from).sum::<i32>() / channels as i32) as i16
            };
            samples.extend(interleaved.chunks(channels).map(mean));
            Some(())
        };
        // The bytes are a stranger's, and a fault in the library must not end the call.
        catch_unwind(AssertUnwindSafe(decode)).ok()?
    }
}

fn open_vorbis(headers: &[u8]) -> Option<(Decoder, SampleRate)> {
    // The identification header has the rate after its version and its number of channels.
    let at = headers.windows(7).position(|each| each == b"\x01vorbis")?;
    let hertz = u32::from_le_bytes(*headers.get(at + 12..)?.first_chunk()?);
    (4000..=192_000).contains(&hertz).then_some(())?;
    let mut parameters = AudioCodecParameters::new();
    (parameters.for_codec(CODEC_ID_VORBIS)).with_extra_data(headers.into());
    let open = || VorbisDecoder::try_new(&parameters, &Default::default()).ok();
    let decoder = catch_unwind(AssertUnwindSafe(open)).ok()??;
    Some((Decoder::Vorbis(decoder.into()), SampleRate(hertz)))
}
