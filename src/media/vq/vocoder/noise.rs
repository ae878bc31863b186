//! Turns steady noise down, so that the bits go to the speech.
//!
//! A band's noise is told by the least that its smoothed power has been of late (Martin 2001).

use super::frame::BANDS;

/// The least is taken over so many stretches of so many subframes: about two seconds.
const STRETCHES: usize = 8;
const STRETCH: usize = 16;
/// The newest subframe's share in the smoothed power.
const SMOOTHING: f32 = 0.3;
const MEAN_OVER_LEAST: f32 = 2.0;
/// Of power: -8 dB. Any lower takes weak speech with it.
const LEAST_GAIN: f32 = 0.15;

pub(super) struct NoiseFloor {
    smoothed: [f32; BANDS],
    least: [[f32; BANDS]; STRETCHES],
    subframes: usize,
}

impl NoiseFloor {
    pub(super) fn new() -> Self {
        Self { smoothed: [0.0; BANDS], least: [[f32::MAX; BANDS]; STRETCHES], subframes: 0 }
    }

    pub(super) fn add(&mut self, powers: &[f32; BANDS]) {
        let least = &mut self.least[self.subframes / STRETCH % STRETCHES];
        if self.subframes.is_multiple_of(STRETCH) {
            least.fill(f32::MAX);
        }
        self.subframes += 1;
        let share = (1.0 / self.subframes as f32).max(SMOOTHING);
        for ((smoothed, least), power) in self.smoothed.iter_mut().zip(least).zip(powers) {
            *smoothed += share * (power - *smoothed);
            if self.subframes > 3 {
                *least = least.min(*smoothed);
            }
        }
    }

    /// For amplitudes, by spectral subtraction.
    pub(super) fn gains(&self, powers: &[f32; BANDS]) -> [f32; BANDS] {
        std::array::from_fn(|band| {
            let least = self.least.iter().map(|least| least[band]).fold(f32::MAX, f32::min);
            let noise = if self.subframes < STRETCH { 0.0 } else { MEAN_OVER_LEAST * least };
            (1.0 - noise / (powers[band] + 1e-20)).max(LEAST_GAIN).sqrt()
        })
    }
}
