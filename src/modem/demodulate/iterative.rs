//! The equaliser's equations for a few paths that lie far apart.
//!
//! `C s = residual` is solved by conjugate gradients, at a cost for each path and none for the delays
//! between. Unlike a block in the frequency domain, that is exact for gains that fade within the
//! equaliser's long memory. Only `H' C^-1 H` comes from the frequency domain, from the response around
//! each symbol. For that to hold, each symbol is given the mean prior variance of its neighbours.

use super::equaliser::{extrinsic, extrinsic_pair};
use crate::dsp::{C32, fft::Ffts, path::Path, simd::vectorised, vector};
use crate::scheme::{Evidence, Moments};

/// So many symbols share a frequency response, and so many runs on each side a prior variance.
const RUN: usize = 32;
const VARIANCE_RUNS: usize = 3;
/// The frequencies at which the response is taken. A prime number meets every phase of any echo.
const FREQUENCIES: usize = 151;
/// The solver ends once its error is this share of the noise, or after this many steps.
const TOLERANCE: f32 = 0.003;
const MOST_STEPS: usize = 80;

#[derive(Default)]
pub(super) struct Iterative {
    ffts: Ffts,
    /// For each transmit antenna and each run.
    variances: [Vec<f32>; 2],
    /// For each transmit antenna: `H'` times some vector.
    filtered: [Vec<C32>; 2],
    solution: Vec<C32>,
    error: Vec<C32>,
    direction: Vec<C32>,
    product: Vec<C32>,
    responses: Vec<C32>,
}

impl Iterative {
    /// As [`Equaliser::run`](super::equaliser::Equaliser::run), into evidence of the right length.
    pub(super) fn run(
        &mut self,
        paths: &[Path],
        noise: f32,
        priors: &[Vec<Moments>],
        residual: &[C32],
        evidence: &mut Evidence,
    ) {
        for (variances, priors) in self.variances.iter_mut().zip(priors) {
            let mean = |run: usize| {
                let end = priors.len().min((run + VARIANCE_RUNS + 1) * RUN);
                let near = &priors[run.saturating_sub(VARIANCE_RUNS) * RUN..end];
                near.iter().map(|prior| prior.variance).sum::<f32>() / near.len() as f32
            };
            *variances = (0..priors.len().div_ceil(RUN)).map(mean).collect();
        }
        self.solve(paths, noise, priors.len(), residual);
        filter(paths, &self.solution, &mut self.filtered[..priors.len()]);
        for (run, start) in (0..residual.len()).step_by(RUN).enumerate() {
            let (q00, q11, q01) = self.received(paths, noise, priors.len(), run);
            for k in start..residual.len().min(start + RUN) {
                let prior = |sender: usize| Moments {
                    variance: self.variances[sender][run],
                    ..priors[sender][k]
                };
                if priors.len() == 1 {
                    (evidence.matched[k], evidence.gram[k]) =
                        extrinsic(prior(0), q00, self.filtered[0][k]);
                } else {
                    let filtered = [0, 1].map(|sender| self.filtered[sender][k]);
                    extrinsic_pair([prior(0), prior(1)], (q00, q11, q01), filtered, evidence, k);
                }
            }
        }
    }

    fn solve(&mut self, paths: &[Path], noise: f32, senders: usize, residual: &[C32]) {
        let Self { variances, filtered, solution, error, direction, product, .. } = self;
        solution.clear();
        solution.resize(residual.len(), C32::ZERO);
        residual.clone_into(error);
        residual.clone_into(direction);
        let mut size = vector::energy(error);
        for _ in 0..MOST_STEPS {
            if size <= TOLERANCE * noise * residual.len() as f32 {
                break;
            }
            filter(paths, direction, &mut filtered[..senders]);
            for (values, variances) in filtered[..senders].iter_mut().zip(&*variances) {
                let runs = values.chunks_mut(RUN).zip(variances);
                runs.for_each(|(run, variance)| {
                    run.iter_mut().for_each(|value| *value *= variance)
                });
            }
            product.clear();
            product.extend(direction.iter().map(|value| value * noise));
            paths.iter().for_each(|path| path.add(&filtered[path.antenna], product));
            let step = size / vector::correlate(product, direction).re.max(f32::MIN_POSITIVE);
            solution.iter_mut().zip(&*direction).for_each(|(sum, value)| *sum += value * step);
            error.iter_mut().zip(&*product).for_each(|(sum, value)| *sum -= value * step);
            let last = std::mem::replace(&mut size, vector::energy(error));
            direction
                .iter_mut()
                .zip(&*error)
                .for_each(|(value, error)| *value = error + *value * (size / last));
        }
    }

    /// `H' C^-1 H` for the symbols of one run: its diagonal, and what lies above.
    fn received(
        &mut self,
        paths: &[Path],
        noise: f32,
        senders: usize,
        run: usize,
    ) -> (f32, f32, C32) {
        self.responses.clear();
        self.responses.resize(2 * FREQUENCIES, C32::ZERO);
        for Path { antenna, delay, gains } in paths {
            let gains = gains.chunks(RUN).nth(run).unwrap_or(&[C32::ZERO]);
            let (sum, energy) = vector::sum_and_energy(gains);
            let gain = sum * ((energy / gains.len() as f32) / sum.norm_sqr().max(1e-30)).sqrt();
            self.responses
                [antenna * FREQUENCIES + delay.rem_euclid(FREQUENCIES as isize) as usize] += gain;
        }
        self.ffts.forward_each(&mut self.responses[..senders * FREQUENCIES], FREQUENCIES);
        let [first, second] = [0, senders - 1].map(|sender| self.variances[sender][run]);
        let (one, two) = self.responses.split_at(FREQUENCIES);
        one.iter().zip(two).fold((0.0, 0.0, C32::ZERO), |(q00, q11, q01), (a, b)| {
            let share =
                1.0 / (FREQUENCIES as f32 * (first * a.norm_sqr() + second * b.norm_sqr() + noise));
            (q00 + a.norm_sqr() * share, q11 + b.norm_sqr() * share, q01 + a.conj() * b * share)
        })
    }
}

/// The filter that is matched to the paths: `H' values`, for each transmit antenna.
fn filter(paths: &[Path], values: &[C32], filtered: &mut [Vec<C32>]) {
    for sums in filtered.iter_mut() {
        sums.clear();
        sums.resize(values.len(), C32::ZERO);
    }
    for path in paths {
        let (early, late) = path.skips();
        let terms = path.gains[early..].iter().zip(&values[late..]);
        let sums = &mut filtered[path.antenna][early..];
        vectorised!(
            sums.iter_mut().zip(terms).for_each(|(sum, (gain, value))| *sum += gain.conj() * value)
        );
    }
}
