//! Says whether anything fills the signal's band, marola or not. A lone carrier does not count.

use crate::dsp::statistics::quantile;
use crate::dsp::{C32, spectrum::Spectrum};
use crate::modem::Signal;
use std::collections::VecDeque;

/// A reading averages so many spectra's worth of samples, with about so many bins to a symbol rate.
const SPECTRA: usize = 8;
const BINS_EACH: f64 = 32.0;
const MOST_BINS: usize = 1 << 16;
const INTERVAL_SECONDS: f64 = 0.02;
/// A receiver that has just started may be quieter than its noise.
const SETTLING_SECONDS: f64 = 0.1;
/// The noise floor is the level that this share of the readings were under, over so many seconds.
/// So whatever is there for that long is taken for noise.
const FLOOR_SHARE: f64 = 0.01;
const FLOOR_SECONDS: f64 = 30.0;
/// Readings of noise stay within 3 dB of that floor.
const THRESHOLD: f64 = 2.5;

pub(super) struct CarrierSense {
    signal: Signal,
    spectrum: Spectrum,
    bins: usize,
    samples: Vec<C32>,
    next_at: f64,
    /// With their times.
    levels: VecDeque<(f64, f64)>,
}

impl CarrierSense {
    pub(super) fn new(signal: &Signal) -> Self {
        let bins =
            ((BINS_EACH * signal.samples_per_symbol()) as usize).next_power_of_two().min(MOST_BINS);
        let (samples, levels) = Default::default();
        Self {
            signal: *signal,
            spectrum: Spectrum::new(bins),
            bins,
            samples,
            next_at: SETTLING_SECONDS,
            levels,
        }
    }

    /// Takes samples that end at this time. True if they complete a reading, and that finds the band busy.
    pub(super) fn is_busy(&mut self, samples: &[C32], now: f64) -> bool {
        if now < self.next_at {
            return false;
        }
        self.samples.extend(samples.iter().step_by(self.signal.channels));
        if self.samples.len() < SPECTRA * self.bins {
            return false;
        }
        // A receiver that is muted, or has yet to start, says nothing of the noise.
        let is_muted =
            self.samples.chunks_exact(self.bins).any(|run| run.iter().all(|z| *z == C32::ZERO));
        self.spectrum.add(&self.samples);
        self.samples.clear();
        self.next_at = now + INTERVAL_SECONDS;
        let Some(powers) = self.spectrum.take().filter(|_| !is_muted) else { return false };
        let median = |from: f64, to: f64| {
            let Signal { sample_rate, symbol_rate, offset_hz, .. } = self.signal;
            let bin = |rates: f64| {
                ((0.5 + (offset_hz + rates * symbol_rate) / sample_rate) * self.bins as f64)
                    as usize
            };
            quantile(&mut powers[bin(from).min(self.bins)..bin(to).min(self.bins)].to_vec(), 0.5)
        };
        let level = median(-0.5, 0.5).unwrap_or(0.0);
        self.levels.retain(|&(at, _)| now - at < FLOOR_SECONDS);
        self.levels.push_back((now, level));
        let floor =
            quantile(&mut Vec::from_iter(self.levels.iter().map(|level| level.1)), FLOOR_SHARE);
        // Until there is a past to go by, the band beside it shows the noise, unless a filter has cut that.
        let sides = [median(-0.95, -0.7), median(0.7, 0.95)].into_iter().flatten().reduce(f64::max);
        let sides = sides.filter(|_| now < FLOOR_SECONDS / 2.0 && self.signal.preset.is_none());
        floor.into_iter().chain(sides).any(|noise| level > THRESHOLD * noise)
    }
}
