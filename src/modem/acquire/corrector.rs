//! Removes a radio's DC offset and its imbalance between I and Q.
//!
//! Both are running means over blocks, each weighted by the inverse of its variance. The signal may
//! itself lie on DC, so the notch has to be very narrow. The weighting lets it settle at once all
//! the same, learn most from quiet stretches, and shrug off a spike.

use crate::dsp::{C32, simd::vectorised, vector};

const BLOCK_SYMBOLS: f64 = 256.0;
const MEMORY_SYMBOLS: f64 = 32_768.0;
/// A block less circular than this is not imbalance but the signal: BPSK on a steady phase.
const MOST_IMBALANCE: f32 = 0.5;

pub(super) struct DcIqCorrector {
    pub(super) block_len: usize,
    block_symbols: f32,
    memory_blocks: f32,
    partial: Vec<C32>,
    level: C32,
    weight: f64,
    /// The mean square over the mean power, which is zero for balanced channels.
    impropriety: C32,
    blocks: f32,
}

impl DcIqCorrector {
    pub(super) fn new(samples_per_symbol: f64) -> Self {
        Self::with_blocks(samples_per_symbol, BLOCK_SYMBOLS)
    }

    /// Samples wait for their block.
    pub(super) fn with_blocks(samples_per_symbol: f64, block_symbols: f64) -> Self {
        let block_len = ((block_symbols * samples_per_symbol) as usize).min(1 << 20);
        let block_symbols = block_len as f64 / samples_per_symbol;
        Self {
            block_len,
            block_symbols: block_symbols as f32,
            memory_blocks: (MEMORY_SYMBOLS / block_symbols) as f32,
            partial: Vec::new(),
            level: C32::ZERO,
            weight: 0.0,
            impropriety: C32::ZERO,
            blocks: 0.0,
        }
    }

    /// Appends whole blocks, and with `last` the rest too.
    pub(super) fn process(&mut self, mut input: &[C32], last: bool, output: &mut Vec<C32>) {
        while self.partial.len() + input.len() >= self.block_len {
            let (now, later) = input.split_at(self.block_len - self.partial.len());
            let start = output.len();
            output.append(&mut self.partial);
            output.extend_from_slice(now);
            let level = self.level;
            vectorised!(output[start..].iter_mut().for_each(|sample| *sample -= level));
            self.learn(&mut output[start..]);
            input = later;
        }
        self.partial.extend_from_slice(input);
        if last {
            let (level, image) = (self.level, self.image());
            output.extend(
                self.partial
                    .drain(..)
                    .map(|sample| sample - level - image * (sample - level).conj()),
            );
        }
    }

    fn learn(&mut self, block: &mut [C32]) {
        let (sum, energy) = vector::sum_and_energy(block);
        let (mean, power) = (sum / block.len() as f32, energy / block.len() as f32);
        let variance = (power - mean.norm_sqr()).max(1e-6 * power).max(1e-36);
        let weight = 1.0 / f64::from(variance);
        self.weight = self.weight.min(f64::from(self.memory_blocks) * weight) + weight;
        let correction = mean * (weight / self.weight) as f32;
        self.level += correction;

        let impropriety =
            (vector::sum_of_squares(block) / block.len() as f32 - mean * mean) / variance;
        if variance > 1e-36 && impropriety.norm() < MOST_IMBALANCE {
            self.blocks = (self.blocks + 1.0).min(self.memory_blocks);
            self.impropriety += (impropriety - self.impropriety) / self.blocks;
        }
        let image = self.image();
        vectorised!(for sample in block.iter_mut() {
            *sample -= correction;
            *sample -= image * sample.conj();
        });
    }

    /// The share of its conjugate that the signal holds (Anttila, Valkama and Renfors 2008), or zero
    /// while that is within four standard errors of nothing.
    fn image(&self) -> C32 {
        let size = self.impropriety.norm_sqr();
        if size * self.blocks * self.block_symbols < 16.0 {
            C32::ZERO
        } else {
            self.impropriety / (1.0 + (1.0 - size).sqrt())
        }
    }
}
