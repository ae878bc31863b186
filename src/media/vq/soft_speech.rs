//! The posterior mean of speech, from the soft bits of its gains and indices.
//!
//! A gain's prior is the gains before and after it. A vector's prior is the codebook's own
//! probabilities, times how well it fits a linear predictor of the speech around it.

use super::speech::{GAIN_BITS, gain};
use super::stream::{Field, llrs};
use super::table::Table;
use std::array::from_fn;

const GAINS: usize = 1 << GAIN_BITS;
/// How unlikely, in nats, the soft bits may make an index that its neighbours could still rescue.
const SPREAD: f32 = 10.0;
const ORDER: usize = 10;
/// The predictor is fitted to a group and this many samples on each side.
const REACH: usize = 100;
const SWEEPS: usize = 2;

pub(super) struct Group<'a> {
    pub(super) gain: Field<'a>,
    pub(super) indices: Vec<Field<'a>>,
}

/// Lost groups are left silent.
pub(super) fn estimate(table: &Table, groups: &[Option<Group>], group_samples: usize) -> Vec<f32> {
    let (dimension, gains) = (table.dimension, gains(groups));
    let (mut speech, mut likely) = (vec![0.0; groups.len() * group_samples], Vec::new());
    for sweep in 0..=SWEEPS {
        for (number, group) in groups.iter().enumerate() {
            let (first, gain, mut filter) = (number * group_samples, gains[number], None);
            let indices = group.iter().flat_map(|group| &group.indices);
            for (at, index) in (first..).step_by(dimension).zip(indices) {
                match *index {
                    Field::Sure(_) if sweep > 0 => continue,
                    Field::Sure(index) => likely.splice(.., [(index, 1.0)]).for_each(drop),
                    Field::Soft(bits) => table.candidates(llrs(bits), SPREAD, &mut likely),
                }
                if sweep > 0 && likely.len() > 1 {
                    let around = first.saturating_sub(REACH)
                        ..speech.len().min(first + group_samples + REACH);
                    let filter = filter.get_or_insert_with(|| whitener(&speech[around]));
                    weigh(table, gain, filter, &speech, at, &mut likely);
                }
                let vector = &mut speech[at..at + dimension];
                if table.mean(&likely, vector).is_some() {
                    vector.iter_mut().for_each(|sample| *sample *= gain);
                }
            }
        }
    }
    speech
}

/// Forwards and backwards through a chain whose gain seldom moves by more than a step or two.
fn gains(groups: &[Option<Group>]) -> Vec<f32> {
    let evidence = |group: &Option<Group>| -> [f32; GAINS] {
        from_fn(|code| match group.as_ref().map(|group| group.gain) {
            None => 1.0,
            Some(Field::Sure(sure)) => f32::from(code == sure),
            Some(Field::Soft(bits)) => {
                let against = |(bit, llr): (usize, f32)| {
                    if code >> (GAIN_BITS - 1 - bit) & 1 == 1 { llr } else { -llr }
                };
                (-llrs(bits).enumerate().map(against).map(|llr| llr.clamp(0.0, 12.0)).sum::<f32>())
                    .exp()
            }
        })
    };
    let chance: [f32; GAINS] = from_fn(|steps| 0.2f32.powi(steps as i32) + 1e-4);
    let pass_on = |prior: &mut [f32; GAINS], evidence: &[f32; GAINS]| {
        let belief: [f32; GAINS] = from_fn(|code| prior[code] * evidence[code]);
        let total: f32 = belief.iter().sum();
        let next = from_fn(|to| {
            (0..GAINS).map(|from| belief[from] / total * chance[from.abs_diff(to)]).sum()
        });
        Some(std::mem::replace(prior, next))
    };
    let evidence: Vec<_> = groups.iter().map(evidence).collect();
    let mut after: Vec<_> = evidence.iter().rev().scan([1.0; GAINS], pass_on).collect();
    after.reverse();
    let before = evidence.iter().scan([1.0; GAINS], pass_on);
    let mean = |((before, after), own): (([f32; GAINS], [f32; GAINS]), &[f32; GAINS])| {
        let weights: [f32; GAINS] = from_fn(|code| before[code] * after[code] * own[code]);
        let total: f32 = weights.iter().sum();
        (0..GAINS).map(|code| weights[code] / total * gain(code)).sum()
    };
    before.zip(after).zip(&evidence).map(mean).collect()
}

/// The prediction-error filter of some speech (Levinson-Durbin), scaled to leave unit power.
fn whitener(speech: &[f32]) -> [f32; ORDER + 1] {
    let taper = |at: usize| (std::f64::consts::PI * (at as f64 + 0.5) / speech.len() as f64).sin();
    let tapered: Vec<f64> =
        speech.iter().enumerate().map(|(at, &x)| taper(at) * f64::from(x)).collect();
    let products: [f64; ORDER + 1] =
        from_fn(|lag| tapered.iter().zip(tapered.iter().skip(lag)).map(|(a, b)| a * b).sum());
    let (mut filter, mut error): ([f64; ORDER + 1], _) =
        (from_fn(|lag| f64::from(lag == 0)), 1.005 * products[0] + 1e-12);
    for order in 1..=ORDER {
        let reflection =
            -(0..order).map(|lag| filter[lag] * products[order - lag]).sum::<f64>() / error;
        filter = from_fn(|lag| {
            filter[lag] + order.checked_sub(lag).map_or(0.0, |back| reflection * filter[back])
        });
        error *= 1.0 - reflection * reflection;
    }
    filter.map(|tap| (tap / (2.0 * error / speech.len() as f64).sqrt()) as f32)
}

/// Weighs each candidate for the vector at `at` by the prediction errors that it would leave. Their
/// law is Student's, since a pitch pulse is far from the prediction and yet right.
fn weigh(
    table: &Table,
    gain: f32,
    filter: &[f32; ORDER + 1],
    speech: &[f32],
    at: usize,
    likely: &mut [(usize, f32)],
) {
    let own = at..at + table.dimension;
    let others = |place: usize| -> f32 {
        let terms = (0..=place).rev().zip(filter).filter(|(from, _)| !own.contains(from));
        terms.map(|(from, tap)| tap * speech[from]).sum()
    };
    let rest: Vec<f32> = (at..speech.len().min(own.end + ORDER)).map(others).collect();
    let (mut errors, mut best) = (rest.clone(), f32::MIN);
    for (index, weight) in likely.iter_mut() {
        errors.copy_from_slice(&rest);
        for (offset, value) in table.vector(*index).iter().enumerate() {
            errors[offset..]
                .iter_mut()
                .zip(filter)
                .for_each(|(error, tap)| *error += gain * value * tap);
        }
        let energy: f32 = errors.iter().map(|error| error * error).sum();
        *weight = weight.ln() - 0.5 * rest.len() as f32 * (4.0 + energy).ln();
        best = best.max(*weight);
    }
    likely.iter_mut().for_each(|(_, weight)| *weight = (*weight - best).exp());
}
