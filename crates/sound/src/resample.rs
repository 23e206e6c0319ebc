//! Changes the sample rate of live frames and of whole files.

use formats::SampleRate;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler as _, WindowFunction};

use crate::Frame;
use crate::half_band::HalfBand;
use crate::level::to_sample;

/// Brings one stream's frames to another rate, with 2 to 5 ms of delay. Where both rates are
/// multiples of 100 Hz, each 10 ms that goes in gives exactly 10 ms.
#[derive(Default)]
pub struct Converter(Option<Box<Conversion>>);

struct Conversion {
    rates: (SampleRate, SampleRate),
    filter: Filter,
    /// The filter still holds the end of a sound that is over.
    stale: bool,
}

enum Filter {
    Double(HalfBand),
    Halve(HalfBand),
    General(Box<Blocks>),
}

impl Converter {
    /// Leaves silence, and a frame that has the rate already, as they are. Give it every frame,
    /// the silent ones too, so that it knows when a sound has ended.
    #[inline]
    pub fn convert(&mut self, frame: &mut Frame, to: SampleRate) {
        let Some(from) = frame.rate().filter(|&from| from != to) else {
            if let Some(conversion) = &mut self.0 {
                conversion.stale = true;
            }
            return;
        };
        self.0.take_if(|conversion| conversion.rates != (from, to));
        let new = || Box::new(Conversion::new(from, to));
        self.0.get_or_insert_with(new).convert(frame);
    }
}

impl Conversion {
    fn new(from: SampleRate, to: SampleRate) -> Self {
        let filter = match (from, to) {
            (SampleRate::NARROW, SampleRate::WIDE) => Filter::Double(HalfBand::default()),
            (SampleRate::WIDE, SampleRate::NARROW) => Filter::Halve(HalfBand::default()),
            _ => {
                // A block is a whole number of samples at both rates: 5 ms if that is, else 10.
                let halves = from.0.is_multiple_of(200) && to.0.is_multiple_of(200);
                let blocks_a_second = if halves { 200 } else { 100 };
                Filter::General(Box::new(Blocks::new(from, to, blocks_a_second)))
            }
        };
        Self {
            rates: (from, to),
            filter,
            stale: false,
        }
    }

    fn convert(&mut self, frame: &mut Frame) {
        if std::mem::take(&mut self.stale) {
            match &mut self.filter {
                Filter::Double(filter) | Filter::Halve(filter) => filter.reset(),
                Filter::General(blocks) => blocks.reset(),
            }
        }
        let (_, to) = self.rates;
        match &mut self.filter {
            Filter::Double(filter) => {
                filter.take_to_double(frame.samples());
                filter.give_doubled(frame.write_linear(to));
            }
            Filter::Halve(filter) => {
                filter.take_to_halve(frame.samples());
                filter.give_halved(frame.write_linear(to));
            }
            Filter::General(blocks) => {
                blocks.take(frame.samples());
                blocks.give(frame.write_linear(to));
            }
        }
    }
}

/// Resamples a whole sound, given in pieces of any size, between any two rates. What comes out
/// is not delayed, and lasts as long as what went in, to the nearest sample.
pub struct Resampler {
    from: SampleRate,
    to: SampleRate,
    /// `None` between equal rates.
    blocks: Option<Box<Blocks>>,
    /// Samples of the filter's delay that are still to be dropped.
    delay: usize,
    taken: u64,
    given: u64,
}

impl Resampler {
    pub fn new(from: SampleRate, to: SampleRate) -> Self {
        let blocks =
            (from != to).then(|| Box::new(Blocks::new(even(from, to), even(to, from), 25)));
        let delay = blocks.as_ref().map_or(0, |each| each.fft.output_delay());
        Self {
            from,
            to,
            blocks,
            delay,
            taken: 0,
            given: 0,
        }
    }

    pub fn push(&mut self, input: &[i16], output: &mut Vec<i16>) {
        self.taken += input.len() as u64;
        self.filter(input, output);
    }

    /// Gives what the filter still holds.
    pub fn finish(&mut self, output: &mut Vec<i16>) {
        let (from, to) = (u64::from(self.from.0), u64::from(self.to.0));
        let length = (self.taken * to + from / 2) / from;
        let end = output.len() + length.saturating_sub(self.given) as usize;
        while output.len() < end {
            self.filter(&[0; 256], output);
        }
        output.truncate(end);
    }

    fn filter(&mut self, input: &[i16], output: &mut Vec<i16>) {
        let start = output.len();
        match &mut self.blocks {
            Some(blocks) => {
                blocks.take(input);
                blocks.give(output);
            }
            None => output.extend_from_slice(input),
        }
        let dropped = self.delay.min(output.len() - start);
        output.drain(start..start + dropped);
        self.delay -= dropped;
        self.given += (output.len() - start) as u64;
    }
}

/// A block is a whole number of samples at both rates, which for 767,999 Hz would be a second and
/// take hundreds of megabytes. Such a rate is rounded, by a thousandth at most.
fn even(rate: SampleRate, other: SampleRate) -> SampleRate {
    const LONGEST_BLOCK: u32 = 4800;
    let (mut divisor, mut rest) = (rate.0, other.0);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    if rate.0 / divisor <= LONGEST_BLOCK {
        return rate;
    }
    let step = if rate.0 > 10 * LONGEST_BLOCK { 100 } else { 10 };
    SampleRate((rate.0 + step / 2) / step * step)
}

/// Feeds `rubato` the blocks of fixed size that it wants.
struct Blocks {
    fft: Fft<f32>,
    waiting: Vec<f32>,
    resampled: Vec<f32>,
}

impl Blocks {
    fn new(from: SampleRate, to: SampleRate, blocks_a_second: usize) -> Self {
        let (from, to) = (from.0 as usize, to.0 as usize);
        let block = (from / blocks_a_second).max(1);
        // The default window would lose much of the top of the telephone band in so short a block.
        let fft = Fft::new_custom(from, to, block, 1, 1, WindowFunction::Hann, FixedSync::Both)
            .expect("a sample rate is never zero");
        Self {
            waiting: Vec::new(),
            resampled: vec![0.0; fft.output_frames_max()],
            fft,
        }
    }

    fn reset(&mut self) {
        self.fft.reset();
        self.waiting.clear();
    }

    fn take(&mut self, input: &[i16]) {
        self.waiting.extend(input.iter().copied().map(f32::from));
    }

    fn give(&mut self, output: &mut Vec<i16>) {
        const FITS: &str = "the buffers have the sizes that the resampler asked for";
        let (size, resampled_size) = (self.fft.input_frames_max(), self.resampled.len());
        for block in self.waiting.chunks_exact(size) {
            let block = InterleavedSlice::new(block, 1, size).expect(FITS);
            let mut resampled =
                InterleavedSlice::new_mut(&mut self.resampled, 1, resampled_size).expect(FITS);
            let outcome = self.fft.process_into_buffer(&block, &mut resampled, None);
            let (_, count) = outcome.expect(FITS);
            output.extend(self.resampled[..count].iter().copied().map(to_sample));
        }
        self.waiting.drain(..self.waiting.len() / size * size);
    }
}
