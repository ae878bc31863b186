//! The filter that passes only positive frequencies: a Hilbert transformer, by overlap-save.
//!
//! It gives `z + j H{z}`. For a real signal that is the analytic one, whose real part is the input
//! exactly. For any other, half of its real part is what an upper-sideband receiver would play.

use super::{C32, channel_of, fft::Ffts, interleave, pulse::kaiser};
use std::f64::consts::PI;

/// The filter reaches this long each way, which puts the other sideband 60 dB down from 100 Hz on.
/// At a radio's sample rates it is cut to so many taps, and that edge rises.
const REACH_SECONDS: f64 = 0.01;
const MOST_REACH: usize = 2048;
const KAISER_BETA: f64 = 5.7;

pub(crate) struct UpperSideband {
    ffts: Ffts,
    response: Vec<C32>,
    reach: usize,
    channels: usize,
    /// The samples that are still needed, from `reach` before the next one to come out.
    held: Vec<C32>,
}

impl UpperSideband {
    /// For so many interleaved channels.
    pub(crate) fn new(sample_rate: f64, channels: usize) -> Self {
        let reach = ((REACH_SECONDS * sample_rate) as usize).clamp(16, MOST_REACH);
        let (size, mut ffts) = ((4 * reach).next_power_of_two(), Ffts::default());
        let mut response = vec![C32::ZERO; size];
        response[0] = C32::ONE / size as f32;
        for lag in (1..=reach).step_by(2) {
            let tap = 2.0 / (PI * lag as f64) * kaiser(lag as f64 / reach as f64, KAISER_BETA);
            response[lag].im = tap as f32 / size as f32;
            response[size - lag] = -response[lag];
        }
        ffts.forward(&mut response);
        Self { ffts, response, reach, channels, held: vec![C32::ZERO; reach * channels] }
    }

    /// The most samples that may have gone in and not yet come out.
    pub(crate) fn most_held(&self) -> usize {
        self.response.len() - self.reach
    }

    /// Replaces the samples with those that are ready. The stream keeps its length and its timing, and
    /// with `last` the rest of it comes out.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        let (size, reach, channels) = (self.response.len(), self.reach, self.channels);
        self.held.append(samples);
        let (mut done, owed) = (0, self.held.len() - reach * channels);
        if last {
            self.held.resize(self.held.len() + size * channels, C32::ZERO);
        }
        while let Some(block) = self.held.get(done..done + size * channels) {
            let filter = |channel| {
                let mut values = channel_of(block, channel, channels);
                self.ffts.forward(&mut values);
                values.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
                self.ffts.inverse(&mut values);
                values[reach..size - reach].to_vec()
            };
            interleave(&Vec::from_iter((0..channels).map(filter)), samples);
            done = samples.len();
        }
        self.held.drain(..done);
        if last {
            samples.truncate(owed);
            self.held = vec![C32::ZERO; reach * channels];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, phasor};

    #[test]
    fn a_cosine_becomes_its_phasor_in_each_channel_however_it_is_cut() {
        for (rate, chunk) in [(48e3, 999), (8e3, 1 << 20), (44.1e3, 1)] {
            let tone = |at: usize| narrow(phasor([110.0, 3800.0][at % 2] * (at / 2) as f64 / rate));
            let (mut filter, mut output) = (UpperSideband::new(rate, 2), Vec::new());
            let input = Vec::from_iter((0..20_000).map(|at| C32::from(tone(at).re)));
            for part in input.chunks(2 * chunk).map(Some).chain([None]) {
                let mut values = part.unwrap_or_default().to_vec();
                filter.process(&mut values, part.is_none());
                output.extend(values);
            }
            assert_eq!(output.len(), input.len());
            assert!((1000..19_000).all(|at| (output[at] - tone(at)).norm() < 2e-3), "{rate}");
        }
    }
}
