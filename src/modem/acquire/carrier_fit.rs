//! Describes one interfering carrier with a few numbers, from readings of its complex amplitude.
//!
//! The readings are cut wherever the carrier is keyed or jumps (binary segmentation), and each piece
//! is a linear chirp with a slowly changing amplitude.

use crate::dsp::{C32, oscillator::sweep, statistics::median, vector};
use std::f64::consts::TAU;
use std::ops::Range;

/// What a piece of carrier, or a cut, must explain, in noise powers. Each takes about two from the
/// signal; the rest keeps the search over times and frequencies from fitting the signal itself.
const SIGNIFICANCE: f32 = 16.0;
/// The same for a slope or a curve in a piece's amplitude, for which there is no search.
const SHAPE_SIGNIFICANCE: f32 = 4.0;
/// Keying leaves this many times the power along the carrier's phase as across it. The beat of a
/// neighbouring carrier leaves the same in both.
const KEYING_RATIO: f32 = 2.0;
/// A piece this short has to be twice as clear, since its noise may be measured far too low.
const FEW_READINGS: f32 = 12.0;
const SHORTEST_PIECE: usize = 4;
const NEWTON_STEPS: usize = 5;
/// So small a phase, in cycles, is left to the amplitude's own terms, which follow it to -70 dB.
const SETTLED: f64 = 0.002;
/// A first guess at a drift compares readings this far apart.
const DRIFT_LAG: usize = 4;
/// A click's reading is out by this many times the mean power of a step between readings.
const CLICK_STEPS: f32 = 6.0;

#[derive(Default)]
pub(super) struct Fitter {
    pub(super) readings: Vec<C32>,
    scratch: Vec<C32>,
}

#[derive(Clone, Default)]
pub(super) struct Fitted {
    /// The carrier at the start and the end of each reading's samples.
    pub(super) ends: Vec<[C32; 2]>,
    /// The energy of its clearest piece, in noise powers; 0 if there is none.
    pub(super) clarity: f32,
    /// It was left in one piece, though it does not fit in one.
    pub(super) wants_cuts: bool,
}

/// A phase over some readings, in cycles: `frequency * t + drift * t * t / 2`.
#[derive(Clone, Copy, Default)]
struct Chirp {
    frequency: f64,
    drift: f64,
}

impl Chirp {
    fn later(self, readings: f64) -> Self {
        Self { frequency: self.frequency + self.drift * readings, ..self }
    }
}

impl Fitter {
    /// While other carriers may be left in the readings, they are cut only for keying.
    pub(super) fn fit(&mut self, is_alone: bool) -> Fitted {
        bridge_clicks(&mut self.readings);
        let (len, readings) = (self.readings.len(), &self.readings);
        let mut fitted = Fitted { ends: vec![[C32::ZERO; 2]; len], ..Fitted::default() };
        let [early, late] = [&readings[..len / 2], &readings[len / 2..]].map(|half| {
            f64::from(vector::correlate(&half[DRIFT_LAG..], half).arg()) / TAU / DRIFT_LAG as f64
        });
        let drift = (late - early) / (len / 2) as f64;
        let sliding = Chirp { frequency: early, drift }.later(len as f64 / -4.0);
        let [still, slides] =
            [Chirp::default(), sliding].map(|guess| best_chirp(readings, guess, &mut self.scratch));
        let guess = if slides.1[0].norm_sqr() > still.1[0].norm_sqr() { slides.0 } else { still.0 };
        self.fit_piece(0..len, guess, 0.0, is_alone, &mut fitted);
        fitted
    }

    /// Fits these readings, in one piece or several. A short piece says little of the noise, so that
    /// is taken as at least the `outer` piece's.
    fn fit_piece(
        &mut self,
        piece: Range<usize>,
        guess: Chirp,
        outer: f32,
        may_cut: bool,
        fitted: &mut Fitted,
    ) {
        let readings = &self.readings[piece.clone()];
        let (chirp, shape) = best_chirp(readings, guess, &mut self.scratch);
        let (still, len) = (&mut self.scratch, piece.len() as f32);
        let legendre = legendre(len);
        let steps: f32 = still.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr()).sum();
        let noise = (steps / (2.0 * (len - 1.0))).max(outer).max(1e-6 * shape[0].norm_sqr());
        let (cut, gain) = best_cut(still);
        let shaped = len * (shape[1].norm_sqr() + shape[2].norm_sqr());
        let unshaped = {
            let amplitudes =
                (0..piece.len() as i32).map(|at| amplitude(&shape, legendre(at as f32)));
            still.iter_mut().zip(amplitudes).for_each(|(value, own)| *value -= own);
            best_cut(still).1
        };
        if unshaped > SIGNIFICANCE * noise || gain > shaped + SIGNIFICANCE * noise {
            let parts = still.iter().map(|value| value * shape[0].conj());
            let [along, across] = parts.fold([0.0; 2], |sums, part| {
                [sums[0] + part.re * part.re, sums[1] + part.im * part.im]
            });
            if may_cut || along > KEYING_RATIO * across {
                // The jumps that made this piece's noise seem high are no part of the shorter ones.
                let (outer, middle) = (0.7 * noise.min(steps_median(still)), piece.start + cut);
                self.fit_piece(piece.start..middle, chirp, outer, true, fitted);
                return self.fit_piece(
                    middle..piece.end,
                    chirp.later(cut as f64),
                    outer,
                    true,
                    fitted,
                );
            }
            fitted.wants_cuts = true;
        }
        let clarity = (len * shape[0].norm_sqr() + shaped) / noise / (1.0 + FEW_READINGS / len);
        if clarity.is_nan() || clarity <= SIGNIFICANCE {
            return;
        }
        fitted.clarity = fitted.clarity.max(clarity);
        let is_clear = |term: C32| len * term.norm_sqr() > SHAPE_SIGNIFICANCE * noise;
        let shape = shape.map(|term| if is_clear(term) { term } else { C32::ZERO });
        // Knots lie half a reading before each reading, and after the last.
        still.clear();
        still.extend(
            (0..piece.len() as i32 + 1).map(|at| amplitude(&shape, legendre(at as f32 - 0.5))),
        );
        let early = chirp.later(-0.5);
        sweep(still, -0.25 * (chirp.frequency + early.frequency), early.frequency, early.drift);
        for (ends, knots) in fitted.ends[piece].iter_mut().zip(still.windows(2)) {
            *ends = [knots[0], knots[1]];
        }
    }
}

/// Replaces each reading that a click, or the hole that the blanker left, has thrown far from two
/// neighbours that agree. It would be fitted as a piece of its own, and so smeared into a burst.
fn bridge_clicks(readings: &mut [C32]) {
    let steps = readings.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr());
    let least = CLICK_STEPS * steps.sum::<f32>() / readings.len() as f32;
    // A click may fall in two readings, so the nearest neighbours are not asked.
    for at in 2..readings.len().saturating_sub(2) {
        let (before, after) = (readings[at - 2], readings[at + 2]);
        let between = (before + after) / 2.0;
        if (readings[at] - between).norm_sqr() > least.max(2.0 * (after - before).norm_sqr()) {
            readings[at] = between;
        }
    }
}

/// The noise power that the median step between readings implies.
fn steps_median(readings: &[C32]) -> f32 {
    let steps = readings.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr());
    median(&mut Vec::from_iter(steps)) / (2.0 * std::f32::consts::LN_2)
}

/// The Legendre polynomials up to the second, with unit mean square over `len` readings.
fn legendre(len: f32) -> impl Fn(f32) -> [f32; 3] + Copy {
    let (middle, spread) = ((len - 1.0) / 2.0, (len * len - 1.0) / 12.0);
    let [slope, curve] =
        [spread, spread * (len * len - 4.0) / 15.0].map(|power| 1.0 / power.sqrt());
    move |at| [1.0, (at - middle) * slope, ((at - middle) * (at - middle) - spread) * curve]
}

fn amplitude(shape: &[C32; 3], [_, slope, curve]: [f32; 3]) -> C32 {
    shape[0] + shape[1] * slope + shape[2] * curve
}

/// Improves a chirp by Newton's method. Also returns the Legendre terms of what is left of the
/// readings once it is taken off, and leaves that in `still`.
fn best_chirp(readings: &[C32], guess: Chirp, still: &mut Vec<C32>) -> (Chirp, [C32; 3]) {
    let len = readings.len() as f32;
    let legendre = legendre(len);
    let mut shape_under = |chirp: Chirp| {
        readings.clone_into(still);
        sweep(still, 0.0, -chirp.frequency, -chirp.drift);
        let mut sums = [C32::ZERO; 3];
        for (value, at) in still.iter().zip(0i32..) {
            let [_, slope, curve] = legendre(at as f32);
            sums = [sums[0] + value, sums[1] + value * slope, sums[2] + value * curve];
        }
        sums.map(|sum| sum / len)
    };
    let (mut chirp, mut shape) = (guess, shape_under(guess));
    let [start, next, third] = [0.0, 1.0, 2.0].map(|at| legendre(at).map(f64::from));
    for _ in 0..NEWTON_STEPS {
        // In cycles. Beyond about a radian the terms no longer grow with the phase.
        let [slope, curve] = [1, 2].map(|order| {
            let phase =
                (shape[order] * shape[0].conj()).im / (shape[0].norm_sqr() + f32::MIN_POSITIVE);
            f64::from(phase.clamp(-1.0, 1.0)) / TAU
        });
        if slope.abs() + curve.abs() < SETTLED {
            break;
        }
        let drift = curve * (third[2] - 2.0 * next[2] + start[2]);
        let frequency = slope * (next[1] - start[1]) + curve * (next[2] - start[2]) - drift / 2.0;
        let trial = Chirp { frequency: chirp.frequency + frequency, drift: chirp.drift + drift };
        let tried = shape_under(trial);
        if tried[0].norm_sqr() < shape[0].norm_sqr() {
            shape_under(chirp);
            break;
        }
        (chirp, shape) = (trial, tried);
    }
    (chirp, shape)
}

/// Where two means explain the most energy beyond what one does, and that energy.
fn best_cut(values: &[C32]) -> (usize, f32) {
    let (len, mean) = (values.len(), vector::sum_and_energy(values).0 / values.len() as f32);
    let (mut sum, mut best) = (C32::ZERO, (0, 0.0));
    for (cut, value) in (1..=len.saturating_sub(SHORTEST_PIECE)).zip(values) {
        sum += value - mean;
        let gain = sum.norm_sqr() * len as f32 / (cut * (len - cut)) as f32;
        if cut >= SHORTEST_PIECE && gain > best.1 {
            best = (cut, gain);
        }
    }
    best
}
