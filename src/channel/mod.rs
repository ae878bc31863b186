//! The channel simulator: paths, fading, clock and carrier offsets, and noise, in that order. An
//! [`Array`] of them also has the amplifier and the interference.

mod array;
mod fading;
mod impairments;
mod noise;
mod options;
mod power;
mod stream;
pub(crate) mod symbols;
#[cfg(test)]
mod tests;

use crate::dsp::{
    C32, from_db, narrow, oscillator::Oscillator, phasor, resampler::Resampler, simd::vectorised,
    vector,
};
pub(crate) use array::{Array, pass, total_power};
pub(crate) use fading::Fading;
use fading::Gains;
pub(crate) use impairments::Impairments;
use noise::Noise;
pub use options::{ChannelKind, Doppler, Propagation};
pub(crate) use options::{ChannelOptions, VOICE_BAND_HZ};
use power::on_air_power;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
pub(crate) use stream::{Emit, Knobs, Power, Stream, measured_samples};

/// Delays are exact to 60 dB over the middle 85 % of the sampled band.
const INTERPOLATOR_HALF_SPAN: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Path {
    pub(crate) delay_symbols: f64,
    /// Relative to the other paths: their total power is scaled to 1.
    pub(crate) amplitude: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) samples_per_symbol: f64,
    /// Where the signal lies in the band. Paths have their stated signs at this frequency.
    pub(crate) offset_per_symbol: f64,
    /// Each path fades in this way, independently.
    pub(crate) fading: Fading,
    pub(crate) paths: Vec<Path>,
    /// Mean received signal power while on the air, over noise power in one symbol rate.
    pub(crate) esn0_db: Option<f64>,
    pub(crate) cfo_per_symbol: f64,
    pub(crate) phase_turns: f64,
    /// Positive when the transmitter's clock is the faster.
    pub(crate) clock_ppm: f64,
    /// Comes before the signal, and is added to every path's delay.
    pub(crate) delay_symbols: f64,
    pub(crate) impairments: Impairments,
    pub(crate) seed: u64,
}

impl Settings {
    /// A channel that changes nothing.
    pub(crate) fn clear(samples_per_symbol: f64) -> Self {
        Self {
            samples_per_symbol,
            offset_per_symbol: 0.0,
            fading: Fading::None,
            paths: vec![Path { delay_symbols: 0.0, amplitude: 1.0 }],
            esn0_db: None,
            cfo_per_symbol: 0.0,
            phase_turns: 0.0,
            clock_ppm: 0.0,
            delay_symbols: 0.0,
            impairments: Impairments::default(),
            seed: 0,
        }
    }

    /// Whether the power that arrives depends on what the signal is like.
    pub(crate) fn needs_an_example(&self) -> bool {
        self.paths.len() > 1 || self.impairments.backoff_db.is_some()
    }

    /// The paths' amplitudes, scaled to unit total power.
    fn amplitudes(&self) -> impl Iterator<Item = f64> {
        let total_power: f64 = self.paths.iter().map(|path| path.amplitude.powi(2)).sum();
        self.paths.iter().map(move |path| path.amplitude / total_power.sqrt())
    }

    /// The mean power that arrives for each unit sent, for a signal like `example`.
    ///
    /// Fading paths add in power. Steady ones interfere, in a way that depends on the signal's
    /// spectrum, so their share is measured.
    fn power_gain(&self, example: &[C32]) -> f64 {
        let steady_share = self.fading.steady_share();
        if self.paths.len() == 1 || steady_share == 0.0 || vector::energy(example) == 0.0 {
            return 1.0;
        }
        let steady = Self {
            paths: self.paths.clone(),
            offset_per_symbol: self.offset_per_symbol,
            ..Self::clear(self.samples_per_symbol)
        };
        let (mut simulator, mut heard) = (Simulator::new(&steady, 0.0), Vec::new());
        let (mut energy_in, mut energy_out) = (0.0, 0.0);
        for part in example.chunks(4096).map(Some).chain([None]) {
            heard.clear();
            simulator.process(part.unwrap_or_default(), part.is_none(), &mut heard);
            energy_in += f64::from(vector::energy(part.unwrap_or_default()));
            energy_out += f64::from(vector::energy(&heard));
        }
        1.0 - steady_share + steady_share * energy_out / energy_in
    }
}

struct Ray {
    /// `None` for no delay on a perfect clock.
    delay: Option<Resampler>,
    weight: C32,
    gains: Gains,
    /// Delayed samples that wait for the other rays.
    ready: Vec<C32>,
}

struct Simulator {
    rays: Vec<Ray>,
    oscillator: Option<Oscillator>,
    /// The noise power at an Es/N0 of 0 dB.
    noise_reference: f64,
    samples_per_symbol: f64,
    noise_deviation: f32,
    noise: Noise,
    /// For fading that is begun later.
    seeds: Random,
    /// Input samples for each output sample.
    step: f64,
    delay_samples: f64,
    longest_echo: usize,
}

impl Simulator {
    /// `received_power` is what the noise is set against: the power sent times the power gain.
    fn new(settings: &Settings, received_power: f64) -> Self {
        let per_symbol = settings.samples_per_symbol;
        let mut seeds = Random::seed_from_u64(settings.seed);
        let noise = Noise::new(Random::seed_from_u64(seeds.random()));
        let step = 1.0 + settings.clock_ppm * 1e-6;
        let delay_samples = settings.delay_symbols * per_symbol;
        let ray = |(path, amplitude): (&Path, f64)| {
            let delay = delay_samples.fract() + path.delay_symbols * per_symbol;
            let turn = phasor(settings.offset_per_symbol * path.delay_symbols);
            Ray {
                delay: (delay != 0.0 || step != 1.0)
                    .then(|| Resampler::converter(step, -delay, INTERPOLATOR_HALF_SPAN)),
                weight: narrow(turn * amplitude),
                gains: Gains::new(
                    settings.fading,
                    per_symbol,
                    Random::seed_from_u64(seeds.random()),
                ),
                ready: Vec::new(),
            }
        };
        let noise_reference = received_power * per_symbol;
        let longest = settings.paths.iter().map(|path| path.delay_symbols).fold(0.0, f64::max);
        Self {
            rays: settings.paths.iter().zip(settings.amplitudes()).map(ray).collect(),
            oscillator: (settings.cfo_per_symbol != 0.0 || settings.phase_turns != 0.0).then(
                || Oscillator::new(settings.cfo_per_symbol / per_symbol, settings.phase_turns),
            ),
            noise_reference,
            samples_per_symbol: per_symbol,
            noise_deviation: settings.esn0_db.map_or(0.0, |db| deviation(noise_reference, db)),
            noise,
            seeds,
            step,
            delay_samples,
            longest_echo: (longest * per_symbol).ceil() as usize,
        }
    }

    fn set_esn0(&mut self, esn0_db: f64) {
        self.noise_deviation = deviation(self.noise_reference, esn0_db);
    }

    /// Jakes fading carries on from where it was, at the new speed; any other becomes Rayleigh.
    fn set_doppler(&mut self, doppler_per_symbol: f64) {
        for ray in &mut self.rays {
            let random = Random::seed_from_u64(self.seeds.random());
            ray.gains.set_doppler(doppler_per_symbol / self.samples_per_symbol, random);
        }
    }

    fn lead_samples(&self) -> u64 {
        self.delay_samples as u64
    }

    /// Where a sample of the signal, counted without the lead, comes out.
    fn output_index(&self, input_index: u64) -> u64 {
        ((input_index as f64 + self.delay_samples) / self.step).round() as u64
    }

    /// Says that a frame starts at an output sample still to come, for block fading.
    fn mark_frame(&mut self, output_index: u64) {
        self.rays.iter_mut().for_each(|ray| ray.gains.mark_frame(output_index));
    }

    /// Appends what is received. With `last`, the echoes of the final samples come out too.
    fn process(&mut self, input: &[C32], last: bool, output: &mut Vec<C32>) {
        let silence = vec![C32::ZERO; if last { self.longest_echo } else { 0 }];
        for Ray { delay, ready, .. } in &mut self.rays {
            for part in [input, &silence] {
                match delay {
                    Some(delay) => delay.process(part, ready),
                    None => ready.extend_from_slice(part),
                }
            }
            if let Some(delay) = delay.as_mut().filter(|_| last) {
                delay.finish(ready);
            }
        }
        let start = output.len();
        let count = self.rays.iter().map(|ray| ray.ready.len()).min().unwrap_or(0);
        output.resize(start + count, C32::ZERO);
        let output = &mut output[start..];
        for ray in &mut self.rays {
            ray.gains.apply(&mut ray.ready[..count]);
            let weight = ray.weight;
            vectorised!(for (sum, sample) in output.iter_mut().zip(&ray.ready) {
                *sum += sample * weight;
            });
            ray.ready.drain(..count);
        }
        if let Some(oscillator) = &mut self.oscillator {
            oscillator.mix(output);
        }
        if self.noise_deviation > 0.0 {
            self.noise.add(output, self.noise_deviation);
        }
    }
}

fn deviation(noise_reference: f64, esn0_db: f64) -> f32 {
    (noise_reference / from_db(esn0_db) / 2.0).sqrt() as f32
}
