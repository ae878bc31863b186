//! Cuts a long run of trellis steps into overlapping windows, one for each vector lane.

use crate::dsp::lanes::{LANES, Lanes};
use std::ops::Range;

/// [`LANES`] stretches that follow each other. Each is decoded with `overlap` steps on both sides,
/// in which the decoder forgets that it knew nothing at the window's ends.
#[derive(Clone, Copy)]
pub(crate) struct Windows {
    first: usize,
    stretch: usize,
    overlap: usize,
}

impl Windows {
    /// The sets of windows that cover so many steps, with stretches of up to `longest`.
    pub(crate) fn over(steps: usize, longest: usize, overlap: usize) -> impl Iterator<Item = Self> {
        let stretch = steps.div_ceil(steps.div_ceil(longest * LANES).max(1) * LANES).max(1);
        (0..steps).step_by(stretch * LANES).map(move |first| Self { first, stretch, overlap })
    }

    pub(crate) fn steps(self) -> usize {
        self.stretch + 2 * self.overlap
    }

    /// The step that a window has at an offset. One before the first wraps round to a huge one.
    pub(crate) fn step(self, lane: usize, offset: usize) -> usize {
        (self.first + lane * self.stretch + offset).wrapping_sub(self.overlap)
    }

    /// The steps of a window whose results count.
    pub(crate) fn kept(self) -> Range<usize> {
        self.overlap..self.overlap + self.stretch
    }

    /// Replaces `lanes` with each window's part of `values`, which are `outside` beyond both ends.
    pub(crate) fn spread(self, values: &[f32], outside: f32, lanes: &mut Vec<Lanes>) {
        lanes.clear();
        lanes.resize(self.steps(), [outside; LANES]);
        for lane in 0..LANES {
            let start = self.first + lane * self.stretch;
            let values = values.get(start.saturating_sub(self.overlap)..).unwrap_or_default();
            let steps = &mut lanes[self.overlap.saturating_sub(start)..];
            steps.iter_mut().zip(values).for_each(|(step, &value)| step[lane] = value);
        }
    }

    /// Puts the results of the kept steps back in their places.
    pub(crate) fn collect(self, kept: &[Lanes], values: &mut [f32]) {
        let stretches = values[self.first..].chunks_mut(self.stretch);
        for (lane, values) in (0..LANES).zip(stretches) {
            values.iter_mut().zip(kept).for_each(|(value, step)| *value = step[lane]);
        }
    }
}
