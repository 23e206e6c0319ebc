//! IMA and Microsoft ADPCM, which a WAV file holds in blocks that each start afresh.

use std::time::Duration;

use formats::SampleRate;
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::packet::Packet;
use symphonia::core::units::Timestamp;
use symphonia::default::codecs::AdpcmDecoder;

use super::Error;
use super::input::{Input, Stretch};
use super::samples::mix_down;
use super::stream::Stream;

#[derive(Clone, Copy)]
pub(super) enum Variant {
    Ima,
    Microsoft,
}

#[derive(Clone, Copy)]
pub(super) struct BlockLayout {
    pub(super) variant: Variant,
    pub(super) channels: usize,
    pub(super) rate: SampleRate,
    pub(super) block_bytes: usize,
    /// By the `fact` chunk.
    pub(super) stated_samples: Option<u64>,
    /// Of the sound, in bytes.
    pub(super) start: u64,
    pub(super) length: u64,
}

impl BlockLayout {
    /// In each channel, of a block that may be incomplete.
    fn samples_in(&self, bytes: usize) -> u64 {
        let (header_bytes, header_samples) = match self.variant {
            Variant::Ima => (4, 1),
            Variant::Microsoft => (7, 2),
        };
        let codes = bytes.checked_sub(header_bytes * self.channels);
        codes.map_or(0, |codes| header_samples + 2 * codes / self.channels) as u64
    }
}

pub(super) struct Blocks {
    stretch: Stretch,
    layout: BlockLayout,
    decoder: AdpcmDecoder,
    interleaved: Vec<i16>,
    samples_left: u64,
}

impl Blocks {
    pub(super) fn open(input: &Input, layout: BlockLayout) -> Result<Self, Error> {
        let in_block = layout.samples_in(layout.block_bytes);
        if in_block == 0 {
            return Err(Error::damaged(
                "its ADPCM blocks are too small to hold sound",
            ));
        }
        let block_bytes = layout.block_bytes as u64;
        let last = layout.samples_in((layout.length % block_bytes) as usize);
        let held = layout.length / block_bytes * in_block + last;
        // The stated count leaves out the filling of the last block. Any other count is wrong.
        let plausible = |stated: &u64| (held.saturating_sub(in_block)..held).contains(stated);
        let mut parameters = AudioCodecParameters::new();
        parameters
            .for_codec(match layout.variant {
                Variant::Ima => CODEC_ID_ADPCM_IMA_WAV,
                Variant::Microsoft => CODEC_ID_ADPCM_MS,
            })
            .with_sample_rate(layout.rate.0)
            .with_channels(Channels::Discrete(layout.channels as u16))
            .with_frames_per_block(in_block)
            .with_max_frames_per_packet(in_block);
        Ok(Self {
            stretch: Stretch::new(input, layout.start, layout.length),
            layout,
            decoder: AdpcmDecoder::try_new(&parameters, &Default::default())?,
            interleaved: Vec::new(),
            samples_left: layout
                .stated_samples
                .filter(|&stated| stated > 0)
                .filter(plausible)
                .unwrap_or(held),
        })
    }
}

impl Stream for Blocks {
    fn rate(&self) -> SampleRate {
        self.layout.rate
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let BlockLayout {
            rate, block_bytes, ..
        } = self.layout;
        let in_block = self.layout.samples_in(block_bytes);
        let blocks = self.samples_left.min(rate.samples_in(time) as u64) / in_block;
        let passed = self.stretch.pass(blocks, block_bytes) * in_block;
        self.samples_left -= passed;
        Ok(rate.duration_of(passed as usize))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        Some((
            self.layout.rate.duration_of(self.samples_left as usize),
            None,
        ))
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let block_bytes = self.layout.block_bytes;
        let mut block = self.stretch.piece(block_bytes, block_bytes)?.to_vec();
        let count = self.layout.samples_in(block.len()).min(self.samples_left);
        if count == 0 {
            return Ok(false);
        }
        block.resize(block_bytes, 0);
        let in_block = self.layout.samples_in(block.len());
        let packet = Packet::new(0, Timestamp::from(0i64), in_block.into(), block);
        let decoded = self.decoder.decode(&packet)?;
        decoded.copy_to_vec_interleaved(&mut self.interleaved);
        self.samples_left -= count;
        self.interleaved
            .truncate(count as usize * self.layout.channels);
        mix_down(&self.interleaved, self.layout.channels, output);
        Ok(true)
    }
}
