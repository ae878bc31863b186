//! Differential evolution of the degrees and the rates of all levels together (section 5.4).
//!
//! The cost is the SNR at which the worst level decodes within a set number of iterations, by the
//! Gaussian approximation.

use super::{Approximation, Degrees, Ensemble, Nesting, RATES, WIDEST_GAP_DB};
use crate::design::{Progress, levels::Pam};
use crate::dsp::bits::SplitMix;
use anyhow::Result;

const POPULATION: usize = 48;
const GENERATIONS: usize = 250;
const CROSSOVER: f64 = 0.9;
/// Fewer than a decoder has, so that a finite code has some in hand.
const ITERATIONS: usize = 100;
/// How far each rate may move from where it starts.
const RATE_REACH: f64 = 0.15;
/// The cost of breaking a constraint by a whole unit, in dB.
const PENALTY: f64 = 50.0;
/// A degree with a smaller share than this is dropped.
const LEAST_SHARE: f64 = 0.003;

pub(crate) struct Search {
    pub(crate) rates: Vec<f64>,
    /// Whether rate may move between the levels.
    pub(crate) free_rates: bool,
    pub(crate) nesting: Nesting,
    /// At least 3.
    pub(crate) max_degree: usize,
    pub(crate) seed: u64,
}

impl Search {
    fn coded_levels(&self) -> Vec<usize> {
        (0..self.rates.len()).filter(|&level| self.rates[level] < 1.0).collect()
    }

    /// Good codes need few degrees: the lowest, the highest, and one or two between.
    fn choices(&self) -> Vec<usize> {
        let mut choices = vec![2, 3, 4, 5, 7, self.max_degree / 2, self.max_degree];
        choices.retain(|degree| (2..=self.max_degree).contains(degree));
        choices.sort_unstable();
        choices.dedup();
        choices
    }

    /// A genome has, for each coded level, a shift of its rate and then a weight for each degree,
    /// all from 0 to 1.
    fn ensemble(&self, genome: &[f64]) -> Ensemble {
        let (levels, choices, mut rates) =
            (self.coded_levels(), self.choices(), self.rates.clone());
        let genes: Vec<&[f64]> = genome.chunks(1 + choices.len()).collect();
        for (&level, genes) in levels.iter().zip(&genes).skip(1).filter(|_| self.free_rates) {
            let moved = (rates[level] + RATE_REACH * (2.0 * genes[0] - 1.0))
                .clamp(*RATES.start(), *RATES.end());
            let shift = ((moved - rates[level]) * 1e3).round() / 1e3;
            for (level, shift) in [(level, shift), (0, -shift)] {
                rates[level] = ((rates[level] + shift) * 1e6).round() / 1e6;
            }
        }
        let mut degrees = vec![None; rates.len()];
        for (at, &level) in levels.iter().enumerate() {
            let at = if self.nesting == Nesting::Split { levels.len() - 1 } else { at };
            // With as many bits of degree 2 as checks, some would form a cycle: a light word. The
            // thesis's nesting leaves no way to keep to that.
            let most =
                if self.nesting == Nesting::Rows { 1.0 } else { 0.95 * (1.0 - rates[levels[at]]) };
            degrees[level] = Some(shares(&choices, &genes[at][1..], most));
        }
        Ensemble { rates, degrees, nesting: self.nesting }
    }

    fn cost(&self, ensemble: &Ensemble, channels: &[Approximation]) -> f64 {
        let coded: Vec<(&Degrees, f64)> = ensemble
            .degrees
            .iter()
            .zip(&ensemble.rates)
            .filter_map(|(degrees, &rate)| Some((degrees.as_ref()?, rate)))
            .collect();
        if super::check_rates(&ensemble.rates, self.nesting).is_err() {
            return f64::MAX;
        }
        let threshold = |(channel, &(degrees, rate)): (&Approximation, _)| {
            channel.threshold(degrees, rate, ITERATIONS)
        };
        let thresholds: Vec<f64> = channels.iter().zip(&coded).map(threshold).collect();
        // Shared rows mean checks of one degree, and that no bit loses any going down.
        let broken = |pair: &[(&Degrees, f64)]| {
            let [low, high] =
                [pair[0], pair[1]].map(|(degrees, rate)| degrees.mean() / (1.0 - rate));
            ((low / high).ln().abs() - 0.01).max(0.0) + pair[0].0.shortfall(pair[1].0)
        };
        let broken: f64 =
            coded.windows(2).filter(|_| self.nesting == Nesting::Rows).map(broken).sum();
        let mean = thresholds.iter().sum::<f64>() / thresholds.len() as f64;
        thresholds.into_iter().fold(f64::MIN, f64::max) + 0.2 * mean + PENALTY * broken
    }

    pub(crate) fn run(&self, progress: Progress) -> Result<Ensemble> {
        let (pam, mut random) = (Pam { levels: self.rates.len() }, SplitMix(self.seed));
        let channel = |&level: &usize| {
            let limit = pam.level_limit_db(level, self.rates[level]);
            Approximation::new(pam, level, limit - 4.0..limit + WIDEST_GAP_DB)
        };
        let channels: Vec<_> = self.coded_levels().iter().map(channel).collect();
        let genes = channels.len() * (1 + self.choices().len());
        let judged = |genome: Vec<f64>| (self.cost(&self.ensemble(&genome), &channels), genome);
        let mut population: Vec<_> = (0..POPULATION)
            .map(|_| judged((0..genes).map(|_| random.uniform()).collect()))
            .collect();
        for generation in 0..GENERATIONS {
            progress(generation as f64 / GENERATIONS as f64)?;
            population.sort_by(|a, b| a.0.total_cmp(&b.0));
            for own in 0..POPULATION {
                // Each moves towards one of the best, and by the difference between two others.
                let [good, a, b] = [POPULATION / 5, POPULATION, POPULATION]
                    .map(|among| &population[random.word() as usize % among].1);
                let (old, stride) = (&population[own].1, 0.4 + 0.5 * random.uniform());
                let gene = |at: usize| match random.uniform() < CROSSOVER {
                    true => {
                        (old[at] + stride * (good[at] - old[at] + a[at] - b[at])).clamp(0.0, 1.0)
                    }
                    false => old[at],
                };
                let child = judged((0..genes).map(gene).collect());
                if child.0 <= population[own].0 {
                    population[own] = child;
                }
            }
        }
        let best =
            population.iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a population");
        Ok(self.ensemble(&best.1))
    }
}

/// Shares in proportion to the squared weights, with no more than `most` of degree 2, as printed.
fn shares(choices: &[usize], weights: &[f64], most: f64) -> Degrees {
    let total: f64 = weights.iter().map(|weight| weight * weight).sum();
    let share = |weight: &f64| {
        Some(weight * weight / total).filter(|&share| share > LEAST_SHARE).unwrap_or(0.0)
    };
    let mut shares: Vec<(usize, f64)> =
        choices.iter().copied().zip(weights.iter().map(share)).collect();
    shares.iter_mut().for_each(|share| share.1 = (share.1 * 1e3).floor() / 1e3);
    shares[0].1 = shares[0].1.min((most * 1e3).floor() / 1e3);
    shares[1].1 += 1.0 - shares.iter().map(|share| share.1).sum::<f64>();
    Degrees::new(shares)
}
