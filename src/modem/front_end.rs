//! Samples at any rate to two samples a symbol, centred on the signal and free of a radio's faults.

use super::cleaner::Cleaner;
use crate::dsp::{C32, oscillator::Oscillator, resampler::Resampler};

pub(crate) struct FrontEnd {
    cleaner: Cleaner,
    oscillator: Option<Oscillator>,
    resampler: Option<Resampler>,
    cleaned: Vec<C32>,
}

impl FrontEnd {
    pub(crate) fn new(samples_per_symbol: f64, offset_per_sample: f64) -> Self {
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
    pub(crate) fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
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
