//! The channel's side of demodulating a block: each frame's estimate, from one round to the next.
//!
//! With multipath, an estimate is many times the size of its frame. So only some are held on to, and
//! the others are made again from their symbols when a round needs them.

use super::estimator::{Estimate, Estimator};
use super::impairments::{self, Impairment};
use super::soft_bits;
use crate::modem::{Header, Job};

/// What the held estimates may take, until a block has failed to decode and after that.
const FIRST_BYTES: usize = 2 << 20;
const LATER_BYTES: usize = 48 << 20;

/// What a frame's latest estimate shows.
#[derive(Clone, Default)]
pub(super) struct Findings {
    /// After the matched filter, on a scale common to all frames of a stream.
    pub(super) signal_power: f64,
    pub(super) noise_power: f64,
    pub(super) impairments: Vec<Impairment>,
}

#[derive(Default)]
struct State {
    held: Option<Estimate>,
    is_defended: bool,
    findings: Findings,
}

#[derive(Default)]
pub(super) struct Frames {
    estimator: Estimator,
    states: Vec<State>,
    spare: Option<Estimate>,
    most_bytes: usize,
    /// Of any frame so far.
    pub(super) multipath: bool,
    pub(super) is_semi_blind: bool,
}

impl Frames {
    /// Forgets the last block.
    pub(super) fn begin(&mut self, count: usize) {
        let first = self.states.drain(..).next().and_then(|state| state.held);
        self.spare = first.or(self.spare.take());
        self.states.resize_with(count, State::default);
        (self.most_bytes, self.multipath, self.is_semi_blind) = (FIRST_BYTES, false, false);
    }

    /// Takes a step with each frame's estimate. The first visit finds those from the known symbols.
    pub(super) fn visit(
        &mut self,
        jobs: &[Job],
        mut step: impl FnMut(&mut Estimator, &Header, &mut Estimate),
    ) {
        self.visit_states(jobs, |estimator, header, estimate, _| step(estimator, header, estimate));
    }

    /// Wakes the defences of each frame that has not had them, and says whether any changed its
    /// evidence. Each estimate is then shown.
    pub(super) fn defend(
        &mut self,
        jobs: &[Job],
        mut show: impl FnMut(&Header, &Estimate),
    ) -> bool {
        let mut has_changed = false;
        self.most_bytes = LATER_BYTES;
        self.visit_states(jobs, |estimator, header, estimate, is_defended| {
            has_changed |=
                !std::mem::replace(is_defended, true) && estimator.defend(header, estimate);
            show(header, estimate);
        });
        has_changed
    }

    fn visit_states(
        &mut self,
        jobs: &[Job],
        mut step: impl FnMut(&mut Estimator, &Header, &mut Estimate, &mut bool),
    ) {
        let (estimator, mut bytes) = (&mut self.estimator, 0);
        for (state, job) in self.states.iter_mut().zip(jobs) {
            let mut estimate = state.held.take().unwrap_or_else(|| {
                let mut estimate = self.spare.take().unwrap_or_default();
                estimator.estimate(job, &mut estimate);
                if estimator.prepare(&job.header, &mut estimate, job.is_uneven) {
                    state.is_defended = true;
                } else if state.is_defended {
                    estimator.defend(&job.header, &mut estimate);
                }
                estimate
            });
            step(estimator, &job.header, &mut estimate, &mut state.is_defended);
            self.multipath |= estimate.multipath;
            self.is_semi_blind |= estimate.is_semi_blind;
            if bytes < self.most_bytes {
                bytes += estimate.bytes();
                state.held = Some(estimate);
            } else {
                state.findings = findings(job, &estimate);
                self.spare = Some(estimate);
            }
        }
    }

    /// The first frame's, which is always held.
    pub(super) fn first(&self) -> &Estimate {
        self.states[0].held.as_ref().expect("the frames have been visited")
    }

    /// Makes a damaged codeword's soft bits as sure as they deserve to be.
    pub(super) fn calibrate(&self, llrs: &mut [f32], confidence: f32) {
        soft_bits::calibrate(llrs, confidence, self.first());
    }

    pub(super) fn findings(&self, frame: usize, job: &Job) -> Findings {
        let state = &self.states[frame];
        state
            .held
            .as_ref()
            .map_or_else(|| state.findings.clone(), |estimate| findings(job, estimate))
    }
}

fn findings(job: &Job, estimate: &Estimate) -> Findings {
    let antennas = estimate.antennas.iter().zip(&estimate.levels);
    let noise: f32 = antennas.map(|(antenna, level)| antenna.noise.min(1.0) * level).sum();
    let [signal_power, noise_power] = [estimate.levels.iter().sum::<f32>() - noise, noise]
        .map(|power| f64::from(power) / estimate.antennas.len() as f64);
    let impairments = impairments::of(&job.header, &job.sync, estimate, signal_power);
    Findings { signal_power, noise_power, impairments }
}
