//! Opus in Ogg (RFC 7845). The page that is last at a flush says so, and the file is whole at any time.

use std::hash::{BuildHasher, RandomState};

use formats::SampleRate;
use opus_pure::{Application, OpusEncoder, OpusHead};

use super::{Error, Packer, Units, crc};
use crate::file::ogg::{FIRST_PAGE, LAST_PAGE};
use crate::file::ogg_opus::RATE as GRANULE_RATE;

pub(super) const RATES: [u32; 5] = [8000, 12_000, 16_000, 24_000, 48_000];
/// Of 20 ms each.
const PACKETS_IN_A_PAGE: usize = 5;
const BITS_A_SECOND_AND_CHANNEL: i32 = 32_000;
/// Of 10, as on calls.
const COMPLEXITY: i32 = 1;
const LARGEST_PACKET: usize = 1275;
const HEADER_PAGES: u64 = 2;

pub(super) struct Opus {
    encoder: OpusEncoder,
    rate: SampleRate,
    channels: usize,
    pre_skip: u16,
    serial: u32,
    pages: u64,
}

impl Opus {
    pub(super) fn new(rate: SampleRate, channels: usize) -> Result<Self, Error> {
        let mut encoder = OpusEncoder::new(rate.0 as i32, channels, Application::Audio)?;
        encoder.bitrate_bps = BITS_A_SECOND_AND_CHANNEL * channels as i32;
        encoder.complexity = COMPLEXITY;
        Ok(Self {
            pre_skip: OpusHead::for_encoder(&encoder, rate.0).pre_skip,
            serial: RandomState::new().hash_one(()) as u32,
            pages: 0,
            encoder,
            rate,
            channels,
        })
    }

    fn granule(&self, samples: u64) -> u64 {
        samples * u64::from(GRANULE_RATE.0 / self.rate.0)
    }

    fn page(&self, number: u64, flags: u8, granule: u64, packets: &[Vec<u8>]) -> Vec<u8> {
        let lacing = |packet: &Vec<u8>| {
            std::iter::repeat_n(255, packet.len() / 255).chain([(packet.len() % 255) as u8])
        };
        let table: Vec<u8> = packets.iter().flat_map(lacing).collect();
        let mut page = b"OggS\0".to_vec();
        page.push(flags);
        page.extend(granule.to_le_bytes());
        page.extend(
            [self.serial, number as u32, 0]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        page.push(table.len() as u8);
        page.extend(table);
        page.extend(packets.concat());
        sum_up(&mut page);
        page
    }
}

impl Packer for Opus {
    fn unit_samples(&self) -> usize {
        self.rate.0 as usize / 50 * PACKETS_IN_A_PAGE
    }

    fn delay(&self) -> u64 {
        u64::from(self.pre_skip).div_ceil(self.granule(1))
    }

    fn header(&self, _: u64) -> Vec<u8> {
        let mut head = b"OpusHead\x01".to_vec();
        head.push(self.channels as u8);
        head.extend(self.pre_skip.to_le_bytes());
        head.extend(self.rate.0.to_le_bytes());
        // No gain, and the plain mapping of channels.
        head.extend([0; 3]);
        let tags = b"OpusTags\x0C\0\0\0media_server\0\0\0\0".to_vec();
        [
            self.page(0, FIRST_PAGE, 0, &[head]),
            self.page(1, 0, 0, &[tags]),
        ]
        .concat()
    }

    fn pack(&mut self, samples: &[i16], units: &mut Units) -> Result<(), Error> {
        let unit = self.unit_samples() * self.channels;
        let mut samples = samples.to_vec();
        if samples.len() < unit {
            let needed = samples.len() + self.delay() as usize * self.channels;
            samples.resize(needed.next_multiple_of(unit), 0);
        }
        for samples in samples.chunks(unit) {
            let mut packets = Vec::new();
            for frame in samples.chunks(unit / PACKETS_IN_A_PAGE) {
                let mut packet = [0; LARGEST_PACKET];
                let size =
                    (self.encoder).encode_s16(frame, frame.len() / self.channels, &mut packet)?;
                packets.push(packet[..size].to_vec());
            }
            let granule = self.granule((self.pages + 1) * self.unit_samples() as u64);
            units.push(&self.page(HEADER_PAGES + self.pages, 0, granule, &packets));
            self.pages += 1;
        }
        Ok(())
    }

    fn seal(&self, page: &mut [u8], samples: u64) {
        page[5] |= LAST_PAGE;
        let granule = self.granule(samples) + u64::from(self.pre_skip);
        page[6..14].copy_from_slice(&granule.to_le_bytes());
        sum_up(page);
    }
}

fn sum_up(page: &mut [u8]) {
    page[22..26].fill(0);
    let sum = crc(page, 32, 0x04C1_1DB7);
    page[22..26].copy_from_slice(&sum.to_le_bytes());
}
