//! Multistage decoding: each level's code on its trellis, trusting the levels before it (Alencar
//! 1995, section 4.5).

use super::{BlockCoded, Group};
use crate::dsp::lanes::{LANES, Lanes, either, load, mean_of_bit};
use crate::dsp::simd::vectorised;
use crate::fec::trellis::Decoder;
use fearless_simd::prelude::*;

pub(super) struct Multistage {
    /// Whether a subset's metric sums its points (equation 4.29) or takes the nearest (4.25).
    optimal: bool,
    engine: Decoder<LANES>,
}

impl Multistage {
    pub(super) fn new(optimal: bool) -> Self {
        Self { optimal, engine: Decoder::default() }
    }

    pub(super) fn decode(&mut self, scheme: &BlockCoded, group: &mut Group) {
        group.llrs.clear();
        group.means.clear();
        group.means.resize(scheme.length, [[1.0; LANES], [0.0; LANES]]);
        for (level, code) in scheme.levels.iter().enumerate() {
            match self.optimal {
                true => vectorised!(simd => weigh_subsets::<true, _>(simd, scheme, level, group)),
                false => vectorised!(simd => weigh_subsets::<false, _>(simd, scheme, level, group)),
            }
            self.engine.decode(code.trellis(), &group.scratch, false);
            let posteriors = self.engine.posteriors.as_chunks::<2>().0;
            let llr = |[zero, one]: &[Lanes; 2]| std::array::from_fn(|lane| zero[lane] - one[lane]);
            group.llrs.extend(code.message_places().map(|place| llr(&posteriors[place])));
            vectorised!(simd => settle(simd, scheme, level, posteriors, group));
        }
    }
}

/// Leaves the metrics of bit 0 and bit 1 at each position in the scratch space. The points that are
/// still possible have their scores first, with this level's bit as the lowest of their index.
#[inline(always)]
fn weigh_subsets<const OPTIMAL: bool, S: Simd>(
    simd: S,
    scheme: &BlockCoded,
    level: usize,
    group: &mut Group,
) {
    group.scratch.clear();
    for scores in group.scores.chunks_exact(scheme.points.len()) {
        let pairs = scores[..scores.len() >> level].as_chunks::<2>().0;
        for bit in 0..2 {
            let mut metric = load(simd, &pairs[0][bit]);
            for pair in &pairs[1..] {
                metric = either::<OPTIMAL, S, _>(metric, load(simd, &pair[bit]));
            }
            group.scratch.push(metric.to_array());
        }
    }
}

/// Keeps the scores of the subset decided on, and turns the means by what the level's bit would.
#[inline(always)]
fn settle<S: Simd>(
    simd: S,
    scheme: &BlockCoded,
    level: usize,
    posteriors: &[[Lanes; 2]],
    group: &mut Group,
) {
    let (psk, turn) = (scheme.points.len(), scheme.points[1 << level]);
    let positions = group.scores.chunks_exact_mut(psk).zip(&mut group.means);
    for ((scores, mean), [zero, one]) in positions.zip(posteriors) {
        let llr = load(simd, zero) - load(simd, one);
        for kept in 0..psk >> (level + 1) {
            let (even, odd) = (load(simd, &scores[2 * kept]), load(simd, &scores[2 * kept + 1]));
            scores[kept] = llr.simd_lt(0.0).select(odd, even).to_array();
        }
        let chance_of_one = mean_of_bit(llr).mul_add(-0.5, 0.5);
        let (by_re, by_im) = (chance_of_one.mul_add(turn.re - 1.0, 1.0), chance_of_one * turn.im);
        let (re, im) = (load(simd, &mean[0]), load(simd, &mean[1]));
        *mean = [(re * by_re - im * by_im).to_array(), (im * by_re + re * by_im).to_array()];
    }
}
