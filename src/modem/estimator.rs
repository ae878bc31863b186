//! Estimates a frame's channel, and turns its symbols into evidence for the decoder.
//!
//! The first estimate uses the pilots and header. Later ones also use the decoder's beliefs about
//! the data, as a step of expectation-maximisation for each path in turn.

use super::equaliser::Equaliser;
use super::layout::{self, PREAMBLE, PREAMBLE_SYMBOLS};
use super::synchroniser::Burst;
use super::wiener::Smoother;
use super::{MARGIN, echo_delays};
use crate::dsp::{C32, simd::vectorised, vector};
use crate::scheme::{Evidence, Moments};

pub(super) const UNKNOWN: Moments = Moments { mean: C32::ZERO, variance: 1.0 };
/// The least noise assumed, against a frame's unit power. The filters' own error is about this.
const LEAST_NOISE: f32 = 2e-5;
/// The equaliser needs more than that to stay accurate in single precision.
pub(super) const LEAST_EQUALISED_NOISE: f32 = 3e-4;

/// Symbol `k` is heard at `k + delay`, times `gains[k]`.
#[derive(Clone)]
pub(super) struct Path {
    pub(super) delay: isize,
    pub(super) gains: Vec<C32>,
}

/// A frame's channel, on the scale of its burst.
#[derive(Clone, Default)]
pub(crate) struct Channel {
    pub(super) paths: Vec<Path>,
    pub(super) noise: f32,
    /// The variance of the gains about the truth, summed over the paths.
    error: f32,
}

/// A frame that is ready for its decoder.
#[derive(Clone)]
pub(crate) struct Estimated {
    pub(super) burst: Burst,
    pub(super) channel: Channel,
    pub(super) evidence: Evidence,
}

#[derive(Default)]
pub(crate) struct Estimator {
    smoother: Smoother,
    equaliser: Equaliser,
    readings: Vec<C32>,
    /// What is believed about each symbol of the burst.
    beliefs: Vec<Moments>,
    /// The burst less what the beliefs and the channel predict.
    residual: Vec<C32>,
    /// Evidence for every symbol of the burst, data or not.
    whole: Evidence,
}

impl Estimator {
    pub(crate) fn estimate(&mut self, burst: Burst) -> Estimated {
        let mut frame =
            Estimated { burst, channel: Channel::default(), evidence: Evidence::default() };
        if frame.burst.echoes {
            self.believe(&frame.burst, None);
            self.fit_paths(&frame.burst, &mut frame.channel, false);
        } else {
            frame.channel = self.fit_one_path(&frame.burst);
        }
        self.weigh(&mut frame);
        frame
    }

    /// Improves the channel from the decoder's posterior moments of the data symbols.
    pub(super) fn refit(&mut self, frame: &mut Estimated, data: &[Moments]) {
        self.believe(&frame.burst, Some(data));
        self.fit_paths(&frame.burst, &mut frame.channel, true);
    }

    fn fit_one_path(&mut self, burst: &Burst) -> Channel {
        let grid = burst.header.layout.grid();
        let heard = burst.symbols[MARGIN..].iter().step_by(grid);
        self.readings.clear();
        self.readings
            .extend(heard.zip(layout::known_symbols(&burst.header)).map(|(y, x)| y * x.conj()));
        let fit = self.smoother.fit(&self.readings, None);
        let mut gains = vec![C32::ZERO; burst.symbols.len()];
        self.smoother.render(&fit, grid, MARGIN, &mut gains);
        Channel {
            paths: vec![Path { delay: 0, gains }],
            noise: fit.noise.max(LEAST_NOISE),
            error: fit.error,
        }
    }

    fn believe(&mut self, burst: &Burst, data: Option<&[Moments]>) {
        let layout = burst.header.layout;
        let mut known = PREAMBLE[PREAMBLE_SYMBOLS - MARGIN..].to_vec();
        let blanks = std::iter::repeat_n(C32::ZERO, layout.data_symbols);
        layout::weave(layout, &layout::known_symbols(&burst.header), blanks, &mut known);
        self.beliefs.clear();
        self.beliefs.extend(known.iter().map(|&mean| Moments { mean, variance: 0.0 }));
        self.beliefs.resize(burst.symbols.len(), UNKNOWN);
        for (index, place) in layout.data_places().enumerate() {
            self.beliefs[MARGIN + place] = data.map_or(UNKNOWN, |data| data[index]);
        }
    }

    /// Adds `sign` times what a path predicts to the residual.
    fn add_path(&mut self, path: &Path, sign: f32) {
        let skipped = (-path.delay).max(0) as usize;
        let residual = &mut self.residual[path.delay.max(0) as usize..];
        let sources = path.gains[skipped..].iter().zip(&self.beliefs[skipped..]);
        vectorised!(for (value, (gain, belief)) in residual.iter_mut().zip(sources) {
            *value += gain * belief.mean * sign;
        });
    }

    /// Fits each possible path in turn to what the others leave unexplained.
    fn fit_paths(&mut self, burst: &Burst, channel: &mut Channel, from_data: bool) {
        let layout = burst.header.layout;
        let (grid, body) = (layout.grid(), MARGIN..MARGIN + layout.body_symbols());
        // A reading pools the symbols around each known one, once something is believed of them.
        let reach = if from_data { grid / 2 - 1 } else { 0 };
        let certainty: f32 =
            self.beliefs[body.clone()].iter().map(|belief| belief.mean.norm_sqr()).sum();
        let pooled = 1.0 + 2.0 * reach as f32 * certainty / body.len() as f32;
        self.residual.clone_from(&burst.symbols);
        channel.paths.iter().for_each(|path| self.add_path(path, -1.0));

        let (mut earlier, mut main) = (std::mem::take(&mut channel.paths), None);
        channel.error = 0.0;
        for delay in echo_delays() {
            let old = earlier
                .iter()
                .position(|path| path.delay == delay)
                .map(|at| earlier.swap_remove(at));
            self.readings.clear();
            for centre in body.clone().step_by(grid) {
                let pool = centre - reach..(centre + reach + 1).min(body.end);
                let (beliefs, heard) = (
                    &self.beliefs[pool.clone()],
                    &self.residual[pool.start.wrapping_add_signed(delay)..],
                );
                let gradient: C32 =
                    heard.iter().zip(beliefs).map(|(y, belief)| y * belief.mean.conj()).sum();
                let doubt = || beliefs.iter().map(|belief| belief.variance).sum::<f32>();
                let kept = old
                    .as_ref()
                    .map_or(C32::ZERO, |old| old.gains[centre] * (1.0 - doubt() / pooled));
                self.readings.push(kept + gradient / pooled);
            }
            let fit = self.smoother.fit(&self.readings, main);
            main.get_or_insert(fit.band);
            if let Some(old) = &old {
                self.add_path(old, 1.0);
            }
            if !fit.is_absent() {
                let mut path = old
                    .unwrap_or_else(|| Path { delay, gains: vec![C32::ZERO; burst.symbols.len()] });
                self.smoother.render(&fit, grid, MARGIN, &mut path.gains);
                self.add_path(&path, -1.0);
                channel.error += fit.error;
                channel.paths.push(path);
            }
        }

        let doubt = |path: &Path| -> f32 {
            body.clone().map(|k| path.gains[k].norm_sqr() * self.beliefs[k].variance).sum()
        };
        let doubt = channel.paths.iter().map(doubt).sum::<f32>() / body.len() as f32;
        let unexplained = vector::energy(&self.residual[body.clone()]) / body.len() as f32;
        // Posterior means have absorbed some of the noise; the unknown data of a first fit is
        // mistaken for it, and taking that out leaves only a rough figure.
        channel.noise =
            if from_data { unexplained + doubt } else { (unexplained - doubt).max(0.03) };
        channel.noise = channel.noise.max(LEAST_NOISE);
    }

    /// Replaces the frame's evidence. With echoes, this uses the beliefs of the last fit.
    pub(super) fn weigh(&mut self, frame: &mut Estimated) {
        let Estimated { burst, channel, evidence } = frame;
        let Evidence { matched, gram } = &mut self.whole;
        matched.resize(burst.symbols.len(), C32::ZERO);
        gram.resize(burst.symbols.len(), 0.0);
        let (layout, noise) = (burst.header.layout, channel.noise + channel.error);
        if let [Path { delay: 0, gains }] = &channel.paths[..] {
            vectorised!(weigh_one_path(&burst.symbols, gains, 1.0 / noise, matched, gram));
        } else {
            let noise = noise.max(LEAST_EQUALISED_NOISE);
            self.equaliser.run(&channel.paths, noise, &self.beliefs, &self.residual, matched, gram);
            // The known symbols show by how much the equaliser overrates or underrates itself.
            let known = (MARGIN..MARGIN + layout.body_symbols()).step_by(layout.grid());
            let (mut claimed, mut achieved) = (0.0, 0.0);
            for k in known.filter(|&k| gram[k] > 0.0) {
                claimed += 1.0;
                achieved += (matched[k] - self.beliefs[k].mean * gram[k]).norm_sqr() / gram[k];
            }
            let scale = (claimed / (achieved + 1e-6)).min(10.0);
            matched.iter_mut().for_each(|value| *value *= scale);
            gram.iter_mut().for_each(|value| *value *= scale);
        }
        layout.gather(&matched[MARGIN..], &mut evidence.matched);
        layout.gather(&gram[MARGIN..], &mut evidence.gram);
    }
}

#[inline(always)]
fn weigh_one_path(
    symbols: &[C32],
    gains: &[C32],
    precision: f32,
    matched: &mut [C32],
    gram: &mut [f32],
) {
    for (((y, gain), matched), gram) in symbols.iter().zip(gains).zip(matched).zip(gram) {
        *matched = y * gain.conj() * precision;
        *gram = gain.norm_sqr() * precision;
    }
}
