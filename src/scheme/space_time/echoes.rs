//! The likelihood of each edge of a trellis whose registers span a channel's echoes.

use super::Pairs;
use crate::dsp::{C32, path::Observation, vector};
use crate::scheme::reception::Reception;
use std::ops::Range;

/// Echoes weaker than this share of the noise, all together, are not worth more states.
const NEGLIGIBLE: f32 = 0.1;

/// The delays that a trellis covers. Paths at others count as noise.
pub(super) struct Span {
    pub(super) delays: Range<isize>,
    /// For each receive antenna, one over all its noise.
    pub(super) precisions: Vec<f32>,
}

impl Span {
    /// The shortest run of delays that leaves next to nothing out, or else the best of `most_taps`.
    pub(super) fn choose(antennas: &[Observation], most_taps: usize) -> Self {
        let powers = |antenna: &Observation| -> Vec<(isize, f32)> {
            antenna
                .paths
                .iter()
                .map(|path| {
                    (path.delay, 0.5 * vector::energy(&path.gains) / path.gains.len() as f32)
                })
                .collect()
        };
        let powers: Vec<_> = antennas.iter().map(powers).collect();
        let outside = |antenna: usize, delays: &Range<isize>| -> f32 {
            powers[antenna]
                .iter()
                .filter(|(delay, _)| !delays.contains(delay))
                .map(|path| path.1)
                .sum()
        };
        let loss = |delays: &Range<isize>| -> f32 {
            (0..antennas.len()).map(|at| outside(at, delays) / antennas[at].noise).sum()
        };
        let best = |taps: usize| {
            let runs = powers.iter().flatten().map(|&(first, _)| first..first + taps as isize);
            runs.min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(0..1)
        };
        let delays = (1..most_taps)
            .map(best)
            .find(|delays| loss(delays) < NEGLIGIBLE)
            .unwrap_or_else(|| best(most_taps));
        let precisions = (0..antennas.len())
            .map(|at| 1.0 / (antennas[at].noise + outside(at, &delays)))
            .collect();
        Self { delays, precisions }
    }
}

pub(super) struct Echoes<'a> {
    pub(super) reception: &'a Reception<'a>,
    pub(super) antennas: &'a [Observation],
    pub(super) span: &'a Span,
    /// The two points of each pair.
    pub(super) points: &'a [[C32; 2]],
    /// For each lag, the pair that each edge sent then.
    pub(super) sent: &'a [Vec<u8>],
    pub(super) misses: Vec<C32>,
}

impl Echoes<'_> {
    /// Adds the log-likelihoods of a step: of all that is heard from its symbol's first arrival
    /// until the next step's. So the known symbols between data need no steps of their own.
    pub(super) fn add(&mut self, step: usize, metrics: &mut [f32]) {
        let (Reception { known, places, .. }, Span { delays, precisions }) =
            (self.reception, self.span);
        let until = places.get(step + 1).copied().unwrap_or(places[step] + delays.len());
        for (antenna, precision) in self.antennas.iter().zip(precisions) {
            for period in places[step]..until {
                let Some(&heard) = antenna.heard.get(period.wrapping_add_signed(delays.start))
                else {
                    continue;
                };
                self.misses.clear();
                self.misses.resize(metrics.len(), heard);
                for (delay, source) in delays
                    .clone()
                    .zip((0..=period).rev())
                    .filter(|(_, source)| 2 * source < known.len())
                {
                    let mut gains = [C32::ZERO; 2];
                    antenna
                        .paths
                        .iter()
                        .filter(|path| path.delay == delay)
                        .for_each(|path| gains[path.antenna] = path.gains[source]);
                    let arriving = |points: &[C32]| gains[0] * points[0] + gains[1] * points[1];
                    match places[..=step]
                        .iter()
                        .rev()
                        .take(delays.len())
                        .position(|&place| place == source)
                    {
                        Some(lag) => {
                            let table: Pairs<C32> = std::array::from_fn(|pair| {
                                self.points.get(pair).map_or(C32::ZERO, |points| arriving(points))
                            });
                            self.misses
                                .iter_mut()
                                .zip(&self.sent[lag])
                                .for_each(|(miss, &pair)| *miss -= table[usize::from(pair & 15)]);
                        }
                        None => {
                            let expected = arriving(&known[2 * source..]);
                            self.misses.iter_mut().for_each(|miss| *miss -= expected);
                        }
                    }
                }
                metrics
                    .iter_mut()
                    .zip(&self.misses)
                    .for_each(|(metric, miss)| *metric -= precision * miss.norm_sqr());
            }
        }
    }
}
