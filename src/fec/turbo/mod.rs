//! The parallel turbo code of rate 1/3 (Souza 2003, section 2.2).
//!
//! Both encoders are `(1 + D + D^2 + D^3) / (1 + D^2 + D^3)`, and each is brought back to rest.

mod decoder;
#[cfg(test)]
mod tests;

use crate::dsp::bits::SplitMix;
pub(crate) use decoder::{CERTAIN, Decoder, LLR_LIMIT};
use std::collections::VecDeque;
use std::ops::Range;

const MEMORY: usize = 3;
/// The bits of a codeword beyond three for each input: an input and a parity for each tail step.
pub(crate) const TAIL_BITS: usize = 4 * MEMORY;
const INTERLEAVER_SEED: u64 = 6;
const WIDEST_SPREAD: usize = 32;

/// What the register feeds back. Its newest bit is the lowest.
fn feedback(state: u8) -> u8 {
    (state >> 1 ^ state >> 2) & 1
}

/// The next state, and the parity bit.
fn step(state: u8, input: u8) -> (u8, u8) {
    let register = state << 1 | input ^ feedback(state);
    (register & 7, register.count_ones() as u8 & 1)
}

/// A random order in which neighbours come from far apart, as they must if no light input is to
/// give light parities from both encoders.
fn spread_order(len: usize) -> Vec<u32> {
    let spread = (len / 4).isqrt().min(WIDEST_SPREAD);
    let mut left = VecDeque::from(SplitMix(INTERLEAVER_SEED).permutation(len));
    let mut order: Vec<u32> = Vec::with_capacity(len);
    while !left.is_empty() {
        let recent = &order[order.len().saturating_sub(spread)..];
        let is_far = |next: &u32| recent.iter().all(|last| last.abs_diff(*next) > spread as u32);
        order.extend(left.remove(left.iter().position(is_far).unwrap_or(0)));
    }
    order
}

/// A codeword is the first encoder's inputs, its parities, the second's parities, and the inputs
/// of the second's tail. So it starts with the block itself.
pub(crate) struct Code {
    block_bits: usize,
    /// For each encoder, where in a codeword its input of each step is.
    inputs: [Vec<u32>; 2],
}

impl Code {
    pub(crate) fn new(block_bits: usize) -> Self {
        let steps = (block_bits + MEMORY) as u32;
        let mut second = spread_order(block_bits);
        second.extend((3 * steps..).take(MEMORY));
        Self { block_bits, inputs: [(0..steps).collect(), second] }
    }

    pub(crate) fn sent_bits(&self) -> usize {
        3 * self.block_bits + TAIL_BITS
    }

    /// Where in a codeword the parities of an encoder are.
    pub(crate) fn parities(&self, encoder: usize) -> Range<usize> {
        let steps = self.block_bits + MEMORY;
        (encoder + 1) * steps..(encoder + 2) * steps
    }

    pub(crate) fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut word = block.to_vec();
        word.resize(self.sent_bits(), 0);
        for (encoder, inputs) in self.inputs.iter().enumerate() {
            let mut state = 0;
            for (index, (&input, parity)) in inputs.iter().zip(self.parities(encoder)).enumerate() {
                if index >= self.block_bits {
                    word[input as usize] = feedback(state);
                }
                (state, word[parity]) = step(state, word[input as usize]);
            }
        }
        word
    }

    /// How well soft bits keep the encoders' parity checks, in standard deviations of what
    /// unrelated bits would score. A check has seven bits, so an inverted codeword breaks them all,
    /// and scores as far below zero.
    pub(crate) fn agreement(&self, llrs: &[f32]) -> f32 {
        let means: Vec<f32> = llrs.iter().map(|llr| (llr / 2.0).tanh()).collect();
        let (mut sum, mut squares) = (0.0, f32::MIN_POSITIVE);
        for (encoder, inputs) in self.inputs.iter().enumerate() {
            let parities = means[self.parities(encoder)].windows(MEMORY + 1);
            for (inputs, parities) in inputs.windows(MEMORY + 1).zip(parities) {
                let inputs: f32 = inputs.iter().map(|&place| means[place as usize]).product();
                let check = inputs * parities[3] * parities[1] * parities[0];
                (sum, squares) = (sum + check, squares + check * check);
            }
        }
        sum / squares.sqrt()
    }
}
