//! Filtering with a whole number of outputs for each input.
//!
//! A tap then meets whole vectors of inputs, which makes it several times as fast as a
//! [`Resampler`](super::resampler::Resampler) of the same shape.

use super::{C32, simd::vectorised};
use fearless_simd::{f32x16, prelude::*};

/// The inputs whose outputs are made together.
const RUN: usize = 32;

/// Computes `y[n] = sum over k of x[k] * response(n / ratio - lead - k)`.
pub(crate) struct Interpolator {
    /// For each two phases in turn, their taps.
    table: Vec<[f32; 2]>,
    taps: usize,
    ratio: usize,
    buffer: Vec<C32>,
}

impl Interpolator {
    /// The response is zero from `half_span` inputs away.
    pub(crate) fn new(
        ratio: usize,
        lead: usize,
        half_span: usize,
        response: impl Fn(f64) -> f64,
    ) -> Self {
        let (taps, mut table) = (2 * half_span, Vec::new());
        for first in (0..ratio).step_by(2) {
            let times = [first, first + 1]
                .map(|phase| (half_span - 1) as f64 + phase as f64 / ratio as f64);
            table.extend((0..taps).map(|tap| times.map(|t| response(t - tap as f64) as f32)));
        }
        Self { table, taps, ratio, buffer: vec![C32::ZERO; half_span - 1 + lead] }
    }

    /// Appends every output whose window is now complete.
    pub(crate) fn process(&mut self, input: &[C32], output: &mut Vec<C32>) {
        self.buffer.extend_from_slice(input);
        let (held, done) = (self.buffer.len(), output.len());
        let count = (held + 1).saturating_sub(self.taps);
        self.buffer.resize(held + RUN, C32::ZERO);
        output.resize(done + count.next_multiple_of(RUN) * self.ratio, C32::ZERO);
        vectorised!(simd => self.filter(simd, &mut output[done..]));
        output.truncate(done + count * self.ratio);
        self.buffer.truncate(held);
        self.buffer.drain(..count);
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, output: &mut [C32]) {
        let input: &[f32] = bytemuck::cast_slice(&self.buffer);
        for (run, output) in output.chunks_exact_mut(RUN * self.ratio).enumerate() {
            let windows = input[2 * RUN * run..].windows(2 * RUN).step_by(2);
            for (pair, taps) in self.table.chunks_exact(self.taps).enumerate() {
                let mut sums = [[f32x16::splat(simd, 0.0); RUN / 8]; 2];
                for (taps, window) in taps.iter().zip(windows.clone()) {
                    for at in 0..RUN / 8 {
                        let values = f32x16::from_slice(simd, &window[16 * at..][..16]);
                        sums[0][at] = values.mul_add(taps[0], sums[0][at]);
                        sums[1][at] = values.mul_add(taps[1], sums[1][at]);
                    }
                }
                for (phase, sums) in (2 * pair..self.ratio).zip(sums) {
                    let mut values = [C32::ZERO; RUN];
                    for (sum, values) in sums.iter().zip(values.chunks_exact_mut(8)) {
                        sum.store_slice(bytemuck::cast_slice_mut(values));
                    }
                    for (at, value) in values.into_iter().enumerate() {
                        output[at * self.ratio + phase] = value;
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
    fn outputs_are_those_of_the_plain_sum_however_the_input_is_cut() {
        let (input, response) =
            (Random::new(1).noise(200), |t: f64| (5.0 - t.abs()).max(0.0) * (1.0 + t));
        on_every_back_end(|name| {
            for (ratio, chunk) in [(2, 1), (3, 37), (4, 200), (9, 64)] {
                let (mut filter, mut output) =
                    (Interpolator::new(ratio, 7, 5, response), Vec::new());
                input.chunks(chunk).for_each(|part| filter.process(part, &mut output));
                assert_eq!(output.len(), (200 + 7 - 5) * ratio);
                for (n, value) in output.iter().enumerate() {
                    let term = |(k, x): (usize, &C32)| {
                        x * response(n as f64 / ratio as f64 - 7.0 - k as f64) as f32
                    };
                    let exact: C32 = input.iter().enumerate().map(term).sum();
                    assert!((value - exact).norm() < 1e-4, "{name} {ratio} {n}");
                }
            }
        });
    }
}
