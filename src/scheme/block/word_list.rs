//! Maximum-likelihood decoding, by trying every word.

use super::{BlockCoded, Group};
use crate::dsp::lanes::{IMPOSSIBLE, LANES, Vector, exp, load};
use fearless_simd::prelude::*;

#[inline(always)]
pub(super) fn decode<S: Simd>(simd: S, scheme: &BlockCoded, group: &mut Group) {
    let Group { scores, llrs, means, scratch: totals } = group;
    let (zero, impossible) = (Vector::splat(simd, 0.0), Vector::splat(simd, IMPOSSIBLE));
    let (psk, words) = (scheme.points.len(), scheme.words.chunks_exact(scheme.length));
    let mut best = impossible;
    totals.resize(words.len(), [0.0; LANES]);
    for (word, slot) in words.clone().zip(&mut *totals) {
        let mut total = zero;
        for (position, &symbol) in word.iter().enumerate() {
            total += load(simd, &scores[position * psk + usize::from(symbol)]);
        }
        best = best.max(total);
        total.store_array(slot);
    }

    means.clear();
    means.resize(scheme.length, [[0.0; LANES]; 2]);
    let mut sum = zero;
    for (word, total) in words.zip(&*totals) {
        let weight = exp(load(simd, total) - best);
        sum += weight;
        for ([re, im], &symbol) in means.iter_mut().zip(word) {
            let point = scheme.points[usize::from(symbol)];
            weight.mul_add(point.re, load(simd, re)).store_array(re);
            weight.mul_add(point.im, load(simd, im)).store_array(im);
        }
    }
    for part in means.as_flattened_mut() {
        (load(simd, part) / sum).store_array(part);
    }

    // The first message bit tells the two halves of the list apart. Folding them together leaves
    // the same question for the next.
    llrs.clear();
    for bit in (0..scheme.word_bits).rev() {
        let (zeros, ones) = totals[..2 << bit].split_at_mut(1 << bit);
        let (mut best_zero, mut best_one) = (impossible, impossible);
        for (slot, one) in zeros.iter_mut().zip(&*ones) {
            let (zero, one) = (load(simd, slot), load(simd, one));
            (best_zero, best_one) = (best_zero.max(zero), best_one.max(one));
            zero.max(one).store_array(slot);
        }
        llrs.push((best_zero - best_one).to_array());
    }
}
