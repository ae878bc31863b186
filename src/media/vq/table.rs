//! Vectors of one dimension, and the search for the nearest.

use crate::dsp::simd::vectorised;
use fearless_simd::{f32x16, prelude::*};

const LANES: usize = 16;
/// The rarity of a vector that is never sent: it only fills the table to a power of two.
pub(super) const UNUSED: u8 = 255;

#[derive(Clone)]
pub(crate) struct Table {
    pub(super) dimension: usize,
    pub(super) values: Vec<f32>,
    /// For each vector, `-8 log2` of its probability.
    pub(super) rarities: Vec<u8>,
    /// For each group of [`LANES`] vectors: half their squared lengths, then each component negated.
    by_lane: Vec<[f32; LANES]>,
}

pub(super) fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

impl Table {
    /// Vectors that are equally likely.
    pub(super) fn new(dimension: usize, values: Vec<f32>) -> Self {
        let rarities = vec![0; values.len() / dimension];
        Self::with_rarities(dimension, values, rarities)
    }

    pub(super) fn with_rarities(dimension: usize, values: Vec<f32>, rarities: Vec<u8>) -> Self {
        let group = [vec![[f32::MAX; LANES]], vec![[0.0; LANES]; dimension]].concat();
        let by_lane = group.repeat(rarities.len().div_ceil(LANES));
        let mut table = Self { dimension, values, rarities, by_lane };
        (0..table.size()).for_each(|index| table.refresh(index));
        table
    }

    fn refresh(&mut self, index: usize) {
        if self.rarities[index] != UNUSED {
            let vector = &self.values[index * self.dimension..][..self.dimension];
            let rows = &mut self.by_lane[index / LANES * (self.dimension + 1)..];
            rows[0][index % LANES] = vector.iter().map(|x| 0.5 * x * x).sum();
            rows[1..].iter_mut().zip(vector).for_each(|(row, x)| row[index % LANES] = -x);
        }
    }

    pub(super) fn size(&self) -> usize {
        self.rarities.len()
    }

    pub(super) fn log_probability(&self, index: usize) -> f32 {
        match self.rarities[index] {
            UNUSED => f32::NEG_INFINITY,
            rarity => -std::f32::consts::LN_2 / 8.0 * f32::from(rarity),
        }
    }

    pub(super) fn move_towards(&mut self, index: usize, target: &[f32], share: f32) {
        let vector = self.values[index * self.dimension..].iter_mut();
        vector.zip(target).for_each(|(value, target)| *value += share * (target - *value));
        self.refresh(index);
    }

    /// With the probabilities that a set gives its vectors, and filled to a power of two.
    pub(super) fn counted(self, set: &[f32]) -> Self {
        let mut counts = vec![1.0; self.size()];
        set.chunks_exact(self.dimension).for_each(|vector| counts[self.nearest(vector)] += 1.0);
        self.with_counts(counts)
    }

    /// The same, from how often each vector is used.
    pub(super) fn with_counts(self, counts: Vec<f64>) -> Self {
        let (size, total) = (self.size().next_power_of_two(), counts.iter().sum::<f64>());
        let rarity = |count: &f64| (8.0 * (total / count).log2()).round().min(254.0) as u8;
        let rarities = counts.iter().map(rarity).chain(std::iter::repeat(UNUSED)).take(size);
        let values = self.values.iter().copied().cycle().take(size * self.dimension);
        Self::with_rarities(self.dimension, values.collect(), rarities.collect())
    }

    /// The table whose vector `i` is this one's vector `order[i]`.
    pub(super) fn permuted(&self, order: &[usize]) -> Self {
        let values = order.iter().flat_map(|&index| self.vector(index)).copied().collect();
        Self::with_rarities(
            self.dimension,
            values,
            order.iter().map(|&index| self.rarities[index]).collect(),
        )
    }

    /// The mean squared error of a component, over a set.
    pub(crate) fn distortion(&self, set: &[f32]) -> f64 {
        let error = |vector| f64::from(distance(vector, self.vector(self.nearest(vector))));
        set.chunks_exact(self.dimension).map(error).sum::<f64>() / set.len() as f64
    }

    /// Replaces `likely` with the indices that soft bits leave open, and their relative
    /// probabilities. The bits make the rest over `e^spread` times less likely than the best.
    pub(super) fn candidates(
        &self,
        llrs: impl Iterator<Item = f32>,
        spread: f32,
        likely: &mut Vec<(usize, f32)>,
    ) {
        likely.clear();
        likely.push((0, 0.0));
        for llr in llrs {
            let (likelier, cost) = (usize::from(llr < 0.0), llr.abs());
            for at in 0..likely.len() {
                let (start, score) = likely[at];
                likely[at].0 = start << 1 | likelier;
                if score - cost > -spread {
                    likely.push((start << 1 | (1 - likelier), score - cost));
                }
            }
        }
        for (index, score) in likely {
            // An unused index keeps a trace of a chance, in case nothing else has one.
            *score = (*score + self.log_probability(*index).max(-30.0)).exp();
        }
    }

    /// Writes the weighted mean of some vectors, and returns the variance of a component. `None`,
    /// with nothing written, if they have no weight.
    pub(super) fn mean(&self, likely: &[(usize, f32)], mean: &mut [f32]) -> Option<f32> {
        let total = Some(likely.iter().map(|(_, weight)| weight).sum::<f32>())
            .filter(|total| total.is_normal())?;
        let shares = likely
            .iter()
            .map(|&(index, weight)| (self.vector(index), weight / total))
            .filter(|(_, share)| *share > 1e-5);
        mean.fill(0.0);
        for (vector, share) in shares.clone() {
            mean.iter_mut().zip(vector).for_each(|(mean, value)| *mean += share * value);
        }
        Some(
            shares.map(|(vector, share)| share * distance(vector, mean)).sum::<f32>()
                / mean.len() as f32,
        )
    }

    pub(super) fn vector(&self, index: usize) -> &[f32] {
        &self.values[index * self.dimension..][..self.dimension]
    }

    /// Writes for each vector `c` half of the sum of `weights c^2`.
    pub(super) fn energies(&self, weights: &[f32], energies: &mut Vec<f32>) {
        vectorised!(simd => self.sums_with::<_, true>(simd, weights, energies));
    }

    /// Writes each vector's inner product with this one, negated.
    pub(super) fn products(&self, other: &[f32], products: &mut Vec<f32>) {
        vectorised!(simd => self.sums_with::<_, false>(simd, other, products));
    }

    #[inline(always)]
    fn sums_with<S: Simd, const SQUARED: bool>(
        &self,
        simd: S,
        factors: &[f32],
        sums: &mut Vec<f32>,
    ) {
        sums.clear();
        for rows in self.by_lane.chunks_exact(self.dimension + 1) {
            // Several sums, so that none waits for its last addition.
            let mut parts = [f32x16::splat(simd, 0.0); 4];
            let term = |row: &[f32; LANES], factor: f32| {
                let row = f32x16::load_array_ref(simd, row);
                if SQUARED { row * row * (0.5 * factor) } else { row * factor }
            };
            let ((rows, last_rows), (factors, last_factors)) =
                (rows[1..].as_chunks::<4>(), factors.as_chunks::<4>());
            for (rows, factors) in rows.iter().zip(factors) {
                for at in 0..4 {
                    parts[at] += term(&rows[at], factors[at]);
                }
            }
            for (row, &factor) in last_rows.iter().zip(last_factors) {
                parts[0] += term(row, factor);
            }
            sums.extend(((parts[0] + parts[1]) + (parts[2] + parts[3])).iter());
        }
        sums.truncate(self.size());
    }

    /// The index of the vector at the least squared distance (eq. 2.16).
    pub(super) fn nearest(&self, target: &[f32]) -> usize {
        vectorised!(simd => self.nearest_with(simd, target))
    }

    #[inline(always)]
    fn nearest_with<S: Simd>(&self, simd: S, target: &[f32]) -> usize {
        let (mut best, mut best_group) = (f32x16::splat(simd, f32::MAX), f32x16::splat(simd, 0.0));
        for (group, rows) in self.by_lane.chunks_exact(self.dimension + 1).enumerate() {
            let mut score = f32x16::load_array_ref(simd, &rows[0]);
            for (row, &component) in rows[1..].iter().zip(target) {
                // Not fused, so that every back end chooses the same vector.
                score += f32x16::load_array_ref(simd, row) * component;
            }
            best_group = score.simd_lt(best).select(f32x16::splat(simd, group as f32), best_group);
            best = best.min(score);
        }
        let least = best.reduce_min();
        let lane = best.iter().position(|&score| score == least).unwrap_or(0);
        best_group[lane] as usize * LANES + lane
    }
}
