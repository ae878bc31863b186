//! Decodes frames from soft bits (Lopes 1999, section 5.4), so that speech blurs as the signal fades.
//!
//! Each stage gives its posterior mean. The first stage of each part is a hidden Markov chain, in
//! which a frame is likely to start as the one before it ended. A lost frame is one whose bits
//! say nothing, so the same chain conceals it.

use super::frame::{BANDS, Frame, SUBFRAMES};
use super::quantiser::{PARTS, Part, frame_of, places};
use crate::media::vq::codebook::Codebook;
use crate::media::vq::table::{Table, distance};
use std::sync::{Arc, LazyLock};

/// The log-likelihood ratio of a bit in an intact packet. No prior outvotes it.
pub(super) const SURE: f32 = 60.0;
/// For each part, how far a frame's start may be from the last one's end before it is e times less likely.
/// They were set by STOI on the poor shortwave path at 0 dB.
const REACHES: [f32; 3] = [0.7, 0.1, 1.3];
/// The share of a transition's probability that does not depend on the frame before.
const SURPRISE: f32 = 0.02;
/// The level of a lost frame that is so many frames from any that arrived. Beyond that is silence.
const FADE: [f32; 4] = [1.0, 0.8, 0.4, 0.15];

/// A frame's log-likelihood ratios, of which a lost one has none.
pub(super) type SoftFrame = Vec<f32>;

pub(super) fn sure_bits(byte: u8) -> [f32; 8] {
    std::array::from_fn(|bit| if byte << bit < 128 { SURE } else { -SURE })
}

#[derive(Clone)]
struct Chain {
    /// Row by row, the probability of each index after each.
    transitions: Vec<f32>,
    /// Of the next frame's index, given all before it.
    prediction: Vec<f32>,
}

fn normalise(values: &mut [f32]) {
    let total: f32 = values.iter().sum();
    values
        .iter_mut()
        .for_each(|value| *value = if *value > 1e-12 * total { *value / total } else { 0.0 });
}

impl Chain {
    fn new(part: Part, table: &Table) -> Self {
        let mut prior = Vec::from_iter(
            (0..table.size()).map(|index| table.log_probability(index).max(-20.0).exp()),
        );
        normalise(&mut prior);
        let (row, width) =
            (part.dimension().div_ceil(SUBFRAMES), part.dimension().div_ceil(SUBFRAMES).min(BANDS));
        let from = |before: usize| {
            let end = &table.vector(before)[part.dimension() - row..][..width];
            let nearness = |after: usize| {
                (-distance(end, table.vector(after)).sqrt() / REACHES[part as usize])
                    .max(-20.0)
                    .exp()
            };
            let mut chances = Vec::from_iter(
                prior.iter().enumerate().map(|(after, prior)| prior * nearness(after)),
            );
            normalise(&mut chances);
            chances.into_iter().zip(&prior).map(|(chance, prior)| chance + SURPRISE * prior)
        };
        Self { transitions: (0..table.size()).flat_map(from).collect(), prediction: prior }
    }

    /// Turns each frame's likelihoods into its probabilities, given all of these frames and those
    /// before (the forward-backward algorithm).
    fn smooth(&mut self, frames: &mut [Vec<f32>]) {
        let (size, likelihoods) = (self.prediction.len(), frames.to_vec());
        for chances in frames.iter_mut() {
            chances.iter_mut().zip(&self.prediction).for_each(|(chance, prior)| *chance *= prior);
            normalise(chances);
            self.prediction.fill(0.0);
            for (row, chance) in
                self.transitions.chunks(size).zip(&*chances).filter(|(_, chance)| **chance > 0.0)
            {
                self.prediction.iter_mut().zip(row).for_each(|(sum, step)| *sum += chance * step);
            }
        }
        let mut later = vec![1.0; size];
        for (chances, likelihoods) in frames.iter_mut().zip(likelihoods).rev() {
            chances.iter_mut().zip(&later).for_each(|(chance, later)| *chance *= later);
            normalise(chances);
            let mut ahead =
                Vec::from_iter(later.iter().zip(likelihoods).map(|(later, own)| later * own));
            normalise(&mut ahead);
            later.fill(0.0);
            for (after, chance) in ahead.into_iter().enumerate().filter(|(_, chance)| *chance > 0.0)
            {
                let column = self.transitions[after..].iter().step_by(size);
                later.iter_mut().zip(column).for_each(|(sum, step)| *sum += chance * step);
            }
        }
    }
}

pub(super) struct Dequantiser {
    book: Arc<Codebook>,
    chains: [Chain; 3],
    /// Frames lost since the last that arrived.
    lost: usize,
}

impl Dequantiser {
    pub(super) fn new(book: Arc<Codebook>) -> Self {
        fn chains_of(book: &Codebook) -> [Chain; 3] {
            let first = |part| places(part).next().expect("each part has a stage").0;
            PARTS.map(|part| Chain::new(part, &book.tables[first(part)]))
        }
        // Any frame can start a talk, so that must be cheap.
        static BUILT_IN: LazyLock<[Chain; 3]> = LazyLock::new(|| chains_of(Codebook::of_vocoder()));
        let chains =
            if book.id == Codebook::of_vocoder().id { BUILT_IN.clone() } else { chains_of(&book) };
        Self { book, chains, lost: FADE.len() }
    }

    /// The frames must be equally long, but for those that are lost.
    pub(super) fn decode(&mut self, frames: &[SoftFrame]) -> Vec<Frame> {
        let fades = Vec::from_iter((0..frames.len()).map(|at| {
            self.lost = if frames[at].is_empty() { self.lost.saturating_add(1) } else { 0 };
            let ahead = frames[at..].iter().take(FADE.len()).position(|frame| !frame.is_empty());
            FADE.get(ahead.unwrap_or(usize::MAX).min(self.lost)).copied().unwrap_or(0.0)
        }));
        let audible = Vec::from_iter(
            frames.iter().zip(&fades).filter(|(_, fade)| **fade > 0.0).map(|(frame, _)| frame),
        );
        let [levels, pitches, shapes] = PARTS.map(|part| self.estimate(part, &audible));
        let mut estimates = levels.into_iter().zip(pitches).zip(shapes);
        let frame = |fade: f32| {
            let ((level, pitch), shape) = (fade > 0.0).then(|| estimates.next())??;
            Some(frame_of(level[0] + fade.log2(), &pitch, &shape))
        };
        fades.into_iter().map(frame).map(Option::unwrap_or_default).collect()
    }

    /// Each frame's vector.
    fn estimate(&mut self, part: Part, frames: &[&SoftFrame]) -> Vec<Vec<f32>> {
        let mut mean = vec![0.0; part.dimension()];
        let mut sums = vec![mean.clone(); frames.len()];
        for (stage, (number, place)) in places(part).enumerate() {
            let table = &self.book.tables[number];
            let own = frames.iter().map(|frame| frame.get(place.clone()));
            if stage > 0 && own.clone().all(|llrs| llrs.is_none()) {
                break;
            }
            let mut chances = Vec::from_iter(
                own.clone().map(|llrs| likelihoods(llrs.unwrap_or(&[]), table.size())),
            );
            if stage == 0 {
                self.chains[part as usize].smooth(&mut chances);
            }
            for ((sum, chances), _) in sums
                .iter_mut()
                .zip(chances)
                .zip(own)
                .filter(|(_, llrs)| stage == 0 || llrs.is_some())
            {
                let prior = |index: usize| {
                    if stage == 0 { 1.0 } else { table.log_probability(index).max(-20.0).exp() }
                };
                let likely = chances.into_iter().enumerate().filter(|(_, chance)| *chance > 0.0);
                let likely =
                    Vec::from_iter(likely.map(|(index, chance)| (index, chance * prior(index))));
                if table.mean(&likely, &mut mean).is_some() {
                    sum.iter_mut().zip(&mean).for_each(|(sum, mean)| *sum += mean);
                }
            }
        }
        sums
    }
}

/// Of each index, over that of the likeliest. With no bits, all are alike.
fn likelihoods(llrs: &[f32], size: usize) -> Vec<f32> {
    let mut chances = vec![1.0; size >> llrs.len()];
    for &llr in llrs {
        let odds = [llr.min(0.0).exp(), (-llr).min(0.0).exp()];
        let halves = |chance: &f32| {
            odds.map(|odds| chance * odds).map(|chance| if chance > 1e-9 { chance } else { 0.0 })
        };
        chances = chances.iter().flat_map(halves).collect();
    }
    chances
}
