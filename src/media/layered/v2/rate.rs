//! Rate control: finds the step at which a picture just fills its packets.

use super::coding::Coding;
use super::colours::Rotation;
use super::plan::Plan;
use super::preface::{Preface, STEP_GRAIN};
use super::quantiser::{LAGRANGIAN, Quantiser};
use super::subbands::estimate;
use crate::media::layered::{forecast::Forecast, range::Encoder, step, transform};
use crate::media::picture::{Picture, Size};
use std::mem::{replace, take};

/// The bytes that a photograph takes, over what its histograms alone would.
const CORRECTION: f64 = 0.64;
const MAX_PASSES: usize = 4;
/// A pass is good if it leaves no more than this share of the bytes unused, and its Lagrangian was on
/// average within this factor, as a logarithm. Either costs about 0.02 dB.
const NEAR_ENOUGH: f64 = 0.005;
const NEAR_ENOUGH_STEERING: f64 = 0.2;
/// The share by which the bytes fall, over that by which the Lagrangian rises.
const ELASTICITY: f64 = 0.2;
/// The loop's gain is more than makes up for that, so that it settles before the end.
const STEERING_GAIN: f64 = 1.6 / ELASTICITY;
const MOST_STEERING: [f64; 2] = [0.3, 6.0];
/// A level with no magnitude over so many steps is left out.
const WORTH_A_LEVEL: f32 = 0.9;

/// A picture's coefficients.
pub(super) struct Source {
    size: Size,
    rotation: Rotation,
    pub(super) bands: Vec<Vec<f32>>,
    peaks: Vec<f32>,
    pub(super) forecast: Forecast,
}

/// The picture, coded at one step.
pub(super) struct Coded {
    pub(super) plan: Plan,
    pub(super) base: Vec<u8>,
    pub(super) details: Vec<Vec<u8>>,
    /// The mean factor on the Lagrangian.
    steered: f64,
    /// The bytes of detail before each tile, and in all, had there been no end to the packets.
    profile: Vec<f64>,
    /// What it needed, over what there is room for.
    fill: f64,
    /// The squared error that is left in the coefficients.
    error: f64,
}

impl Source {
    /// The colour axes suit a picture of about so many bytes.
    pub(super) fn new(picture: &Picture, bytes: usize) -> Self {
        let (mut bands, mut rotation) = (transform::analyse(picture), Rotation::default());
        if picture.size.colour {
            rotation =
                Rotation::fitted(&bands, step(Forecast::new(&bands, CORRECTION).code_for(bytes)));
            rotation.apply(&mut bands);
        }
        let peak =
            |band: &Vec<f32>| band.iter().fold(0.0, |peak: f32, value| peak.max(value.abs()));
        Self {
            size: picture.size,
            rotation,
            peaks: bands.iter().map(peak).collect(),
            forecast: Forecast::new(&bands, CORRECTION),
            bands,
        }
    }

    pub(super) fn begin(&self, step_code: u16) -> (Preface, Coding<'_>) {
        let (step_code, components) =
            (step_code / STEP_GRAIN * STEP_GRAIN, transform::components(self.size));
        let halvings = std::array::from_fn(|component| {
            let levels = self.peaks[components..].rchunks(3 * components);
            let is_faint = |peaks: &&[f32]| {
                peaks
                    .iter()
                    .skip(component)
                    .step_by(components)
                    .all(|&peak| peak < WORTH_A_LEVEL * step(step_code))
            };
            levels.clone().take_while(is_faint).count().min(levels.len().saturating_sub(1))
        });
        let preface = Preface { size: self.size, step_code, halvings, rotation: self.rotation };
        let quantiser = Quantiser {
            bands: &self.bands,
            peaks: &self.peaks,
            per_step: 1.0 / preface.step(),
            lagrangian: LAGRANGIAN,
        };
        (preface, Coding::new(&preface, quantiser))
    }

    /// With the profile of an earlier pass, as shares of its whole, it steers so as to end with the last packet.
    pub(super) fn code(
        &self,
        plan: Plan,
        preface: &Preface,
        coding: &mut Coding,
        earlier: Option<&[f64]>,
    ) -> Coded {
        let mut coder = Encoder::new(plan.base_bytes());
        preface.code(&mut coder);
        let is_whole = coding.base(&mut coder).is_some();
        let (mut needed, base) = (coder.used() as f64, coder.finish());
        let (detail_bytes, mut details, mut profile) =
            (plan.detail_bytes(), Vec::new(), Vec::new());
        let (room, mut next, mut spent, mut error) =
            ((plan.packets * detail_bytes) as f64, 0, 0.0, None);
        let mut steering = 0.0;
        if !is_whole {
            coding.begin_details();
        }
        // Going on past the last packet shows how much too fine the step is.
        while !is_whole && !coding.is_finished(next) && details.len() < 2 * plan.packets + 2 {
            let is_spare = details.len() >= plan.packets;
            if is_spare {
                error.get_or_insert_with(|| self.error(preface, coding));
            }
            let mut coder = Encoder::closed(if details.len() > plan.packets {
                4 * plan.source_bytes()
            } else if is_spare {
                detail_bytes.max(400)
            } else {
                detail_bytes
            });
            next = coding.detail(&mut coder, next, |tile, coder, lagrangian| {
                let spent = spent + coder.spent();
                if let Some(before) = profile.last().filter(|_| tile >= profile.len()) {
                    steering += (spent - before) * f64::from(*lagrangian / LAGRANGIAN).ln();
                }
                profile.resize(tile + 1, spent);
                if let Some(earlier) = earlier.filter(|_| !is_spare) {
                    // Three bytes are kept in hand.
                    let ratio =
                        ((1.0 - earlier[tile]) * room + 16.0) / (room - spent + 13.0).max(1.0);
                    *lagrangian = LAGRANGIAN
                        * ratio.powf(STEERING_GAIN).clamp(MOST_STEERING[0], MOST_STEERING[1])
                            as f32;
                }
            });
            spent += coder.spent();
            details.push(if is_spare { Vec::new() } else { coder.finish() });
        }
        profile.resize(coding.tiles() + 1, spent);
        needed += spent;
        details.truncate(plan.packets);
        details.resize(plan.packets, vec![u8::MAX; detail_bytes]);
        let details =
            plan.detail_order().into_iter().map(|number| take(&mut details[number])).collect();
        let error = error.unwrap_or_else(|| self.error(preface, coding));
        Coded {
            plan,
            base,
            details,
            steered: (steering / spent.max(1.0)).exp(),
            profile,
            fill: needed / plan.source_bytes() as f64,
            error,
        }
    }

    fn error(&self, preface: &Preface, coding: &Coding) -> f64 {
        let (mut sum, step) = (0.0, preface.step());
        for (band, subband) in self.bands.iter().zip(&coding.subbands) {
            if subband.band.width == 0 {
                sum += band.iter().map(|value| f64::from(value * value)).sum::<f64>();
                continue;
            }
            for (y, row) in band.chunks(subband.band.width).enumerate() {
                let squared = |(value, at): (&f32, usize)| {
                    (value - step * estimate(subband.values[at], subband.planes_left[at])).powi(2)
                };
                sum += f64::from(row.iter().zip(subband.index(0, y)..).map(squared).sum::<f32>());
            }
        }
        sum
    }

    /// The best coding that a few passes find. The first shows how far off the forecast is.
    pub(super) fn fit(mut self, share_out: impl Fn(&Forecast) -> Plan) -> Coded {
        let (mut best, mut profile): (Option<Coded>, Option<Vec<f64>>) = (None, None);
        let mut plan = share_out(&self.forecast);
        for pass in 0..MAX_PASSES {
            let room = (plan.packets * plan.detail_bytes()) as f64;
            let (preface, mut coding) = self.begin(self.forecast.code_for(plan.source_bytes()));
            let coded = self.code(plan, &preface, &mut coding, profile.as_deref());
            let (miss, steered) = (coded.fill - 1.0, coded.steered);
            self.forecast.learn(
                preface.step_code,
                coded.fill * plan.source_bytes() as f64 + (steered.powf(ELASTICITY) - 1.0) * room,
            );
            let is_same_plan = pass > 0 || replace(&mut plan, share_out(&self.forecast)) == plan;
            let all = coded.profile[coded.profile.len() - 1].max(1.0);
            profile = Some(coded.profile.iter().map(|bytes| bytes / all).collect());
            // A base alone is simply cut off, but a detail that is left over is a blurred corner.
            let over = if room == 0.0 { NEAR_ENOUGH } else { 0.0 };
            let is_good =
                (-NEAR_ENOUGH..=over).contains(&miss) && steered.ln().abs() < NEAR_ENOUGH_STEERING;
            if best.as_ref().is_none_or(|best| best.plan != coded.plan || coded.error < best.error)
            {
                best = Some(coded);
            }
            if (is_good && is_same_plan) || (miss < 0.0 && preface.step_code == 0) {
                break;
            }
        }
        best.expect("one was made")
    }
}
