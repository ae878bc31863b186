//! When and in what order a frame is defended against a wandering carrier, gain steps, bursts and
//! long echoes.
//!
//! They sleep until the frame's power is uneven in a way that fading does not explain, or until it
//! has failed to decode. So clean air pays for none of them.

use super::bursts::{self, Residual};
use super::estimator::{Estimate, Estimator};
use super::{gain_steps, reverberation, wander};
use crate::dsp::{C32, path::Observation, vector};
use crate::modem::acquire::envelope::{limit, limiter_weights, weighted};
use crate::modem::acquire::multipath::{far_delays, has_multipath};
use crate::modem::{Header, MARGIN};

/// How often the noise of each symbol and the channel are estimated from one another.
const PASSES: usize = 2;

impl Estimator {
    /// Gives a frame its first evidence, and says whether that took all the defences.
    pub(super) fn prepare(
        &mut self,
        header: &Header,
        frame: &mut Estimate,
        is_uneven: bool,
    ) -> bool {
        let is_hit =
            is_uneven && frame.antennas.iter().any(|antenna| self.exceeds_its_gains(antenna));
        if !frame.removed.blanks.is_empty() {
            self.set_weights(frame, |_, _, antenna| vec![1.0; antenna.received.len()]);
        }
        if !(is_hit && self.defend(header, frame)) {
            self.weigh(header, frame);
        }
        is_hit
    }

    /// Estimates the frame again with whatever defences it needs, and if it needs any, says so and
    /// replaces its evidence.
    pub(super) fn defend(&mut self, header: &Header, frame: &mut Estimate) -> bool {
        let mut limited = vec![Vec::new(); frame.antennas.len()];
        for (antenna, limited) in frame.antennas.iter().zip(&mut limited) {
            limit(&antenna.received, &mut Vec::new(), limited);
        }
        let turns = wander::track(header, &limited, &mut self.ffts, &mut self.smoother);
        for antenna in &mut frame.antennas {
            antenna
                .received
                .iter_mut()
                .zip(turns.iter().flatten())
                .for_each(|(symbol, turn)| *symbol *= turn);
            gain_steps::undo(header, frame.multipath, &mut antenna.received, &mut frame.gain_steps);
        }
        let mut has_changed = turns.is_some() || !frame.gain_steps.is_empty();
        if has_changed {
            self.start_again(header, frame);
        }
        self.believe(header, frame, None);
        if self.has_bursts(frame, true) {
            // The first fit may be ruined, so the first weights come from the power alone.
            self.set_weights(frame, |_, _, antenna| limiter_weights(&antenna.received));
            for _ in 0..PASSES {
                self.start_again(header, frame);
                self.believe(header, frame, None);
                self.weigh_bursts(frame);
            }
            self.start_again(header, frame);
            has_changed = true;
        }
        frame.far = far_delays(without_bursts(frame).iter().map(Vec::as_slice));
        let diffuse = reverberation::delays(header, &frame.antennas[0], &frame.far);
        frame.far.extend(diffuse);
        if !frame.far.is_empty() {
            frame.multipath = true;
            self.fit_known(header, frame);
            has_changed = true;
        }
        frame.is_semi_blind = self.refine_semi_blind(header, frame);
        has_changed |= frame.is_semi_blind;
        if has_changed {
            self.weigh(header, frame);
        }
        has_changed
    }

    /// With the decoder's beliefs, weaker bursts show.
    pub(super) fn look_for_weak_bursts(&mut self, frame: &mut Estimate) {
        if !frame.has_weights() && self.has_bursts(frame, false) {
            self.weigh_bursts(frame);
        }
    }

    /// The cheapest test, which needs no beliefs.
    fn exceeds_its_gains(&mut self, Observation { received, paths, noise }: &Observation) -> bool {
        let share = if paths.iter().any(|path| path.antenna > 0) { 0.5 } else { 1.0 };
        let expected =
            |k: usize| share * paths.iter().map(|path| path.gains[k].norm_sqr()).sum::<f32>();
        self.powers.clear();
        self.powers.extend(
            (MARGIN..received.len() - MARGIN).map(|k| (received[k].norm_sqr(), expected(k))),
        );
        bursts::is_uneven(&self.powers, *noise, true)
    }

    fn residual_powers(&self, frame: &Estimate, number: usize) -> Vec<Residual> {
        let error = frame.errors[number];
        let mut powers =
            Vec::from_iter(self.residuals[number].iter().map(|left| (left.norm_sqr(), error)));
        for path in &frame.antennas[number].paths {
            let (early, late) = path.skips();
            let sources = path.gains[early..].iter().zip(&self.beliefs[path.antenna][early..]);
            for (power, (gain, belief)) in powers[late..].iter_mut().zip(sources) {
                power.1 += gain.norm_sqr() * belief.variance;
            }
        }
        powers
    }

    fn has_bursts(&self, frame: &Estimate, is_first: bool) -> bool {
        frame.antennas.iter().enumerate().any(|(number, antenna)| {
            let mut powers = self.residual_powers(frame, number);
            powers
                .iter_mut()
                .zip(&frame.weights[number])
                .for_each(|(power, weight)| power.0 *= weight);
            bursts::is_uneven(&powers[MARGIN..powers.len() - MARGIN], antenna.noise, is_first)
        })
    }

    fn weigh_bursts(&self, frame: &mut Estimate) {
        self.set_weights(frame, |frame, number, antenna| {
            bursts::weights(&self.residual_powers(frame, number), antenna.noise)
        });
    }

    /// Gives each antenna these weights, less where the blanker has been.
    fn set_weights(
        &self,
        frame: &mut Estimate,
        weights: impl Fn(&Estimate, usize, &Observation) -> Vec<f32>,
    ) {
        for number in 0..frame.antennas.len() {
            let antenna = &frame.antennas[number];
            let mut weights = weights(frame, number, antenna);
            bursts::erase(&frame.removed, number, (1.0 / antenna.noise).max(1.0), &mut weights);
            frame.weights[number] = weights;
        }
    }

    /// Scales what is clean of the symbols to unit power again, and fits the channel to that.
    fn start_again(&mut self, header: &Header, frame: &mut Estimate) {
        let (body, clean) = (MARGIN..MARGIN + header.layout.body_symbols(), without_bursts(frame));
        for (number, antenna) in frame.antennas.iter_mut().enumerate() {
            let count =
                frame.weights[number].get(body.clone()).map_or(body.len() as f32, |weights| {
                    weights.iter().map(|weight| weight * weight).sum()
                });
            let level = vector::energy(&clean[number][body.clone()]) / count;
            if level.is_normal() {
                antenna.received.iter_mut().for_each(|symbol| *symbol /= level.sqrt());
                frame.levels[number] *= level;
            }
        }
        frame.set_multipath(header, has_multipath(&clean), &clean);
        self.fit_known(header, frame);
    }
}

fn without_bursts(frame: &Estimate) -> Vec<Vec<C32>> {
    let clean = |(antenna, weights): (&Observation, &Vec<f32>)| match weights[..] {
        [] => antenna.received.clone(),
        _ => weighted(&antenna.received, weights),
    };
    frame.antennas.iter().zip(&frame.weights).map(clean).collect()
}
