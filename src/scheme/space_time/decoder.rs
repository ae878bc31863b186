//! A code's encoder, and its decoder from the likelihoods of edges or of pairs.

use super::code::Code;
use super::registers::{Registers, Sweeper};
use super::{Pairs, steps};
use crate::dsp::{C32, lanes::IMPOSSIBLE};
use crate::fec::trellis::Trellis;
use crate::scheme::{Moments, interleaver::padded};

/// A trellis, and the pair that each edge sent at each lag.
pub(super) struct Labelled {
    pub(super) trellis: Trellis,
    pub(super) sent: Vec<Vec<u8>>,
    /// Each edge's newest inputs.
    inputs: Vec<u8>,
}

impl Labelled {
    pub(super) fn new(
        registers: &Registers,
        taps: usize,
        pair: impl Fn(usize, usize) -> usize,
    ) -> Self {
        let trellis = registers.trellis();
        let edges = || 0..trellis.labels();
        let sent =
            (0..taps).map(|lag| edges().map(|edge| pair(edge, lag) as u8).collect()).collect();
        Self {
            inputs: edges().map(|edge| registers.inputs(edge, 0) as u8).collect(),
            sent,
            trellis,
        }
    }

    pub(super) fn of_code(code: Code, taps: usize) -> Self {
        let registers = code.registers(taps);
        Self::new(&registers, taps, |edge, lag| code.pair(&registers, edge, lag))
    }
}

/// What a posterior adds to what went into it, with 0 for the likeliest pair.
pub(super) fn extrinsic(posterior: &Pairs, input: &Pairs) -> Pairs {
    let added: Pairs = std::array::from_fn(|pair| posterior[pair] - input[pair]);
    let best = added.into_iter().fold(f32::MIN, f32::max);
    added.map(|value| (value - best).max(-1e6))
}

/// Of each antenna's point, given the log-probabilities of the pairs.
pub(super) fn moments(posterior: &Pairs, points: &[[C32; 2]]) -> [Moments; 2] {
    let best = posterior.iter().fold(f32::MIN, |best, &value| best.max(value));
    let (mut total, mut means, mut powers) = (0.0, [C32::ZERO; 2], [0.0; 2]);
    for (value, points) in posterior.iter().zip(points).filter(|(value, _)| **value > best - 12.0) {
        let chance = (value - best).exp();
        total += chance;
        for antenna in 0..2 {
            means[antenna] += points[antenna] * chance;
            powers[antenna] += points[antenna].norm_sqr() * chance;
        }
    }
    let total = total.max(1.0);
    [0, 1].map(|at| Moments {
        mean: means[at] / total,
        variance: (powers[at] / total - (means[at] / total).norm_sqr()).max(0.0),
    })
}

/// The log-likelihood of two points, from one period of [`Evidence`](crate::scheme::Evidence).
pub(super) fn likelihood(matched: &[C32; 2], gram: &[f32; 4], [x, y]: [C32; 2]) -> f32 {
    let cross = C32::new(gram[2], gram[3]) * y;
    2.0 * (x.conj() * (matched[0] - cross) + y.conj() * matched[1]).re
        - gram[0] * x.norm_sqr()
        - gram[1] * y.norm_sqr()
}

/// The two points of each pair.
pub(super) fn pair_points(points: &[C32]) -> Vec<[C32; 2]> {
    points.iter().flat_map(|&first| points.iter().map(move |&second| [first, second])).collect()
}

pub(super) struct Coder {
    code: Code,
    message_bits: usize,
    pub(super) steps: usize,
    own: Labelled,
    sweeper: Sweeper,
    /// For each step, as of the last decoding.
    pub(super) posteriors: Vec<Pairs>,
    llrs: Vec<f32>,
}

impl Coder {
    pub(super) fn new(code: Code, message_bits: usize) -> Self {
        let (steps, own) = (steps(code, message_bits), Labelled::of_code(code, 1));
        let (posteriors, llrs) = (vec![[0.0; 16]; steps], vec![0.0; steps * code.bits()]);
        Self { code, message_bits, steps, own, sweeper: Sweeper::default(), posteriors, llrs }
    }

    /// The pair of each step.
    pub(super) fn encode(&self, message: &[u8]) -> Vec<usize> {
        let mut inputs = padded(message, message.len().next_multiple_of(self.code.bits()));
        inputs.resize(self.llrs.len(), 0);
        let (registers, mut edge) = (self.code.registers(1), 0);
        let step = |inputs| {
            edge = registers.next(edge, inputs);
            self.own.sent[0][edge].into()
        };
        inputs.chunks(self.code.bits()).map(step).collect()
    }

    /// From the log-likelihood of each pair at each step.
    pub(super) fn decode(&mut self, likelihoods: impl Fn(usize) -> Pairs) {
        self.decode_edges(None, |sent, step, metrics| {
            let pairs = likelihoods(step);
            metrics
                .iter_mut()
                .zip(sent)
                .for_each(|(metric, &pair)| *metric = pairs[usize::from(pair & 15)]);
        });
    }

    /// Over a super-trellis, or else the code's own. `fill` is also given each edge's pair.
    pub(super) fn decode_edges(
        &mut self,
        longer: Option<&Labelled>,
        mut fill: impl FnMut(&[u8], usize, &mut [f32]),
    ) {
        let Self { code, steps, own, sweeper, posteriors, llrs, .. } = self;
        let Labelled { trellis, sent, inputs } = longer.unwrap_or(own);
        let fill = |step: usize, metrics: &mut [f32]| {
            fill(&sent[0], step, metrics);
            if step + code.tail() >= *steps {
                metrics
                    .iter_mut()
                    .zip(inputs)
                    .filter(|(_, inputs)| **inputs != 0)
                    .for_each(|(metric, _)| *metric = IMPOSSIBLE);
            }
        };
        sweeper.run(trellis, *steps, [&sent[0], inputs], fill, |step, [pairs, best]| {
            posteriors[step] = pairs;
            match &mut llrs[step * code.bits()..][..code.bits()] {
                [high, low] => {
                    *high = best[0].max(best[1]) - best[2].max(best[3]);
                    *low = best[0].max(best[2]) - best[1].max(best[3]);
                }
                only => only.fill(best[0] - best[1]),
            }
        });
    }

    pub(super) fn message_llrs(&self) -> &[f32] {
        &self.llrs[..self.message_bits]
    }
}
