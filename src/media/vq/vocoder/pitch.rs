//! Follows the pitch: normalised cross-correlation at each lag, and the Viterbi algorithm through time.
//!
//! As in the tracker of Ghahremani and others (2014), there is no unvoiced state. Weak or noisy
//! sound says little, so the path runs level through it, which is what costs the fewest bits.

use super::frame::{PITCH_RANGE_HZ, RATE, SUBFRAMES};
use crate::dsp::{C32, parabola_peak};

const STATES_PER_OCTAVE: f32 = 48.0;
const STATES: usize = 168;
/// Correlations are over 15 ms, and more at long lags. Longer would blur a gliding pitch.
const LEAST_SPAN: usize = 120;
/// A path's costs, in correlation: for each octave that it moves, and at most for one move; and in
/// each subframe, for each octave that it lies outside the talker's usual range.
const GLIDE_COST: f32 = 0.9;
const LEAP_COST: f32 = 0.7;
const ODDNESS_COST: f32 = 0.04;
const USUAL_OCTAVES: f32 = 0.3;
/// What repeats after one period also does after two, so each octave down loses this share.
const OCTAVE_DISCOUNT: f32 = 0.1;
/// From this correlation on, a subframe's pitch is that of a peak within so many states of the path.
const VOICED: f32 = 0.4;
const CLIMB: usize = 3;
/// The usual pitch is a mean over about so many voiced subframes, and is trusted after a third of them.
const HABIT: f32 = 100.0;

/// Each state's correlation, from -1 to 1.
pub(super) type Correlations = [f32; STATES];

fn octaves(state: f32) -> f32 {
    PITCH_RANGE_HZ[0].log2() + state / STATES_PER_OCTAVE
}

/// The normalised correlation of an analytic signal with itself, so many samples apart around its middle.
pub(super) fn correlation(signal: &[C32], lag: usize) -> C32 {
    let span = LEAST_SPAN + 2 * lag / 5;
    let first = (signal.len() - span - lag) / 2;
    let (mut product, mut energies) = (C32::ZERO, [1e-20; 2]);
    for (early, late) in signal[first..].iter().zip(&signal[first + lag..][..span]) {
        product += late * early.conj();
        energies = [energies[0] + early.norm_sqr(), energies[1] + late.norm_sqr()];
    }
    product / (energies[0].sqrt() * energies[1].sqrt())
}

pub(super) fn correlations(signal: &[C32]) -> Correlations {
    let mut latest = (0, [C32::ZERO; 2]);
    std::array::from_fn(|state| {
        let lag = RATE as f32 / octaves(state as f32).exp2();
        let whole = lag as usize;
        if whole != latest.0 {
            let after =
                if whole + 1 == latest.0 { latest.1[0] } else { correlation(signal, whole + 1) };
            latest = (whole, [correlation(signal, whole), after]);
        }
        // Between two lags the phase turns, and the size hardly changes.
        let ([before, after], share) = (latest.1, lag.fract());
        let size = before.norm() + share * (after.norm() - before.norm());
        size * (before.arg() + share * (after * before.conj()).arg()).cos()
    })
}

pub(super) struct Tracker {
    /// Of the best path to each state.
    costs: [f32; STATES],
    /// How many voiced subframes have been of late, and the sum of their pitches.
    habit: [f32; 2],
}

impl Tracker {
    pub(super) fn new() -> Self {
        Self { costs: [0.0; STATES], habit: [0.0; 2] }
    }

    /// Takes each subframe's correlations and how far they count, from 0 to 1. Gives its pitch in octaves.
    pub(super) fn track(&mut self, frame: &[(Correlations, f32); SUBFRAMES]) -> [f32; SUBFRAMES] {
        let steps = frame.each_ref().map(|(correlations, weight)| self.step(correlations, *weight));
        let best = (0..STATES).min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]));
        let (mut state, mut pitches) = (best.unwrap_or(0), [0.0; SUBFRAMES]);
        for at in (0..SUBFRAMES).rev() {
            let (correlations, weight) = &frame[at];
            let mut peak = state.clamp(1, STATES - 2);
            let is_voiced = correlations[peak] * weight > VOICED;
            for _ in 0..if is_voiced { CLIMB } else { 0 } {
                let higher = (peak - 1..=peak + 1)
                    .max_by(|&a, &b| correlations[a].total_cmp(&correlations[b]));
                peak = higher.unwrap_or(peak).clamp(1, STATES - 2);
            }
            let shift =
                parabola_peak(correlations[peak - 1], correlations[peak], correlations[peak + 1]);
            pitches[at] = octaves(peak as f32 + shift as f32);
            if is_voiced {
                self.habit = [
                    (1.0 - 1.0 / HABIT) * self.habit[0] + 1.0,
                    (1.0 - 1.0 / HABIT) * self.habit[1] + pitches[at],
                ];
            }
            state = steps[at][state].into();
        }
        pitches
    }

    /// Returns the state that the best path to each comes from.
    fn step(&mut self, correlations: &Correlations, weight: f32) -> [u8; STATES] {
        let glide = GLIDE_COST / STATES_PER_OCTAVE;
        let mut paths: [(f32, u8); STATES] =
            std::array::from_fn(|state| (self.costs[state], state as u8));
        let best = paths.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        // A cost that grows with the distance needs only a pass each way.
        for (from, to) in
            (1..STATES).map(|to| (to - 1, to)).chain((1..STATES).rev().map(|from| (from, from - 1)))
        {
            if paths[from].0 + glide < paths[to].0 {
                paths[to] = (paths[from].0 + glide, paths[from].1);
            }
        }
        let (usual, trust) =
            (self.habit[1] / self.habit[0].max(1e-6), (3.0 * self.habit[0] / HABIT).min(1.0));
        std::array::from_fn(|state| {
            let (cost, from) = if best.0 + LEAP_COST < paths[state].0 {
                (best.0 + LEAP_COST, best.1)
            } else {
                paths[state]
            };
            let favour = 1.0 - OCTAVE_DISCOUNT * (STATES - state) as f32 / STATES_PER_OCTAVE;
            let oddness = trust
                * ODDNESS_COST
                * ((octaves(state as f32) - usual).abs() - USUAL_OCTAVES).max(0.0);
            self.costs[state] = cost - best.0 + oddness - weight * favour * correlations[state];
            from
        })
    }
}
