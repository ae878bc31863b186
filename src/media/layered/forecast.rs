//! Estimates bytes and error at every step from the coefficients' histograms, so that the picture
//! itself need be coded only two or three times.

use super::step;

/// Magnitudes are sorted into bins this many step codes wide: sixteen to an octave.
const BIN_CODES: usize = 128;
const BINS: usize = 18 * 2048 / BIN_CODES;
/// A magnitude under this many steps becomes zero.
const DEAD_ZONE: f32 = 0.64;

pub(super) struct Forecast {
    /// Bytes and mean squared error at the start of each bin.
    points: Vec<[f64; 2]>,
    /// Real bytes over estimated ones. The coder's contexts make it less than 1.
    correction: f64,
}

impl Forecast {
    pub(super) fn new(bands: &[Vec<f32>], correction: f64) -> Self {
        let (mut points, count) = (vec![[0.0; 2]; BINS], bands.iter().map(Vec::len).sum::<usize>());
        for band in bands.iter().filter(|band| !band.is_empty()) {
            // The top bits of a float are laid out as step codes are. Bin 0 is always zero.
            let mut bins = [[0.0; 2]; BINS + 1];
            for value in band {
                let edge = (value.abs() / DEAD_ZONE).to_bits() >> 19;
                let bin = (edge + 1).saturating_sub(step(0).to_bits() >> 19) as usize;
                let [members, energy] = &mut bins[bin.min(BINS)];
                (*members, *energy) = (*members + 1.0, *energy + f64::from(value * value));
            }
            let mut zeroed: f64 = bins.iter().map(|bin| bin[1]).sum();
            let (mut kept, mut octaves) = (0.0, 0.0);
            for bin in (0..BINS).rev() {
                (kept, zeroed) = (kept + bins[bin + 1][0], zeroed - bins[bin + 1][1]);
                octaves += kept / 16.0;
                let surprise = |part: f64| part * (band.len() as f64 / part.max(1.0)).log2();
                let bits =
                    surprise(kept) + surprise(band.len() as f64 - kept) + kept + 1.3 * octaves;
                let rounding = f64::from(step((bin * BIN_CODES) as u16)).powi(2) / 12.0;
                points[bin][0] += bits / 8.0;
                points[bin][1] += (zeroed.max(0.0) + kept * rounding) / count as f64;
            }
        }
        Self { points, correction }
    }

    fn at(&self, code: u16) -> [f64; 2] {
        let (bin, within) = (usize::from(code) / BIN_CODES, usize::from(code) % BIN_CODES);
        let (low, high) = (self.points[bin], self.points[(bin + 1).min(BINS - 1)]);
        [0, 1].map(|i| low[i] + (high[i] - low[i]) * within as f64 / BIN_CODES as f64)
    }

    pub(super) fn bytes(&self, code: u16) -> f64 {
        self.correction * self.at(code)[0]
    }

    /// The finest step that fits.
    pub(super) fn code_for(&self, bytes: usize) -> u16 {
        let halve = |code: u16, bit: u16| {
            let tried = (code + (1 << bit)).min((BINS * BIN_CODES - 1) as u16);
            if self.bytes(tried - 1) > bytes as f64 { tried } else { code }
        };
        (0..16).rev().fold(0, halve)
    }

    /// The mean squared error that this many bytes leave.
    pub(super) fn error(&self, bytes: usize) -> f64 {
        self.at(self.code_for(bytes))[1]
    }

    pub(super) fn learn(&mut self, code: u16, real_bytes: f64) {
        self.correction = real_bytes / self.at(code)[0].max(1.0);
    }
}
