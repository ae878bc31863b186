//! What a frame's power over time shows: bursts of noise, and steps.

use crate::dsp::statistics::{extremes, median};
use crate::dsp::{C32, vector};

/// The symbols in each of the runs whose powers are compared.
pub(in crate::modem) const RUN: usize = 32;
/// A step has this many runs on each side. All those on one are this many times as strong as all
/// those on the other, which noise is not by chance, nor a signal that fades slowly.
const STEP_RUNS: usize = 3;
const STEP_RATIO: f32 = 1.5;
/// It must also be this share of the ratio within a side.
const SPREAD_SHARE: f32 = 0.8;
/// The shortest frame fills so many runs. The way out of a fade seldom parts as many weak from strong.
const ONSET_RUNS: usize = 11;
/// The limiter works on so many symbols at a time, from this many times their median power.
const LIMITER_CELL: usize = 8;
const LIMITER_KNEE: f32 = 2.5;

/// A run with this many times the median power counts for no more. If it also stands so far above
/// this many runs on each side, it is a burst of noise and no peak of fading, and counts for less.
const UNEVEN: f32 = 3.0;
const BURST_RUNS: usize = 12;

/// The power of each run of a frame.
#[derive(Default)]
pub(super) struct Envelope {
    pub(super) powers: Vec<f32>,
    /// Some run is far stronger than most.
    pub(super) is_uneven: bool,
    knee: f32,
    sorted: Vec<f32>,
}

impl Envelope {
    pub(super) fn replace(&mut self, powers: impl Iterator<Item = f32>) {
        self.powers.clear();
        self.powers.extend(powers);
        self.knee = knee_over(&self.powers, &mut self.sorted);
        self.is_uneven = self.powers.iter().any(|&power| power > self.knee);
    }

    /// Gives each run that is too strong its weight.
    pub(super) fn limit(&mut self, mut weigh: impl FnMut(usize, f32)) {
        for (run, &power) in self.powers.iter().enumerate().filter(|run| *run.1 > self.knee) {
            let near = run.saturating_sub(BURST_RUNS)..self.powers.len().min(run + BURST_RUNS + 1);
            let local_knee = knee_over(&self.powers[near], &mut self.sorted);
            weigh(run, self.knee / power * (local_knee / power).min(1.0));
        }
    }
}

fn knee_over(powers: &[f32], sorted: &mut Vec<f32>) -> f32 {
    powers.clone_into(sorted);
    UNEVEN * median(sorted)
}

/// Each run within which the power steps, and whether it rises. The last runs count too.
pub(in crate::modem) fn steps(powers: &[f32]) -> impl Iterator<Item = (usize, bool)> {
    let mut next = 0;
    (STEP_RUNS..powers.len().saturating_sub(1)).filter_map(move |at| {
        let before = range(&powers[at - STEP_RUNS..at]);
        let after = range(&powers[at + 1..powers.len().min(at + 1 + STEP_RUNS)]);
        let (rises, (weak, strong)) = (
            after.0 > before.0,
            if after.0 > before.0 { (before, after) } else { (after, before) },
        );
        // On the way out of a deep fade, each side changes by more than lies between them.
        let spread = (weak.1 / weak.0).max(strong.1 / strong.0);
        let is_step = at >= next && strong.0 > weak.1 * STEP_RATIO.max(SPREAD_SHARE * spread);
        next = if is_step { at + STEP_RUNS } else { next };
        is_step.then_some((at, rises))
    })
}

fn range(powers: &[f32]) -> (f32, f32) {
    extremes(powers.iter().copied())
}

/// The first run at which the power rises as it would if another transmission began.
pub(super) fn onset(powers: &[f32]) -> Option<usize> {
    let lasts = |&at: &usize| {
        let (low, high) = range(&powers[at.saturating_sub(ONSET_RUNS)..at]);
        let least = high * STEP_RATIO.max(SPREAD_SHARE * high / low);
        powers[at + 1..].iter().take(ONSET_RUNS).all(|&power| power > least)
    };
    steps(powers).filter(|step| step.1).map(|step| step.0).find(lasts)
}

/// A weight for each symbol: 1, or where the power is far above the usual, the inverse of that.
pub(in crate::modem) fn limiter_weights(symbols: &[C32]) -> Vec<f32> {
    let cells = cell_weights(symbols, &mut Vec::new());
    cells.flat_map(|weight| [weight; LIMITER_CELL]).take(symbols.len()).collect()
}

/// Replaces `limited` with the symbols under those weights.
pub(in crate::modem) fn limit(symbols: &[C32], scratch: &mut Vec<f32>, limited: &mut Vec<C32>) {
    symbols.clone_into(limited);
    for (cell, weight) in limited.chunks_mut(LIMITER_CELL).zip(cell_weights(symbols, scratch)) {
        cell.iter_mut().for_each(|symbol| *symbol *= weight);
    }
}

fn cell_weights<'a>(
    symbols: &'a [C32],
    scratch: &mut Vec<f32>,
) -> impl Iterator<Item = f32> + use<'a> {
    let powers = symbols.chunks(LIMITER_CELL).map(vector::energy);
    scratch.clear();
    scratch.extend(powers.clone());
    let knee = LIMITER_KNEE * median(scratch);
    powers.map(move |power| if power > knee { knee / power } else { 1.0 })
}

pub(in crate::modem) fn weighted(symbols: &[C32], weights: &[f32]) -> Vec<C32> {
    symbols.iter().zip(weights).map(|(symbol, weight)| symbol * weight).collect()
}
