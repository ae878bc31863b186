//! A layer of a convolutional network, one row at a time.

use super::weights::Weights;
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::simd::vectorised;
use fearless_simd::prelude::*;

/// So many outputs are summed at once: with AVX2 they take twelve of the sixteen registers.
const GROUP: usize = 6;

/// The last few rows of some channels. All around the picture they are zero.
pub(super) struct Rows {
    width: usize,
    /// From one channel to the next.
    pitch: usize,
    rows: Vec<Vec<f32>>,
}

impl Rows {
    pub(super) fn new(channels: usize, width: usize, kept: usize) -> Self {
        let pitch = width.next_multiple_of(LANES) + 2;
        Self { width, pitch, rows: vec![vec![0.0; channels * pitch]; kept] }
    }

    fn row(&self, y: usize) -> &[f32] {
        &self.rows[y % self.rows.len()]
    }

    fn row_mut(&mut self, y: usize) -> &mut [f32] {
        let kept = self.rows.len();
        &mut self.rows[y % kept]
    }

    pub(super) fn get(&self, y: usize, channel: usize) -> &[f32] {
        &self.row(y)[channel * self.pitch + 1..][..self.width]
    }

    pub(super) fn get_mut(&mut self, y: usize, channel: usize) -> &mut [f32] {
        let (start, width) = (channel * self.pitch + 1, self.width);
        &mut self.row_mut(y)[start..][..width]
    }

    pub(super) fn clear(&mut self, y: usize) {
        self.row_mut(y).fill(0.0);
    }

    pub(super) fn multiply(&mut self, y: usize, factors: &Self) {
        self.row_mut(y).iter_mut().zip(factors.row(y)).for_each(|(value, factor)| *value *= factor);
    }

    /// Its first channels become the magnitudes of `signed`, and the next a copy of `others`.
    pub(super) fn set_magnitudes(&mut self, y: usize, signed: &Self, others: &Self) {
        let (magnitudes, rest) = self.row_mut(y).split_at_mut(signed.row(y).len());
        magnitudes
            .iter_mut()
            .zip(signed.row(y))
            .for_each(|(magnitude, value)| *magnitude = value.abs());
        rest[..others.row(y).len()].copy_from_slice(others.row(y));
    }
}

/// A square of `SIDE` taps, 1 or 3, on each input channel.
pub(super) struct Convolution<const SIDE: usize> {
    /// For each group of outputs: its taps by input channel, row and column; and then its biases.
    groups: Vec<Vec<[f32; GROUP]>>,
    /// No output is less.
    floor: f32,
}

impl<const SIDE: usize> Convolution<SIDE> {
    /// With no bias.
    pub(super) fn linear(weights: &mut Weights, inputs: usize, outputs: usize) -> Self {
        let matrix = [weights.values(inputs * SIDE * SIDE * outputs), vec![0.0; outputs]].concat();
        Self::new(&matrix, outputs, f32::MIN)
    }

    pub(super) fn rectified(weights: &mut Weights, inputs: usize, outputs: usize) -> Self {
        Self::new(&weights.values((inputs * SIDE * SIDE + 1) * outputs), outputs, 0.0)
    }

    fn new(matrix: &[f32], outputs: usize, floor: f32) -> Self {
        let group = |first: usize| {
            let part =
                |row: &[f32]| std::array::from_fn(|at| row.get(first + at).copied().unwrap_or(0.0));
            matrix.chunks(outputs).map(part).collect()
        };
        Self { groups: (0..outputs).step_by(GROUP).map(group).collect(), floor }
    }

    /// Makes row `y`.
    pub(super) fn row(&self, input: &Rows, output: &mut Rows, y: usize) {
        let (width, pitch, row) = (input.width, input.pitch, output.row_mut(y));
        let around = [input.rows.len() - 1, 0, 1].map(|down| input.row(y + down));
        vectorised!(simd => self.sum(simd, around, row, pitch));
        row.chunks_mut(pitch).for_each(|channel| channel[1 + width..].fill(0.0));
    }

    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, input: [&[f32]; 3], output: &mut [f32], pitch: usize) {
        let margin = (3 - SIDE) / 2;
        for x in (0..pitch - 2).step_by(LANES) {
            for (number, group) in self.groups.iter().enumerate() {
                let Some((biases, taps)) = group.split_last() else { return };
                let mut sums = [Vector::splat(simd, 0.0); GROUP];
                for (sum, &bias) in sums.iter_mut().zip(biases) {
                    *sum = Vector::splat(simd, bias);
                }
                for (channel, square) in
                    taps.as_chunks::<SIDE>().0.as_chunks::<SIDE>().0.iter().enumerate()
                {
                    for (row, taps) in input[margin..].iter().zip(square) {
                        let values = &row[channel * pitch + x..][..LANES + 2];
                        for (column, tap) in taps.iter().enumerate() {
                            let values =
                                Vector::from_slice(simd, &values[margin + column..][..LANES]);
                            for (sum, &weight) in sums.iter_mut().zip(tap) {
                                *sum = values.mul_add(weight, *sum);
                            }
                        }
                    }
                }
                for (channel, sum) in (number * GROUP..).zip(sums) {
                    let start = channel * pitch + 1 + x;
                    if let Some(place) = output.get_mut(start..start + LANES) {
                        sum.max(self.floor).store_slice(place);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random};

    #[test]
    fn a_row_is_the_plain_sum_at_any_width() {
        const OUTPUTS: usize = 7;
        let mut random = Random::new(1);
        let matrix: Vec<f32> = (0..19 * OUTPUTS).map(|_| random.normal()).collect();
        for width in 1..40 {
            let (mut input, mut output) = (Rows::new(2, width, 3), Rows::new(OUTPUTS, width, 1));
            (0..6).for_each(|at| input.get_mut(at / 2, at % 2).fill_with(|| random.normal()));
            on_every_back_end(|name| {
                Convolution::<3>::new(&matrix, OUTPUTS, 0.0).row(&input, &mut output, 1);
                for (unit, x) in (0..OUTPUTS).flat_map(|unit| (0..width).map(move |x| (unit, x))) {
                    let value = |tap: usize| match tap {
                        18 => &1.0,
                        _ => input
                            .get(tap / 3 % 3, tap / 9)
                            .get((x + tap % 3).wrapping_sub(1))
                            .unwrap_or(&0.0),
                    };
                    let sum: f32 =
                        (0..19).map(|tap| matrix[tap * OUTPUTS + unit] * value(tap)).sum();
                    assert!(
                        (output.get(1, unit)[x] - sum.max(0.0)).abs() < 1e-4,
                        "{name}, {width}"
                    );
                }
            });
        }
    }
}
