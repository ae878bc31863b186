//! Constellations for wavelet symbols, which are far from equally likely (Santos 2014, chapter 3).
//!
//! A constellation here is the points of the symbol 0 and of the positive groups. The negative
//! ones mirror them.

use super::Progress;
use crate::dsp::{C64, bits::SplitMix, from_db};
use crate::scheme::definition::Definition;
use crate::scheme::wavelet::alphabet::{Quantiser, mirrored};
use anyhow::Result;
use std::f64::consts::{PI, TAU};

/// The thesis designs for this Es/N0.
pub(crate) const USUAL_ESN0_DB: f64 = 4.0;
/// The cost has many local minima, so the pairwise search starts afresh this often.
const STARTS: u32 = 12;
/// It ends when this many pairs in a row have gained less than this.
const SETTLED: (usize, f64) = (100, 1e-10);
const ANGLE_STEPS: u32 = 120;

/// The chance, over Rayleigh fading, that a MAP detector prefers another point to the one sent.
/// `odds` is the log of how much likelier the one sent is.
///
/// This is equation 3.14 with the signs before tau exchanged, which its integral shows to be right.
fn pairwise_error(squared_distance: f64, odds: f64, noise: f64) -> f64 {
    let tau = (1.0 + 4.0 * noise / squared_distance.max(1e-300)).sqrt();
    if odds >= 0.0 {
        0.5 * (1.0 - 1.0 / tau) * (-odds / 2.0 * (1.0 + tau)).exp()
    } else {
        1.0 - 0.5 * (1.0 + 1.0 / tau) * (-odds / 2.0 * (1.0 - tau)).exp()
    }
}

pub(crate) struct Designer {
    quantiser: Quantiser,
    chances: Vec<f64>,
    log_chances: Vec<f64>,
    noise: f64,
}

impl Designer {
    pub(crate) fn new(columns: usize, esn0_db: f64) -> Self {
        let quantiser = Quantiser::usual(columns);
        let chances = quantiser.chances();
        // Mirror images must be exactly as likely, or the cost of a tie would jump.
        let log_chance = |group: usize| chances[group.min(chances.len() - 1 - group)].ln();
        let log_chances = (0..chances.len()).map(log_chance).collect();
        Self { quantiser, chances, log_chances, noise: from_db(-esn0_db) }
    }

    /// The union bound on the symbol error rate (equation 3.12).
    pub(crate) fn cost(&self, upper: &[C64]) -> f64 {
        let (points, zero) = (mirrored(upper), self.quantiser.outermost);
        let from = |sent: usize| {
            let to = |other: usize| {
                let odds = self.log_chances[sent] - self.log_chances[other];
                pairwise_error((points[sent] - points[other]).norm_sqr(), odds, self.noise)
            };
            let errors: f64 = (0..points.len()).filter(|&other| other != sent).map(to).sum();
            errors * self.chances[sent] * if sent == zero { 1.0 } else { 2.0 }
        };
        (zero..points.len()).map(from).sum()
    }

    /// Moved to a mean of zero, and scaled to a power of 1.
    pub(crate) fn centred(&self, mut upper: Vec<C64>) -> Vec<C64> {
        upper[0].im = 0.0;
        let points = mirrored(&upper);
        let average = |value: &dyn Fn(&C64) -> f64| {
            points
                .iter()
                .zip(&self.chances)
                .map(|(point, chance)| chance * value(point))
                .sum::<f64>()
        };
        let mean = average(&|point| point.re);
        let size = average(&|point| (point - mean).norm_sqr()).sqrt();
        upper.iter().map(|point| (point - mean) / size).collect()
    }

    /// The least cost with the points on a circle, in the order of their symbols.
    ///
    /// Left to itself the cost gives the rarest symbols one point between them, and no code could
    /// then be error-free. So neighbours stay at least a quarter of an even spacing apart.
    pub(crate) fn psk(&self) -> Vec<C64> {
        let (count, even) = (self.quantiser.outermost, TAU / self.chances.len() as f64);
        let on_circle =
            |angles: &[f64]| angles.iter().map(|&angle| C64::cis(angle)).collect::<Vec<_>>();
        let mut angles: Vec<f64> = (0..=count).map(|group| group as f64 * even).collect();
        let (mut least, mut step) = (self.cost(&on_circle(&angles)), even / 4.0);
        while step > 1e-7 {
            let before = least;
            let runs = (1..=count).flat_map(|first| (first..=count).map(move |last| first..=last));
            for (run, turn) in runs.flat_map(|run| [(run.clone(), step), (run, -step)]) {
                let mut moved = angles.clone();
                moved[run].iter_mut().for_each(|angle| *angle += turn);
                let gaps = moved.windows(2).map(|pair| pair[1] - pair[0]);
                let apart =
                    gaps.chain([2.0 * (PI - moved[count])]).all(|gap| gap > even / 4.0 - 1e-9);
                let cost = self.cost(&on_circle(&moved));
                if apart && cost < least - 1e-14 {
                    (angles, least) = (moved, cost);
                }
            }
            if least == before {
                step /= 2.0;
            }
        }
        on_circle(&angles)
    }

    /// Algorithm 1, from several starts.
    pub(crate) fn pairwise(&self, progress: Progress) -> Result<Vec<C64>> {
        let (mut random, mut best) = (SplitMix(1), self.centred(self.psk()));
        for start in 0..STARTS {
            progress(f64::from(start) / f64::from(STARTS))?;
            let mut uniform = || random.uniform();
            let scattered =
                best.iter().map(|_| C64::new(2.0 * uniform() - 1.0, uniform())).collect();
            let mut upper = if start == 0 { best.clone() } else { self.centred(scattered) };
            loop {
                let before = self.cost(&upper);
                for _ in 0..SETTLED.0 {
                    let mut pick = |count: usize| (random.word() % count as u64) as usize;
                    let first = pick(upper.len());
                    let second = (first + 1 + pick(upper.len() - 1)) % upper.len();
                    upper = self.improve_pair(upper, [first, second]);
                }
                if before - self.cost(&upper) < SETTLED.1 {
                    break;
                }
            }
            if self.cost(&upper) < self.cost(&best) {
                best = upper;
            }
        }
        Ok(best)
    }

    /// Two points keep the mean and the power only by turning about their own centre of mass
    /// (equations 3.6 and 3.9). This tries each 3 degrees of that.
    ///
    /// The point of 0 may be one of the two, and is then put back on the axis. Were it left out, as
    /// in the thesis, it could never move.
    fn improve_pair(&self, upper: Vec<C64>, pair: [usize; 2]) -> Vec<C64> {
        let [p, q] = pair.map(|group| self.chances[self.quantiser.outermost + group]);
        let centre = (upper[pair[0]] * p + upper[pair[1]] * q) / (p + q);
        let mut best = (self.cost(&upper), upper.clone());
        for step in 1..ANGLE_STEPS {
            let (mut moved, turn) =
                (upper.clone(), C64::cis(TAU * f64::from(step) / f64::from(ANGLE_STEPS)));
            pair.iter().for_each(|&group| moved[group] = centre + (moved[group] - centre) * turn);
            if moved[1..].iter().all(|point| point.im > 1e-3) {
                let moved = self.centred(moved);
                let cost = self.cost(&moved);
                if cost < best.0 {
                    best = (cost, moved);
                }
            }
        }
        best.1
    }

    pub(crate) fn definition(&self, upper: &[C64]) -> Definition {
        let Quantiser { columns, symbols_per_point, .. } = self.quantiser;
        let rounded =
            |point: &C64| [point.re, point.im].map(|part| (part * 1e4).round() / 1e4 + 0.0);
        Definition::WaveletPoints {
            columns,
            symbols_per_point,
            points: upper.iter().map(rounded).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::quadrature::integrate;

    #[test]
    fn the_closed_form_is_the_integral_of_equation_3_13_over_the_fading() {
        for (distance, odds, noise) in
            [(1.0, 0.0, 0.4), (0.6, 1.3, 0.4), (0.6, -1.3, 0.4), (2.0, -4.0, 0.03f64)]
        {
            let integral = integrate(0.0..7.0, 20_000, |gain| {
                let spread = (2.0 * noise).sqrt() / (gain * distance);
                let tail = 0.5 * libm::erfc((1.0 / spread + spread * odds / 2.0) / 2f64.sqrt());
                tail * 2.0 * gain * (-gain * gain).exp()
            });
            assert!(
                (pairwise_error(distance * distance, odds, noise) / integral - 1.0).abs() < 1e-6
            );
        }
    }

    /// The least costs are those that SciPy's BFGS found for all coordinates at once.
    #[test]
    fn the_pairwise_search_comes_within_a_thousandth_of_a_general_optimiser() {
        for (columns, least) in [(8, 0.56337), (128, 0.93797)] {
            let designer = Designer::new(columns, USUAL_ESN0_DB);
            let cost = designer.cost(&designer.pairwise(&mut |_| Ok(())).unwrap());
            assert!((cost / least - 1.0).abs() < 1e-3, "{columns}: {cost}");
        }
    }
}
