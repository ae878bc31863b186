//! Samples at any rate to two samples a symbol, centred on the signal and free of a radio's faults.

use super::cleaner::Cleaner;
use crate::dsp::{C32, channel_of, oscillator::Oscillator, resampler::Resampler};

struct Antenna {
    cleaner: Cleaner,
    oscillator: Option<Oscillator>,
    resampler: Option<Resampler>,
    cleaned: Vec<C32>,
}

impl Antenna {
    fn new(samples_per_symbol: f64, offset_per_sample: f64) -> Self {
        let step = samples_per_symbol / 2.0;
        Self {
            cleaner: Cleaner::new(samples_per_symbol),
            oscillator: (offset_per_sample != 0.0)
                .then(|| Oscillator::new(-offset_per_sample, 0.0)),
            resampler: (step != 1.0).then(|| Resampler::converter(step, 0.0, 10.0)),
            cleaned: Vec::new(),
        }
    }

    /// Replaces `output`. With `last`, all that is held back comes out too.
    fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
        self.cleaned.clear();
        self.cleaner.process(input, last, &mut self.cleaned);
        if let Some(oscillator) = &mut self.oscillator {
            oscillator.mix(&mut self.cleaned);
        }
        let Some(resampler) = &mut self.resampler else {
            return std::mem::swap(output, &mut self.cleaned);
        };
        output.clear();
        resampler.process(&self.cleaned, output);
        if last {
            resampler.finish(output);
        }
    }
}

/// The same for each receive antenna. Their samples come interleaved, and leave one run after another.
pub(crate) struct FrontEnd(Vec<Antenna>);

impl FrontEnd {
    pub(crate) fn new(samples_per_symbol: f64, offset_per_sample: f64, antennas: usize) -> Self {
        Self((0..antennas).map(|_| Antenna::new(samples_per_symbol, offset_per_sample)).collect())
    }

    pub(crate) fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
        if let [only] = &mut self.0[..] {
            return only.process(input, last, output);
        }
        let (antennas, mut run) = (self.0.len(), Vec::new());
        output.clear();
        for (number, antenna) in self.0.iter_mut().enumerate() {
            antenna.process(&channel_of(input, number, antennas), last, &mut run);
            output.extend_from_slice(&run);
        }
    }
}
