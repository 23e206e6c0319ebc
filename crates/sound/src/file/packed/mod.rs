//! Writes MP3, Ogg Opus and FLAC, so that they play at any moment up to the last flush.

mod flac;
mod lame;
mod opus;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use formats::{Container, SampleRate};

use super::Error;
use super::channels::Resamplers;
use super::layout::checked_rate;

/// Past this, `write` does not wait for a flush.
const MOST_WAITING_BYTES: usize = 64 * 1024;

/// An encoder whose file is a header and then units, frames or pages, of one duration each.
trait Packer: Send {
    /// The samples of each channel in a unit.
    fn unit_samples(&self) -> usize;

    /// How many samples come before the first of the sound.
    fn delay(&self) -> u64 {
        0
    }

    /// For a file of so many samples. Its length never changes.
    fn header(&self, samples: u64) -> Vec<u8>;

    /// Takes a unit's samples. The last are fewer, perhaps none, and bring out all that it holds.
    fn pack(&mut self, samples: &[i16], units: &mut Units) -> Result<(), Error>;

    /// Makes a unit the last of a file of so many samples.
    fn seal(&self, _unit: &mut [u8], _samples: u64) {}
}

#[derive(Default)]
struct Units {
    /// Of all so far, so that the file can be cut.
    sizes: Vec<u16>,
    /// The last unit stays here after a flush, since it is written again when another follows.
    waiting: Vec<u8>,
}

impl Units {
    fn push(&mut self, unit: &[u8]) {
        self.sizes.push(unit.len() as u16);
        self.waiting.extend_from_slice(unit);
    }
}

/// It writes at offsets of its own, reads back, and never syncs.
pub struct PackedWriter {
    file: File,
    packer: Box<dyn Packer>,
    rate: SampleRate,
    channels: usize,
    resamplers: Resamplers,
    /// Fewer than a unit's.
    unpacked: Vec<i16>,
    /// In each channel, that have been packed.
    samples: u64,
    units: Units,
    /// Where the waiting units belong.
    offset: u64,
}

impl PackedWriter {
    /// The file gets the codec's lowest rate that is no lower than `rate`, or its highest.
    pub fn create(
        file: File,
        container: Container,
        rate: SampleRate,
        input_rate: SampleRate,
        channels: usize,
    ) -> Result<Self, Error> {
        let among = |rates: &[u32]| {
            let fitting = rates.iter().find(|&&hertz| hertz >= rate.0);
            SampleRate(*fitting.unwrap_or(&rates[rates.len() - 1]))
        };
        let rate = match container {
            Container::Mp3 => among(&lame::RATES),
            Container::OggOpus => among(&opus::RATES),
            _ => checked_rate(rate.0)?,
        };
        let packer: Box<dyn Packer> = match (container, channels) {
            (Container::Mp3, 1..=2) => Box::new(lame::Lame::new(rate, channels)?),
            (Container::OggOpus, 1..=2) => Box::new(opus::Opus::new(rate, channels)?),
            (Container::Flac, 1..=2) => Box::new(flac::Flac::new(rate, channels)),
            _ => return Err(Error::unsupported("writing this kind of file")),
        };
        let header = packer.header(0);
        file.write_all_at(&header, 0)?;
        Ok(Self {
            file,
            packer,
            rate,
            channels,
            resamplers: Resamplers::new(checked_rate(input_rate.0)?, rate, channels),
            unpacked: Vec::new(),
            samples: 0,
            units: Units::default(),
            offset: header.len() as u64,
        })
    }

    /// Takes interleaved samples at the input rate.
    pub fn write(&mut self, samples: &[i16]) -> Result<(), Error> {
        self.resamplers.push(samples, &mut self.unpacked);
        self.pack()?;
        if self.units.waiting.len() >= MOST_WAITING_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        let Some(&last) = self.units.sizes.last() else {
            return Ok(());
        };
        let before_last = self.units.waiting.len() - usize::from(last);
        let samples = self.samples.saturating_sub(self.packer.delay());
        let mut sealed = self.units.waiting.clone();
        self.packer.seal(&mut sealed[before_last..], samples);
        self.file.write_all_at(&sealed, self.offset)?;
        self.units.waiting.drain(..before_last);
        self.offset += before_last as u64;
        Ok(self.file.write_all_at(&self.packer.header(samples), 0)?)
    }

    /// Completes the file. With `keep`, it is first cut to the unit that ends that length.
    pub fn finish(mut self, keep: Option<Duration>) -> Result<(), Error> {
        self.resamplers.finish(&mut self.unpacked);
        self.pack()?;
        self.packer.pack(&self.unpacked, &mut self.units)?;
        self.file.write_all_at(&self.units.waiting, self.offset)?;

        let all = self.samples + (self.unpacked.len() / self.channels) as u64;
        let kept = keep.map_or(all, |keep| all.min(self.rate.samples_in(keep) as u64));
        let unit_samples = self.packer.unit_samples() as u64;
        let count = (kept + self.packer.delay()).div_ceil(unit_samples);
        self.units.sizes.truncate(count as usize);
        let header = self.packer.header(all.min(count * unit_samples));
        let sizes = self.units.sizes.iter().map(|&size| u64::from(size));
        let end = header.len() as u64 + sizes.sum::<u64>();
        let mut last = vec![0; self.units.sizes.last().map_or(0, |&size| size.into())];
        let start = end - last.len() as u64;
        self.file.read_exact_at(&mut last, start)?;
        self.packer.seal(&mut last, kept);
        self.file.write_all_at(&last, start)?;
        self.file.write_all_at(&header, 0)?;
        Ok(self.file.set_len(end)?)
    }

    fn pack(&mut self) -> Result<(), Error> {
        let unit = self.packer.unit_samples() * self.channels;
        for samples in self.unpacked.chunks_exact(unit) {
            self.packer.pack(samples, &mut self.units)?;
            self.samples += (unit / self.channels) as u64;
        }
        self.unpacked.drain(..self.unpacked.len() / unit * unit);
        Ok(())
    }
}

/// A CRC of `width` bits that starts at 0 and takes the highest bit first, as Ogg's and FLAC's do.
fn crc(bytes: &[u8], width: u32, polynomial: u32) -> u32 {
    let polynomial = polynomial << (32 - width);
    let shift = |sum: u32, _| sum << 1 ^ ((sum >> 31) * polynomial);
    let add = |sum: u32, &byte: &u8| (0..8).fold(sum ^ u32::from(byte) << 24, shift);
    bytes.iter().fold(0, add) >> (32 - width)
}
