//! From a block's frames to its codewords: channel estimation, equalisation and decoding, and if that
//! fails, the defences against real air and then turbo iteration between the decoders and the estimator.

mod batch;
mod bursts;
mod codewords;
pub(crate) mod comparison;
mod decoded;
mod defence;
mod equaliser;
mod estimator;
mod feedback;
mod frames;
mod gain_steps;
pub(crate) mod impairments;
mod iterative;
pub(crate) mod known_channel;
mod measures;
mod rays;
mod reverberation;
mod semi_blind;
mod soft_bits;
mod wander;
mod weigher;

pub(crate) use batch::{Batch, SoftValues};
pub(crate) use decoded::{Decoded, Payload};
pub(crate) use measures::Measures;

use super::Job;
use super::frame::{self, header::Format};
use crate::scheme::{Algorithm, Decoding, Evidence, Moments};
use codewords::Codewords;
use frames::{Findings, Frames};

/// The most rounds, and the share of the symbols' posterior variance that one may leave, from the
/// third on, for another to be tried. A strong signal in deep nulls starts slowly, and is worth more.
const ESTIMATING: (usize, f32) = (8, 0.93);
const EQUALISING: (usize, f32) = (16, 0.98);
/// With incremental redundancy most first tries fall short on purpose. On one path, further rounds do
/// not make up for less information than this, as a share of the message.
const HOPELESS_SHARE: f32 = 0.97;

/// It holds only scratch space, so a batch gives the same result on any demodulator, in any order.
#[derive(Default)]
pub(crate) struct Demodulator {
    decoding: Decoding,
    frames: Frames,
    words: Codewords,
    moments: Vec<Moments>,
    last_evidence: Evidence,
    single: Batch,
}

impl Demodulator {
    pub(crate) fn new(decoding: Decoding) -> Self {
        Self { decoding, words: Codewords::new(decoding), ..Self::default() }
    }

    /// For a caller whose frames each hold one codeword. Of any other, it gives the first.
    pub(crate) fn demodulate(&mut self, job: Job, hurry: bool) -> Option<Decoded> {
        let mut batch = std::mem::take(&mut self.single);
        batch.jobs.push(job);
        self.work(&mut batch, hurry);
        batch.soft.clear();
        self.single = batch;
        self.single.decoded.drain(..).next()
    }

    /// Turns a batch's jobs into its results. In a `hurry`, they get one round only.
    pub(crate) fn work(&mut self, batch: &mut Batch, hurry: bool) {
        self.frames.begin(batch.jobs.len());
        self.words.begin(batch);
        self.iterate(&batch.jobs, hurry || batch.is_scant());
        if batch.header().format == Format::Two {
            batch.soft.extend(self.words.soft_values());
        }
        self.conclude(&batch.jobs, &mut batch.decoded);
        batch.jobs.clear();
        self.frames.begin(0);
    }

    /// The code's side of that alone. Gives the codewords that decode.
    #[cfg(any(test, fuzzing))]
    pub(super) fn work_on_evidence(
        &mut self,
        batch: &mut Batch,
        mut evidence: impl FnMut(&Job) -> Evidence,
    ) -> Vec<(super::Header, Vec<u8>)> {
        self.words.begin(batch);
        batch.jobs.iter().for_each(|job| self.words.collect(&job.header, &evidence(job)));
        self.words.decode(true, false, None);
        self.words.beliefs(batch.header(), &mut self.moments);
        if batch.header().format == Format::Two {
            batch.soft.extend(self.words.soft_values());
        }
        let intact = self.words.all.drain(..).filter(|word| word.is_intact);
        intact.map(|word| (word.header, word.payload.to_vec())).collect()
    }

    fn iterate(&mut self, jobs: &[Job], hurry: bool) {
        let Self { frames, words, moments, last_evidence, .. } = self;
        frames.visit(jobs, |_, header, estimate| words.collect(header, &estimate.evidence));
        let header = &jobs[0].header;
        let is_whole = !header.block.is_interleaved();
        let is_too_little =
            jobs.len() * header.coded_bits() < header.block.frames * header.message_bits();
        let one_round = hurry
            || is_too_little && !words.has_earlier()
            || is_whole && header.codec(&mut words.codecs).learns_channel()
            || self.decoding.of(&header.mode) == Some(Algorithm::OnePass);
        let (mut round, mut last_variance, mut is_defended) = (1, f32::MAX, hurry);
        loop {
            // With multipath only a fit to the data measures the noise well enough to report.
            let is_plain = !frames.multipath && round == 1;
            if words.decode(round == 1, is_plain, is_whole.then(|| frames.first())) {
                if !is_plain {
                    // An easy frame decodes from a rough estimate, which understates what the path
                    // could carry. A link is told what the equaliser makes of the true one.
                    let is_gauged = header.tag.is_of_a_link();
                    if is_gauged {
                        words.clear_first_evidence();
                    }
                    frames.visit(jobs, |estimator, header, estimate| {
                        words.beliefs(header, moments);
                        estimator.fit(header, estimate, Some(moments));
                        if is_gauged {
                            estimator.believe(header, estimate, None);
                            estimator.weigh(header, estimate);
                            words.collect_as_first(header, &estimate.evidence);
                        }
                    });
                }
                return;
            }
            if !std::mem::replace(&mut is_defended, true) {
                words.clear_evidence(false);
                if frames.defend(jobs, |header, estimate| words.collect(header, &estimate.evidence))
                {
                    continue;
                }
            }
            let (most_rounds, progress) =
                if frames.is_semi_blind { EQUALISING } else { ESTIMATING };
            let variance = words.variance();
            let awaits_more = round == 1
                && !frames.multipath
                && header.block.stretch.is_some()
                && words.information_share() < HOPELESS_SHARE;
            if one_round
                || awaits_more
                || round == most_rounds
                || round > 2 && variance >= progress * last_variance
            {
                return;
            }
            words.clear_evidence(true);
            frames.visit(jobs, |estimator, header, estimate| {
                words.beliefs(header, moments);
                std::mem::swap(last_evidence, &mut estimate.evidence);
                estimator.iterate(header, estimate, moments, last_evidence);
                words.collect(header, &estimate.evidence);
            });
            (round, last_variance) = (round + 1, variance);
        }
    }

    /// Gives each codeword its share of the block's air time, and what was measured there. One that
    /// failed is left out if that lies before the first frame found, or after the last.
    fn conclude(&mut self, jobs: &[Job], decoded: &mut Vec<Decoded>) {
        let found = jobs[0].header.block.index..=jobs[jobs.len() - 1].header.block.index;
        let confidence = jobs[0].header.codec(&mut self.words.codecs).confidence();
        for mut word in self.words.all.drain(..) {
            let index = word.header.block.index;
            if !word.is_intact && !found.contains(&index) {
                continue;
            }
            let nearest =
                jobs.partition_point(|job| job.header.block.index < index).min(jobs.len() - 1);
            let (job, mut sync) = (&jobs[nearest], jobs[nearest].sync.clone());
            match found.contains(&index) {
                true => sync.move_to_codeword(&job.header, word.place),
                false => sync.cut = true,
            }
            let damaged = (!word.is_intact).then(|| {
                self.frames.calibrate(&mut word.llrs, confidence);
                Payload::Damaged(frame::payload_llrs(&word.header, &word.llrs))
            });
            let (header, bytes, first_evidence) = word.into_parts();
            let payload = damaged.unwrap_or(Payload::Intact(bytes));
            let Findings { signal_power, noise_power, impairments } =
                self.frames.findings(nearest, job);
            decoded.push(Decoded {
                header,
                sync,
                payload,
                first_evidence,
                signal_power,
                noise_power,
                impairments,
            });
        }
    }
}
