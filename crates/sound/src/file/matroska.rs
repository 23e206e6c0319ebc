//! The first sound track of WebM and other Matroska (RFC 9559): Opus, Vorbis or AAC.
//!
//! It goes through the elements in a row, and so takes what a browser or a pipe writes with no sizes.

use std::collections::VecDeque;
use std::time::Duration;

use formats::SampleRate;
use opus_pure::{MAX_PACKET_SAMPLES, OpusDecoder};
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_VORBIS};

use super::input::Input;
use super::layout::ByteOrder::{Big, Little};
use super::layout::checked_rate;
use super::packets::PacketDecoder;
use super::stream::{RUN_UP, Stream};
use super::{Error, ogg_opus};

const EBML: u64 = 0x1A45_DFA3;
const SEGMENT: u64 = 0x1853_8067;
const INFO: u64 = 0x1549_A966;
const TIMESTAMP_SCALE: u64 = 0x2A_D7B1;
const DURATION: u64 = 0x4489;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_NUMBER: u64 = 0xD7;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63A2;
const AUDIO: u64 = 0xE1;
const SAMPLING_FREQUENCY: u64 = 0xB5;
const CLUSTER: u64 = 0x1F43_B675;
const TIMESTAMP: u64 = 0xE7;
const BLOCK_GROUP: u64 = 0xA0;
const BLOCK: u64 = 0xA1;
const SIMPLE_BLOCK: u64 = 0xA3;

const XIPH_LACING: u8 = 1;
const FIXED_LACING: u8 = 2;
/// Of those that we read, which no picture is.
const LARGEST_ELEMENT: u64 = 1 << 20;

#[derive(Default)]
struct Track {
    number: u64,
    codec: Vec<u8>,
    private: Vec<u8>,
    hertz: f64,
}

enum Decoder {
    /// With the samples that are still to be dropped from its start.
    Opus(Box<OpusDecoder>, usize),
    Other(PacketDecoder),
}

pub(super) struct Matroska {
    input: Input,
    /// Where it is stated.
    segment_end: Option<u64>,
    /// Where another file may begin.
    end: Option<u64>,
    nanos_a_tick: u64,
    stated_ticks: f64,
    cluster_ticks: u64,
    /// Of the block that `packets` is from.
    time: Duration,
    /// The entry that is being read, until one proves to be sound.
    track: Track,
    has_track: bool,
    rate: SampleRate,
    decoder: Option<Decoder>,
    packets: VecDeque<Vec<u8>>,
}

impl Matroska {
    pub(super) fn open(input: Input) -> Result<Self, Error> {
        let mut file = Self {
            input,
            segment_end: None,
            end: None,
            nanos_a_tick: 1_000_000,
            stated_ticks: 0.0,
            cluster_ticks: 0,
            time: Duration::ZERO,
            track: Track::default(),
            has_track: false,
            rate: ogg_opus::RATE,
            decoder: None,
            packets: VecDeque::new(),
        };
        file.next_block()?;
        file.decoder = Some(file.new_decoder()?);
        Ok(file)
    }

    fn new_decoder(&mut self) -> Result<Decoder, Error> {
        let Track { codec, private, .. } = &self.track;
        let mut parameters = AudioCodecParameters::new();
        match &codec[..] {
            b"A_OPUS" if private.get(9).is_some_and(|&channels| channels <= 2) => {
                let pre_skip = Little.number(private.get(10..12).unwrap_or_default());
                let decoder = OpusDecoder::new(ogg_opus::RATE.0 as i32, 1)?;
                return Ok(Decoder::Opus(Box::new(decoder), pre_skip as usize));
            }
            b"A_VORBIS" => {
                let headers = unlace(XIPH_LACING, private).filter(|headers| headers.len() == 3);
                let headers = headers.ok_or(Error::damaged("it lacks its Vorbis headers"))?;
                let setup = [headers[0], headers[2]].concat();
                parameters
                    .for_codec(CODEC_ID_VORBIS)
                    .with_extra_data(setup.into())
            }
            b"A_AAC" => (parameters.for_codec(CODEC_ID_AAC)).with_extra_data(private[..].into()),
            _ => {
                let what = "WebM or Matroska without Vorbis, AAC, or mono or stereo Opus";
                return Err(Error::unsupported(what));
            }
        };
        self.rate = checked_rate(self.track.hertz as u32)?;
        Ok(Decoder::Other(PacketDecoder::new(&parameters)?))
    }

    /// Goes on to the sound track's next block. False at the end.
    fn next_block(&mut self) -> Result<bool, Error> {
        while self.end.is_none() {
            let start = self.input.position;
            if self.segment_end.is_some_and(|end| start >= end) {
                self.end = Some(start);
                break;
            }
            let head = self.input.peek(12)?;
            if head.is_empty() && self.segment_end.is_none() {
                break;
            }
            let (id, id_bytes) = number(head).ok_or(Error::CutShort)?;
            let (size, size_bytes) = number(&head[id_bytes..]).ok_or(Error::CutShort)?;
            let is_open_ended = size == (1 << (7 * size_bytes)) - 1;
            self.input.position += (id_bytes + size_bytes) as u64;
            match id | 1 << (7 * id_bytes) {
                EBML if start > 0 => self.end = Some(start),
                SEGMENT if !is_open_ended => self.segment_end = Some(self.input.position + size),
                TRACK_ENTRY | CLUSTER if self.track.codec.starts_with(b"A_") => {
                    self.has_track = true
                }
                TRACK_ENTRY => self.track = Track::default(),
                SEGMENT | INFO | TRACKS | AUDIO | CLUSTER | BLOCK_GROUP => {}
                BLOCK | SIMPLE_BLOCK if !self.has_track => break,
                id @ (BLOCK | SIMPLE_BLOCK) => {
                    let track = number(self.input.peek(8)?).map(|(track, _)| track);
                    if track == Some(self.track.number) {
                        return self.take_block(size).map(|()| true);
                    }
                    self.take_value(id, size)?;
                }
                id => self.take_value(id, size)?,
            }
        }
        Ok(false)
    }

    fn take_value(&mut self, id: u64, size: u64) -> Result<(), Error> {
        let float = |bytes: &[u8]| match bytes.len() {
            4 => f32::from_bits(Big.number(bytes) as u32).into(),
            _ => f64::from_bits(Big.number(bytes)),
        };
        let (input, track, is_choosing) = (&mut self.input, &mut self.track, !self.has_track);
        match id {
            TIMESTAMP => self.cluster_ticks = Big.number(body(input, size)?),
            TIMESTAMP_SCALE => self.nanos_a_tick = Big.number(body(input, size)?),
            DURATION => self.stated_ticks = float(body(input, size)?),
            TRACK_NUMBER if is_choosing => track.number = Big.number(body(input, size)?),
            CODEC_ID if is_choosing => track.codec = body(input, size)?.into(),
            CODEC_PRIVATE if is_choosing => track.private = body(input, size)?.into(),
            SAMPLING_FREQUENCY if is_choosing => track.hertz = float(body(input, size)?),
            _ if size == 0 => {}
            // Its last byte shows that it is all there.
            _ => {
                input.position += size - 1;
                input.next(1)?;
            }
        }
        Ok(())
    }

    fn take_block(&mut self, size: u64) -> Result<(), Error> {
        let block = body(&mut self.input, size)?;
        let rest = number(block).and_then(|(_, length)| block[length..].split_first_chunk());
        let damaged = || Error::damaged("a block is not as long as it says");
        let (&[high, low, flags], rest) = rest.ok_or_else(damaged)?;
        let ticks =
            (self.cluster_ticks).saturating_add_signed(i16::from_be_bytes([high, low]).into());
        self.time = Duration::from_nanos(ticks.saturating_mul(self.nanos_a_tick));
        let packets = unlace(flags >> 1 & 3, rest).ok_or_else(damaged)?;
        self.packets = packets.into_iter().map(Vec::from).collect();
        Ok(())
    }
}

impl Stream for Matroska {
    fn rate(&self) -> SampleRate {
        self.rate
    }

    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error> {
        let (Some(packet), Some(decoder)) = (self.packets.pop_front(), &mut self.decoder) else {
            return self.next_block();
        };
        match decoder {
            Decoder::Other(decoder) => self.rate = decoder.decode_bytes(&packet, output)?,
            Decoder::Opus(decoder, to_drop) => {
                let mut sound = [0; MAX_PACKET_SAMPLES];
                let count = decoder.decode_s16(&packet, MAX_PACKET_SAMPLES, &mut sound)?;
                let dropped = count.min(*to_drop);
                *to_drop -= dropped;
                output.extend_from_slice(&sound[dropped..count]);
            }
        }
        Ok(true)
    }

    fn skip(&mut self, time: Duration) -> Result<Duration, Error> {
        let first = self.time;
        while self.time.saturating_sub(first) < time.saturating_sub(RUN_UP) {
            self.packets.clear();
            if !self.next_block()? {
                break;
            }
        }
        Ok(self.time.saturating_sub(first))
    }

    fn measure(&self) -> Option<(Duration, Option<u64>)> {
        let nanos = (self.stated_ticks * self.nanos_a_tick as f64) as u64;
        let end = self.segment_end.filter(|_| nanos > 0)?;
        Some((Duration::from_nanos(nanos), Some(end)))
    }

    fn end(&self) -> Option<u64> {
        self.end
    }
}

fn body(input: &mut Input, size: u64) -> Result<&[u8], Error> {
    if size > LARGEST_ELEMENT {
        return Err(Error::damaged("an element has an impossible size"));
    }
    input.next(size as usize)
}

/// A variable-size integer without its marker, and its length (RFC 8794).
fn number(bytes: &[u8]) -> Option<(u64, usize)> {
    let length = bytes.first().filter(|&&first| first > 0)?.leading_zeros() as usize + 1;
    let value = Big.number(bytes.get(..length)?);
    Some((value & ((1 << (7 * length)) - 1), length))
}

/// The packets of a block.
fn unlace(lacing: u8, bytes: &[u8]) -> Option<Vec<&[u8]>> {
    if lacing == 0 {
        return Some(vec![bytes]);
    }
    let (&before_last, mut rest) = bytes.split_first()?;
    let mut sizes: Vec<usize> = Vec::new();
    for _ in 0..before_last {
        let (size, length) = match (lacing, sizes.last()) {
            (XIPH_LACING, _) => {
                let full = rest.iter().position(|&byte| byte < 255)?;
                (255 * full + usize::from(rest[full]), full + 1)
            }
            (FIXED_LACING, _) => (rest.len() / (usize::from(before_last) + 1), 0),
            (_, None) => number(rest).map(|(size, length)| (size as usize, length))?,
            (_, Some(previous)) => {
                let (biased, length) = number(rest)?;
                let bias = (1 << (7 * length - 1)) - 1;
                (
                    previous.checked_add(biased as usize)?.checked_sub(bias)?,
                    length,
                )
            }
        };
        sizes.push(size);
        rest = &rest[length..];
    }
    let packets = sizes.into_iter().map(|size| rest.split_off(..size));
    let mut packets: Vec<_> = packets.collect::<Option<_>>()?;
    packets.push(rest);
    Some(packets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_lacing_gives_its_packets() {
        let wanted: [&[u8]; 3] = [b"abc", b"d", b"ef"];
        assert_eq!(unlace(XIPH_LACING, b"\x02\x03\x01abcdef").unwrap(), wanted);
        assert_eq!(unlace(3, b"\x02\x83\xBDabcdef").unwrap(), wanted);
        assert_eq!(unlace(FIXED_LACING, b"\x01abcd").unwrap(), [b"ab", b"cd"]);
        assert_eq!(unlace(XIPH_LACING, b"\x01\x09abc"), None);
    }
}
