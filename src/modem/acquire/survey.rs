//! Says what a stream of samples holds when nothing is known about it: its level, and where in the
//! band and at what symbol rate marola's frames are, if there are any.
//!
//! Frequencies here are in cycles per sample. A signal is sought as a hump in the spectrum, whose
//! width gives the symbol rate roughly and whose symbol-rate line gives it closely. Only a header
//! that decodes confirms it.

use super::{Tracker, front_end::FrontEnd};
use crate::dsp::statistics::quantile;
use crate::dsp::{C32, C64, parabola_peak, spectrum::Spectrum, vector, widen};
use crate::modem::Signal;
use crate::scheme::Modes;
use std::collections::BTreeSet;

const BINS: usize = 8192;
const MAX_HUMPS: usize = 5;

/// Gathers the stream's statistics, and keeps its first stretch and its strongest.
#[derive(Clone)]
pub(crate) struct Survey {
    pub(crate) samples: u64,
    /// Samples with a part within 1 % of full scale, on either side.
    pub(crate) clipped: u64,
    pub(crate) peak: f32,
    sum: C64,
    energy: f64,
    excerpt_len: usize,
    /// With their energies: the first, and the strongest of the rest.
    excerpts: Vec<(Vec<C32>, f64)>,
    filling: (Vec<C32>, f64),
}

/// Where a signal seems to be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hump {
    pub(crate) offset: f64,
    pub(crate) symbol_rate: f64,
}

pub(crate) struct Finding {
    pub(crate) place: Hump,
    pub(crate) modes: BTreeSet<String>,
    pub(crate) mirrored: bool,
    level: f32,
}

impl Survey {
    pub(crate) fn new(excerpt_len: usize) -> Self {
        Self {
            samples: 0,
            clipped: 0,
            peak: 0.0,
            sum: C64::ZERO,
            energy: 0.0,
            excerpt_len,
            excerpts: Vec::new(),
            filling: Default::default(),
        }
    }

    pub(crate) fn add(&mut self, samples: &[C32]) {
        let (sum, energy) = vector::sum_and_energy(samples);
        let parts: &[f32] = bytemuck::cast_slice(samples);
        let (peak, clipped) =
            crate::dsp::simd::vectorised!(parts.iter().fold((0, 0u32), |(peak, clipped), part| {
                (
                    part.abs().to_bits().max(peak),
                    clipped + u32::from((part.abs() - 1.0).abs() < 0.01),
                )
            }));
        self.samples += samples.len() as u64;
        self.clipped += u64::from(clipped);
        self.peak = self.peak.max(f32::from_bits(peak));
        self.sum += widen(sum);
        self.energy += f64::from(energy);
        // Copying every stretch of steady noise would be much of the work of listening to it.
        let to_beat =
            self.excerpts.get(1).map_or(0.0, |(kept, energy)| 1.03 * energy / kept.len() as f64);
        if f64::from(energy) > to_beat * samples.len() as f64 || !self.filling.0.is_empty() {
            self.filling.0.extend_from_slice(samples);
            self.filling.1 += f64::from(energy);
        }
        if self.filling.0.len() >= self.excerpt_len {
            match self.excerpts.get_mut(1) {
                Some(strongest) if strongest.1 < self.filling.1 => {
                    std::mem::swap(strongest, &mut self.filling)
                }
                Some(_) => {}
                None => self.excerpts.push(std::mem::take(&mut self.filling)),
            }
            self.filling.0.clear();
            self.filling.1 = 0.0;
        }
    }

    pub(crate) fn power(&self) -> f64 {
        self.energy / self.samples.max(1) as f64
    }

    pub(crate) fn dc(&self) -> C64 {
        self.sum / self.samples.max(1) as f64
    }

    /// Returns marola's signal, if one is found, and the strongest hump of any kind.
    /// `expected` is tried first.
    pub(crate) fn search(
        &self,
        expected: &[Hump],
        modes: &Modes,
    ) -> (Option<Finding>, Option<Hump>) {
        let mut strongest = None;
        for (samples, _) in self.excerpts.iter().rev().chain([&self.filling]) {
            let humps = humps(samples);
            strongest = strongest.or(humps.first().copied());
            let refined = humps.iter().filter_map(|&hump| sharpen(samples, hump));
            let mut findings = expected
                .iter()
                .copied()
                .chain(refined)
                .filter_map(|hump| confirm(samples, hump, modes));
            // An imbalanced radio shows a weaker, mirrored copy too.
            match findings.next() {
                Some(first) if first.mirrored => {
                    return (
                        findings.chain([first]).max_by(|a, b| a.level.total_cmp(&b.level)),
                        strongest,
                    );
                }
                Some(first) => return (Some(first), strongest),
                None => {}
            }
        }
        (None, strongest)
    }
}

fn spectrum(samples: &[C32], bins: usize) -> Option<Vec<f64>> {
    let mut spectrum = Spectrum::new(bins);
    spectrum.add(samples);
    spectrum.take()
}

/// Humps at several scales, the highest of each first.
fn humps(samples: &[C32]) -> Vec<Hump> {
    let bins = BINS.min((samples.len() / 8).next_power_of_two()).max(64);
    let Some(powers) = spectrum(samples, bins) else { return Vec::new() };
    let mut found: Vec<Hump> = Vec::new();
    for width in [bins / 64, bins / 512, 3].into_iter().filter(|&width| width >= 3) {
        // A running median ignores carriers, and keeps a hump's edges where they are.
        let median = |bin: usize| {
            let mut near = powers[bin.saturating_sub(width)..(bin + width + 1).min(bins)].to_vec();
            quantile(&mut near, 0.5).unwrap_or_default()
        };
        let step = width.div_ceil(8);
        let held = |bin: usize| std::iter::repeat_n(median(bin + step / 2), step);
        let mut smooth: Vec<f64> = (0..bins).step_by(step).flat_map(held).take(bins).collect();
        let floor = quantile(&mut smooth.clone(), 0.2).unwrap_or_default();
        let scatter = (bins as f64 / (samples.len() * width) as f64).sqrt();
        for _ in 0..MAX_HUMPS {
            let top = (0..bins).max_by(|&a, &b| smooth[a].total_cmp(&smooth[b])).unwrap_or(0);
            if smooth[top] <= floor * (1.15 + 8.0 * scatter) {
                break;
            }
            let half = (smooth[top] * (1.0 - 2.0 * scatter).max(0.5) + floor) / 2.0;
            let low = (0..top).rfind(|&bin| smooth[bin] < half).map_or(0, |bin| bin + 1);
            let high = (top..bins).find(|&bin| smooth[bin] < half).unwrap_or(bins).max(low + 1);
            let hump = Hump {
                offset: (low + high - 1) as f64 / 2.0 / bins as f64 - 0.5,
                symbol_rate: (high - low) as f64 / bins as f64,
            };
            let is_known = |other: &Hump| {
                (other.offset - hump.offset).abs().max((other.symbol_rate - hump.symbol_rate).abs())
                    < 0.05 * hump.symbol_rate
            };
            if high - low > 2 * width && hump.symbol_rate < 0.6 && !found.iter().any(is_known) {
                found.push(hump);
            }
            let skirt = (high - low) / 6 + width;
            smooth[low.saturating_sub(skirt)..(high + skirt).min(bins)].fill(floor);
        }
    }
    found
}

/// As many as are worth searching: 200,000 symbols hold several of the longest frames.
fn enough(samples: &[C32], samples_per_symbol: f64) -> &[C32] {
    &samples[..samples.len().min((2e5 * samples_per_symbol) as usize)]
}

/// Finds the line in the signal's power, within a quarter of the rough symbol rate.
fn sharpen(samples: &[C32], hump: Hump) -> Option<Hump> {
    // At two samples a rough symbol the line would fold onto its own image, so take three.
    let rate = 3.0 * hump.symbol_rate;
    let mut power = Vec::new();
    FrontEnd::new(2.0 / rate, hump.offset).process(enough(samples, 2.0 / rate), true, &mut power);
    power.iter_mut().for_each(|sample| *sample = sample.norm_sqr().into());
    let bins = (power.len() / 2).next_power_of_two().clamp(256, 1 << 16);
    let line = spectrum(&power, bins)?;
    let near = bins / 2 + bins / 4..bins / 2 + bins * 5 / 12;
    // The power's own spectrum slopes, so each bin is judged against its neighbours.
    let prominence = |bin: usize| {
        line[bin]
            / (line[bin - 12..bin - 2].iter().sum::<f64>()
                + line[bin + 3..bin + 13].iter().sum::<f64>())
    };
    let top = near.max_by(|&a, &b| prominence(a).total_cmp(&prominence(b)))?;
    let [before, at, after] =
        [top - 1, top, top + 1].map(|bin| (line[bin] / line[top]).ln() as f32);
    let symbol_rate = ((top as f64 + parabola_peak(before, at, after)) / bins as f64 - 0.5) * rate;
    (symbol_rate < 0.501).then_some(Hump { symbol_rate: symbol_rate.min(0.5), ..hump })
}

fn confirm(samples: &[C32], hump: Hump, modes: &Modes) -> Option<Finding> {
    let signal = Signal { offset_hz: hump.offset, ..Signal::new(1.0, hump.symbol_rate) };
    let jobs = Tracker::one_sided(&signal, modes).all(enough(samples, signal.samples_per_symbol()));
    let mut cfos: Vec<f64> = jobs.iter().map(|job| job.sync.cfo_per_symbol).collect();
    cfos.sort_by(f64::total_cmp);
    let sync = jobs
        .iter()
        .map(|job| &job.sync)
        .min_by(|a, b| a.clock_ppm_variance.total_cmp(&b.clock_ppm_variance))?;
    let cfo = cfos[cfos.len() / 2] * hump.symbol_rate;
    // For a mirrored signal this is where it would lie the right way round, as `rx` wants it.
    let offset = if sync.mirrored { -hump.offset } else { hump.offset } + cfo;
    let place = Hump { offset, symbol_rate: hump.symbol_rate * (1.0 + sync.clock_ppm * 1e-6) };
    Some(Finding {
        place,
        modes: jobs.iter().map(|job| job.header.mode.name.to_string()).collect(),
        mirrored: sync.mirrored,
        level: sync.level,
    })
}
