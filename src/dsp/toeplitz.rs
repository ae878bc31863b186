//! Levinson's solver for Hermitian Toeplitz systems.

use super::{C64, simd::vectorised};

#[derive(Default)]
pub(crate) struct Solver([Vec<C64>; 4]);

impl Solver {
    /// Solves `T x = rhs`, where `T[i][j] = column[i - j]` below the diagonal and is positive definite.
    pub(crate) fn solve(&mut self, column: &[C64], rhs: &[C64]) -> &[C64] {
        for vector in &mut self.0 {
            vector.clear();
            vector.resize(rhs.len(), C64::ZERO);
        }
        vectorised!(levinson(column, rhs, self.0.each_mut().map(|vector| &mut vector[..])));
        &self.0[0]
    }
}

/// `backward` is `forward` reversed and conjugated. It grows towards the front of its buffer, so
/// that every loop runs forwards through contiguous memory.
#[inline(always)]
fn levinson(column: &[C64], rhs: &[C64], [solution, forward, backward, reversed]: [&mut [C64]; 4]) {
    let size = rhs.len();
    reversed.copy_from_slice(&column[..size]);
    reversed.reverse();
    let mut error = column[0].re;
    (forward[0], backward[size - 1], solution[0]) = (C64::ONE, C64::ONE, rhs[0] / error);
    for order in 1..size {
        let row = &reversed[size - 1 - order..size - 1];
        let reflection = -dot(row, &forward[..order]) / error;
        let backward = &mut backward[size - 1 - order..];
        error *= 1.0 - reflection.norm_sqr();
        let correction = (rhs[order] - dot(row, &solution[..order])) / error;
        for ((f, b), x) in forward.iter_mut().zip(backward).zip(&mut *solution) {
            (*f, *b) = (*f + reflection * *b, *b + reflection.conj() * *f);
            *x += correction * *b;
        }
    }
}

#[inline(always)]
fn dot(a: &[C64], b: &[C64]) -> C64 {
    let (a_groups, a_rest) = a.as_chunks::<4>();
    let (b_groups, b_rest) = b.as_chunks::<4>();
    let mut sums = [C64::ZERO; 4];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sums[0] += a * b;
    }
    sums[0] + sums[1] + sums[2] + sums[3]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random, widen};

    #[test]
    fn solution_satisfies_the_system_at_every_size() {
        let mut random = Random::new(3);
        on_every_back_end(|name| {
            for size in 1..20 {
                let signal: Vec<_> = random.noise(40).into_iter().map(widen).collect();
                let lagged =
                    |lag: usize| signal[lag..].iter().zip(&signal).map(|(a, b)| a * b.conj());
                let column: Vec<C64> = (0..size).map(|lag| lagged(lag).sum()).collect();
                let x = Solver::default().solve(&column, &signal[..size]).to_vec();
                for i in 0..size {
                    let entry =
                        |j: usize| if i >= j { column[i - j] } else { column[j - i].conj() };
                    let product: C64 = (0..size).map(|j| entry(j) * x[j]).sum();
                    assert!((product - signal[i]).norm() < 1e-9, "{name} {size}");
                }
            }
        });
    }
}
