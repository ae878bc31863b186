//! Spreads a code's symbols over the frame, and fills out its last word.

use super::Evidence;
use crate::dsp::{C32, bits::SplitMix};

/// A permutation whose stride is near the golden section, so that any run of its inputs is spread
/// evenly over the frame and meets every fade alike.
pub(super) fn golden_order(len: usize) -> Vec<u32> {
    fn gcd(a: usize, b: usize) -> usize {
        if b == 0 { a } else { gcd(b, a % b) }
    }
    let stride = (len * 382 / 1000..).find(|&stride| gcd(stride, len) == 1).unwrap_or(1);
    (0..len).map(|index| (index * stride % len) as u32).collect()
}

/// Between the order of a code and the [`golden_order`] of the air.
pub(super) struct Interleaver(Vec<u32>);

impl Interleaver {
    pub(super) fn new(symbols: usize) -> Self {
        Self(golden_order(symbols))
    }

    /// Appends a frame of items, which come in the code's order.
    pub(super) fn scatter<T: Copy + Default>(
        &self,
        items: impl Iterator<Item = T>,
        frame: &mut Vec<T>,
    ) {
        let start = frame.len();
        frame.resize(start + self.0.len(), T::default());
        let frame = &mut frame[start..];
        items.zip(&self.0).for_each(|(item, &place)| frame[place as usize] = item);
    }

    /// The matched value and the signal-to-noise ratio of each symbol, in the code's order.
    pub(super) fn gather(&self, evidence: &Evidence) -> impl Iterator<Item = (C32, f32)> {
        self.0
            .iter()
            .map(|&place| (evidence.matched[place as usize], evidence.gram[place as usize]))
    }
}

/// A message made up to a length with bits that look random, as a run of zeros would not.
pub(super) fn padded(message: &[u8], bits: usize) -> Vec<u8> {
    [message, &SplitMix(5).bits(bits - message.len())].concat()
}
