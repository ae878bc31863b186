//! Viterbi's decisions alone for the usual codes of 64 states, with a state in each 16-bit lane.
//!
//! It is many times faster than [`super::trellis`], which also says how sure each bit is.

use crate::dsp::simd::vectorised;
use fearless_simd::{i16x32, prelude::*};

pub(super) const MEMORY: usize = 6;
const HALF: usize = 1 << (MEMORY - 1);
const RESCALE_STEPS: usize = 8;
/// A larger log-likelihood ratio is as good as certain.
const CERTAIN: f32 = 64.0;

/// A state is the last six inputs, with the newest lowest. States `j` and `j + 32` lead to `2j` and
/// `2j + 1`, and the newest and the oldest bit each invert every output.
pub(crate) struct Viterbi {
    /// For each output, +1 or -1 as state `j` sends 0 or 1 for an input of 0.
    signs: Vec<[i16; HALF]>,
    levels: Vec<i16>,
    /// For each step, whether each state was reached from the upper half: even states first.
    choices: Vec<u64>,
}

impl Viterbi {
    /// `label` gives the output bits for a state and an input. `None` if the code is of another form.
    pub(super) fn new(outputs: usize, label: impl Fn(usize, usize) -> u32) -> Option<Self> {
        let all = (1 << outputs) - 1;
        let signs = (0..outputs)
            .rev()
            .map(|bit| std::array::from_fn(|state| 1 - 2 * (label(state, 0) >> bit & 1) as i16));
        (label(0, 1) == all && label(HALF, 0) == all).then(|| Self {
            signs: signs.collect(),
            levels: Vec::new(),
            choices: Vec::new(),
        })
    }

    /// Takes a log-likelihood ratio for each bit sent. Appends +1 or -1 for each bit of the message.
    pub(crate) fn decode(&mut self, llrs: &[f32], message: &mut Vec<f32>) {
        // No two states' metrics, with what they gain between rescalings, then differ by 2^15.
        let limit = (32_000 / ((4 * MEMORY + RESCALE_STEPS) * self.signs.len())) as i16;
        vectorised!(simd => {
            self.quantise(llrs, limit.into());
            self.advance(simd, limit);
        });
        let (start, mut state) = (message.len(), 0);
        message.resize(start + self.choices.len(), 0.0);
        for (bit, choices) in message[start..].iter_mut().zip(&self.choices).rev() {
            *bit = f32::from_bits(1f32.to_bits() | state << 31);
            let upper = choices >> (state >> 1 | (state & 1) << (MEMORY - 1)) & 1;
            state = state >> 1 | (upper as u32) << (MEMORY - 1);
        }
        message.truncate(message.len() - MEMORY);
    }

    #[inline(always)]
    fn quantise(&mut self, llrs: &[f32], limit: f32) {
        /// Adding this leaves a small number, rounded, in the low bits of the float.
        const ROUNDER: f32 = 12_582_912.0;
        let looks = llrs.iter().step_by(7);
        let mean = looks.clone().map(|llr| llr.abs()).sum::<f32>() / looks.len() as f32;
        let scale = limit / (8.0 * mean).clamp(1e-6, CERTAIN);
        self.levels.resize(llrs.len(), 0);
        for (level, llr) in self.levels.iter_mut().zip(llrs) {
            *level = ((llr * scale).clamp(-limit, limit) + ROUNDER).to_bits() as i16;
        }
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, limit: i16) {
        let outputs = self.signs.len();
        self.choices.resize(self.levels.len() / outputs, 0);
        let mut high = i16x32::splat(simd, -limit * (2 * MEMORY * outputs) as i16);
        let mut low = high;
        low[0] = 0;
        let steps = self.levels.chunks_exact(outputs).zip(&mut self.choices);
        for (step, (levels, choices)) in steps.enumerate() {
            let mut gain = i16x32::splat(simd, 0);
            for (signs, &level) in self.signs.iter().zip(levels) {
                gain += i16x32::load_array_ref(simd, signs) * level;
            }
            let (zero, one) = ([low + gain, high - gain], [low - gain, high + gain]);
            *choices =
                zero[1].simd_gt(zero[0]).to_bitmask() | one[1].simd_gt(one[0]).to_bitmask() << HALF;
            (low, high) = zero[0].max(zero[1]).interleave(one[0].max(one[1]));
            if step % RESCALE_STEPS == 0 {
                let rest = low[0];
                (low, high) = (low - rest, high - rest);
            }
        }
    }
}
