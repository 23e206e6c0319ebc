//! Resamples interleaved channels, which stay in step to the sample.

use formats::SampleRate;

use crate::Resampler;

pub(super) struct Resamplers(Vec<Resampler>);

impl Resamplers {
    pub(super) fn new(from: SampleRate, to: SampleRate, channels: usize) -> Self {
        Self((0..channels).map(|_| Resampler::new(from, to)).collect())
    }

    pub(super) fn push(&mut self, input: &[i16], output: &mut Vec<i16>) {
        if let [only] = &mut self.0[..] {
            return only.push(input, output);
        }
        let channels = self.0.len();
        self.each(output, |index, resampler, resampled| {
            let own = input.chunks_exact(channels).map(|moment| moment[index]);
            resampler.push(&own.collect::<Vec<_>>(), resampled);
        });
    }

    pub(super) fn finish(&mut self, output: &mut Vec<i16>) {
        self.each(output, |_, resampler, resampled| {
            resampler.finish(resampled)
        });
    }

    fn each(&mut self, output: &mut Vec<i16>, run: impl Fn(usize, &mut Resampler, &mut Vec<i16>)) {
        let mut sides = vec![Vec::new(); self.0.len()];
        for (index, (resampler, side)) in self.0.iter_mut().zip(&mut sides).enumerate() {
            run(index, resampler, side);
        }
        output.extend((0..sides[0].len()).flat_map(|at| sides.iter().map(move |side| side[at])));
    }
}
