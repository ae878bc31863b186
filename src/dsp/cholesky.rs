//! Cholesky's solver for Hermitian systems that are positive definite.

use super::C64;

/// Replaces `rhs` with the solution. `matrix` is row by row; only its lower half is read, and spoilt.
pub(crate) fn solve(matrix: &mut [C64], rhs: &mut [C64]) {
    let size = rhs.len();
    let inner = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<C64>();
    for i in 0..size {
        let (above, row) = matrix.split_at_mut(i * size);
        for (j, earlier) in above.chunks_exact(size).enumerate() {
            row[j] = (row[j] - inner(&row[..j], earlier)) / earlier[j].re;
        }
        row[i] = (row[i].re - inner(&row[..i], row).re).max(f64::MIN_POSITIVE).sqrt().into();
        let settled: C64 = row[..i].iter().zip(&*rhs).map(|(a, b)| a * b).sum();
        rhs[i] = (rhs[i] - settled) / row[i].re;
    }
    for (i, row) in matrix.chunks_exact(size).enumerate().rev() {
        let value = rhs[i] / row[i].re;
        rhs[..i].iter_mut().zip(row).for_each(|(rest, entry)| *rest -= entry.conj() * value);
        rhs[i] = value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{testing::Random, widen};

    #[test]
    fn solution_satisfies_the_system() {
        let values: Vec<C64> = Random::new(1).noise(7 * 12).into_iter().map(widen).collect();
        let entry = |at: usize| {
            (0..12).map(|k| values[at / 7 * 12 + k] * values[at % 7 * 12 + k].conj()).sum()
        };
        let (matrix, mut x): (Vec<C64>, _) = ((0..49).map(entry).collect(), values[..7].to_vec());
        solve(&mut matrix.clone(), &mut x);
        for (row, wanted) in matrix.chunks(7).zip(&values) {
            assert!((row.iter().zip(&x).map(|(a, b)| a * b).sum::<C64>() - wanted).norm() < 1e-9);
        }
    }
}
