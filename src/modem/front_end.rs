//! Samples at any rate to two samples a symbol, centred on the signal and free of DC.

use crate::dsp::{C32, oscillator::Oscillator, resampler::Resampler, vector};

pub(crate) struct FrontEnd {
    dc: DcRemover,
    oscillator: Option<Oscillator>,
    resampler: Option<Resampler>,
    cleaned: Vec<C32>,
}

impl FrontEnd {
    pub(crate) fn new(samples_per_symbol: f64, offset_per_sample: f64) -> Self {
        let step = samples_per_symbol / 2.0;
        Self {
            dc: DcRemover::new(samples_per_symbol),
            oscillator: (offset_per_sample != 0.0)
                .then(|| Oscillator::new(-offset_per_sample, 0.0)),
            resampler: (step != 1.0).then(|| Resampler::converter(step, 0.0, 10.0)),
            cleaned: Vec::new(),
        }
    }

    /// Replaces `output`. With `last`, all that is held back comes out too.
    pub(crate) fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
        self.cleaned.clear();
        self.dc.process(input, last, &mut self.cleaned);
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

/// Subtracts a running mean of blocks, each weighted by the inverse of its variance.
///
/// The signal may itself lie on DC, so the notch has to be very narrow. The weighting lets it
/// settle at once all the same, learn most from quiet stretches, and shrug off a spike.
struct DcRemover {
    block_len: usize,
    memory_blocks: f64,
    partial: Vec<C32>,
    level: C32,
    weight: f64,
}

impl DcRemover {
    const BLOCK_SYMBOLS: f64 = 256.0;
    const MEMORY_SYMBOLS: f64 = 32_768.0;

    fn new(samples_per_symbol: f64) -> Self {
        let block_len = ((Self::BLOCK_SYMBOLS * samples_per_symbol) as usize).min(1 << 20);
        let memory_blocks = Self::MEMORY_SYMBOLS * samples_per_symbol / block_len as f64;
        Self { block_len, memory_blocks, partial: Vec::new(), level: C32::ZERO, weight: 0.0 }
    }

    fn process(&mut self, mut input: &[C32], last: bool, output: &mut Vec<C32>) {
        while self.partial.len() + input.len() >= self.block_len {
            let (now, later) = input.split_at(self.block_len - self.partial.len());
            let start = output.len();
            output.extend(self.partial.drain(..).map(|sample| sample - self.level));
            output.extend(now.iter().map(|sample| sample - self.level));
            self.learn(&mut output[start..]);
            input = later;
        }
        self.partial.extend_from_slice(input);
        if last {
            output.extend(self.partial.drain(..).map(|sample| sample - self.level));
        }
    }

    fn learn(&mut self, block: &mut [C32]) {
        let (sum, energy) = vector::sum_and_energy(block);
        let (mean, power) = (sum / block.len() as f32, energy / block.len() as f32);
        let weight = 1.0 / f64::from((power - mean.norm_sqr()).max(1e-6 * power).max(1e-36));
        self.weight = self.weight.min(self.memory_blocks * weight) + weight;
        let correction = mean * (weight / self.weight) as f32;
        self.level += correction;
        block.iter_mut().for_each(|sample| *sample -= correction);
    }
}
