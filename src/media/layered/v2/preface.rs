//! What the base starts with.

use super::colours::{ANGLE_BITS, Rotation};
use crate::media::layered::{range::Coder, step, transform};
use crate::media::picture::Size;

/// A base this long holds any preface, with the four bytes that the range decoder reads ahead.
pub(super) const MOST_BYTES: usize = 14;
/// The step's code is sent without its low bits.
pub(super) const STEP_GRAIN: u16 = 16;

#[derive(Clone, Copy)]
pub(super) struct Preface {
    pub(super) size: Size,
    pub(super) step_code: u16,
    /// For each component, how many of the finest levels are left out: how often it is halved.
    pub(super) halvings: [usize; 3],
    pub(super) rotation: Rotation,
}

impl Preface {
    pub(super) fn step(&self) -> f32 {
        step(self.step_code)
    }

    pub(super) fn read(decoder: &mut impl Coder) -> Option<Self> {
        let size = Size { width: 0, height: 0, colour: false };
        Self { size, step_code: 0, halvings: [0; 3], rotation: Rotation::default() }.code(decoder)
    }

    /// Returns what a decoder reads.
    pub(super) fn code(mut self, coder: &mut impl Coder) -> Option<Self> {
        self.size = Size {
            width: coder.number(16, self.size.width)?,
            height: coder.number(16, self.size.height)?,
            colour: coder.number(1, self.size.colour.into())? == 1,
        };
        self.step_code =
            coder.number(12, (self.step_code / STEP_GRAIN).into())? as u16 * STEP_GRAIN;
        // The coarsest level always stays.
        let most = transform::levels(self.size).len().saturating_sub(1);
        for halvings in &mut self.halvings[..transform::components(self.size)] {
            *halvings = coder.number(3, *halvings)?.min(most);
        }
        if self.size.colour {
            for angle in &mut self.rotation.0 {
                *angle = coder.number(ANGLE_BITS, *angle)?;
            }
        }
        Some(self)
    }
}
