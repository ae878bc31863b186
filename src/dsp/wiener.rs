//! Estimates a fading gain from evenly spaced noisy readings, told neither Doppler nor noise.
//!
//! The readings' own spectrum gives the noise floor and the band that the gain occupies. The
//! estimate is the Wiener one for a flat spectrum over that band, exact up to both ends of the
//! frame. If a steady gain explains the readings as well, that is taken, since it lets in less noise.
//! Time is counted in readings, and frequency in cycles per reading.

use super::fft::{Ffts, fast_size};
use super::recycled::{Recycled, Spares};
use super::vector::weighted_energy;
use super::{
    C32, C64, narrow, oscillator::Oscillator, parabola_peak, phasor, toeplitz, vector, widen,
};
use std::f64::consts::TAU;
use std::ops::Range;

/// A frequency joins the band if it is this far above the floor. At 2 it would remove as much
/// error as it lets in noise; a little more keeps noise from widening the band.
const BAND_THRESHOLD: f32 = 2.5;
/// A band that stands less than this above the floor may be the tip of a wider one.
const LOW_BAND: f32 = 10.0;
/// What a band must score, in noise powers for each independent frequency, to be believed alone.
const BAND_SIGNIFICANCE: f32 = 15.0;
/// And one that lies further from the main path's band than that is wide, and this much more. Other
/// paths colour a weak one's noise, whose peaks would pass for it.
const STRAY_SIGNIFICANCE: f32 = 150.0;
const STRAY_CYCLES: f64 = 0.03;
/// What a richer model must gain, in noise powers, beyond twice its degrees of freedom.
const MODEL_MARGIN: f32 = 3.0;
/// Bounds the cost of the solver, which grows with the square of this.
const MAX_BAND_BINS: i64 = 2048;
/// No noise is believed under this share of the readings' power. Single precision holds little more
/// than these 60 dB through the transforms.
const LEAST_NOISE: f32 = 1e-6;
/// The lower quartile of an exponential variable over its mean, ln(4/3). A bin of noise is one.
const LOWER_QUARTILE: f32 = 0.288;
/// The spectrum's outer eighths are taken for the floor if they lie this many of their own standard
/// deviations under it, which noise does by chance in about one frame of a hundred.
const FLOOR_DEVIATIONS: f32 = 2.5;
/// Under a low band, all that lies this far above the floor is left out when the floor is measured
/// again. It is just enough for noise alone to make no long stretch.
const SKIRT_THRESHOLD: f32 = 1.3;
/// The mean square of a Hann window.
const HANN_POWER: f64 = 0.375;
/// Gains are drawn as straight lines between knots this many cycles apart, which is good to 66 dB.
const KNOT_CYCLES: f64 = 0.01;
/// However rich the model, this share of the readings is counted as left over to measure the noise
/// by, so that the estimate does not divide by nearly nothing.
const LEAST_RESIDUAL_SHARE: f32 = 0.2;
/// An amplitude, a phase and a frequency, counted in complex numbers.
const STEADY_FREEDOM: f32 = 1.5;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Band {
    low: f64,
    high: f64,
    /// Where the power is centred: the carrier offset that is left.
    pub(crate) centre: f64,
}

impl Band {
    pub(crate) fn width(&self) -> f64 {
        self.high - self.low
    }
}

#[derive(Clone, Debug, Default)]
enum Gain {
    #[default]
    Absent,
    Steady {
        at_start: C32,
        frequency: f64,
    },
    /// The sum of `terms[i] * exp(2 pi j (first + i) t / size)`.
    Varying {
        size: usize,
        first: i64,
        terms: Recycled<Vec<C32>>,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Fit {
    gain: Gain,
    pub(crate) band: Band,
    /// The variance of a reading about the true gain.
    pub(crate) noise: f32,
    /// The variance of the estimate about the true gain.
    pub(crate) error: f32,
    /// The mean power of the gain.
    pub(crate) power: f32,
}

impl Fit {
    pub(crate) fn is_absent(&self) -> bool {
        matches!(self.gain, Gain::Absent)
    }
}

/// One explanation of the readings.
struct Model {
    gain: Gain,
    residual: f32,
    freedom: f32,
}

#[derive(Default)]
pub(crate) struct Smoother {
    ffts: Ffts,
    window: Vec<f32>,
    values: Vec<C32>,
    /// Lowest frequency first, scaled so that white noise reads as its variance.
    spectrum: Vec<f32>,
    sorted: Vec<f32>,
    solver: toeplitz::Solver,
    column: Vec<C64>,
    rhs: Vec<C64>,
    spares: Spares<Vec<C32>>,
}

impl Smoother {
    /// A weaker path is given the `main` path's band, which it shares and shows less clearly. Only
    /// such a path can be judged absent, unless the readings are all zero.
    pub(crate) fn fit(&mut self, readings: &[C32], main: Option<Band>) -> Fit {
        self.fit_weighted(readings, &[], main)
    }

    /// For readings whose noise is the usual one over their `weights`, unless there are none.
    pub(crate) fn fit_weighted(
        &mut self,
        readings: &[C32],
        weights: &[f32],
        main: Option<Band>,
    ) -> Fit {
        let len = readings.len() as f32;
        let energy = weighted_energy(readings, weights);
        if !energy.is_normal() {
            return Fit { noise: 1.0, ..Fit::default() };
        }
        // The series' period is half as long again as the frame, so the two ends need not meet.
        let size = fast_size(readings.len() * 3 / 2);
        self.periodogram(readings, weights, size);
        let (own, floor, score) = self.occupied_band(LEAST_NOISE * energy / len, main.is_none());
        let is_stray = main.is_some_and(|main| {
            let reach = STRAY_CYCLES + main.width();
            own.low > main.high + reach || own.high < main.low - reach
        });
        let significance = if is_stray { STRAY_SIGNIFICANCE } else { BAND_SIGNIFICANCE };
        let clear = score * len / size as f32 > significance * floor;
        let mut band = match main {
            Some(main) if clear => {
                Band { low: own.low.min(main.low), high: own.high.max(main.high), ..own }
            }
            Some(main) => main,
            None => own,
        };

        let mut frequency = band.centre;
        if main.is_none() || clear {
            frequency = self.peak_frequency();
            for _ in 0..2 {
                frequency = steady_gain(readings, weights, frequency, &mut self.values).1;
            }
        }
        let steady = steady_gain(readings, weights, frequency, &mut self.values).0;
        let mut power = self.power_in(band, floor);
        if main.is_none() {
            power = power.max(energy / len - floor);
        }
        let varying = self.varying_gain(readings, weights, size, band, power / floor);
        let absent = Model { gain: Gain::Absent, residual: energy, freedom: 0.0 };
        let cost = |model: &Model| model.residual + 2.0 * model.freedom * floor;
        let mut best = steady;
        if cost(&varying) + MODEL_MARGIN * floor < cost(&best) {
            best = varying;
        }
        if main.is_some() && cost(&absent) < cost(&best) + MODEL_MARGIN * floor {
            best = absent;
        }
        if let Gain::Steady { frequency, .. } = best.gain {
            band.centre = frequency;
        }
        let noise = (best.residual / (len - best.freedom).max(LEAST_RESIDUAL_SHARE * len))
            .max(LEAST_NOISE * energy / len);
        let power = (energy / len - noise).max(0.0);
        Fit { gain: best.gain, band, noise, error: noise * best.freedom / len, power }
    }

    /// Fills `gains`, which has `spacing` places for each reading and the first at `origin`.
    /// `spacing` is a power of two.
    pub(crate) fn render(&mut self, fit: &Fit, spacing: usize, origin: usize, gains: &mut [C32]) {
        match fit.gain {
            Gain::Absent => gains.fill(C32::ZERO),
            Gain::Steady { at_start, frequency } => {
                gains.fill(at_start);
                let frequency = frequency / spacing as f64;
                Oscillator::new(frequency, -frequency * origin as f64).mix(gains);
            }
            Gain::Varying { size, first, ref terms } => {
                let fastest =
                    first.abs().max((first + terms.len() as i64).abs()) as f64 / size as f64;
                let knots = ((fastest / KNOT_CYCLES) as usize + 1).next_power_of_two().min(spacing);
                // One of them has to lie at the origin.
                let knots = knots.max(spacing >> (origin | spacing).trailing_zeros());
                self.synthesise(size * knots, first, terms);
                let between = spacing / knots;
                self.values.rotate_right(origin / between % (size * knots));
                // The margins of a short frame may reach beyond the series' period.
                while self.values.len() <= gains.len().div_ceil(between) {
                    self.values.extend_from_within(..);
                }
                for (run, ends) in gains.chunks_mut(between).zip(self.values.windows(2)) {
                    let step = (ends[1] - ends[0]) / between as f32;
                    run.iter_mut()
                        .zip(0u8..)
                        .for_each(|(gain, i)| *gain = ends[0] + step * f32::from(i));
                }
            }
        }
    }

    fn periodogram(&mut self, readings: &[C32], weights: &[f32], size: usize) {
        let len = readings.len();
        if self.window.len() != len {
            let (step, scale) =
                (phasor(0.5 / len as f64), (HANN_POWER * len as f64).sqrt().recip());
            let turns = std::iter::successors(Some(step.sqrt()), |turn| Some(turn * step));
            self.window.clear();
            self.window.extend(turns.take(len).map(|turn| (turn.im * turn.im * scale) as f32));
        }
        self.values.clear();
        self.values
            .extend(readings.iter().zip(&self.window).map(|(reading, weight)| reading * weight));
        apply(weights, &mut self.values);
        self.values.resize(size, C32::ZERO);
        self.ffts.forward(&mut self.values);
        let (positive, negative) = self.values.split_at(size / 2);
        self.spectrum.clear();
        self.spectrum.extend(negative.iter().map(C32::norm_sqr));
        self.spectrum.extend(positive.iter().map(C32::norm_sqr));
    }

    fn frequency_of(&self, bin: f64) -> f64 {
        bin / self.spectrum.len() as f64 - 0.5
    }

    /// The stretch of spectrum that most exceeds the threshold, the floor, and that excess.
    /// Only a gain that `is_there` for certain is sought nearer the floor than that.
    fn occupied_band(&mut self, least_floor: f32, is_there: bool) -> (Band, f32, f32) {
        // The window and the padding tie neighbouring bins together, so every third says as much.
        self.sorted.clear();
        self.sorted.extend(self.spectrum.iter().step_by(3));
        // For every frame, so by the powers' bits, which sort as they do and faster.
        let quartile = self.sorted.len() / 4;
        let rough = *self.sorted.select_nth_unstable_by_key(quartile, |power| power.to_bits()).1
            / LOWER_QUARTILE;
        let (bins, _) = strongest_stretch(&self.spectrum, BAND_THRESHOLD * rough.max(least_floor));
        let floor = self.mean_outside(&bins).unwrap_or(rough);
        // Very fast fading fills most of the spectrum, and the floor then shows only at its ends.
        let eighth = self.spectrum.len() / 8;
        let ends = (sum(&self.spectrum[..eighth]) + sum(&self.spectrum[7 * eighth..]))
            / (self.spectrum.len() - 6 * eighth) as f32;
        let scatter = (8.0 / self.window.len() as f32).sqrt();
        let mut floor =
            if ends < floor * (1.0 - FLOOR_DEVIATIONS * scatter) { ends } else { floor }
                .max(least_floor);
        let (mut bins, score) = strongest_stretch(&self.spectrum, BAND_THRESHOLD * floor);
        let height = |bins: &Range<usize>, floor: f32| {
            sum(&self.spectrum[bins.clone()]) / bins.len() as f32 / floor
        };
        if is_there && height(&bins, floor) < LOW_BAND {
            let (wide, _) = strongest_stretch(&self.spectrum, SKIRT_THRESHOLD * floor);
            floor = self.mean_outside(&wide).unwrap_or(floor).max(least_floor);
            // The level at which a bin is as likely to be inside as outside.
            let height = height(&wide, floor).max(2.0);
            let threshold = (height * height.ln() / (height - 1.0)).min(BAND_THRESHOLD);
            bins = strongest_stretch(&self.spectrum, threshold * floor).0;
        }
        let moment: f32 =
            bins.clone().map(|bin| (bin - bins.start) as f32 * self.spectrum[bin]).sum();
        let centre = moment / (sum(&self.spectrum[bins.clone()]) + least_floor);
        let band = Band {
            low: self.frequency_of(bins.start as f64 - 1.0),
            high: self.frequency_of(bins.end as f64),
            centre: self.frequency_of(bins.start as f64 + f64::from(centre)),
        };
        (band, floor, score)
    }

    /// `None` if too little is left.
    fn mean_outside(&self, bins: &Range<usize>) -> Option<f32> {
        let outside = self.spectrum.len() - bins.len();
        let total = sum(&self.spectrum[..bins.start]) + sum(&self.spectrum[bins.end..]);
        (outside >= self.spectrum.len() / 4).then(|| total / outside as f32)
    }

    fn peak_frequency(&self) -> f64 {
        let inner = &self.spectrum[1..self.spectrum.len() - 1];
        let top = inner.iter().map(|power| power.to_bits()).max();
        let bin = inner.iter().position(|power| Some(power.to_bits()) == top).unwrap_or(0) + 1;
        let [before, at, after] = [bin - 1, bin, bin + 1].map(|bin| self.spectrum[bin].sqrt());
        self.frequency_of(bin as f64 + parabola_peak(before, at, after))
    }

    fn power_in(&self, band: Band, floor: f32) -> f32 {
        let size = self.spectrum.len();
        let bin = |frequency: f64| (((frequency + 0.5) * size as f64) as usize).min(size);
        let inside = &self.spectrum[bin(band.low)..bin(band.high)];
        (sum(inside) - floor * inside.len() as f32) / size as f32
    }

    /// With the gain written as a Fourier series over `size` readings, the normal equations are
    /// Toeplitz (Feichtinger, Gröchenig and Strohmer 1995).
    fn varying_gain(
        &mut self,
        readings: &[C32],
        weights: &[f32],
        size: usize,
        band: Band,
        snr: f32,
    ) -> Model {
        let (len, limit) = (readings.len() as f64, (size as i64 / 2).min(MAX_BAND_BINS / 2) - 1);
        let bin = |frequency: f64| ((frequency * size as f64).round() as i64).clamp(-limit, limit);
        let (first, last) = (bin(band.low), bin(band.high));
        let count = (last - first + 1) as usize;
        // The least ridge keeps the solver stable when there is no noise.
        let ridge = (count as f64 / f64::from(snr.max(LEAST_NOISE))).max(1e-6 * len);

        self.values.clear();
        self.values.extend_from_slice(readings);
        apply(weights, &mut self.values);
        self.values.resize(size, C32::ZERO);
        self.ffts.forward(&mut self.values);
        self.rhs.clear();
        self.rhs.extend(
            (first..=last).map(|bin| widen(self.values[bin.rem_euclid(size as i64) as usize])),
        );
        let (step, whole_step) = (phasor(-1.0 / size as f64), phasor(-len / size as f64));
        let (mut turn, mut whole_turn) = (C64::ONE, C64::ONE);
        self.column.clear();
        self.column.push(C64::from(len + ridge));
        self.column.extend((1..count).map(|_| {
            (turn, whole_turn) = (turn * step, whole_turn * whole_step);
            (1.0 - whole_turn) / (1.0 - turn)
        }));
        if !weights.is_empty() {
            self.values.clear();
            self.values.extend(weights.iter().map(|weight| C32::from(1.0 - weight)));
            self.values.resize(size, C32::ZERO);
            self.ffts.forward(&mut self.values);
            self.column.iter_mut().zip(&self.values).for_each(|(sum, lack)| *sum -= widen(*lack));
            // That transform is only single precision.
            self.column[0] += 1e-5 * len;
        }
        let mut terms = self.spares.empty();
        terms.extend(self.solver.solve(&self.column, &self.rhs).iter().copied().map(narrow));

        self.synthesise(size, first, &terms);
        self.values.iter_mut().zip(readings).for_each(|(fitted, reading)| *fitted -= reading);
        let seen = (count as f64 * len / size as f64 + 1.0).min(count as f64);
        Model {
            gain: Gain::Varying { size, first, terms },
            residual: weighted_energy(&self.values[..readings.len()], weights),
            freedom: (seen * size as f64 / (size as f64 + ridge)) as f32,
        }
    }

    fn synthesise(&mut self, size: usize, first: i64, terms: &[C32]) {
        self.values.clear();
        self.values.resize(size, C32::ZERO);
        for (bin, &term) in (first..).zip(terms) {
            self.values[bin.rem_euclid(size as i64) as usize] = term;
        }
        self.ffts.inverse(&mut self.values);
    }
}

fn apply(weights: &[f32], values: &mut [C32]) {
    values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
}

fn sum(values: &[f32]) -> f32 {
    let (groups, rest) = values.as_chunks::<8>();
    let lanes =
        groups.iter().fold([0.0; 8], |sums, group| std::array::from_fn(|i| sums[i] + group[i]));
    lanes.iter().chain(rest).sum()
}

/// The run of values whose total excess over `threshold` is greatest, and that total (Kadane).
fn strongest_stretch(values: &[f32], threshold: f32) -> (Range<usize>, f32) {
    let (mut best, mut best_total) = (0..1, f32::MIN);
    let (mut start, mut total) = (0, 0.0);
    for (index, value) in values.iter().enumerate() {
        (start, total) = if total > 0.0 { (start, total) } else { (index, 0.0) };
        total += value - threshold;
        if total > best_total {
            (best, best_total) = (start..index + 1, total);
        }
    }
    (best, best_total)
}

/// The best constant gain turning at `frequency`, and a better frequency by one Newton step.
fn steady_gain(
    readings: &[C32],
    weights: &[f32],
    frequency: f64,
    still: &mut Vec<C32>,
) -> (Model, f64) {
    readings.clone_into(still);
    Oscillator::new(-frequency, 0.0).mix(still);
    let len = still.len() as f32;
    let mean = match weights {
        [] => vector::sum_and_energy(still).0 / len,
        _ => {
            still.iter().zip(weights).map(|(value, weight)| value * weight).sum::<C32>()
                / sum(weights)
        }
    };
    still.iter_mut().for_each(|value| *value -= mean);
    let residual = weighted_energy(still, weights);
    apply(weights, still);
    let (mut moment, mut time) = (C32::ZERO, (1.0 - len) / 2.0);
    for value in still.iter() {
        moment += value * time;
        time += 1.0;
    }
    let turn =
        (moment * mean.conj()).im / (mean.norm_sqr() * len.powi(3) / 12.0 + f32::MIN_POSITIVE);
    let gain = Gain::Steady { at_start: mean, frequency };
    let model = Model { gain, residual, freedom: STEADY_FREEDOM };
    (model, frequency + f64::from(turn.clamp(-2.0 / len, 2.0 / len)) / TAU)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::Random;

    /// The mean squared error over the noise power, for a sum of tones within `spread` of 0.03.
    fn error_ratio(spread: f64, noise: f32) -> f32 {
        let (mut random, mut smoother, mut total) = (Random::new(4), Smoother::default(), 0.0);
        for _ in 0..50 {
            let tones = random.noise(61);
            let gain = |t: f64| -> C32 {
                let frequency = |i: usize| 0.03 + spread * (i as f64 / 30.0 - 1.0);
                let sum: C32 = tones
                    .iter()
                    .enumerate()
                    .map(|(i, a)| a * narrow(phasor(frequency(i) * t)))
                    .sum();
                sum / 61f32.sqrt()
            };
            let readings: Vec<_> =
                (0..550).map(|t| gain(t.into()) + random.complex() * noise.sqrt()).collect();
            let fit = smoother.fit(&readings, None);
            assert!((fit.noise / noise - 1.0).abs() < 0.25, "{}", fit.noise);
            let mut gains = vec![C32::ZERO; 8 + 549 * 4];
            smoother.render(&fit, 4, 8, &mut gains);
            let errors =
                gains[8..].iter().enumerate().map(|(i, h)| (h - gain(i as f64 / 4.0)).norm_sqr());
            total += errors.sum::<f32>() / (549.0 * 4.0);
        }
        total / 50.0 / noise
    }

    #[test]
    fn error_is_near_the_noise_that_falls_in_the_band() {
        for (spread, noise) in [(0.016, 0.15), (0.08, 0.15), (0.08, 1e-3)] {
            let ratio = error_ratio(spread, noise);
            assert!(ratio < 1.15 * 2.0 * spread as f32 + 0.015, "{spread} {noise}: {ratio}");
        }
    }

    #[test]
    fn a_steady_gain_costs_little_more_than_its_three_real_unknowns() {
        let ratio = error_ratio(0.0, 0.3);
        assert!(ratio < 2.5 / 550.0, "{ratio}");
    }
}
