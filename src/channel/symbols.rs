//! The simulator at one value a symbol: the same fading and noise, with perfect timing and carrier.

use super::fading::Gains;
use super::{Random, Settings, deviation, gaussian};
use crate::dsp::C32;
use rand::{RngExt, SeedableRng};

/// What one receive antenna heard of a frame, and the truth about how.
#[derive(Default)]
pub(crate) struct Observation {
    /// Longer than the frame by the greatest delay.
    pub(crate) heard: Vec<C32>,
    pub(crate) taps: Vec<Tap>,
    /// The noise power, against a signal of unit power.
    pub(crate) noise: f32,
}

/// Symbol `k` is heard at `k + delay`, times `gains[k]`.
pub(crate) struct Tap {
    pub(crate) delay: usize,
    pub(crate) gains: Vec<C32>,
}

struct Antenna {
    /// The amplitude and the fading of each tap.
    paths: Vec<(f32, Gains)>,
    random: Random,
}

pub(crate) struct SymbolChannel {
    antennas: Vec<Antenna>,
    observations: Vec<Observation>,
    noise_deviation: f32,
    symbols_done: u64,
}

impl SymbolChannel {
    /// Uses the settings' fading, paths, noise and seed. Delays are cut to whole symbols.
    pub(crate) fn new(settings: &Settings, rx_antennas: usize) -> Self {
        let mut seeds = Random::seed_from_u64(settings.seed);
        let mut random = || Random::seed_from_u64(seeds.random());
        let noise_deviation = settings.esn0_db.map_or(0.0, |db| deviation(1.0, db));
        let antenna = |_| {
            let fade = |amplitude| (amplitude as f32, Gains::new(settings.fading, 1.0, random()));
            Antenna { paths: settings.amplitudes().map(fade).collect(), random: random() }
        };
        let observation = |_| {
            let delays = settings.paths.iter().map(|path| path.delay_symbols as usize);
            Observation {
                heard: Vec::new(),
                taps: delays.map(|delay| Tap { delay, gains: Vec::new() }).collect(),
                noise: 2.0 * noise_deviation * noise_deviation,
            }
        };
        Self {
            antennas: (0..rx_antennas).map(antenna).collect(),
            observations: (0..rx_antennas).map(observation).collect(),
            noise_deviation,
            symbols_done: 0,
        }
    }

    /// Passes one frame, which has silence on both sides, to each receive antenna.
    pub(crate) fn pass(&mut self, frame: &[C32]) -> &[Observation] {
        for (antenna, seen) in self.antennas.iter_mut().zip(&mut self.observations) {
            let len = frame.len() + seen.taps.iter().map(|tap| tap.delay).max().unwrap_or(0);
            seen.heard.clear();
            seen.heard
                .extend((0..len).map(|_| gaussian(&mut antenna.random) * self.noise_deviation));
            for ((amplitude, fading), tap) in antenna.paths.iter_mut().zip(&mut seen.taps) {
                tap.gains.clear();
                tap.gains.resize(frame.len(), C32::from(*amplitude));
                fading.mark_frame(self.symbols_done);
                fading.apply(&mut tap.gains);
                let arrivals = seen.heard[tap.delay..].iter_mut().zip(frame.iter().zip(&tap.gains));
                arrivals.for_each(|(heard, (symbol, gain))| *heard += symbol * gain);
            }
        }
        self.symbols_done += frame.len() as u64;
        &self.observations
    }
}
