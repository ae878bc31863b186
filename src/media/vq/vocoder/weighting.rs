//! Says what the quantiser is to aim at, and how much each error counts. The decoder needs none of it.
//!
//! The exponents here and the analyser's constants were set by STOI and PESQ, on twenty speakers whom
//! the tables of the time had not been trained on.

use super::frame::{BAND_HZ, BANDS, Frame, SUBFRAMES, VOICING_EDGES_HZ};
use super::quantiser::{EMPHASIS, LEVEL_STEP, LOWEST_LEVEL, MIDDLE_PITCH, VOICING_SCALE, compress};
use super::search::Target;

/// What is kept of the long-term spectrum from frame to frame: it lasts for a few seconds.
const MEMORY: f32 = 0.97;
/// The share, in decibels, of that spectrum's colour that is taken out. It brings a thin or a dull
/// microphone towards what the tables know; more would change the voice.
const EQUALISATION: f32 = 0.3;
/// A band that is weaker than this for good has nothing to bring out.
const FAINTEST_COLOUR: f32 = 0.05;
/// The level is a mean of the amplitudes to this power.
const LEVEL_POWER: f32 = 1.4;
/// A band's weight is the root of its amplitude, with so much of the colour that is left taken out
/// and this floor; times its frequency to this power.
const COLOUR_DISCOUNT: f32 = 0.7;
const WEIGHT_FLOOR: f32 = 0.05;
const WEIGHT_SLOPE: f32 = -0.4;
/// Of the voicing in each band, and of the pitch where nothing is voiced.
const VOICING_WEIGHTS: [f32; 3] = [0.6, 0.15, 0.15];
const UNVOICED_WEIGHT: f32 = 0.02;

#[derive(Default)]
pub(super) struct Weighting {
    spectrum: [f32; BANDS],
}

impl Weighting {
    /// For the level, the pitch and the shape.
    pub(super) fn targets(&mut self, frame: &Frame) -> [Target; 3] {
        let mut amplitudes: [[f32; BANDS]; SUBFRAMES] = frame
            .map(|subframe| std::array::from_fn(|band| subframe.envelope[band] * EMPHASIS[band]));
        for (band, sum) in self.spectrum.iter_mut().enumerate() {
            *sum = MEMORY * *sum + amplitudes.iter().map(|row| row[band]).sum::<f32>() + 1e-12;
        }
        let mean = self.spectrum.iter().sum::<f32>() / BANDS as f32;
        let colour = self.spectrum.map(|sum| sum / mean + FAINTEST_COLOUR);
        for row in &mut amplitudes {
            row.iter_mut()
                .zip(colour)
                .for_each(|(amplitude, colour)| *amplitude *= colour.powf(-EQUALISATION));
        }
        let all = amplitudes.as_flattened();
        let power =
            all.iter().map(|amplitude| amplitude.powf(LEVEL_POWER)).sum::<f32>() / all.len() as f32;
        let level = ((power.log2() / LEVEL_POWER / LEVEL_STEP).round() * LEVEL_STEP)
            .clamp(LOWEST_LEVEL, LOWEST_LEVEL + 31.0 * LEVEL_STEP);

        let [mut levels, mut pitch, mut shape] = <[Target; 3]>::default();
        levels.push(level, 1.0);
        for (subframe, row) in frame.iter().zip(amplitudes) {
            let row = row.map(|amplitude| amplitude / level.exp2());
            for band in 0..BANDS {
                let salience =
                    row[band] / colour[band].powf(COLOUR_DISCOUNT * (1.0 - EQUALISATION));
                let slope = (BAND_HZ[band].max(250.0) / 500.0).powf(WEIGHT_SLOPE);
                // The lowest band lies under most voices.
                let use_ = if band == 0 { 0.5 } else { 1.0 };
                shape.push(compress(row[band]), (salience + WEIGHT_FLOOR).sqrt() * slope * use_);
            }
            for (at, edges) in VOICING_EDGES_HZ.windows(2).enumerate() {
                let bands =
                    (0..BANDS).filter(|&band| (edges[0]..edges[1]).contains(&BAND_HZ[band]));
                let amplitude =
                    bands.clone().map(|band| row[band]).sum::<f32>() / bands.count() as f32;
                shape.push(
                    VOICING_SCALE * subframe.voicing[at],
                    VOICING_WEIGHTS[at] * amplitude.powf(0.7),
                );
                if at == 0 {
                    pitch.push(
                        subframe.pitch - MIDDLE_PITCH,
                        amplitude * subframe.voicing[0] + UNVOICED_WEIGHT,
                    );
                }
            }
        }
        [levels, pitch, shape]
    }
}
