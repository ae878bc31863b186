//! The likelihood of each edge of a trellis whose registers span a channel's echoes.

use super::decoder::Labelled;
use crate::dsp::path::{Observation, Path};
use crate::dsp::{C32, simd::vectorised, vector};
use crate::scheme::{Moments, reception::Reception};
use std::ops::Range;

/// Echoes weaker than this share of the noise, all together, are not worth more states.
const NEGLIGIBLE: f32 = 0.1;

fn power(path: &Path) -> f32 {
    0.5 * vector::energy(&path.gains) / path.gains.len() as f32
}

/// The delays that a trellis is to cover: the shortest run that leaves out next to nothing, or no
/// more than `share` of the power, and then `spare` more; or else the best run of `most_taps`.
pub(super) fn span(
    antennas: &[Observation],
    most_taps: usize,
    share: f32,
    spare: usize,
) -> Range<isize> {
    let ratios: Vec<(isize, f32)> = antennas
        .iter()
        .flat_map(|antenna| {
            antenna.paths.iter().map(|path| (path.delay, power(path) / antenna.noise))
        })
        .collect();
    let loss = |delays: &Range<isize>| -> f32 {
        ratios.iter().filter(|(delay, _)| !delays.contains(delay)).map(|path| path.1).sum()
    };
    let best = |taps: usize| {
        let runs = ratios.iter().map(|&(first, _)| first..first + taps as isize);
        runs.min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(0..1)
    };
    let least =
        |limit: f32| (1..most_taps).find(|&taps| loss(&best(taps)) < limit).unwrap_or(most_taps);
    best(least(NEGLIGIBLE).min(least(share * loss(&(0..0))) + spare))
}

/// What an antenna heard less its paths outside a span, as far as the symbols are believed. The
/// doubt that is left of them joins the noise.
pub(super) fn within(
    delays: &Range<isize>,
    antenna: &Observation,
    beliefs: &[Moments],
) -> Observation {
    let (paths, outside): (Vec<_>, Vec<_>) =
        antenna.paths.iter().cloned().partition(|path| delays.contains(&path.delay));
    let (mut heard, mut doubt) = (antenna.heard.clone(), 0.0);
    for Path { antenna, delay, gains } in outside {
        let sent = gains.iter().zip(beliefs[antenna..].iter().step_by(2));
        let (early, late) = ((-delay).max(0) as usize, delay.max(0) as usize);
        for ((gain, belief), heard) in sent.skip(early).zip(heard.iter_mut().skip(late)) {
            *heard -= gain * belief.mean;
            doubt += gain.norm_sqr() * belief.variance;
        }
    }
    Observation { heard, paths, noise: antenna.noise + 2.0 * doubt / beliefs.len() as f32 }
}

/// A trellis that spans echoes.
pub(super) struct Detector {
    pub(super) labelled: Labelled,
    /// For each lag, what each edge sent then: the real and imaginary parts of both antennas' points.
    parts: Vec<[Vec<f32>; 4]>,
}

impl Detector {
    /// `points` has the two points of each pair.
    pub(super) fn new(labelled: Labelled, points: &[[C32; 2]]) -> Self {
        let parts: &[[f32; 4]] = bytemuck::cast_slice(points);
        let of_lag = |pairs: &Vec<u8>| {
            [0, 1, 2, 3]
                .map(|part| pairs.iter().map(|&pair| parts[usize::from(pair)][part]).collect())
        };
        Self { parts: labelled.sent.iter().map(of_lag).collect(), labelled }
    }
}

pub(super) struct Echoes<'a> {
    pub(super) reception: &'a Reception<'a>,
    /// With only the paths at `delays`.
    pub(super) antennas: &'a [Observation],
    pub(super) delays: Range<isize>,
    pub(super) detector: &'a Detector,
    /// The real and imaginary parts of what each edge would make arrive.
    pub(super) arriving: [Vec<f32>; 2],
}

impl Echoes<'_> {
    /// Adds the log-likelihoods of a step: of all that is heard from its symbol's first arrival
    /// until the next step's. So the known symbols between data need no steps of their own.
    pub(super) fn add(&mut self, step: usize, metrics: &mut [f32]) {
        let places = self.reception.places;
        let until = places.get(step + 1).copied().unwrap_or(places[step] + self.delays.len());
        for antenna in self.antennas {
            for period in places[step]..until {
                vectorised!(self.add_period(antenna, step, period, metrics));
            }
        }
    }

    #[inline(always)]
    fn add_period(
        &mut self,
        antenna: &Observation,
        step: usize,
        period: usize,
        metrics: &mut [f32],
    ) {
        let (Reception { known, places, .. }, edges) = (self.reception, metrics.len());
        let Some(&(mut rest)) = antenna.heard.get(period.wrapping_add_signed(self.delays.start))
        else {
            return;
        };
        let [re, im] = self.arriving.each_mut().map(|parts| {
            parts.clear();
            parts.resize(edges, 0.0);
            &mut parts[..edges]
        });
        let sources = self.delays.clone().zip((0..=period).rev());
        for (delay, source) in sources.filter(|(_, source)| 2 * source < known.len()) {
            let mut gains = [C32::ZERO; 2];
            for path in antenna.paths.iter().filter(|path| path.delay == delay) {
                gains[path.antenna] = path.gains[source];
            }
            let ([g, h], mut held) = (gains, places[..=step].iter().rev().take(self.delays.len()));
            let Some(lag) = held.position(|&place| place == source) else {
                rest -= g * known[2 * source] + h * known[2 * source + 1];
                continue;
            };
            let [a, b, c, d] = &self.detector.parts[lag];
            let (a, b, c, d) = (&a[..edges], &b[..edges], &c[..edges], &d[..edges]);
            for edge in 0..edges {
                re[edge] += g.re * a[edge] - g.im * b[edge] + h.re * c[edge] - h.im * d[edge];
                im[edge] += g.re * b[edge] + g.im * a[edge] + h.re * d[edge] + h.im * c[edge];
            }
        }
        let precision = 1.0 / antenna.noise;
        for edge in 0..edges {
            metrics[edge] -=
                precision * ((rest.re - re[edge]).powi(2) + (rest.im - im[edge]).powi(2));
        }
    }
}
