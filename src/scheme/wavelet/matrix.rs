//! Flat wavelet matrices of two rows, and their encoder and correlator bank as butterflies.
//!
//! The rows `a` and `b` of a matrix give the rows `(a b)` and `(a -b)` of the next. So encoding by
//! `n` columns is `log2(n)` stages, each a sum, a difference and a delay, rather than `n` additions
//! for each bit. Delays wrap round the frame, which keeps the rows orthogonal and costs no tail.

use anyhow::{Result, ensure};

const MAX_COLUMNS: usize = 2048;

pub(crate) fn check_columns(columns: usize) -> Result<()> {
    ensure!(
        columns.is_power_of_two() && (8..=MAX_COLUMNS).contains(&columns),
        "a flat matrix has a power of two from 8 to {MAX_COLUMNS} columns, not {columns}"
    );
    Ok(())
}

/// The two rows, of +1 and -1, that the encoder applies.
pub(crate) fn rows(columns: usize) -> [Vec<i32>; 2] {
    [0, 1].map(|row| {
        let mut impulse = vec![0.0; columns];
        impulse[row * columns / 2] = 1.0;
        Butterflies::symbols(columns).spread(&mut impulse);
        in_time_order(&impulse).map(|&value| value as i32).collect()
    })
}

/// Butterflies keep the even items of a sequence in the first half of a slice, and the odd ones in
/// the second. This visits them as the sequence has them.
pub(super) fn in_time_order<T>(halves: &[T]) -> impl Iterator<Item = &T> {
    let (even, odd) = halves.split_at(halves.len() / 2);
    even.iter().zip(odd).flat_map(|(even, odd)| [even, odd])
}

/// Replaces `halves` with a sequence of even length, laid out for butterflies.
pub(super) fn in_halves<T: Copy + Default>(
    sequence: impl Iterator<Item = T>,
    len: usize,
    halves: &mut Vec<T>,
) {
    halves.resize(len, T::default());
    sequence.enumerate().for_each(|(time, item)| halves[time / 2 + time % 2 * (len / 2)] = item);
}

/// An orthogonal transform from bits to as many amplitudes: the delay of each stage, in pairs.
pub(super) struct Butterflies(Vec<usize>);

impl Butterflies {
    /// Gives the wavelet symbols at rate 1 (Santos 2014, equation 2.11).
    pub(super) fn symbols(columns: usize) -> Self {
        Self((2..=columns.ilog2() + 1).map(|stage| columns >> stage).collect())
    }

    /// Gives half the sum and half the difference of each pair of symbols, which are independent.
    pub(super) fn pairs(columns: usize) -> Self {
        Self((2..=columns.ilog2()).map(|stage| columns >> stage).collect())
    }

    /// At rate 1/2 one of those two is zero, by turns. What is left is what a matrix of half the
    /// size gives at rate 1.
    pub(super) fn half_rate(columns: usize) -> Self {
        Self::symbols(columns / 2)
    }

    /// How many bits each amplitude sums.
    pub(super) fn terms(&self) -> usize {
        1 << self.0.len()
    }

    /// `halves` is at least as long as the matrix.
    pub(super) fn spread(&self, halves: &mut [f32]) {
        let (even, odd) = halves.split_at_mut(halves.len() / 2);
        for &delay in &self.0 {
            butterfly(even, odd);
            odd.rotate_right(delay);
        }
    }

    /// The correlator bank (equation 2.13), scaled so that it undoes [`spread`](Self::spread).
    pub(super) fn correlate(&self, halves: &mut [f32]) {
        let (even, odd) = halves.split_at_mut(halves.len() / 2);
        for &delay in self.0.iter().rev() {
            odd.rotate_left(delay);
            butterfly(even, odd);
        }
        let scale = 1.0 / self.terms() as f32;
        halves.iter_mut().for_each(|value| *value *= scale);
    }
}

fn butterfly(even: &mut [f32], odd: &mut [f32]) {
    even.iter_mut().zip(odd).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
}
