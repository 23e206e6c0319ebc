//! Writes VP8 and Opus as WebM, in whole clusters, so that an unfinished file plays.

use std::fs::File;
use std::time::Duration;

use ::sound::{Encoder, Resampler};
use formats::{AudioCodec, SampleRate};

use super::*;
use crate::error::{Error, Result};
use crate::file::Muxer;
use crate::file::writer::write_at;
use crate::{Picture, vp8};

const DOC_TYPE: u32 = 0x4282;
const DOC_TYPE_VERSION: u32 = 0x4287;
const DOC_TYPE_READ_VERSION: u32 = 0x4285;
const SEEK_HEAD: u32 = 0x114D_9B74;
const SEEK: u32 = 0x4DBB;
const SEEK_ID: u32 = 0x53AB;
const SEEK_POSITION: u32 = 0x53AC;
const VOID: u32 = 0xEC;
const DURATION: u32 = 0x4489;
const MUXING_APP: u32 = 0x4D80;
const WRITING_APP: u32 = 0x5741;
const TRACK_UID: u32 = 0x73C5;
const SEEK_PRE_ROLL: u32 = 0x56BB;
const VIDEO: u32 = 0xE0;
const PIXEL_WIDTH: u32 = 0xB0;
const PIXEL_HEIGHT: u32 = 0xBA;
const AUDIO: u32 = 0xE1;
const SAMPLING_FREQUENCY: u32 = 0xB5;
const CHANNELS: u32 = 0x9F;
const CUES: u32 = 0x1C53_BB6B;
const CUE_POINT: u32 = 0xBB;
const CUE_TIME: u32 = 0xB3;
const CUE_TRACK_POSITIONS: u32 = 0xB7;
const CUE_TRACK: u32 = 0xF7;
const CUE_CLUSTER_POSITION: u32 = 0xF1;

const UNKNOWN_SIZE: u64 = (1 << 56) - 1;
/// Of a segment or a cluster: its identifier, and its size in eight bytes.
const LONG_HEADER_BYTES: u64 = 12;
const FRAME_MS: u32 = 20;
/// The encoder's look-ahead of 6.5 ms, in samples at 48 kHz.
const PRE_SKIP: u16 = 312;
/// A block's time is 16 bits from its cluster's.
const LONGEST_CLUSTER_MS: u32 = 30_000;
const MOST_PENDING_BYTES: usize = 4 << 20;

/// A track's number is also its type.
pub(in crate::file) struct Writer {
    file: File,
    length: u64,
    /// Stands at QCIF until the first picture.
    size: Option<(u32, u32)>,
    has_pictures: bool,
    opus: Option<Opus>,
    pending: Vec<PendingBlock>,
    pending_bytes: usize,
    clusters: Vec<WrittenCluster>,
}

struct Opus {
    resampler: Resampler,
    encoder: Encoder,
    samples: Vec<i16>,
    time_ms: u32,
}

struct PendingBlock {
    track: u64,
    time_ms: u32,
    is_key: bool,
    data: Vec<u8>,
}

struct WrittenCluster {
    offset: u64,
    opens_with_key_frame: bool,
    /// The time of each block, and its offset in the cluster.
    blocks: Vec<(u32, u32)>,
}

impl Writer {
    pub(in crate::file) fn create(
        file: File,
        has_pictures: bool,
        sound: Option<SampleRate>,
    ) -> Result<Self> {
        let mut writer = Self {
            file,
            length: 0,
            size: has_pictures.then_some((176, 144)),
            has_pictures: false,
            opus: sound.map(|rate| Opus {
                resampler: Resampler::new(rate, AudioCodec::Opus.sample_rate()),
                encoder: Encoder::new(AudioCodec::Opus),
                samples: Vec::new(),
                time_ms: 0,
            }),
            pending: Vec::new(),
            pending_bytes: 0,
            clusters: Vec::new(),
        };
        writer.length = writer.write_header(None, None)?;
        Ok(writer)
    }

    /// Its length is the same whatever is known yet, so it is rewritten in place.
    fn write_header(&self, duration_ms: Option<u32>, cues: Option<u64>) -> Result<u64> {
        let mut header = file_type();
        let start = segment_start();
        let size = duration_ms.map_or(UNKNOWN_SIZE, |_| self.length - start);
        header.extend(long_header(SEGMENT, size));
        let position = (cues.unwrap_or(start) - start).to_be_bytes();
        let seek = [
            element(SEEK_ID, &CUES.to_be_bytes()),
            element(SEEK_POSITION, &position),
        ];
        let seek_head = element(SEEK_HEAD, &element(SEEK, &seek.concat()));
        header.extend(void_unless(cues.is_some(), seek_head));
        let duration = f64::from(duration_ms.unwrap_or(0));
        let info = [
            integer(TIMESTAMP_SCALE, 1_000_000),
            element(MUXING_APP, b"media_server"),
            element(WRITING_APP, b"media_server"),
            void_unless(duration > 0.0, element(DURATION, &duration.to_be_bytes())),
        ];
        header.extend(element(INFO, &info.concat()));
        let tracks = [
            self.size.map(video_track).unwrap_or_default(),
            (self.opus.as_ref().map(|_| audio_track())).unwrap_or_default(),
        ];
        header.extend(element(TRACKS, &tracks.concat()));
        write_at(&self.file, 0, &header)?;
        Ok(header.len() as u64)
    }

    fn add(&mut self, block: PendingBlock) -> Result<()> {
        self.pending_bytes += size_of::<PendingBlock>() + block.data.len();
        self.pending.push(block);
        if self.pending_bytes > MOST_PENDING_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn write_cluster(&mut self, blocks: &[PendingBlock]) -> Result<()> {
        let start_ms = blocks[0].time_ms;
        let mut body = integer(TIMESTAMP, start_ms.into());
        let mut places = Vec::with_capacity(blocks.len());
        for block in blocks {
            places.push((block.time_ms, body.len() as u32));
            let [high, low] = ((block.time_ms - start_ms) as u16).to_be_bytes();
            let head = [
                0x80 | block.track as u8,
                high,
                low,
                u8::from(block.is_key) << 7,
            ];
            body.extend(element(SIMPLE_BLOCK, &[&head[..], &block.data].concat()));
        }
        let cluster = [long_header(CLUSTER, body.len() as u64), body].concat();
        write_at(&self.file, self.length, &cluster)?;
        self.clusters.push(WrittenCluster {
            offset: self.length,
            opens_with_key_frame: blocks[0].is_key_frame(),
            blocks: places,
        });
        self.length += cluster.len() as u64;
        Ok(())
    }

    /// Drops the first block at or after this time, and all that follow it.
    fn cut(&mut self, time_ms: u128) -> Result<()> {
        let is_late = |block: &(u32, u32)| u128::from(block.0) >= time_ms;
        let found = (self.clusters.iter().enumerate())
            .find_map(|(index, cluster)| Some((index, cluster.blocks.iter().position(is_late)?)));
        let Some((index, kept)) = found else {
            return Ok(());
        };
        let cluster = &mut self.clusters[index];
        let size = u64::from(cluster.blocks[kept].1);
        cluster.blocks.truncate(kept);
        write_at(&self.file, cluster.offset, &long_header(CLUSTER, size))?;
        self.length = cluster.offset
            + if kept == 0 {
                0
            } else {
                LONG_HEADER_BYTES + size
            };
        self.clusters.truncate(index + usize::from(kept > 0));
        Ok(self.file.set_len(self.length)?)
    }
}

impl PendingBlock {
    fn is_key_frame(&self) -> bool {
        self.is_key && self.track == VIDEO_TRACK
    }
}

impl Muxer for Writer {
    fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        if !std::mem::replace(&mut self.has_pictures, true) {
            self.size = vp8::size(&picture.data).or(self.size);
            self.write_header(None, None)?;
        }
        self.add(PendingBlock {
            track: VIDEO_TRACK,
            time_ms: picture.time.as_millis() as u32,
            is_key: picture.key,
            data: picture.data.clone(),
        })
    }

    fn write_sound(&mut self, samples: &[i16]) -> Result<()> {
        let opus = self.opus.as_mut().ok_or(Error::CannotHold("sound"))?;
        opus.resampler.push(samples, &mut opus.samples);
        let rate = AudioCodec::Opus.sample_rate();
        let frame_length = rate.samples_in(Duration::from_millis(FRAME_MS.into()));
        let mut blocks = Vec::new();
        for frame in opus.samples.chunks_exact(frame_length) {
            let mut data = Vec::new();
            opus.encoder.encode(frame, &mut data);
            blocks.push(PendingBlock {
                track: AUDIO_TRACK,
                time_ms: opus.time_ms,
                is_key: true,
                data,
            });
            opus.time_ms = opus.time_ms.saturating_add(FRAME_MS);
        }
        opus.samples.drain(..blocks.len() * frame_length);
        blocks.retain(|block| !block.data.is_empty());
        blocks.into_iter().try_for_each(|block| self.add(block))
    }

    fn flush(&mut self) -> Result<()> {
        let mut blocks = std::mem::take(&mut self.pending);
        self.pending_bytes = 0;
        blocks.sort_by_key(|block| block.time_ms);
        let period = |block: &PendingBlock| block.time_ms / LONGEST_CLUSTER_MS;
        let mut clusters = blocks.chunk_by(|a, b| !b.is_key_frame() && period(a) == period(b));
        clusters.try_for_each(|cluster| self.write_cluster(cluster))
    }

    fn finish(&mut self, keep: Duration) -> Result<()> {
        self.flush()?;
        self.cut(keep.as_millis())?;
        let blocks = self.clusters.iter().flat_map(|cluster| &cluster.blocks);
        let duration_ms = blocks.map(|block| block.0.saturating_add(FRAME_MS)).max();
        let seekable = self.clusters.iter().filter(|it| it.opens_with_key_frame);
        let points: Vec<u8> = seekable.flat_map(cue_point).collect();
        let cues = (!points.is_empty()).then_some(self.length);
        if cues.is_some() {
            let bytes = element(CUES, &points);
            write_at(&self.file, self.length, &bytes)?;
            self.length += bytes.len() as u64;
        }
        self.write_header(Some(duration_ms.unwrap_or(0)), cues)
            .map(drop)
    }
}

fn file_type() -> Vec<u8> {
    let fields = [
        element(DOC_TYPE, b"webm"),
        integer(DOC_TYPE_VERSION, 4),
        integer(DOC_TYPE_READ_VERSION, 2),
    ];
    element(EBML, &fields.concat())
}

/// Positions are counted from here.
fn segment_start() -> u64 {
    file_type().len() as u64 + LONG_HEADER_BYTES
}

fn track(kind: u64, codec: &[u8], details: &[Vec<u8>]) -> Vec<u8> {
    let numbers = [TRACK_NUMBER, TRACK_UID, TRACK_TYPE].map(|id| integer(id, kind));
    let fields = [numbers.concat(), element(CODEC_ID, codec), details.concat()];
    element(TRACK_ENTRY, &fields.concat())
}

fn video_track((width, height): (u32, u32)) -> Vec<u8> {
    let size = [
        element(PIXEL_WIDTH, &width.to_be_bytes()),
        element(PIXEL_HEIGHT, &height.to_be_bytes()),
    ];
    track(VIDEO_TRACK, b"V_VP8", &[element(VIDEO, &size.concat())])
}

fn audio_track() -> Vec<u8> {
    // Version 1, mono, and then no gain and no mapping (RFC 7845 §5.1).
    let rate = AudioCodec::Opus.sample_rate().0.to_le_bytes();
    let head: [&[u8]; 4] = [b"OpusHead\x01\x01", &PRE_SKIP.to_le_bytes(), &rate, &[0; 3]];
    let audio = [
        element(SAMPLING_FREQUENCY, &48_000f64.to_be_bytes()),
        integer(CHANNELS, 1),
    ];
    let details = [
        element(CODEC_PRIVATE, &head.concat()),
        integer(CODEC_DELAY, u64::from(PRE_SKIP) * 1_000_000 / 48),
        integer(SEEK_PRE_ROLL, 80_000_000),
        element(AUDIO, &audio.concat()),
    ];
    track(AUDIO_TRACK, b"A_OPUS", &details)
}

fn cue_point(cluster: &WrittenCluster) -> Vec<u8> {
    let place = [
        integer(CUE_TRACK, VIDEO_TRACK),
        integer(CUE_CLUSTER_POSITION, cluster.offset - segment_start()),
    ];
    let fields = [
        integer(CUE_TIME, cluster.blocks[0].0.into()),
        element(CUE_TRACK_POSITIONS, &place.concat()),
    ];
    element(CUE_POINT, &fields.concat())
}

/// Keeps the room of a short element whose value is not known.
fn void_unless(is_known: bool, bytes: Vec<u8>) -> Vec<u8> {
    if is_known {
        return bytes;
    }
    element(VOID, &vec![0; bytes.len() - 2])
}

fn long_header(id: u32, size: u64) -> Vec<u8> {
    [&id.to_be_bytes()[..], &(size | 1 << 56).to_be_bytes()].concat()
}

fn element(id: u32, body: &[u8]) -> Vec<u8> {
    let size = body.len() as u64;
    let length = (1..8).find(|n| size + 1 < 1 << (7 * n)).unwrap_or(8);
    let id = &id.to_be_bytes()[id.leading_zeros() as usize / 8..];
    [
        id,
        &(size | 1 << (7 * length)).to_be_bytes()[8 - length..],
        body,
    ]
    .concat()
}

fn integer(id: u32, value: u64) -> Vec<u8> {
    let zeros = (value.leading_zeros() as usize / 8).min(7);
    element(id, &value.to_be_bytes()[zeros..])
}
