//! Maximum-likelihood decoding, by trying every word.

use super::{BlockCoded, Group};
use crate::dsp::lanes::{IMPOSSIBLE, LANES, Lanes, each, either, exp};

#[inline(always)]
pub(super) fn decode(scheme: &BlockCoded, group: &mut Group) {
    let Group { scores, llrs, means, scratch: totals } = group;
    let mut best = [IMPOSSIBLE; LANES];
    totals.clear();
    for word in scheme.words.chunks_exact(scheme.length) {
        let mut total = [0.0; LANES];
        for (scores, &symbol) in scores.chunks_exact(scheme.points.len()).zip(word) {
            let score = scores[usize::from(symbol)];
            total = each(|lane| total[lane] + score[lane]);
        }
        best = either::<false, LANES>(best, total);
        totals.push(total);
    }

    means.clear();
    means.resize(scheme.length, [[0.0; LANES]; 2]);
    let mut sum = [0.0; LANES];
    for (word, total) in scheme.words.chunks_exact(scheme.length).zip(&*totals) {
        let weight: Lanes = each(|lane| exp(total[lane] - best[lane]));
        sum = each(|lane| sum[lane] + weight[lane]);
        for ([re, im], &symbol) in means.iter_mut().zip(word) {
            let point = scheme.points[usize::from(symbol)];
            *re = each(|lane| re[lane] + weight[lane] * point.re);
            *im = each(|lane| im[lane] + weight[lane] * point.im);
        }
    }
    for part in means.as_flattened_mut() {
        *part = each(|lane| part[lane] / sum[lane]);
    }

    // The first message bit tells the two halves of the list apart. Folding them together leaves
    // the same question for the next.
    llrs.clear();
    for bit in (0..scheme.word_bits).rev() {
        let (zeros, ones) = totals[..2 << bit].split_at_mut(1 << bit);
        let (mut best_zero, mut best_one) = ([IMPOSSIBLE; LANES], [IMPOSSIBLE; LANES]);
        for (zero, &one) in zeros.iter_mut().zip(&*ones) {
            best_zero = either::<false, LANES>(best_zero, *zero);
            best_one = either::<false, LANES>(best_one, one);
            *zero = either::<false, LANES>(*zero, one);
        }
        llrs.push(each(|lane| best_zero[lane] - best_one[lane]));
    }
}
