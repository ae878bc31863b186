//! Finds interfering carriers in a block, and subtracts them.
//!
//! A notch would take a band of the signal with it. This fits each carrier with a few numbers
//! instead, so the signal loses only as many of the block's dimensions. Carriers spoil each other's
//! fits, so each is fitted again once the others are out (RELAX: Li and Stoica 1996).

use super::carrier_fit::{Fitted, Fitter};
use crate::dsp::fft::{Ffts, fast_size};
use crate::dsp::{
    C32, oscillator::Oscillator, parabola_peak, simd::vectorised, statistics::median, vector,
};
use std::ops::Range;

/// The spectrum's floor is the median over five cells of this width, in symbol rates. That follows
/// the edge of a signal, and passes over a carrier that is keyed or drifts.
const FLOOR_CELL: f64 = 1.0 / 16.0;
/// A bin this far above the floor is worth fitting. Noise gives one in about ten blocks.
const LINE_THRESHOLD: f32 = 10.0;
/// So far under the mean spectrum a line does no harm, however clear it is.
const NEGLIGIBLE: f32 = 1e-3;
/// Multipath doubles the signal's spectrum at some frequencies, where its own peaks can pass for
/// weak carriers. So one with less energy than this, in noise powers, is taken out only if the block
/// before had it too, within so many symbol rates.
const CERTAIN: f32 = 40.0;
const SAME_FREQUENCY: f64 = 0.001;
/// A carrier's amplitude is read once in so many symbols.
const READING_SYMBOLS: f64 = 4.0;
/// Strong lines hide weak ones, and have sidebands. So a pass takes only those down to this share of
/// its strongest, and the spectrum is then taken again. The others bound the time of a block.
const PASS_RANGE: f32 = 0.03;
const PASSES: usize = 5;
const MOST_LINES: usize = 16;
/// Lines closer than this, in symbol rates, are reported as one carrier.
pub(crate) const SAME_CARRIER: f64 = 0.015;

/// What was subtracted from one block at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub(crate) frequency_per_symbol: f64,
    /// While it was on, and the share of the block for which it was.
    pub(crate) power: f32,
    pub(crate) duty: f32,
}

#[derive(Default)]
pub(super) struct Canceller {
    ffts: Ffts,
    fitter: Fitter,
    values: Vec<C32>,
    spectrum: Vec<f32>,
    /// The frequencies of the last block's carriers, certain or not, in symbol rates.
    pub(super) suspects: Vec<f64>,
}

/// One that has been subtracted, with its frequency in cycles a sample.
struct Carrier {
    frequency: f64,
    fitted: Fitted,
}

impl Canceller {
    /// Subtracts the carriers that lie in `band`, which is in symbol rates, and lists them.
    pub(super) fn cancel(
        &mut self,
        block: &mut [C32],
        samples_per_symbol: f64,
        band: &Range<f64>,
    ) -> Vec<Line> {
        let count = (block.len() as f64 / (READING_SYMBOLS * samples_per_symbol)) as usize;
        let (earlier, mut carriers) = (std::mem::take(&mut self.suspects), Vec::new());
        for _ in 0..PASSES {
            let known = carriers.len();
            for frequency in
                self.peaks(block, samples_per_symbol, band).into_iter().take(MOST_LINES - known)
            {
                let mut carrier = Carrier { frequency, fitted: Fitted::default() };
                let (fitted, place) =
                    (self.fit(block, count, &carrier, false), frequency * samples_per_symbol);
                if fitted.clarity == 0.0 {
                    continue;
                }
                self.suspects.push(place);
                if fitted.clarity > CERTAIN
                    || earlier.iter().any(|other| (other - place).abs() < SAME_FREQUENCY)
                {
                    self.replace(block, &mut carrier, fitted);
                    carriers.push(carrier);
                }
            }
            if carriers.len() == known {
                break;
            }
            let is_alone = carriers.len() == 1;
            for carrier in carriers.iter_mut().filter(|_| !is_alone) {
                let fitted = self.fit(block, count, carrier, false);
                self.replace(block, carrier, fitted);
            }
        }
        for carrier in carriers.iter_mut().filter(|carrier| carrier.fitted.wants_cuts) {
            let fitted = self.fit(block, count, carrier, true);
            self.replace(block, carrier, fitted);
        }

        let mut lines = Vec::<Line>::new();
        for line in carriers.iter().filter_map(|carrier| carrier.line(samples_per_symbol)) {
            let is_left_over = |other: &Line| {
                let distance = (other.frequency_per_symbol - line.frequency_per_symbol).abs();
                distance < SAME_CARRIER
                    || line.power * line.duty < 0.02 * other.power && other.duty < 1.0
            };
            if !lines.iter().any(is_left_over) {
                lines.push(line);
            }
        }
        lines
    }

    /// The frequencies that stand out, strongest first, in cycles a sample.
    fn peaks(&mut self, block: &[C32], samples_per_symbol: f64, band: &Range<f64>) -> Vec<f64> {
        let size = fast_size(block.len());
        block.clone_into(&mut self.values);
        self.values.resize(size, C32::ZERO);
        self.ffts.forward(&mut self.values);
        let cell = ((FLOOR_CELL / samples_per_symbol * size as f64) as usize).next_power_of_two();
        self.spectrum.clear();
        let cells = self.values.chunks(cell).map(vector::energy_and_peak);
        self.spectrum.extend(cells.flat_map(|(energy, peak)| [energy / cell as f32, peak]));
        let cells = self.spectrum.as_chunks::<2>().0;
        let least = NEGLIGIBLE * cells.iter().map(|cell| cell[0]).sum::<f32>() / cells.len() as f32;
        let power = |bin: usize| self.values[bin % size].norm_sqr();
        let mut peaks = Vec::new();
        for (at, &[_, peak]) in cells.iter().enumerate() {
            let mut near =
                [0, 1, 2, 3, 4].map(|k| cells[(at + cells.len() + k - 2) % cells.len()][0]);
            if peak <= LINE_THRESHOLD * median(&mut near).max(least) {
                continue;
            }
            let bins = at * cell..size.min((at + 1) * cell);
            let bin = bins.max_by_key(|&bin| power(bin).to_bits()).unwrap_or(0);
            let [before, top, after] = [size - 1, 0, 1].map(|step| power(bin + step).sqrt());
            let frequency = (bin as f64 + parabola_peak(before, top, after)) / size as f64;
            let frequency = frequency - frequency.round();
            let is_within = |turns: f64| band.contains(&((frequency + turns) * samples_per_symbol));
            if top >= before.max(after) && [0.0, 1.0, -1.0].into_iter().any(is_within) {
                peaks.push((peak, frequency));
            }
        }
        peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let least = peaks.first().map_or(0.0, |strongest| PASS_RANGE * strongest.0);
        peaks
            .into_iter()
            .take_while(|peak| peak.0 >= least)
            .take(MOST_LINES)
            .map(|peak| peak.1)
            .collect()
    }

    /// Fits a carrier afresh to `count` readings, as if it had not been subtracted.
    fn fit(&mut self, block: &[C32], count: usize, carrier: &Carrier, is_alone: bool) -> Fitted {
        block.clone_into(&mut self.values);
        Oscillator::new(-carrier.frequency, 0.0).mix(&mut self.values);
        let mean = |samples: &[C32]| samples.iter().sum::<C32>() / samples.len() as f32;
        let readings = &mut self.fitter.readings;
        readings.clear();
        readings.extend(cells(block.len(), count).map(|samples| mean(&self.values[samples])));
        for (reading, [first, last]) in readings.iter_mut().zip(&carrier.fitted.ends) {
            *reading += (first + last) / 2.0;
        }
        self.fitter.fit(is_alone)
    }

    /// Subtracts a new fit in place of the old one.
    fn replace(&mut self, block: &mut [C32], carrier: &mut Carrier, fitted: Fitted) {
        let old = carrier.fitted.ends.iter().chain(std::iter::repeat(&[C32::ZERO; 2]));
        for ((samples, new), old) in
            cells(block.len(), fitted.ends.len()).zip(&fitted.ends).zip(old)
        {
            let [first, last] = [0, 1].map(|end| new[end] - old[end]);
            let step = (last - first) / samples.len() as f32;
            let values = self.values[samples].iter_mut().zip(0i32..);
            values.for_each(|(value, at)| *value = first + step * (at as f32 + 0.5));
        }
        Oscillator::new(carrier.frequency, 0.0).mix(&mut self.values);
        vectorised!(block.iter_mut().zip(&self.values).for_each(|(sample, own)| *sample -= own));
        carrier.fitted = fitted;
    }
}

impl Carrier {
    fn line(&self, samples_per_symbol: f64) -> Option<Line> {
        let powers = self.fitted.ends.iter().map(|ends| ends[0].norm_sqr());
        let top = powers.clone().fold(0.0, f32::max);
        let on = powers.clone().filter(|&power| power > 0.1 * top).count() as f32;
        (on > 0.0).then(|| Line {
            frequency_per_symbol: self.frequency * samples_per_symbol,
            duty: on / powers.len() as f32,
            power: powers.sum::<f32>() / on,
        })
    }
}

/// The samples of each reading.
fn cells(len: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).map(move |reading| reading * len / count..(reading + 1) * len / count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, phasor, testing::Random, to_db};

    /// What is left of the interference and lost of white noise, against the noise, in dB.
    fn damage_db(interference: impl Fn(f64) -> C32) -> (f64, Vec<Line>) {
        let (mut random, mut canceller, mut error) = (Random::new(1), Canceller::default(), 0.0);
        let mut lines = Vec::new();
        for start in (0..20).map(|block| 2048 * block) {
            let noise = random.noise(2048);
            let times = (start..).map(|at| f64::from(at) / 2.0);
            let mut block =
                Vec::from_iter(noise.iter().zip(times).map(|(n, t)| n + interference(t)));
            lines = canceller.cancel(&mut block, 2.0, &(-1.0..1.0));
            error += block.iter().zip(&noise).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>();
        }
        (to_db(f64::from(error) / 40_960.0), lines)
    }

    fn tone(turns: f64) -> C32 {
        narrow(phasor(turns)) * 10.0
    }

    #[test]
    fn a_carrier_costs_only_the_numbers_that_describe_it() {
        // Two complex numbers in 2048 are -30 dB.
        let (steady, lines) = damage_db(|t| tone(-0.1234 * t));
        assert!(steady < -28.0, "{steady}");
        let [line] = &lines[..] else { panic!("{lines:?}") };
        assert!(
            (line.frequency_per_symbol + 0.1234).abs() < 1e-3 && (line.power - 100.0).abs() < 2.0
        );
        let (three, lines) = damage_db(|t| tone(0.3 * t) + tone(0.05 * t) + tone(-0.7 * t) * 0.05);
        assert!(three < -22.0 && lines.len() == 3, "{three} {lines:?}");
        let (drifting, _) = damage_db(|t| tone(0.1 * t + 5e-6 * t * t));
        assert!(drifting < -20.0, "{drifting}");
    }

    #[test]
    fn a_click_is_not_smeared_over_its_neighbours() {
        let mut block = Random::new(1).noise(2048);
        for (at, sample) in block.iter_mut().enumerate() {
            *sample += tone(0.15 * at as f64) + tone(-0.04 * at as f64);
        }
        block[700..702].fill(C32::ZERO);
        block[1403..1405].fill(C32::new(70.0, -40.0));
        Canceller::default().cancel(&mut block, 2.0, &(-1.0..1.0));
        for beside in [680..700, 702..722, 1383..1403, 1405..1425] {
            assert!(vector::energy(&block[beside.clone()]) < 2.0 * 20.0, "{beside:?}");
        }
    }

    #[test]
    fn noise_alone_is_left_alone() {
        assert!(damage_db(|_| C32::ZERO).0 < -33.0);
    }
}
