//! Designs the vocoder's tables.
//!
//! Each stage is first learnt from what the earlier ones leave. Then the stages of each usual bit
//! rate are improved together, by Lloyd's algorithm under the encoder's own weights and search, and
//! their indices are ordered for the channel.

use super::analysis::Analyser;
use super::frame::{BAND_HZ, HOP, RATE, SUBFRAMES, Subframe, band_at, interpolate};
use super::quantiser::{LEVEL_STEP, LOWEST_LEVEL, Part, STAGES, places, tables};
use super::search::{Target, search};
use super::weighting::Weighting;
use super::{FRAME_BYTES, FRAME_SAMPLES};
use crate::dsp::bits::SplitMix;
use crate::media::vq::codebook::Codebook;
use crate::media::vq::{Learner, order::Order, table::Table};

/// The frames at which stages are designed together: 700, 1300 and 2400 bit/s.
const TIERS: [usize; 3] = [7, 13, *FRAME_BYTES.end()];
/// With less speech than this, tables learnt from nothing fit only that speech. The built-in ones are adapted instead.
const AMPLE_SECONDS: f64 = 1200.0;
/// Each recording is used so many times, cut into frames differently, and as if by other talkers.
const MOST_VARIANTS: usize = 10;
/// That bounds time and memory, to about 13 minutes and 900 MB.
const MOST_VECTORS: usize = 320_000;
/// A stage starts from what a learner makes of so many vectors for each entry.
const FIRST_VECTORS: usize = 60;
const ROUNDS: usize = 4;
const SURVIVORS: usize = 6;
/// An entry is held to its old value as if by so many vectors, so that a few cannot pull it far.
const INERTIA: f32 = 12.0;
/// Frames count in full down to this far under a recording's loudest, in octaves of amplitude, and
/// those under the second figure not at all.
const FULL_WEIGHT: f32 = -2.0;
const NO_WEIGHT: f32 = -7.0;

/// Speech to train on.
#[derive(Default)]
pub(crate) struct Corpus(Vec<Vec<Subframe>>);

/// Hears the share of the work that is done, and can stop it by returning false.
type Progress<'a> = &'a mut dyn FnMut(f64) -> bool;

impl Corpus {
    /// `speech` is at the vocoder's rate.
    pub(crate) fn add(&mut self, speech: &[f32]) {
        let (mut analyser, mut pieces) = (Analyser::new(), speech.chunks(FRAME_SAMPLES));
        analyser.push(pieces.next().unwrap_or_default());
        let frames = pieces.flat_map(|piece| {
            analyser.push(piece);
            analyser.frame(HOP as f64)
        });
        self.0.push(frames.collect());
    }

    pub(crate) fn seconds(&self) -> f64 {
        (self.0.iter().map(Vec::len).sum::<usize>() * HOP) as f64 / RATE as f64
    }

    /// Whether no frame is loud enough to learn from.
    pub(crate) fn is_silent(&self) -> bool {
        self.targets(Part::Pitch, 1).is_empty()
    }

    /// Whether there is enough to design tables from nothing.
    pub(crate) fn is_ample(&self) -> bool {
        self.seconds() >= AMPLE_SECONDS
    }

    /// Each stage's table; `None` if it was stopped.
    pub(crate) fn train(
        &self,
        learner: Learner,
        order: Order,
        progress: Progress,
    ) -> Option<Vec<Table>> {
        let mut all = match self.is_ample() {
            true => {
                Vec::from_iter(STAGES.map(|(part, _)| Table::new(part.dimension(), Vec::new())))
            }
            false => Codebook::of_vocoder().tables.clone(),
        };
        all[0] = Table::new(
            1,
            (0..1 << STAGES[0].1).map(|code| LOWEST_LEVEL + LEVEL_STEP * code as f32).collect(),
        );
        for part in [Part::Pitch, Part::Shape] {
            let mut set = self.targets(part, MOST_VARIANTS);
            for (shorter, bytes) in [0].into_iter().chain(TIERS).zip(TIERS) {
                let tier = places(part)
                    .filter(|(_, place)| (8 * shorter..8 * bytes).contains(&place.start));
                let stages = Vec::from_iter(tier.map(|(stage, _)| stage));
                let share = |done: f64| {
                    if part == Part::Pitch {
                        0.0
                    } else {
                        (shorter as f64 + done * (bytes - shorter) as f64) / TIERS[2] as f64
                    }
                };
                let mut own = match self.is_ample() {
                    true => learn(&set, &stages, learner, &mut |done| progress(share(done / 3.0)))?,
                    false => stages.iter().map(|&stage| all[stage].clone()).collect(),
                };
                let counts = improve(&mut own, &mut set, &mut |done| {
                    progress(share((1.0 + 2.0 * done) / 3.0))
                })?;
                for ((stage, table), counts) in stages.into_iter().zip(own).zip(counts) {
                    all[stage] =
                        order.apply(&table.with_counts(counts), |_| progress(share(1.0)))?;
                }
            }
        }
        Some(all)
    }

    /// For each usual bit rate, the weighted mean squared error of the envelope and voicing.
    pub(crate) fn errors(&self, book: &Codebook) -> [(f64, f64); 3] {
        let set = self.targets(Part::Shape, 1);
        let weight: f64 =
            set.iter().flat_map(|target| &target.weights).map(|&weight| f64::from(weight)).sum();
        TIERS.map(|bytes| {
            let tables = tables(&book.tables, Part::Shape, bytes);
            let error: f64 =
                set.iter().map(|target| f64::from(search(&tables, target, SURVIVORS).error)).sum();
            (100.0 * bytes as f64, error / weight.max(1e-9))
        })
    }

    fn targets(&self, part: Part, most_variants: usize) -> Vec<Target> {
        let (mut set, mut random) = (Vec::new(), SplitMix(5));
        // A user's few minutes are of the voices that are wanted, so those are varied less.
        let spread = if self.is_ample() { 1.0 } else { 0.3 };
        for (variant, recording) in
            (0..most_variants).flat_map(|variant| self.0.iter().map(move |all| (variant, all)))
        {
            let talker = Talker::draw(&mut random, if variant == 0 { 0.0 } else { spread });
            let subframes = Vec::from_iter(
                recording.iter().skip(2 * variant % SUBFRAMES).map(|subframe| talker.say(subframe)),
            );
            let mut weighting = Weighting::default();
            let frames = Vec::from_iter(
                subframes.as_chunks().0.iter().map(|frame| weighting.targets(frame)),
            );
            let loudest =
                frames.iter().map(|targets| targets[0].values[0]).fold(LOWEST_LEVEL, f32::max);
            for mut targets in frames.into_iter().take(MOST_VECTORS - set.len()) {
                let level = targets[0].values[0];
                if level > (loudest + NO_WEIGHT).max(LOWEST_LEVEL) {
                    let mut target = std::mem::take(&mut targets[part as usize]);
                    let share = (level - loudest - FULL_WEIGHT).min(0.0).exp2();
                    target.weights.iter_mut().for_each(|weight| *weight *= share);
                    set.push(target);
                }
            }
        }
        set
    }
}

/// How another talker, at another microphone, would differ.
struct Talker {
    octaves: f32,
    /// Of the formants' frequencies.
    warp: f32,
    /// Of the amplitude against the frequency, both in octaves.
    tilt: f32,
    low_cut_hz: f32,
}

impl Talker {
    fn draw(random: &mut SplitMix, spread: f32) -> Self {
        let mut draw = || spread * (random.uniform() + random.uniform() - 1.0) as f32;
        // One microphone in five is thin.
        Self {
            octaves: 0.8 * draw(),
            warp: (0.25 * draw()).exp2(),
            tilt: 0.4 * draw(),
            low_cut_hz: (900.0 * draw() - 300.0).max(0.0),
        }
    }

    fn say(&self, subframe: &Subframe) -> Subframe {
        let logs = subframe.envelope.map(|amplitude| (amplitude + 1e-9).ln());
        let envelope = BAND_HZ.map(|hertz| {
            let filter =
                (hertz / 700.0).powf(self.tilt) / (1.0 + (self.low_cut_hz / hertz).powi(6)).sqrt();
            filter * interpolate(&logs, band_at(hertz / self.warp)).exp()
        });
        Subframe { pitch: subframe.pitch + self.octaves, envelope, ..*subframe }
    }
}

/// A first table for each of these stages in turn.
fn learn(
    set: &[Target],
    stages: &[usize],
    learner: Learner,
    progress: Progress,
) -> Option<Vec<Table>> {
    let (mut left, mut learnt) = (set.to_vec(), Vec::new());
    for (at, &stage) in stages.iter().enumerate() {
        let (dimension, size, done) =
            (STAGES[stage].0.dimension(), 1 << STAGES[stage].1, at as f64 / stages.len() as f64);
        // The learners know no weights, so they are shown the vectors that count, with the
        // components that do not shrunk.
        let usual = mean_weight(&left);
        let heavy = left
            .iter()
            .filter(|target| target.weights.iter().sum::<f32>() >= 0.5 * usual * dimension as f32);
        let some = heavy.clone().step_by((heavy.count() / (FIRST_VECTORS * size)).max(1));
        let shrunk = |(value, weight): (&f32, &f32)| {
            if stage <= 3 { *value } else { value * (weight / usual).min(1.0).sqrt() }
        };
        let some = Vec::from_iter(
            some.flat_map(|target| target.values.iter().zip(&target.weights).map(shrunk)),
        );
        let mut table = [learner.learn(&some, dimension, size, |_, _| progress(done))?];
        improve(&mut table, &mut left, &mut |_| progress(done))?;
        learnt.extend(table);
    }
    Some(learnt)
}

fn mean_weight(set: &[Target]) -> f32 {
    let weights = set.iter().flat_map(|target| &target.weights);
    (weights.clone().map(|&weight| f64::from(weight)).sum::<f64>() / weights.count().max(1) as f64)
        as f32
}

/// Moves each entry to the centroid of its cell, round after round. Leaves in `set` what the stages
/// do not account for, and returns how often each entry is used.
fn improve(stages: &mut [Table], set: &mut [Target], progress: Progress) -> Option<Vec<Vec<f64>>> {
    let (inertia, survivors) =
        (INERTIA * mean_weight(set) + 1e-9, if stages.len() > 1 { SURVIVORS } else { 1 });
    let mut counts = Vec::from_iter(stages.iter().map(|table| vec![1.0; table.size()]));
    for round in (0..ROUNDS).filter(|_| !counts.is_empty()).collect::<Vec<_>>() {
        let (mut paths, tables) = (Vec::new(), Vec::from_iter(stages.iter()));
        for some in set.chunks(1000) {
            progress((round as f64 + paths.len() as f64 / set.len() as f64) / ROUNDS as f64)
                .then_some(())?;
            paths.extend(some.iter().map(|target| search(&tables, target, survivors)));
        }
        for (stage, table) in stages.iter_mut().enumerate() {
            let dimension = table.dimension;
            let mut sums = vec![(0.0, inertia); table.values.len()];
            for (path, target) in paths.iter().zip(&*set) {
                let own = sums[path.indices[stage] * dimension..].iter_mut();
                for (sum, (error, weight)) in own.zip(path.residual.iter().zip(&target.weights)) {
                    *sum = (sum.0 + weight * error, sum.1 + weight);
                }
            }
            let moves = Vec::from_iter(sums.iter().map(|(errors, weights)| errors / weights));
            for path in &mut paths {
                let own = &moves[path.indices[stage] * dimension..];
                path.residual.iter_mut().zip(own).for_each(|(error, moved)| *error -= moved);
            }
            *table = Table::new(
                dimension,
                table.values.iter().zip(moves).map(|(value, moved)| value + moved).collect(),
            );
        }
        if round + 1 == ROUNDS {
            for (path, target) in paths.into_iter().zip(&mut *set) {
                counts
                    .iter_mut()
                    .zip(path.indices)
                    .for_each(|(counts, index)| counts[index] += 1.0);
                target.values = path.residual;
            }
        }
    }
    Some(counts)
}
