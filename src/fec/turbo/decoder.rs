//! Two BCJR decoders that take turns, one iteration at a time, so that an equaliser can join in.

use super::{Code, MEMORY, step};
use crate::dsp::lanes::{LANES, Lanes, Vector, either, exp, load};
use crate::dsp::simd::vectorised;
use crate::fec::trellis::{self, Edge, Trellis};
use crate::fec::windows::Windows;
use fearless_simd::prelude::*;
use std::sync::LazyLock;

/// No extrinsic log-likelihood ratio is larger, so that sums of them keep their precision.
pub(crate) const LLR_LIMIT: f32 = 40.0;
/// The log-likelihood ratio of a bit that is known to be 0.
pub(crate) const CERTAIN: f32 = 500.0;
const STRETCH: usize = 512;
const OVERLAP: usize = 16 * MEMORY;

/// A label is the input bit and then the parity bit.
static TRELLIS: LazyLock<Trellis> = LazyLock::new(|| {
    let edge = |index: u8| {
        let (from, input) = (index >> 1, index & 1);
        let (to, parity) = step(from, input);
        Edge { from: from.into(), to: to.into(), label: (input << 1 | parity).into() }
    };
    Trellis::new(vec![(0..2 << MEMORY).map(edge).collect()], 4)
});

/// The decoder of one encoder.
#[derive(Default)]
pub(super) struct Constituent {
    engine: trellis::Decoder<LANES>,
    metrics: Vec<Lanes>,
    /// Of the inputs and of the parities.
    lanes: [Vec<Lanes>; 2],
}

impl Constituent {
    /// From log-likelihood ratios of the inputs and of the parities, writes their extrinsic ones.
    pub(super) fn decode(&mut self, llrs: [&[f32]; 2], mut extrinsic: [&mut [f32]; 2]) {
        for windows in Windows::over(llrs[0].len(), STRETCH, OVERLAP) {
            // Only an encoder at rest gives zeros for zeros, so this fixes the first and last states.
            for (llrs, lanes) in llrs.iter().zip(&mut self.lanes) {
                windows.spread(llrs, CERTAIN, lanes);
            }
            self.metrics.resize(4 * windows.steps(), [0.0; LANES]);
            vectorised!(simd => self.weigh(simd));
            self.engine.decode(&TRELLIS, &self.metrics, true);
            vectorised!(simd => self.marginalise(simd, windows));
            for (extrinsic, lanes) in extrinsic.iter_mut().zip(&self.lanes) {
                windows.collect(&lanes[windows.kept()], extrinsic);
            }
        }
    }

    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S) {
        let steps = self.lanes[0].iter().zip(&self.lanes[1]);
        for (metrics, (input, parity)) in self.metrics.as_chunks_mut().0.iter_mut().zip(steps) {
            let (input, parity) = (-load(simd, input), -load(simd, parity));
            *metrics =
                [[0.0; LANES], parity.to_array(), input.to_array(), (input + parity).to_array()];
        }
    }

    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, windows: Windows) {
        for step in windows.kept() {
            let labels = &self.engine.posteriors[4 * step..][..4];
            let (none, both) = (load(simd, &labels[0]), load(simd, &labels[3]));
            for (bit, lanes) in self.lanes.iter_mut().enumerate() {
                let (this, other) = (load(simd, &labels[2 - bit]), load(simd, &labels[1 + bit]));
                let llr = either::<true, S, _>(none, other) - either::<true, S, _>(this, both);
                let extrinsic = llr - load(simd, &lanes[step]);
                lanes[step] = extrinsic.max(-LLR_LIMIT).min(LLR_LIMIT).to_array();
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Decoder {
    constituent: Constituent,
    /// What each decoder last found out about its inputs, by their places in a codeword.
    found: [Vec<f32>; 2],
    /// One decoder's inputs in its own order, before and after.
    ordered: [Vec<f32>; 2],
    /// What the code says of each bit of a codeword, beyond what the channel said of that bit.
    pub(crate) extrinsic: Vec<f32>,
}

impl Decoder {
    /// Forgets the last codeword.
    pub(crate) fn reset(&mut self, code: &Code) {
        for llrs in self.found.iter_mut().chain([&mut self.extrinsic]) {
            llrs.clear();
            llrs.resize(code.sent_bits(), 0.0);
        }
    }

    /// Runs each decoder once on the channel's log-likelihood ratios, which may differ from call to
    /// call. Returns how many of the block's bits it now expects to be wrong.
    pub(crate) fn iterate(&mut self, code: &Code, llrs: &[f32]) -> f32 {
        let [before, after] = &mut self.ordered;
        for (encoder, inputs) in code.inputs.iter().enumerate() {
            let other = &self.found[1 - encoder];
            before.clear();
            before.extend(inputs.iter().map(|&at| llrs[at as usize] + other[at as usize]));
            after.resize(before.len(), 0.0);
            let parities = code.parities(encoder);
            self.constituent
                .decode([before, &llrs[parities.clone()]], [after, &mut self.extrinsic[parities]]);
            let own = &mut self.found[encoder];
            inputs.iter().zip(&*after).for_each(|(&at, &llr)| own[at as usize] = llr);
        }
        for inputs in [0..code.parities(0).start, code.parities(1).end..code.sent_bits()] {
            let found = self.found[0][inputs.clone()].iter().zip(&self.found[1][inputs.clone()]);
            self.extrinsic[inputs].iter_mut().zip(found).for_each(|(sum, (a, b))| *sum = a + b);
        }
        before.iter_mut().zip(&*after).for_each(|(llr, extrinsic)| *llr += extrinsic);
        before.resize(before.len().next_multiple_of(LANES), CERTAIN);
        vectorised!(simd => expected_errors(simd, before.as_chunks().0))
    }
}

#[inline(always)]
fn expected_errors<S: Simd>(simd: S, posteriors: &[Lanes]) -> f32 {
    let mut sums = Vector::splat(simd, 0.0);
    for llrs in posteriors {
        let odds = exp(-load(simd, llrs).abs());
        sums += odds / (odds + 1.0);
    }
    sums.to_array().iter().sum()
}
