//! Says where in a wide band there may be a signal, so that preambles are sought only there.
//!
//! The band is cut into channels. A centre frequency wakes when both halves of a signal's width
//! around it stand above the floor, for long or briefly. Frequencies are in symbol rates.

use crate::dsp::statistics::quantile;
use crate::dsp::{C32, fft::Ffts};
use std::f64::consts::PI;

/// The distance between centres. The preamble detector loses little within half of it.
pub(super) const SPACING: f64 = 0.25;
/// Channels from one centre to the next, and in each half of the flat part of a signal.
const STRIDE: usize = 2;
const HALF: usize = 3;
/// The least length of a transform, in symbols. It resolves half a channel.
const SEGMENT_SYMBOLS: f64 = 16.0;
/// One segment in so many is looked at. That finds any frame that could be decoded.
const DUTY: usize = 3;
/// The time is cut into so many slices, each about as long as the shortest frame.
const SLICES: usize = 8;
/// How many standard deviations above the floor each half must be. Noise then wakes a centre in
/// about one search of a hundred.
const DEVIATIONS: f32 = 3.0;
/// The lower quartile of a normal variable, in standard deviations.
const QUARTILE: f32 = 0.674;
/// A Hann window makes so many neighbouring bins count as one.
const HANN_BINS: f32 = 1.9;
/// Bounds the time that a crowded band takes.
const MOST_CENTRES: usize = 24;

pub(super) struct EnergyDetector {
    window: Vec<f32>,
    /// For each bin, its channel. Channel 0 starts at zero frequency, and they wrap around.
    channel_of: Vec<usize>,
    bins_in: Vec<f32>,
    /// The furthest centre, in spacings.
    reach: isize,
    ffts: Ffts,
    values: Vec<C32>,
    spectrum: Vec<f32>,
    /// For each channel, its power summed over the slices before each.
    sums: Vec<[f32; SLICES + 1]>,
    sorted: Vec<f32>,
}

impl EnergyDetector {
    pub(super) fn new(samples_per_symbol: f64, search: f64) -> Self {
        let size = ((SEGMENT_SYMBOLS * samples_per_symbol) as usize).next_power_of_two();
        let width = SPACING / STRIDE as f64 / samples_per_symbol;
        let channels = 2 * (0.5 / width).round() as isize;
        let channel = |bin: usize| {
            let frequency = bin as f64 / size as f64;
            let channel = ((frequency - frequency.round() + 0.25 / size as f64) / width).floor();
            (channel as isize).clamp(-channels / 2, channels / 2 - 1).rem_euclid(channels) as usize
        };
        let channel_of = Vec::from_iter((0..size).map(channel));
        let mut bins_in = vec![0.0; channels as usize];
        channel_of.iter().for_each(|&channel| bins_in[channel] += 1.0);
        Self {
            window: (0..size)
                .map(|at| (PI * (at as f64 + 0.5) / size as f64).sin().powi(2) as f32)
                .collect(),
            channel_of,
            sums: vec![[0.0; SLICES + 1]; bins_in.len()],
            bins_in,
            reach: (search.min(samples_per_symbol / 2.0) / SPACING).round() as isize,
            ffts: Ffts::default(),
            values: Vec::new(),
            spectrum: Vec::new(),
            sorted: Vec::new(),
        }
    }

    /// Adds the centres that wake on these samples, in spacings, each with its power over the floor.
    pub(super) fn detect(&mut self, samples: &[C32], centres: &mut Vec<(isize, f32)>) {
        let segments = self.measure(samples);
        let channels = self.sums.len();
        let deviation =
            |bins: f32, slices: usize| (HANN_BINS / (bins * (slices * segments) as f32)).sqrt();
        let bins = self.window.len() as f32 / channels as f32;
        self.sorted.clear();
        self.sorted.extend(self.sums.iter().map(|sums| sums[SLICES] / SLICES as f32));
        let quartile = quantile(&mut self.sorted, 0.25).unwrap_or_default();
        let floor = quartile / (1.0 - QUARTILE * deviation(bins, SLICES)) + f32::MIN_POSITIVE;

        let excess = |centre: isize| {
            let half = |from: isize| {
                let channel = |at: isize| self.sums[at.rem_euclid(channels as isize) as usize];
                let add = |a: [f32; SLICES + 1], b: [f32; SLICES + 1]| {
                    std::array::from_fn(|at| a[at] + b[at])
                };
                (from..from + HALF as isize).map(channel).fold([0.0; SLICES + 1], add)
            };
            let halves = [-(HALF as isize), 0].map(|side| half(centre * STRIDE as isize + side));
            let mut best = 0.0f32;
            for len in [1, 2, 4, SLICES] {
                let threshold = DEVIATIONS * deviation(HALF as f32 * bins, len);
                for first in 0..=SLICES - len {
                    let [low, high] = halves.map(|sums| sums[first + len] - sums[first]);
                    let excess = low.min(high) / ((HALF * len) as f32 * floor) - 1.0;
                    best = best.max(if excess > threshold { excess } else { 0.0 });
                }
            }
            best
        };
        let (mut before, mut own, done) = (0.0, excess(-self.reach), centres.len());
        for centre in -self.reach..=self.reach {
            let after = if centre < self.reach { excess(centre + 1) } else { 0.0 };
            // Beside a signal, a centre sees only its skirt.
            if own > 0.5 * f32::max(before, after) {
                centres.push((centre, own));
            }
            (before, own) = (own, after);
        }
        centres[done..].sort_by(|a, b| b.1.total_cmp(&a.1));
        centres.truncate(done + MOST_CENTRES);
    }

    /// Fills `sums`, and returns the segments in each slice.
    fn measure(&mut self, samples: &[C32]) -> usize {
        let size = self.window.len();
        let segments = (samples.len() / (SLICES * DUTY * size)).max(1);
        let stride = (samples.len() - size) / (SLICES * segments - 1);
        self.values.clear();
        for segment in 0..SLICES * segments {
            let samples = samples[segment * stride..].iter().zip(&self.window);
            self.values.extend(samples.map(|(sample, weight)| sample * weight));
        }
        self.ffts.forward_each(&mut self.values, size);
        self.spectrum.clear();
        self.spectrum.resize(size, 0.0);
        for (slice, values) in (1..).zip(self.values.chunks(segments * size)) {
            for segment in values.chunks(size) {
                self.spectrum.iter_mut().zip(segment).for_each(|(sum, bin)| *sum += bin.norm_sqr());
            }
            self.sums.iter_mut().for_each(|sums| sums[slice] = 0.0);
            for (&channel, power) in self.channel_of.iter().zip(&self.spectrum) {
                self.sums[channel][slice] += power / self.bins_in[channel];
            }
        }
        segments
    }
}
