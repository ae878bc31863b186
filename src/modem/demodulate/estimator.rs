//! Estimates a frame's channel.
//!
//! The first estimate uses the pilots and header. Later ones also use the decoder's beliefs about
//! the data, as a step of expectation-maximisation for each path in turn. Each receive antenna is
//! estimated on its own.

use super::{bursts::Residual, weigher::Weigher};
use crate::dsp::path::{Observation, Path};
use crate::dsp::wiener::{Fit, Smoother};
use crate::dsp::{C32, fft::Ffts, simd::vectorised, vector};
use crate::modem::acquire::{Removed, multipath::has_multipath, multipath::is_correlated};
use crate::modem::{FAR_REACH, Header, Job, MARGIN, MAX_ANTENNAS, frame::layout, path_delays};
use crate::scheme::space_time::SpaceTime;
use crate::scheme::{Evidence, Moments};

/// A symbol of which nothing is known, from one of so many antennas.
pub(super) fn unknown(senders: usize) -> Moments {
    Moments { mean: C32::ZERO, variance: 1.0 / senders as f32 }
}

/// The least noise assumed, against a frame's unit power. The filters' own error is about this.
pub(super) const LEAST_NOISE: f32 = 2e-5;
/// A first fit to multipath reads the noise as the difference of two figures near 1, each good to a
/// few per cent. So it claims no less than this, and leaves the rest to the later rounds.
const LEAST_FIRST_NOISE: f32 = 0.03;
/// Another path must have this many times the energy to be taken for the main one.
const ASTRAY_RATIO: f32 = 10.0;

/// The path whose Doppler band the others are given. It is the one that the frame was sampled on, unless
/// fading paths have led the clock a symbol astray, so that next to nothing is there.
fn main_delay(antenna: &Observation) -> isize {
    if antenna.paths.iter().all(|path| path.delay == 0) {
        return 0;
    }
    let energies = antenna.paths.iter().map(|path| (path.delay, vector::energy(&path.gains)));
    let weighted = energies
        .map(|(delay, energy)| (delay, energy * if delay == 0 { ASTRAY_RATIO } else { 1.0 }));
    weighted.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |strongest| strongest.0)
}

/// A frame's channel, and what that makes of its data.
#[derive(Default)]
pub(super) struct Estimate {
    pub(super) multipath: bool,
    /// The paths have been refined through the equaliser.
    pub(super) is_semi_blind: bool,
    /// The delays beyond the near ones at which paths are sought.
    pub(super) far: Vec<isize>,
    /// For each receive antenna: its symbols and channel, and the variance of the gains about the
    /// truth, summed over the paths.
    pub(super) antennas: Vec<Observation>,
    pub(super) errors: [f32; MAX_ANTENNAS],
    /// And the power that its symbols had, where nothing hit them, before they were scaled to 1.
    pub(super) levels: [f32; MAX_ANTENNAS],
    /// And for each symbol, the usual noise over that symbol's own; none while the noise is even.
    pub(super) weights: [Vec<f32>; MAX_ANTENNAS],
    /// While there are weights: the symbols and gains, scaled so that the noise is even again.
    pub(super) whitened: Vec<Observation>,
    pub(super) removed: Removed,
    /// The steps of a radio's gain that were undone, as ratios of power.
    pub(super) gain_steps: Vec<f32>,
    pub(super) evidence: Evidence,
}

impl Estimate {
    pub(super) fn has_weights(&self) -> bool {
        !self.weights[0].is_empty()
    }

    /// Roughly, the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        let antennas = self.antennas.iter().chain(&self.whitened);
        let rows: usize = antennas.map(|antenna| antenna.paths.len() + 3).sum();
        rows * self.antennas[0].received.capacity() * size_of::<C32>()
    }

    /// What was received, with even noise.
    pub(super) fn observations(&self) -> &[Observation] {
        if self.has_weights() { &self.whitened } else { &self.antennas }
    }

    /// `is_there` says whether any antenna's symbols are correlated with their neighbours.
    pub(super) fn set_multipath(&mut self, header: &Header, is_there: bool, symbols: &[Vec<C32>]) {
        // A second antenna that repeats the first a symbol later looks like a path, and is none.
        self.multipath = is_there
            && (!header.mode.family::<SpaceTime>().is_some_and(|code| code.is_delay_diversity())
                || is_correlated(symbols, 2));
    }
}

#[derive(Default)]
pub(super) struct Estimator {
    pub(super) smoother: Smoother,
    pub(super) ffts: Ffts,
    pub(super) weigher: Weigher,
    pub(super) readings: Vec<C32>,
    reading_weights: Vec<f32>,
    pub(super) powers: Vec<Residual>,
    /// For each transmit antenna, what is believed about each symbol of the frame.
    pub(super) beliefs: Vec<Vec<Moments>>,
    /// For each receive antenna, its symbols less what the beliefs and the channel predict.
    pub(super) residuals: Vec<Vec<C32>>,
}

/// Where a path's gain is read along the frame, and from which symbols.
#[derive(Clone, Copy)]
struct Comb {
    first: usize,
    spacing: usize,
    /// A reading pools every `step`th symbol within `reach` of it, which have this energy together.
    reach: usize,
    step: usize,
    energy: f32,
}

impl Estimator {
    /// Replaces `frame` with the estimate from the known symbols.
    pub(super) fn estimate(&mut self, job: &Job, frame: &mut Estimate) {
        let Job { header, symbols, multipath, .. } = job;
        let multipath = multipath.unwrap_or_else(|| has_multipath(symbols));
        frame.set_multipath(header, multipath, symbols);
        frame.antennas.resize_with(symbols.len(), Observation::default);
        for (antenna, received) in frame.antennas.iter_mut().zip(symbols.iter()) {
            antenna.received.clone_from(received);
        }
        (frame.levels, frame.removed) = (job.levels, job.removed.clone());
        frame.is_semi_blind = false;
        frame.far.clear();
        frame.gain_steps.clear();
        frame.weights.iter_mut().for_each(Vec::clear);
        self.fit_known(header, frame);
    }

    /// Fits the channel afresh, to the known symbols alone.
    pub(super) fn fit_known(&mut self, header: &Header, frame: &mut Estimate) {
        if frame.multipath || header.mode.properties.tx_antennas > 1 {
            frame.antennas.iter_mut().for_each(|antenna| antenna.paths.clear());
            self.fit(header, frame, None);
            if frame.antennas.iter().any(|antenna| main_delay(antenna) != 0) {
                self.fit(header, frame, None);
            }
            return;
        }
        for (number, antenna) in frame.antennas.iter_mut().enumerate() {
            frame.errors[number] = self.fit_one_path(header, antenna, &frame.weights[number]);
        }
    }

    /// Replaces the frame's evidence. With multipath, this uses the beliefs of the last fit.
    pub(super) fn weigh(&mut self, header: &Header, frame: &mut Estimate) {
        self.weigher.weigh(header, frame, &self.beliefs, &self.residuals);
    }

    /// Fits all the paths: to the known symbols, or again, with the posterior moments of the data.
    pub(super) fn fit(&mut self, header: &Header, frame: &mut Estimate, data: Option<&[Moments]>) {
        self.believe(header, frame, data);
        for (number, antenna) in frame.antennas.iter_mut().enumerate() {
            let mut residual = std::mem::take(&mut self.residuals[number]);
            let (main, delays) =
                (main_delay(antenna), path_delays(frame.multipath || data.is_some(), &frame.far));
            let delays = std::iter::once(main).chain(delays.filter(|&delay| delay != main));
            let weights = &frame.weights[number];
            let (error, scatter) =
                self.fit_paths(header, antenna, (&mut residual, weights), delays, data.is_some());
            let [unexplained, variance] = self.misfit(header, antenna, &residual, weights);
            // Posterior means have absorbed some of the noise. With multipath, the unknown data of a
            // first fit is mistaken for it, and taking that out leaves only a rough figure.
            let noise = match (data.is_some(), frame.multipath) {
                (true, _) => unexplained + variance,
                (false, true) => (unexplained - variance).max(LEAST_FIRST_NOISE),
                (false, false) => scatter,
            };
            (antenna.noise, frame.errors[number]) = (noise.max(LEAST_NOISE), error);
            self.residuals[number] = residual;
        }
    }

    /// Returns the error of the gains.
    fn fit_one_path(&mut self, header: &Header, antenna: &mut Observation, weights: &[f32]) -> f32 {
        let grid = header.layout.grid();
        self.readings.clear();
        self.readings.extend(layout::readings(header, &antenna.received[MARGIN..]));
        self.reading_weights.clear();
        self.reading_weights
            .extend(weights.iter().skip(MARGIN).step_by(grid).take(self.readings.len()));
        let fit = self.smoother.fit_weighted(&self.readings, &self.reading_weights, None);
        let mut gains = antenna.paths.drain(..).next().map(|path| path.gains).unwrap_or_default();
        gains.resize(antenna.received.len(), C32::ZERO);
        self.smoother.render(&fit, grid, MARGIN, &mut gains);
        antenna.paths.push(Path { antenna: 0, delay: 0, gains });
        antenna.noise = fit.noise.max(LEAST_NOISE);
        fit.error
    }

    /// Sets the beliefs, and the residuals that they leave with the frame's present channel.
    pub(super) fn believe(&mut self, header: &Header, frame: &Estimate, data: Option<&[Moments]>) {
        let (senders, len) = (header.mode.properties.tx_antennas, frame.antennas[0].received.len());
        self.beliefs.resize(senders, Vec::new());
        for (sender, beliefs) in self.beliefs.iter_mut().enumerate() {
            beliefs.clear();
            beliefs.extend(
                layout::known_part(header, sender)
                    .into_iter()
                    .map(|mean| Moments { mean, variance: 0.0 }),
            );
            beliefs.resize(len, unknown(senders));
            for (index, place) in header.layout.data_places().enumerate() {
                beliefs[MARGIN + place] =
                    data.map_or(unknown(senders), |data| data[index * senders + sender]);
            }
        }
        let mut residuals = std::mem::take(&mut self.residuals);
        residuals.resize(frame.antennas.len(), Vec::new());
        for (residual, antenna) in residuals.iter_mut().zip(&frame.antennas) {
            residual.clone_from(&antenna.received);
            antenna.paths.iter().for_each(|path| self.add_path(path, -1.0, residual));
        }
        self.residuals = residuals;
    }

    /// Adds `sign` times what a path predicts to the residual.
    fn add_path(&self, path: &Path, sign: f32, residual: &mut [C32]) {
        let (skipped, late) = path.skips();
        let residual = &mut residual[late..];
        let sources = path.gains[skipped..].iter().zip(&self.beliefs[path.antenna][skipped..]);
        vectorised!(for (value, (gain, belief)) in residual.iter_mut().zip(sources) {
            *value += gain * belief.mean * sign;
        });
    }

    fn comb(&self, header: &Header, sender: usize, from_data: bool) -> Comb {
        let (grid, senders) = (header.layout.grid(), self.beliefs.len());
        let each_known = Comb { first: MARGIN, spacing: grid, reach: 0, step: 1, energy: 1.0 };
        if from_data {
            let body = &self.beliefs[sender][MARGIN..][..header.layout.body_symbols()];
            let certainty =
                body.iter().map(|belief| belief.mean.norm_sqr()).sum::<f32>() / body.len() as f32;
            // Of two antennas, each is silent for half of the known symbols, so needs some data too.
            let spacing = if senders == 2 { grid.max(4) } else { grid };
            let reach = spacing / 2 - 1;
            Comb {
                spacing,
                reach,
                energy: 1.0 / senders as f32 + 2.0 * reach as f32 * certainty,
                ..each_known
            }
        } else if senders == 2 {
            // The pilot and the header symbol of each of its own slots.
            Comb {
                first: MARGIN + 2 * grid * sender + grid / 2,
                spacing: 4 * grid,
                reach: grid / 2,
                step: grid,
                energy: 2.0,
            }
        } else {
            each_known
        }
    }

    /// Reads a path's gain from what the other paths leave unexplained.
    fn read(&mut self, comb: Comb, end: usize, path: &Path, residual: &[C32], weights: &[f32]) {
        let last = if comb.step > 1 { end - comb.reach } else { end };
        self.readings.clear();
        self.reading_weights.clear();
        for centre in (comb.first..last).step_by(comb.spacing) {
            let pool = (centre - comb.reach).max(FAR_REACH)..(centre + comb.reach + 1).min(end);
            let (beliefs, arrival) = (
                &self.beliefs[path.antenna][pool.clone()],
                pool.start.wrapping_add_signed(path.delay),
            );
            let terms =
                residual[arrival..].iter().zip(beliefs).map(|(y, belief)| y * belief.mean.conj());
            let gradient: C32 = if weights.is_empty() {
                terms.step_by(comb.step).sum()
            } else {
                let own = weights[arrival..][..pool.len()].iter().step_by(comb.step);
                let mean = own.clone().sum::<f32>() / own.len() as f32;
                self.reading_weights.push(mean);
                terms.step_by(comb.step).zip(own).map(|(term, weight)| term * weight / mean).sum()
            };
            let variance = || beliefs.iter().map(|belief| belief.variance).sum::<f32>();
            let kept = path
                .gains
                .get(centre)
                .map_or(C32::ZERO, |gain| gain * (1.0 - variance() / comb.energy));
            self.readings.push(kept + gradient / comb.energy);
        }
    }

    fn render(&mut self, fit: &Fit, comb: Comb, len: usize, gains: &mut Vec<C32>) {
        let origin = comb.first.next_multiple_of(comb.spacing);
        gains.resize(len + origin - comb.first, C32::ZERO);
        self.smoother.render(fit, comb.spacing, origin, gains);
        gains.drain(..origin - comb.first);
    }

    /// Fits a path at each delay in turn. Returns the error of the gains, and the readings' scatter.
    fn fit_paths(
        &mut self,
        header: &Header,
        antenna: &mut Observation,
        (residual, weights): (&mut [C32], &[f32]),
        delays: impl Iterator<Item = isize>,
        from_data: bool,
    ) -> (f32, f32) {
        let (body, senders) = (MARGIN..MARGIN + header.layout.body_symbols(), self.beliefs.len());
        let (mut earlier, mut error, mut scatter) = (std::mem::take(&mut antenna.paths), 0.0, 0.0);
        let combs: Vec<Comb> =
            (0..senders).map(|sender| self.comb(header, sender, from_data)).collect();
        let mut mains = vec![None; senders];
        for delay in delays {
            for (sender, &comb) in combs.iter().enumerate() {
                let old =
                    earlier.iter().position(|path| (path.antenna, path.delay) == (sender, delay));
                let mut path = old
                    .map_or(Path { antenna: sender, delay, gains: Vec::new() }, |at| {
                        earlier.swap_remove(at)
                    });
                self.read(comb, body.end, &path, residual, weights);
                let fit = self.smoother.fit_weighted(
                    &self.readings,
                    &self.reading_weights,
                    mains[sender],
                );
                mains[sender].get_or_insert(fit.band);
                scatter += fit.noise * comb.energy / senders as f32;
                if old.is_some() {
                    self.add_path(&path, 1.0, residual);
                }
                if !fit.is_absent() {
                    self.render(&fit, comb, antenna.received.len(), &mut path.gains);
                    self.add_path(&path, -1.0, residual);
                    error += fit.error / senders as f32;
                    antenna.paths.push(path);
                }
            }
        }
        (error, scatter)
    }

    /// The residual's mean power over the body, and the part of that which the beliefs' variance
    /// accounts for.
    fn misfit(
        &self,
        header: &Header,
        antenna: &Observation,
        residual: &[C32],
        weights: &[f32],
    ) -> [f32; 2] {
        let body = MARGIN..MARGIN + header.layout.body_symbols();
        let weight = |at: usize| weights.get(at).copied().unwrap_or(1.0);
        let variance = |path: &Path| -> f32 {
            let term = |k: usize| {
                path.gains[k].norm_sqr()
                    * self.beliefs[path.antenna][k].variance
                    * weight(k.wrapping_add_signed(path.delay))
            };
            body.clone().map(term).sum()
        };
        let unexplained = vector::weighted_energy(
            &residual[body.clone()],
            weights.get(body.clone()).unwrap_or(&[]),
        );
        [unexplained, antenna.paths.iter().map(variance).sum()].map(|sum| sum / body.len() as f32)
    }
}
