//! Arithmetic without branches or library calls, which the compiler can spread over vector lanes.

use std::f32::consts::{LN_2, LOG2_E};

/// How many independent values a kernel works on at once: one vector of the widest back end.
pub(crate) const LANES: usize = 16;
pub(crate) type Lanes = [f32; LANES];

/// A log-probability of nothing, which stays finite however many are added.
pub(crate) const IMPOSSIBLE: f32 = -1e30;

/// Like [`std::array::from_fn`], but sure to be compiled for the back end of its caller.
#[inline(always)]
pub(crate) fn each<const N: usize>(value: impl Fn(usize) -> f32) -> [f32; N] {
    let mut values = [0.0; N];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

#[inline(always)]
pub(crate) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// To 1 part in 10^5, for `x` up to 0. It stops falling at -60, to stay clear of subnormal numbers.
#[inline(always)]
pub(crate) fn exp(x: f32) -> f32 {
    /// Adding this leaves a small number, rounded, in the low bits of the float.
    const ROUNDER: f32 = 12_582_912.0;
    let octaves = larger(x, -60.0) * LOG2_E;
    let whole = octaves + ROUNDER;
    let r = (octaves - (whole - ROUNDER)) * LN_2;
    let series =
        1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))));
    f32::from_bits(series.to_bits().wrapping_add(whole.to_bits() << 23))
}

/// To 1e-5, for positive normal numbers.
#[inline(always)]
pub(crate) fn ln(x: f32) -> f32 {
    const HALF_OCTAVE_DOWN: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let octaves = x.to_bits().wrapping_sub(HALF_OCTAVE_DOWN) as i32 >> 23;
    let near_one = f32::from_bits(x.to_bits().wrapping_sub((octaves << 23) as u32));
    let s = (near_one - 1.0) / (near_one + 1.0);
    octaves as f32 * LN_2 + s * (2.0 + s * s * (2.0 / 3.0 + s * s * 0.4))
}

/// `tanh(llr / 2)`: the mean of a bit taken as +1 or -1.
#[inline(always)]
pub(crate) fn mean_of_bit(llr: f32) -> f32 {
    let odds = exp(-llr.abs());
    ((1.0 - odds) / (1.0 + odds)).copysign(llr)
}

/// The log of the sum of two probabilities given as logs: exactly, or else just the larger.
#[inline(always)]
pub(crate) fn either<const EXACT: bool, const N: usize>(a: [f32; N], b: [f32; N]) -> [f32; N] {
    let mut sums = a;
    for (sum, b) in sums.iter_mut().zip(b) {
        let bonus = if EXACT { ln(1.0 + exp(-(*sum - b).abs())) } else { 0.0 };
        *sum = if EXACT { larger(*sum, b) + bonus } else { larger(*sum, b) };
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_agree_with_the_standard_library() {
        for x in (0..6000).map(|step| step as f32 * -0.01) {
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-5, "{x}");
            assert!((ln(x.exp()) - x).abs() < 1e-5 && (ln((-x).exp()) + x).abs() < 1e-5, "{x}");
            assert!((mean_of_bit(x) - (x / 2.0).tanh()).abs() < 1e-5, "{x}");
        }
    }
}
