//! The linear MMSE equaliser for multipath that changes from symbol to symbol, with priors.
//!
//! With `y = H x + noise` and `C = H V H' + N0 I` for prior variances `V`, each symbol's evidence is
//! extrinsic (Tüchler, Singer and Koetter 2002). `C` is banded, so its factors and the band of its
//! inverse (Takahashi's recursion) cost only the square of the delay spread for each symbol.
//! For a long spread, [`Iterative`] takes their place.
//! With two transmit antennas, the evidence is on both symbols of a period together.

use super::iterative::Iterative;
use crate::dsp::{C32, path::Path, simd::vectorised};
use crate::scheme::{Evidence, Moments};

/// The most delays, from the first path to the last, for which the exact solution is the quicker.
const WIDEST_BAND: usize = 20;

#[derive(Default)]
pub(super) struct Equaliser {
    iterative: Iterative,
    /// For each symbol of each antenna, its gains at consecutive delays.
    columns: Vec<C32>,
    /// For each row, a column of `C` from the diagonal down; then `D` and the column of `L`.
    factor: Vec<C32>,
    /// For each row, a column of the inverse of `C` from the diagonal down.
    inverse: Vec<C32>,
    solution: Vec<C32>,
}

impl Equaliser {
    /// `residual` is what was received less what each antenna's priors predict. Replaces the evidence
    /// for every symbol; that of the outermost, whose other paths fall outside, is weaker.
    pub(super) fn run(
        &mut self,
        paths: &[Path],
        noise: f32,
        priors: &[Vec<Moments>],
        residual: &[C32],
        evidence: &mut Evidence,
    ) {
        let delays = paths.iter().map(|path| path.delay);
        let earliest = delays.clone().min().unwrap_or(0).min(0);
        let width = (delays.max().unwrap_or(0).max(0) - earliest) as usize + 1;
        // Row `k + a` is what was received at symbol `k + a + earliest`.
        let (len, lead) = (residual.len(), earliest.unsigned_abs());
        let senders = priors.len();
        evidence.clear(len, senders);
        if width > WIDEST_BAND {
            return self.iterative.run(paths, noise, priors, residual, evidence);
        }
        self.columns.clear();
        self.columns.resize(len * senders * width, C32::ZERO);
        for path in paths {
            let place = (path.delay - earliest) as usize;
            for (k, &gain) in path.gains.iter().enumerate() {
                if (lead..lead + len).contains(&(k + place)) {
                    self.columns[(k * senders + path.antenna) * width + place] = gain;
                }
            }
        }
        self.solution.clear();
        self.solution.resize(len + 2 * width, C32::ZERO);
        self.solution[lead..lead + len].copy_from_slice(residual);
        vectorised!({
            self.factorise(width, noise, priors);
            self.invert(width, len + width);
            match priors {
                [first, second] => self.extract_pairs(width, first, second, evidence),
                _ => self.extract(width, &priors[0], &mut evidence.matched, &mut evidence.gram),
            }
        });
    }

    /// `C = L D L'`, and the forward substitution.
    #[inline(always)]
    fn factorise(&mut self, width: usize, noise: f32, priors: &[Vec<Moments>]) {
        let rows = priors[0].len() + width;
        self.factor.clear();
        self.factor.resize((rows + width) * width, C32::ZERO);
        for row in 0..rows {
            let block = &mut self.factor[row * width..][..width * width];
            for (antenna, own) in priors.iter().enumerate() {
                if let Some(prior) = own.get(row).filter(|prior| prior.variance > 0.0) {
                    let gains = &self.columns[(row * priors.len() + antenna) * width..][..width];
                    add_outer_product(block, gains, prior.variance, width);
                }
            }
            let (column, later) = block.split_at_mut(width);
            let pivot = (column[0].re + noise).max(noise);
            add_outer_product(later, &column[1..], -1.0 / pivot, width);
            column[0] = C32::from(1.0 / pivot);
            let settled = self.solution[row];
            for (entry, below) in column[1..].iter_mut().zip(&mut self.solution[row + 1..]) {
                *entry /= pivot;
                *below -= *entry * settled;
            }
        }
    }

    /// The backward substitution, and the band of the inverse.
    #[inline(always)]
    fn invert(&mut self, width: usize, rows: usize) {
        self.inverse.clear();
        self.inverse.resize((rows + width) * width, C32::ZERO);
        for row in (0..rows).rev() {
            let (scale, lower) =
                (self.factor[row * width].re, &self.factor[row * width + 1..][..width - 1]);
            self.solution[row] =
                self.solution[row] * scale - inner(lower, &self.solution[row + 1..]);
            let (column, later) = self.inverse[row * width..].split_at_mut(width);
            for (a, &entry) in lower.iter().enumerate() {
                let below = &later[a * width..][..width - 1 - a];
                column[1 + a] -= inner(&below[1..], &lower[a + 1..]);
                for (sum, value) in column[1 + a..].iter_mut().zip(below) {
                    *sum -= value * entry;
                }
            }
            column[0] = C32::from(scale - inner(lower, &column[1..]).re);
        }
    }

    #[inline(always)]
    fn extract(&self, width: usize, priors: &[Moments], matched: &mut [C32], gram: &mut [f32]) {
        for (k, prior) in priors.iter().enumerate() {
            let gains = &self.columns[k * width..][..width];
            let mut received = 0.0;
            for (a, gain) in gains.iter().enumerate() {
                let below = &self.inverse[(k + a) * width..][..width - a];
                received += below[0].re * gain.norm_sqr()
                    + 2.0 * (inner(&gains[a + 1..], &below[1..]) * gain).re;
            }
            (matched[k], gram[k]) = extrinsic(*prior, received, inner(gains, &self.solution[k..]));
        }
    }

    #[inline(always)]
    fn extract_pairs(
        &self,
        width: usize,
        first: &[Moments],
        second: &[Moments],
        evidence: &mut Evidence,
    ) {
        for (k, (u, v)) in first.iter().zip(second).enumerate() {
            let (one, two) = self.columns[2 * k * width..][..2 * width].split_at(width);
            let (mut q00, mut q11, mut q01) = (0.0, 0.0, C32::ZERO);
            for a in 0..width {
                let below = &self.inverse[(k + a) * width..][..width - a];
                let [from_one, from_two] =
                    [one, two].map(|gains| inner(&gains[a + 1..], &below[1..]));
                q00 += below[0].re * one[a].norm_sqr() + 2.0 * (from_one * one[a]).re;
                q11 += below[0].re * two[a].norm_sqr() + 2.0 * (from_two * two[a]).re;
                q01 +=
                    (one[a].conj() * below[0].re + from_one) * two[a] + (from_two * one[a]).conj();
            }
            let filtered = [one, two].map(|gains| inner(gains, &self.solution[k..]));
            extrinsic_pair([*u, *v], (q00, q11, q01), filtered, evidence, k);
        }
    }
}

/// A symbol's evidence, from `h' C^-1 h` and `h' C^-1 residual` for its column `h`.
#[inline(always)]
pub(super) fn extrinsic(prior: Moments, received: f32, filtered: C32) -> (C32, f32) {
    let scale = 1.0 / (1.0 - prior.variance * received).max(1e-4);
    ((prior.mean * received + filtered) * scale, received.max(0.0) * scale)
}

/// With `Q = H' C^-1 H` over a period's two columns, the evidence is `(I - Q V)^-1` times `Q`, and
/// times `Q mean + H' C^-1 residual`.
#[inline(always)]
pub(super) fn extrinsic_pair(
    [u, v]: [Moments; 2],
    (q00, q11, q01): (f32, f32, C32),
    filtered: [C32; 2],
    evidence: &mut Evidence,
    period: usize,
) {
    let z0 = u.mean * q00 + q01 * v.mean + filtered[0];
    let z1 = v.mean * q11 + q01.conj() * u.mean + filtered[1];
    let (left0, left1) = (1.0 - q00 * u.variance, 1.0 - q11 * v.variance);
    let scale = 1.0 / (left0 * left1 - q01.norm_sqr() * u.variance * v.variance).max(1e-6);
    let matched = [z0 * left1 + q01 * z1 * v.variance, z1 * left0 + q01.conj() * z0 * u.variance];
    let own =
        [q00 * left1 + q01.norm_sqr() * v.variance, q11 * left0 + q01.norm_sqr() * u.variance];
    let gram = [own[0].max(0.0), own[1].max(0.0), q01.re, q01.im];
    evidence.matched.as_chunks_mut().0[period] = matched.map(|value| value * scale);
    evidence.gram.as_chunks_mut().0[period] = gram.map(|value| value * scale);
}

/// The sum of `conj(a[i]) * b[i]`.
#[inline(always)]
fn inner(a: &[C32], b: &[C32]) -> C32 {
    let mut sum = C32::ZERO;
    for (a, b) in a.iter().zip(b) {
        sum += a.conj() * b;
    }
    sum
}

/// Adds `scale * v v'` to a Hermitian matrix stored as columns from the diagonal down.
#[inline(always)]
fn add_outer_product(matrix: &mut [C32], v: &[C32], scale: f32, stride: usize) {
    for (a, value) in v.iter().enumerate() {
        let weight = value.conj() * scale;
        for (entry, below) in matrix[a * stride..].iter_mut().zip(&v[a..]) {
            *entry += below * weight;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random};

    /// Equalises white symbols on two equal paths of opposite sign, which turn slowly together.
    /// Returns the signal-to-noise ratio that the equaliser claims, and the one that it achieves.
    fn two_paths(noise: f32, priors_known: bool, late: usize) -> (f32, f32) {
        const LEN: usize = 20_000;
        let mut random = Random::new(6);
        let sent = random.noise(LEN);
        let gains = |sign: f32| {
            (0..LEN)
                .map(|k| C32::from_polar(sign * 0.5f32.sqrt(), k as f32 * 0.02 / (late - 1) as f32))
                .collect()
        };
        let paths = [
            Path { antenna: 0, delay: -1, gains: gains(1.0) },
            Path { antenna: 0, delay: late as isize, gains: gains(-1.0) },
        ];
        let mut residual: Vec<_> = (0..LEN).map(|_| random.complex() * noise.sqrt()).collect();
        let mut priors = vec![Moments { mean: C32::ZERO, variance: 1.0 }; LEN];
        for k in 1..LEN - late {
            if priors_known {
                priors[k] = Moments { mean: sent[k], variance: 0.0 };
            } else {
                residual[k - 1] += paths[0].gains[k] * sent[k];
                residual[k + late] += paths[1].gains[k] * sent[k];
            }
        }
        let mut evidence = Evidence::default();
        Equaliser::default().run(&paths, noise, &[priors], &residual, &mut evidence);
        let Evidence { matched, gram } = evidence;
        let error: f32 =
            (500..LEN - 500).map(|k| (matched[k] / gram[k] - sent[k]).norm_sqr()).sum();
        (gram[LEN / 2], (LEN - 1000) as f32 / error)
    }

    #[test]
    fn signal_to_noise_ratio_is_that_of_theory() {
        on_every_back_end(|name| {
            // The MMSE ratio on 1 - D is sqrt(1 + 2 snr) - 1; with all else known it is snr itself.
            let cases = [(false, 21f32.sqrt() - 1.0), (true, 10.0)];
            for ((known, expected), late) in
                cases.into_iter().flat_map(|case| [(case, 2), (case, 63)])
            {
                let (claimed, achieved) = two_paths(0.1, known, late);
                assert!((claimed / expected - 1.0).abs() < 0.01, "{name} {claimed}");
                assert!((achieved / expected - 1.0).abs() < 0.05, "{name} {achieved}");
            }
        });
    }
}
