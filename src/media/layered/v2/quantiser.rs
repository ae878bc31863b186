//! Rate-distortion-optimised quantisation: the encoder's choice of each coefficient.

use super::subbands::ROUNDING;

/// The squared error, in steps, that a bit is worth.
pub(super) const LAGRANGIAN: f32 = 0.1;
/// A magnitude under this many steps is never worth sending.
pub(super) const DEAD_ZONE: f32 = 0.45;

/// The coefficients that an encoder is sending. A decoder has none.
#[derive(Clone, Copy, Default)]
pub(super) struct Quantiser<'a> {
    pub(super) bands: &'a [Vec<f32>],
    /// The largest magnitude in each band.
    pub(super) peaks: &'a [f32],
    pub(super) per_step: f32,
    /// In place of [`LAGRANGIAN`], as rate control moves it.
    pub(super) lagrangian: f32,
}

/// The bits of a magnitude from this plane up, with its sign.
#[inline(always)]
pub(super) fn rounded(steps: f32, plane: u8) -> i32 {
    let magnitude = (steps.abs() + ROUNDING) as i32 >> plane;
    if steps < 0.0 { -magnitude } else { magnitude }
}

/// What a decision costs. `chance` is that of `true`, in 65536ths.
pub(super) fn bits(chance: u32, decision: bool) -> f32 {
    16.0 - (if decision { chance } else { 65_536 - chance } as f32).log2()
}

impl Quantiser<'_> {
    #[inline(always)]
    pub(super) fn steps(&self, band: usize, index: usize) -> f32 {
        self.bands.get(band).map_or(0.0, |values| values[index] * self.per_step)
    }

    pub(super) fn reaches(&self, band: usize, plane: u8) -> bool {
        rounded(self.peaks[band] * self.per_step, plane) > 0
    }

    /// The last value of a coefficient that is zero so far, and has `span` planes left.
    #[inline(always)]
    pub(super) fn choose(&self, steps: f32, span: u8, mut bits_for: impl FnMut(i32) -> f32) -> i32 {
        let above = (steps.abs() as i32 + 1).min((1 << span) - 1);
        let mut best = (0, steps * steps + self.lagrangian * bits_for(0));
        for magnitude in (above - 1).max(1)..=above {
            let value = if steps < 0.0 { -magnitude } else { magnitude };
            let cost = (steps - value as f32).powi(2) + self.lagrangian * bits_for(value);
            if cost < best.1 {
                best = (value, cost);
            }
        }
        best.0
    }
}
