//! The BCJR algorithm on the trellis of a channel, for symbols of +1 and -1.
//!
//! The metric is Ungerboeck's (1974): the log-likelihood of a sequence `x` is the sum over `i` of
//! `x[i] (llrs[i] / 2 - sum over l of couplings[l][i] x[i - 1 - l])`. The posteriors are those of
//! Souza 2003, eq. 2.5, but pilots, antennas and changing gains are all in those numbers, and the
//! trellis has steps for the data alone.

use crate::dsp::lanes::{IMPOSSIBLE, LANES, Lanes, Vector, exp, ln, load, mean_of_bit};
use crate::dsp::simd::vectorised;
use crate::fec::trellis::{self, Edge, Trellis};
use crate::fec::windows::Windows;
use fearless_simd::prelude::*;

/// The most symbols that a state holds.
pub(super) const MAX_MEMORY: usize = 6;

/// Bit `l` of a label is the symbol `l` steps ago.
fn shift_register(memory: usize) -> Trellis {
    let edge = |label: u32| Edge { from: label >> 1, to: label & ((1 << memory) - 1), label };
    Trellis::new(vec![(0..2 << memory).map(edge).collect()], 2 << memory)
}

#[derive(Default)]
pub(super) struct Detector {
    engine: trellis::Decoder<LANES>,
    metrics: Vec<Lanes>,
    /// The arguments in windows, and then the results.
    own: Vec<Lanes>,
    pairs: Vec<Vec<Lanes>>,
    means: Vec<Lanes>,
}

/// What is believed about the symbols after hearing them.
#[derive(Default)]
pub(super) struct Posteriors {
    pub(super) llrs: Vec<f32>,
    pub(super) means: Vec<f32>,
    /// `products[l][i]` is the mean of `x[i] x[i - 1 - l]`.
    pub(super) products: Vec<Vec<f32>>,
}

impl Detector {
    /// `llrs` include the priors. There are up to [`MAX_MEMORY`] rows of `couplings`.
    pub(super) fn run(&mut self, llrs: &[f32], couplings: &[Vec<f32>], out: &mut Posteriors) {
        let (memory, trellis) = (couplings.len(), shift_register(couplings.len()));
        self.pairs.resize(memory, Vec::new());
        out.products.resize(memory, Vec::new());
        for row in out.products.iter_mut().chain([&mut out.llrs, &mut out.means]) {
            row.resize(llrs.len(), 0.0);
        }
        // Shorter stretches keep a large trellis in the cache.
        let stretch = (4096 >> memory).clamp(160, 512);
        for windows in Windows::over(llrs.len(), stretch, 16 + 4 * memory) {
            windows.spread(llrs, 0.0, &mut self.own);
            for (row, lanes) in couplings.iter().zip(&mut self.pairs) {
                windows.spread(row, 0.0, lanes);
            }
            self.metrics.resize(windows.steps() * trellis.labels(), [0.0; LANES]);
            self.means.resize(windows.steps(), [0.0; LANES]);
            vectorised!(simd => self.weigh(simd));
            self.engine.decode(&trellis, &self.metrics, true);
            vectorised!(simd => self.marginalise(simd, windows));
            let singles = [(&self.own, &mut out.llrs), (&self.means, &mut out.means)];
            for (lanes, row) in self.pairs.iter().zip(&mut out.products).chain(singles) {
                windows.collect(&lanes[windows.kept()], row);
            }
        }
    }

    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S) {
        for (step, metrics) in self.metrics.chunks_exact_mut(2 << self.pairs.len()).enumerate() {
            let states = metrics.as_chunks_mut::<2>().0;
            let mut field = load(simd, &self.own[step]) * 0.5;
            for pairs in &self.pairs {
                field -= load(simd, &pairs[step]);
            }
            states[0] = [field.to_array(), (-field).to_array()];
            for (bit, pairs) in self.pairs.iter().enumerate() {
                let change = load(simd, &pairs[step]) * 2.0;
                let (without, with) = states.split_at_mut(1 << bit);
                for (without, with) in without.iter().zip(with) {
                    let field = load(simd, &without[0]) + change;
                    *with = [field.to_array(), (-field).to_array()];
                }
            }
        }
    }

    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, windows: Windows) {
        let (labels, zero) = (2 << self.pairs.len(), Vector::splat(simd, 0.0));
        for step in windows.kept() {
            let states = self.engine.posteriors[step * labels..][..labels].as_chunks_mut::<2>().0;
            // Each value of the newest symbol has its own scale, so that neither underflows.
            let (mut peaks, mut sums) = ([Vector::splat(simd, IMPOSSIBLE); 2], [zero; 2]);
            for side in 0..2 {
                for state in &*states {
                    peaks[side] = peaks[side].max(load(simd, &state[side]));
                }
                for state in &mut *states {
                    let chance = exp(load(simd, &state[side]) - peaks[side]);
                    sums[side] += chance;
                    state[side] = chance.to_array();
                }
            }
            let llr = peaks[0] - peaks[1] + ln(sums[0] / sums[1]);
            let mean = mean_of_bit(llr);
            (self.own[step], self.means[step]) = (llr.to_array(), mean.to_array());

            // The newest symbol times the chance of each state, folded over the oldest bit in turn.
            let (plus, minus) = ((mean + 1.0) * 0.5 / sums[0], (mean - 1.0) * 0.5 / sums[1]);
            for state in &mut *states {
                state[0] =
                    (load(simd, &state[0]) * plus + load(simd, &state[1]) * minus).to_array();
            }
            for (bit, pairs) in self.pairs.iter_mut().enumerate().rev() {
                let ((without, with), mut product) = (states.split_at_mut(1 << bit), zero);
                for (without, with) in without.iter_mut().zip(&*with) {
                    let (same, opposite) = (load(simd, &without[0]), load(simd, &with[0]));
                    product += same - opposite;
                    without[0] = (same + opposite).to_array();
                }
                pairs[step] = product.to_array();
            }
        }
    }
}
