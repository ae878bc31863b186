//! Gray-labelled constellations of unit power. A label's first bit is its highest.

use super::{Evidence, Moments};
use crate::dsp::{C32, simd::vectorised};
use std::f32::consts::{FRAC_PI_4, SQRT_2};
use std::sync::LazyLock;

/// The square ones are labelled as in 3GPP TS 38.211, section 5.1.
#[derive(Clone, Copy, Debug)]
pub(super) enum Constellation {
    Bpsk,
    Qpsk,
    Psk8,
    Qam16,
    Qam64,
    Qam256,
}
use Constellation::*;

const ALL: [Constellation; 6] = [Bpsk, Qpsk, Psk8, Qam16, Qam64, Qam256];
const MOST_BITS: usize = 8;

impl Constellation {
    pub(super) fn bits(self) -> usize {
        [1, 2, 3, 4, 6, 8][self as usize]
    }

    pub(super) fn points(self) -> &'static [C32] {
        static POINTS: LazyLock<[Vec<C32>; ALL.len()]> = LazyLock::new(|| {
            ALL.map(|shape| (0..1 << shape.bits()).map(|label| shape.point(label)).collect())
        });
        &POINTS[self as usize]
    }

    fn point(self, label: usize) -> C32 {
        match self {
            Bpsk => C32::from(1.0 - 2.0 * label as f32),
            Psk8 => C32::cis(FRAC_PI_4 * (label ^ label >> 1 ^ label >> 2) as f32),
            _ => {
                let sign = |bit| 1.0 - 2.0 * (label >> (self.bits() - 1 - bit) & 1) as f32;
                square_moments(&(0..self.bits()).map(sign).collect::<Vec<_>>()).mean
            }
        }
    }

    /// Writes max-log likelihood ratios for the bits of each symbol in turn.
    pub(super) fn demap(self, evidence: &Evidence, llrs: &mut Vec<f32>) {
        llrs.resize(evidence.matched.len() * self.bits(), 0.0);
        let parts: &[f32] = bytemuck::cast_slice(&evidence.matched);
        match self {
            Bpsk => llrs.iter_mut().zip(&evidence.matched).for_each(|(llr, m)| *llr = 4.0 * m.re),
            Qpsk => llrs.iter_mut().zip(parts).for_each(|(llr, m)| *llr = 2.0 * SQRT_2 * m),
            Psk8 => vectorised!(demap_psk8(self.points(), evidence, llrs)),
            Qam16 => vectorised!(demap_square::<2, 4>(evidence, llrs)),
            Qam64 => vectorised!(demap_square::<3, 8>(evidence, llrs)),
            Qam256 => vectorised!(demap_square::<4, 16>(evidence, llrs)),
        }
    }

    /// The mean and variance of a point whose bits are independent with these likelihood ratios.
    pub(super) fn moments(self, llrs: impl Iterator<Item = f32>) -> Moments {
        let mut signs = [0.0; MOST_BITS];
        signs.iter_mut().zip(llrs).for_each(|(sign, llr)| *sign = mean_sign(llr));
        let signs = &signs[..self.bits()];
        if !matches!(self, Bpsk | Psk8) {
            return square_moments(signs);
        }
        let weighted = |(label, point): (usize, &C32)| {
            let chance =
                |(bit, sign): (usize, &f32)| 0.5 + (0.5 - (label >> bit & 1) as f32) * sign;
            point * signs.iter().rev().enumerate().map(chance).product::<f32>()
        };
        let mean: C32 = self.points().iter().enumerate().map(weighted).sum();
        Moments { mean, variance: (1.0 - mean.norm_sqr()).max(0.0) }
    }
}

/// `tanh(llr / 2)` to within 0.025, by a Padé form that reaches exactly 1.
fn mean_sign(llr: f32) -> f32 {
    let x = (0.5 * llr).clamp(-3.0, 3.0);
    x * (27.0 + x * x) / (27.0 + 9.0 * x * x)
}

/// Half the distance between neighbours of a square constellation.
fn half_spacing(bits: usize) -> f32 {
    (1.5 / ((1 << bits) - 1) as f32).sqrt()
}

/// Even bits choose the real part and odd bits the imaginary: `s0 (4 - s2 (2 - s4))` for 64-QAM.
fn square_moments(signs: &[f32]) -> Moments {
    let axis = |first: usize| {
        let (mut mean, mut square, mut offset) = (1.0, 1.0, 2.0);
        for sign in signs[first..].iter().step_by(2).skip(1).rev() {
            square += offset * offset - 2.0 * offset * sign * mean;
            mean = offset - sign * mean;
            offset *= 2.0;
        }
        (signs[first] * mean, square)
    };
    let ((re, re_square), (im, im_square)) = (axis(0), axis(1));
    let unit = half_spacing(signs.len());
    let mean = C32::new(re, im) * unit;
    Moments { mean, variance: ((re_square + im_square) * unit * unit - mean.norm_sqr()).max(0.0) }
}

/// The best metric among labels with a 0 at `bit` from the bottom, less the best with a 1.
#[inline(always)]
fn max_log<const LABELS: usize>(metrics: &[f32; LABELS], bit: usize) -> f32 {
    let mut best = [f32::MIN; 2];
    for (label, &metric) in metrics.iter().enumerate() {
        let best = &mut best[label >> bit & 1];
        *best = if metric > *best { metric } else { *best };
    }
    best[0] - best[1]
}

#[inline(always)]
fn demap_psk8(points: &[C32], evidence: &Evidence, llrs: &mut [f32]) {
    for (llrs, m) in llrs.chunks_exact_mut(3).zip(&evidence.matched) {
        let metrics: [f32; 8] = std::array::from_fn(|label| 2.0 * (m * points[label].conj()).re);
        for (bit, llr) in llrs.iter_mut().enumerate() {
            *llr = max_log(&metrics, 2 - bit);
        }
    }
}

#[inline(always)]
fn demap_square<const BITS: usize, const LEVELS: usize>(evidence: &Evidence, llrs: &mut [f32]) {
    let levels: [f32; LEVELS] = std::array::from_fn(|label| {
        let sign = |bit: usize| 1.0 - 2.0 * (label >> (BITS - 1 - bit / 2) & 1) as f32;
        square_moments(
            &std::array::from_fn::<_, MOST_BITS, _>(|bit| sign(bit % (2 * BITS)))[..2 * BITS],
        )
        .mean
        .re
    });
    let symbols = evidence.matched.iter().zip(&evidence.gram);
    for (llrs, (m, snr)) in llrs.chunks_exact_mut(2 * BITS).zip(symbols) {
        for (axis, part) in [m.re, m.im].into_iter().enumerate() {
            let mut metrics = levels;
            for metric in &mut metrics {
                *metric *= 2.0 * part - snr * *metric;
            }
            for bit in 0..BITS {
                llrs[2 * bit + axis] = max_log(&metrics, BITS - 1 - bit);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random};

    #[test]
    fn power_is_one_and_nearest_neighbours_differ_in_one_bit() {
        for shape in ALL {
            let points = shape.points();
            let power = points.iter().map(C32::norm_sqr).sum::<f32>() / points.len() as f32;
            assert!((power - 1.0).abs() < 1e-5);
            let pairs = (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let distance = |(a, b): (usize, usize)| (points[a] - points[b]).norm();
            let nearest = pairs.clone().map(distance).fold(f32::MAX, f32::min);
            for (a, b) in pairs.filter(|&pair| distance(pair) < nearest * 1.01) {
                assert_eq!((a ^ b).count_ones(), 1, "{shape:?}");
            }
        }
    }

    #[test]
    fn labels_are_those_of_ts_38_211() {
        assert!((Qam16.points()[0b0110] * 10f32.sqrt() - C32::new(3.0, -1.0)).norm() < 1e-5);
        assert!((Qam64.points()[0b100011] * 42f32.sqrt() - C32::new(-1.0, 1.0)).norm() < 1e-5);
        assert!((Qam64.points()[0b001110] * 42f32.sqrt() - C32::new(7.0, 5.0)).norm() < 1e-5);
        assert!((Qam256.points()[0b10110110] * 170f32.sqrt() - C32::new(-9.0, 13.0)).norm() < 1e-4);
    }

    #[test]
    fn demapper_matches_a_search_of_all_points() {
        let received = Random::new(1).noise(50);
        let matched = received.iter().map(|y| y * 7.0).collect();
        let evidence = Evidence { matched, gram: vec![7.0; 50] };
        on_every_back_end(|name| {
            for shape in ALL {
                let mut llrs = Vec::new();
                shape.demap(&evidence, &mut llrs);
                for (index, llr) in llrs.iter().enumerate() {
                    let y = received[index / shape.bits()];
                    let bit = shape.bits() - 1 - index % shape.bits();
                    let nearest = |value| {
                        let points = shape.points().iter().enumerate();
                        let chosen = points.filter(|(label, _)| label >> bit & 1 == value);
                        chosen.map(|(_, x)| 7.0 * (y - x).norm_sqr()).fold(f32::MAX, f32::min)
                    };
                    assert!((llr - (nearest(1) - nearest(0))).abs() < 1e-3, "{name} {shape:?}");
                }
            }
        });
    }

    #[test]
    fn moments_run_from_ignorance_to_certainty() {
        for shape in ALL {
            let unknown = shape.moments([0.0; MOST_BITS].into_iter());
            assert!(unknown.mean.norm() < 1e-6 && (unknown.variance - 1.0).abs() < 1e-5);
            for (label, point) in shape.points().iter().enumerate() {
                let llrs =
                    (0..shape.bits()).rev().map(|bit| 20.0 - 40.0 * (label >> bit & 1) as f32);
                let sure = shape.moments(llrs);
                assert!((sure.mean - point).norm() < 1e-5 && sure.variance < 1e-5);
            }
        }
    }
}
