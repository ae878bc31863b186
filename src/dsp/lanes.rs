//! Exponentials and logarithms on vectors, for kernels that keep one problem in each lane.

use fearless_simd::{f32x16, prelude::*};
use std::f32::consts::{LN_2, LOG2_E};

/// How many problems a kernel works on at once: one vector of the widest back end.
pub(crate) const LANES: usize = 16;
/// As stored, and as worked on.
pub(crate) type Lanes = [f32; LANES];
pub(crate) type Vector<S> = f32x16<S>;

/// A log-probability of nothing, which stays finite however many are added.
pub(crate) const IMPOSSIBLE: f32 = -1e30;

/// A vector of any width.
pub(crate) trait Floats<S: Simd>:
    SimdFloat<S, Element = f32, Bits: SimdInt<S, Element = u32>>
{
}

impl<S: Simd, V> Floats<S> for V where
    V: SimdFloat<S, Element = f32, Bits: SimdInt<S, Element = u32>>
{
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, lanes: &Lanes) -> Vector<S> {
    Vector::load_array_ref(simd, lanes)
}

/// To 1 part in 10^5, for `x` up to 0. It stops falling at -60, to stay clear of subnormal numbers.
#[inline(always)]
pub(crate) fn exp<S: Simd, V: Floats<S>>(x: V) -> V {
    /// Adding this leaves a small number, rounded, in the low bits of the float.
    const ROUNDER: f32 = 12_582_912.0;
    let octaves = x.max(-60.0) * LOG2_E;
    let whole = octaves + ROUNDER;
    let r = (octaves - (whole - ROUNDER)) * LN_2;
    let high_terms = r.mul_add(1.0 / 120.0, 1.0 / 24.0).mul_add(r, 1.0 / 6.0);
    let series = high_terms.mul_add(r, 0.5).mul_add(r, 1.0).mul_add(r, 1.0);
    V::from_bits(series.to_bits() + (whole.to_bits() << 23))
}

/// To 1e-5, for positive normal numbers.
#[inline(always)]
pub(crate) fn ln<S: Simd, V: Floats<S>>(x: V) -> V {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    /// The low bits of this float count in ones.
    const WHOLE: f32 = 8_388_608.0;
    let bits = x.to_bits() + (1f32.to_bits() - ROOT_HALF);
    let octaves = V::from_bits(bits >> 23 | WHOLE.to_bits()) - (WHOLE + 127.0);
    let near_one = V::from_bits((bits & 0x7f_ffff) + ROOT_HALF);
    let s = (near_one - 1.0) / (near_one + 1.0);
    octaves.mul_add(LN_2, s * (s * s).mul_add(0.4, 2.0 / 3.0).mul_add(s * s, 2.0))
}

/// `tanh(llr / 2)`: the mean of a bit taken as +1 or -1.
#[inline(always)]
pub(crate) fn mean_of_bit<S: Simd, V: Floats<S>>(llr: V) -> V {
    let odds = exp(-llr.abs());
    ((odds - 1.0) / (odds + 1.0)).copysign(llr)
}

/// The log of the sum of two probabilities given as logs: exactly, or else just the larger.
#[inline(always)]
pub(crate) fn either<const EXACT: bool, S: Simd, V: Floats<S>>(a: V, b: V) -> V {
    if EXACT { a.max(b) + ln(exp(-(a - b).abs()) + 1.0) } else { a.max(b) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::{on_every_back_end, vectorised};

    #[test]
    fn functions_agree_with_the_standard_library() {
        on_every_back_end(|name| {
            for x in (0..6000).map(|step| step as f32 * -0.01) {
                let [power, down, up, mean] = vectorised!(simd => {
                    let all = |value: f32| Vector::splat(simd, value);
                    [exp(all(x)), ln(all(x.exp())), ln(all((-x).exp())), mean_of_bit(all(x))].map(|v| v[9])
                });
                assert!((power / x.exp() - 1.0).abs() < 1e-5, "{name} {x}");
                assert!((down - x).abs() < 1e-5 && (up + x).abs() < 1e-5, "{name} {x}");
                assert!((mean - (x / 2.0).tanh()).abs() < 1e-5, "{name} {x}");
            }
        });
    }
}
