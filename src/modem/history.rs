//! The recent samples of a stream, addressed by their place in it.

use crate::dsp::C32;
use std::ops::Range;

/// The stream has to reach this sample before work can go on.
pub(super) struct Starved(pub(super) i64);

#[derive(Default)]
pub(super) struct History {
    pub(super) samples: Vec<C32>,
    start: i64,
    pub(super) ended: bool,
    padded: Vec<C32>,
}

impl History {
    pub(super) fn end(&self) -> i64 {
        self.start + self.samples.len() as i64
    }

    pub(super) fn forget_before(&mut self, place: i64) {
        let spent = (place - self.start).clamp(0, self.samples.len() as i64) as usize;
        // Moving the rest costs no more than was spent, so the cost for each sample is bounded.
        if spent > self.samples.len() - spent {
            self.samples.drain(..spent);
            self.start += spent as i64;
        }
    }

    /// These samples, with zeros before the stream and after it.
    pub(super) fn get(&mut self, places: Range<i64>) -> Result<&[C32], Starved> {
        if places.end > self.end() && !self.ended {
            return Err(Starved(places.end));
        }
        let index = |place: i64| (place - self.start).clamp(0, self.samples.len() as i64) as usize;
        let held = &self.samples[index(places.start)..index(places.end)];
        let len = (places.end - places.start) as usize;
        if held.len() == len {
            return Ok(held);
        }
        self.padded.clear();
        self.padded.resize((self.start - places.start).max(0) as usize, C32::ZERO);
        self.padded.extend_from_slice(held);
        self.padded.resize(len, C32::ZERO);
        Ok(&self.padded)
    }
}
