//! The arithmetic of one block row: sum-product on bytes, one check in each lane.

use fearless_simd::prelude::*;

/// Steps of the fixed-point scale in one unit of log-likelihood ratio.
pub(super) const SCALE: f32 = 6.0;
/// Messages stop well short of the beliefs' limit of 127, so that no one check decides a bit.
const MESSAGE_LIMIT: u8 = 47;
/// Below [`MESSAGE_LIMIT`], so that one check can overrule a bit that no other check touches.
pub(super) const CHANNEL_LIMIT: f32 = 40.0;
/// `SCALE * ln(1 + exp(-i / SCALE))`, rounded.
const CORRECTION: [u8; 16] = [4, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 0];

/// What the quick rule takes off its message to the least sure bit, for the bits that it leaves out.
const OFFSET: u8 = 2;

/// Where one edge finds its column's beliefs, already rotated, and where it leaves the new ones.
#[derive(Clone, Copy, Default)]
pub(super) struct Route {
    pub(super) read: usize,
    pub(super) write: usize,
}

/// A vector of bytes that the row update can run on.
pub(super) trait Lanes<S: Simd>:
    SimdInt<S, Element = u8, ByteVector = Self, Signed: SimdInt<S, Element = i8, ByteVector = Self>>
{
}

impl<S: Simd, V> Lanes<S> for V where
    V: SimdInt<S, Element = u8, ByteVector = V, Signed: SimdInt<S, Element = i8, ByteVector = V>>
{
}

/// The magnitude of the log-likelihood ratio of the sum of two bits.
#[inline(always)]
fn box_plus<S: Simd, V: Lanes<S>>(a: V, b: V, correction: V, last: V) -> V {
    let (low, high) = (a.min(b), a.max(b));
    let for_sum = correction.swizzle_dyn_within_blocks((low + high).min(last));
    let for_difference = correction.swizzle_dyn_within_blocks((high - low).min(last));
    (low + for_sum).saturating_sub(for_difference)
}

#[inline(always)]
pub(super) fn correction_table<S: Simd, V: Lanes<S>>(simd: S) -> V {
    V::from_fn(simd, |lane| CORRECTION[lane % 16])
}

/// For each edge, the magnitude of the sum of all the others.
#[inline(always)]
fn exact<S: Simd, V: Lanes<S>, const D: usize>(sizes: [V; D], correction: V, last: V) -> [V; D] {
    let (mut others, mut after) = (sizes, sizes[D - 1]);
    others[1] = sizes[0];
    for edge in 2..D {
        others[edge] = box_plus(others[edge - 1], sizes[edge - 1], correction, last);
    }
    for edge in (1..D - 1).rev() {
        others[edge] = box_plus(others[edge], after, correction, last);
        after = box_plus(after, sizes[edge], correction, last);
    }
    others[0] = after;
    others
}

/// Updates every check of a block row of degree `D`: `EXACT`ly, or in under half the time from its
/// two least sure bits alone (Guilloud, Boutillon and Danger 2003).
///
/// New beliefs are written twice, `lifting` apart, so that any rotation of them is contiguous.
/// Lanes past `lifting` hold rubbish; going from the last vector to the first overwrites it.
#[inline(always)]
pub(super) fn update<S: Simd, V: Lanes<S>, const D: usize, const EXACT: bool>(
    correction: V,
    routes: &[Route],
    lifting: usize,
    beliefs: &mut [i8],
    messages: &mut [i8],
) {
    let simd = correction.token();
    let routes: &[Route; D] = routes.try_into().expect("a route for each edge");
    let (last, limit) = (V::splat(simd, 15), V::splat(simd, MESSAGE_LIMIT));
    let zero = V::Signed::splat(simd, 0);
    for (vector, messages) in messages.chunks_exact_mut(D * V::LEN).enumerate().rev() {
        let at = vector * V::LEN;
        let mut inputs = [zero; D];
        let mut sizes = [limit; D];
        let (mut parity, mut least, mut second) = (zero, V::splat(simd, 127), V::splat(simd, 127));
        for edge in 0..D {
            let from = routes[edge].read + at;
            let belief = V::Signed::from_slice(simd, &beliefs[from..from + V::LEN]);
            let old = V::Signed::from_slice(simd, &messages[edge * V::LEN..][..V::LEN]);
            inputs[edge] = belief.saturating_sub(old);
            sizes[edge] = inputs[edge].abs().to_bytes();
            if EXACT {
                sizes[edge] = sizes[edge].min(V::splat(simd, 127));
            } else {
                (least, second) = (least.min(sizes[edge]), second.min(least.max(sizes[edge])));
            }
            parity ^= inputs[edge];
        }
        if EXACT {
            sizes = exact(sizes, correction, last);
        }
        let to_others = box_plus(least, second, correction, last).min(limit);
        let to_least = second.saturating_sub(V::splat(simd, OFFSET)).min(limit);
        for edge in 0..D {
            let size = match EXACT {
                true => sizes[edge].min(limit),
                false => sizes[edge].simd_eq(least).select(to_least, to_others),
            };
            let negative = (parity ^ inputs[edge]).simd_lt(zero);
            let message = V::Signed::from_bytes(negative.select(zero.to_bytes() - size, size));
            let belief = inputs[edge].saturating_add(message);
            // Only the part that fitted is remembered, or taking the message back out on the next
            // round would drain a saturated belief.
            (belief - inputs[edge]).store_slice(&mut messages[edge * V::LEN..][..V::LEN]);
            let to = routes[edge].write + at;
            let both = &mut beliefs[to..to + lifting + V::LEN];
            belief.store_slice(&mut both[..V::LEN]);
            belief.store_slice(&mut both[lifting..]);
        }
    }
}

/// Whether the signs of the beliefs satisfy every check of a block row.
#[inline(always)]
pub(super) fn satisfied<S: Simd, V: Lanes<S>>(
    simd: S,
    routes: &[Route],
    lifting: usize,
    beliefs: &[i8],
) -> bool {
    let zero = V::Signed::splat(simd, 0);
    for at in (0..lifting).step_by(V::LEN) {
        let mut parity = zero;
        for route in routes {
            parity ^= V::Signed::from_slice(simd, &beliefs[route.read + at..][..V::LEN]);
        }
        let in_use = u64::MAX >> (64 - (lifting - at).min(V::LEN));
        if parity.simd_lt(zero).to_bitmask() & in_use != 0 {
            return false;
        }
    }
    true
}
