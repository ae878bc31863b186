//! The trellis of a bank of shift registers, and max-log decoding along it.

use crate::dsp::lanes::IMPOSSIBLE;
use crate::fec::trellis::{Decoder, Edge, Trellis};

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
    row: Vec<f32>,
}

impl Sweeper {
    /// Decodes from the zero state. `fill` adds each edge's log-likelihood at a step to a row of
    /// zeros, and `take` is given that of the best path through each edge.
    pub(super) fn run(
        &mut self,
        trellis: &Trellis,
        steps: usize,
        mut fill: impl FnMut(usize, &mut [f32]),
        mut take: impl FnMut(usize, &[f32]),
    ) {
        let Self { decoder, metrics, row } = self;
        let (edges, window) =
            (trellis.labels(), steps.div_ceil(LANES * steps.div_ceil(LANES * WINDOW)));
        row.resize(edges, 0.0);
        metrics.resize((window + 2 * OVERLAP) * edges, [0.0; LANES]);
        for first in (0..steps).step_by(LANES * window) {
            for (at, metrics) in metrics.chunks_exact_mut(edges).enumerate() {
                for lane in 0..LANES {
                    row.fill(0.0);
                    match (first + lane * window + at).checked_sub(OVERLAP) {
                        None => row[1..].fill(IMPOSSIBLE),
                        Some(step) if step < steps => fill(step, row),
                        Some(_) => {}
                    }
                    metrics.iter_mut().zip(&*row).for_each(|(lanes, &metric)| lanes[lane] = metric);
                }
            }
            decoder.decode(trellis, metrics, false);
            for step in first..steps.min(first + LANES * window) {
                let (lane, at) = ((step - first) / window, OVERLAP + (step - first) % window);
                row.iter_mut()
                    .zip(&decoder.posteriors[at * edges..])
                    .for_each(|(value, lanes)| *value = lanes[lane]);
                take(step, row);
            }
        }
    }
}
