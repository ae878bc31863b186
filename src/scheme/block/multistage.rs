//! Multistage decoding: each level's code on its trellis, trusting the levels before it (Alencar
//! 1995, section 4.5).

use super::{BlockCoded, Group};
use crate::dsp::lanes::{LANES, Lanes, each, either, mean_of_bit};
use crate::dsp::simd::vectorised;
use crate::fec::trellis::Decoder;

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
                true => vectorised!(weigh_subsets::<true>(scheme, level, group)),
                false => vectorised!(weigh_subsets::<false>(scheme, level, group)),
            }
            self.engine.decode(code.trellis(), &group.scratch, false);
            let posteriors = self.engine.posteriors.as_chunks::<2>().0;
            let llr = |[zero, one]: &[Lanes; 2]| each(|lane| zero[lane] - one[lane]);
            group.llrs.extend(code.message_places().map(|place| llr(&posteriors[place])));
            vectorised!(settle(scheme, level, posteriors, group));
        }
    }
}

/// Leaves the metrics of bit 0 and bit 1 at each position in the scratch space. The points that are
/// still possible have their scores first, with this level's bit as the lowest of their index.
#[inline(always)]
fn weigh_subsets<const OPTIMAL: bool>(scheme: &BlockCoded, level: usize, group: &mut Group) {
    group.scratch.clear();
    for scores in group.scores.chunks_exact(scheme.points.len()) {
        let pairs = scores[..scores.len() >> level].as_chunks::<2>().0;
        let [mut zero, mut one] = pairs[0];
        for pair in &pairs[1..] {
            zero = either::<OPTIMAL, LANES>(zero, pair[0]);
            one = either::<OPTIMAL, LANES>(one, pair[1]);
        }
        group.scratch.extend([zero, one]);
    }
}

/// Keeps the scores of the subset decided on, and turns the means by what the level's bit would.
#[inline(always)]
fn settle(scheme: &BlockCoded, level: usize, posteriors: &[[Lanes; 2]], group: &mut Group) {
    let (psk, turn) = (scheme.points.len(), scheme.points[1 << level]);
    let positions = group.scores.chunks_exact_mut(psk).zip(&mut group.means);
    for ((scores, mean), [zero, one]) in positions.zip(posteriors) {
        for kept in 0..psk >> (level + 1) {
            let (even, odd) = (scores[2 * kept], scores[2 * kept + 1]);
            scores[kept] = each(|lane| if one[lane] > zero[lane] { odd[lane] } else { even[lane] });
        }
        let chance: Lanes = each(|lane| 0.5 - 0.5 * mean_of_bit(zero[lane] - one[lane]));
        let by_re: Lanes = each(|lane| 1.0 + chance[lane] * (turn.re - 1.0));
        let [re, im] = *mean;
        *mean = [
            each(|lane| re[lane] * by_re[lane] - im[lane] * chance[lane] * turn.im),
            each(|lane| im[lane] * by_re[lane] + re[lane] * chance[lane] * turn.im),
        ];
    }
}
