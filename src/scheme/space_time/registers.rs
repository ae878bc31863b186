//! The trellis of a bank of shift registers, and max-log decoding along it.

use super::Pairs;
use crate::dsp::{lanes::IMPOSSIBLE, simd::vectorised};
use crate::fec::trellis::{Decoder, Edge, Trellis};
use fearless_simd::{f32x4, prelude::*};

const LANES: usize = 4;
/// A frame is cut into windows of at most this many steps, one to a lane, which overlap by five
/// times the longest memory.
const WINDOW: usize = 256;
const OVERLAP: usize = 20;

/// One register for each input bit. An edge's number holds them all, the first highest, each with
/// its newest bit lowest.
#[derive(Clone)]
pub(crate) struct Registers {
    memories: Vec<usize>,
}

impl Registers {
    pub(crate) fn new(memories: Vec<usize>) -> Self {
        Self { memories }
    }

    /// As a float, since it may be far too many to hold.
    pub(super) fn edge_count(&self) -> f64 {
        self.memories.iter().map(|&memory| 2f64.powi(memory as i32 + 1)).product()
    }

    fn start(&self, input: usize) -> usize {
        self.memories[input + 1..].iter().map(|memory| memory + 1).sum()
    }

    pub(super) fn bit(&self, edge: usize, input: usize, age: usize) -> usize {
        edge >> (self.start(input) + age) & 1
    }

    /// The inputs of `age` steps ago, as a number.
    pub(super) fn inputs(&self, edge: usize, age: usize) -> usize {
        (0..self.memories.len()).fold(0, |number, input| number << 1 | self.bit(edge, input, age))
    }

    /// The edge that follows this one, given the next inputs.
    pub(super) fn next(&self, edge: usize, inputs: &[u8]) -> usize {
        let shifted = |next: usize, (input, &memory): (usize, &usize)| {
            (next << memory | edge >> self.start(input) & ((1 << memory) - 1)) << 1
                | usize::from(inputs[input])
        };
        self.memories.iter().enumerate().fold(0, shifted)
    }

    /// Each edge's label is its number.
    pub(crate) fn trellis(&self) -> Trellis {
        let state = |edge: usize, age: usize| {
            let append = |state: usize, (input, &memory): (usize, &usize)| {
                state << memory | edge >> (self.start(input) + age) & ((1 << memory) - 1)
            };
            self.memories.iter().enumerate().fold(0, append) as u32
        };
        let count = self.edge_count() as usize;
        let edge =
            |edge: usize| Edge { from: state(edge, 1), to: state(edge, 0), label: edge as u32 };
        Trellis::new(vec![(0..count).map(edge).collect()], count)
    }
}

#[derive(Default)]
pub(super) struct Sweeper {
    decoder: Decoder<LANES>,
    metrics: Vec<[f32; LANES]>,
    rows: [Vec<f32>; LANES],
}

impl Sweeper {
    /// Decodes from the zero state. `fill` adds each edge's log-likelihood at a step to a row of
    /// zeros. For each of the edges' `labellings`, `take` is given the best path with each label.
    pub(super) fn run<const N: usize>(
        &mut self,
        trellis: &Trellis,
        steps: usize,
        labellings: [&[u8]; N],
        mut fill: impl FnMut(usize, &mut [f32]),
        mut take: impl FnMut(usize, [Pairs; N]),
    ) {
        let Self { decoder, metrics, rows } = self;
        let (edges, window) =
            (trellis.labels(), steps.div_ceil(LANES * steps.div_ceil(LANES * WINDOW)));
        rows.iter_mut().for_each(|row| row.resize(edges, 0.0));
        metrics.resize((window + 2 * OVERLAP) * edges, [0.0; LANES]);
        for first in (0..steps).step_by(LANES * window) {
            for (at, metrics) in metrics.chunks_exact_mut(edges).enumerate() {
                for (lane, row) in rows.iter_mut().enumerate() {
                    row.fill(0.0);
                    match (first + lane * window + at).checked_sub(OVERLAP) {
                        None => row[1..].fill(IMPOSSIBLE),
                        Some(step) if step < steps => fill(step, row),
                        Some(_) => {}
                    }
                }
                let [a, b, c, d] = rows.each_ref().map(|row| &row[..metrics.len()]);
                for (edge, lanes) in metrics.iter_mut().enumerate() {
                    *lanes = [a[edge], b[edge], c[edge], d[edge]];
                }
            }
            decoder.decode(trellis, metrics, false);
            let kept = decoder.posteriors.chunks_exact(edges).skip(OVERLAP).take(window);
            for (at, posteriors) in kept.enumerate() {
                let best = best_by(labellings, posteriors);
                for (lane, step) in (first + at..steps).step_by(window).take(LANES).enumerate() {
                    take(
                        step,
                        best.each_ref().map(|best| std::array::from_fn(|label| best[label][lane])),
                    );
                }
            }
        }
    }
}

/// The best of the edges' metrics for each of their labels, in each labelling.
fn best_by<const N: usize>(
    labellings: [&[u8]; N],
    metrics: &[[f32; LANES]],
) -> [Pairs<[f32; LANES]>; N] {
    let mut best = [[[IMPOSSIBLE; LANES]; 16]; N];
    let labellings = labellings.map(|labels| &labels[..metrics.len()]);
    vectorised!(simd => for (edge, metric) in metrics.iter().enumerate() {
        let metric = f32x4::load_array_ref(simd, metric);
        for (best, labels) in best.iter_mut().zip(labellings) {
            let best = &mut best[usize::from(labels[edge] & 15)];
            f32x4::load_array_ref(simd, best).max(metric).store_array(best);
        }
    });
    best
}
