//! From frames to speech: a pulse for each pitch period and noise between them, both through the
//! minimum-phase filter of the envelope at that moment (mixed excitation, as in Morise and others 2016).

use super::frame::{BANDS, RATE, Subframe, VOICING_BANDS, VOICING_EDGES_HZ, band_at, interpolate};
use crate::dsp::{C32, bits::SplitMix, fft::Ffts};
use std::f32::consts::TAU;
use std::sync::LazyLock;

/// The length of a period's sound, of which so much comes before its pulse.
const SIZE: usize = 256;
const LEAD: usize = 16;
const BINS: usize = SIZE / 2 + 1;
/// Noise is made in runs that each have a flat spectrum. Gaussian noise would flutter in level.
const NOISE_RUN: usize = 64;
/// What the filters delay speech by, about. It is taken off, so that speech keeps its time.
const FILTER_DELAY: usize = 16;
/// The sound is cut off under the pitch over this.
const LOW_EDGE: f32 = 1.8;
const SILENT: f32 = 1e-7;

/// Each bin's place among the envelope's bands, and among the voicing's.
static PLACES: LazyLock<[[f32; 2]; BINS]> = LazyLock::new(|| {
    let middles: [f32; VOICING_BANDS] =
        std::array::from_fn(|band| (VOICING_EDGES_HZ[band] + VOICING_EDGES_HZ[band + 1]) / 2.0);
    std::array::from_fn(|bin| {
        let hertz = (bin * RATE) as f32 / SIZE as f32;
        let passed = |pair: &[f32]| ((hertz - pair[0]) / (pair[1] - pair[0])).clamp(0.0, 1.0);
        [band_at(hertz), middles.windows(2).map(passed).sum()]
    })
});

pub(super) struct Synthesiser {
    before: Option<Subframe>,
    /// The sound so far. Times count its samples.
    sound: Vec<f32>,
    /// Of the middle of the subframe before, and of the next pulse.
    middle: f64,
    pulse: f64,
    /// Samples that are still to be dropped, since they come before the start.
    early: usize,
    noise: Vec<f32>,
    random: SplitMix,
    ffts: Ffts,
}

impl Synthesiser {
    pub(super) fn new() -> Self {
        let (sound, noise, ffts) = Default::default();
        let early = LEAD + FILTER_DELAY;
        Self {
            before: None,
            sound,
            middle: LEAD as f64,
            pulse: LEAD as f64,
            early,
            noise,
            random: SplitMix(1),
            ffts,
        }
    }

    /// Appends the speech up to a little before this subframe's middle, which is `hop` samples after the last's.
    pub(super) fn add(&mut self, subframe: &Subframe, hop: f64, speech: &mut Vec<f32>) {
        let (before, hop) =
            self.before.replace(*subframe).map_or((*subframe, hop / 2.0), |before| (before, hop));
        while self.pulse < self.middle + hop {
            let now = between(&before, subframe, ((self.pulse - self.middle) / hop) as f32);
            let period = RATE as f32 / now.pitch_hz();
            if now.envelope.iter().any(|&amplitude| amplitude > SILENT) {
                self.sound_period(&now, period);
            }
            self.pulse += f64::from(period);
        }
        self.middle += hop;
        let done = self.middle as usize - LEAD;
        self.sound.resize(self.sound.len().max(done), 0.0);
        speech.extend(self.sound.drain(..done).skip(self.early));
        self.early = self.early.saturating_sub(done);
        (self.middle, self.pulse) = (self.middle - done as f64, self.pulse - done as f64);
    }

    fn sound_period(&mut self, now: &Subframe, period: f32) {
        let (start, filter) = (self.pulse as usize, self.filter(now));
        let mut bins = [C32::ZERO; SIZE];
        for bin in &mut bins[LEAD..][..(self.pulse + f64::from(period)) as usize - start] {
            *bin = self.next_noise().into();
        }
        self.ffts.forward(&mut bins);
        let delay = C32::cis(-TAU * (LEAD as f32 + self.pulse.fract() as f32) / SIZE as f32);
        let mut pulse = C32::from(period.sqrt());
        for (bin, (value, [_, place])) in bins.iter_mut().zip(&*PLACES).enumerate() {
            let voicing = interpolate(&now.voicing, *place).clamp(0.0, 1.0);
            // Nothing lies under the first harmonic, or at the very top.
            let edge = (bin as f32 * period / SIZE as f32 * LOW_EDGE)
                .min((BINS - 1 - bin) as f32 / 6.0)
                .min(1.0);
            *value = (pulse * voicing.sqrt() + *value * (1.0 - voicing).sqrt())
                * filter[bin]
                * edge
                * edge;
            pulse *= delay;
        }
        bins[BINS..].fill(C32::ZERO);
        self.ffts.inverse(&mut bins);
        self.sound.resize(self.sound.len().max(start - LEAD + SIZE), 0.0);
        for (sum, value) in self.sound[start - LEAD..].iter_mut().zip(bins) {
            *sum += value.re * 2.0 / SIZE as f32;
        }
    }

    /// By way of the cepstrum, folded onto its causal half.
    fn filter(&mut self, now: &Subframe) -> [C32; BINS] {
        let logs: [f32; BANDS] = now.envelope.map(|amplitude| (amplitude + SILENT).ln());
        let mut values: [C32; SIZE] =
            std::array::from_fn(|bin| interpolate(&logs, PLACES[bin.min(SIZE - bin)][0]).into());
        self.ffts.inverse(&mut values);
        for (quefrency, value) in values.iter_mut().enumerate() {
            *value *= match quefrency {
                0 => 1.0,
                _ if quefrency < SIZE / 2 => 2.0,
                _ => 0.0,
            } / SIZE as f32;
        }
        self.ffts.forward(&mut values);
        std::array::from_fn(|bin| values[bin].exp())
    }

    fn next_noise(&mut self) -> f32 {
        if self.noise.is_empty() {
            let mut run = [C32::ZERO; NOISE_RUN];
            run[1..NOISE_RUN / 2].fill_with(|| C32::cis(TAU * self.random.uniform() as f32));
            self.ffts.inverse(&mut run);
            self.noise.extend(run.map(|value| value.re * 2.0 / (NOISE_RUN as f32).sqrt()));
        }
        self.noise.pop().unwrap_or_default()
    }
}

/// The envelope moves evenly in the root of its amplitude, which is about its loudness.
fn between(before: &Subframe, after: &Subframe, share: f32) -> Subframe {
    let mix = |before: f32, after: f32| before + share * (after - before);
    let amplitude =
        |band: usize| mix(before.envelope[band].sqrt(), after.envelope[band].sqrt()).powi(2);
    Subframe {
        pitch: mix(before.pitch, after.pitch),
        envelope: std::array::from_fn(amplitude),
        voicing: std::array::from_fn(|band| mix(before.voicing[band], after.voicing[band])),
    }
}
