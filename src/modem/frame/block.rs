//! How a block of codewords is dealt over its frames: a row-column interleaver.
//!
//! The block's cells are sent as the first of each codeword, then the second of each, and so on, and
//! are cut into equal frames. So each codeword keeps its mode's own order, stretched over the block.
//! A cell is a symbol period, or the two that Alamouti's code needs together.

use crate::scheme::Stretch;
use std::ops::AddAssign;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Block {
    pub(crate) codewords: usize,
    pub(crate) frames: usize,
    /// Which of the frames this one is.
    pub(crate) index: usize,
    /// What is sent of each codeword, if not what its mode sends.
    pub(crate) stretch: Option<Stretch>,
}

impl Block {
    /// One codeword in one frame, as all of format 1 is.
    pub(crate) const SINGLE: Self = Self::square(1);

    /// With as many frames as codewords.
    pub(crate) const fn square(codewords: usize) -> Self {
        Self { codewords, frames: codewords, index: 0, stretch: None }
    }

    pub(in crate::modem) fn is_interleaved(&self) -> bool {
        self.codewords > 1 || self.frames > 1
    }

    /// The frame in which a codeword's share of the block's air time starts.
    pub(in crate::modem) fn frame_of(&self, codeword: usize) -> usize {
        codeword * self.frames / self.codewords
    }

    /// The cells of each frame, for codewords of so many.
    pub(super) fn frame_cells(&self, cells: usize) -> usize {
        (self.codewords * cells).div_ceil(self.frames)
    }

    /// Copies a codeword's cells to their places in this frame. Each cell is as many items.
    pub(in crate::modem) fn deal<T: Copy>(
        &self,
        (codeword, cells): (usize, usize),
        from: &[T],
        frame: &mut [T],
    ) {
        self.each((codeword, cells), from.len() / cells, |own, place| frame[place] = from[own]);
    }

    /// The way back, which adds.
    pub(in crate::modem) fn collect<T: Copy + AddAssign>(
        &self,
        (codeword, cells): (usize, usize),
        frame: &[T],
        sums: &mut [T],
    ) {
        self.each((codeword, cells), sums.len() / cells, |own, place| sums[own] += frame[place]);
    }

    /// Visits each item of a codeword that this frame has, with its place there. If the last frames
    /// have room to spare, the block starts again in it.
    #[inline(always)]
    fn each(
        &self,
        (codeword, cells): (usize, usize),
        width: usize,
        mut visit: impl FnMut(usize, usize),
    ) {
        if !self.is_interleaved() {
            return (0..cells * width).for_each(|at| visit(at, at));
        }
        let (count, frame_cells) = (self.codewords, self.frame_cells(cells));
        let first = self.index * frame_cells;
        let skipped = (codeword + count - first % count) % count;
        let mut cell = (first + skipped) / count % cells;
        for place in (skipped..frame_cells).step_by(count) {
            match width {
                1 => visit(cell, place),
                _ => (0..width).for_each(|item| visit(cell * width + item, place * width + item)),
            }
            cell = if cell + 1 == cells { 0 } else { cell + 1 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_are_sent_as_the_air_format_says_and_come_back() {
        for (codewords, frames, cells, width) in
            [(3, 3, 7, 1), (5, 2, 3, 2), (1, 4, 9, 1), (7, 9, 2, 4)]
        {
            let block = |index| Block { codewords, frames, index, stretch: None };
            let word = |k: usize| Vec::from_iter((1..=cells * width).map(|at| 1000 * k + at));
            let (mut air, mut sums) = (Vec::new(), vec![vec![0; cells * width]; codewords]);
            for block in (0..frames).map(block) {
                let mut frame = vec![0; block.frame_cells(cells) * width];
                (0..codewords).for_each(|k| block.deal((k, cells), &word(k), &mut frame));
                (0..codewords).for_each(|k| block.collect((k, cells), &frame, &mut sums[k]));
                air.extend(frame);
            }
            for (t, cell) in air.chunks(width).enumerate() {
                assert_eq!(cell, &word(t % codewords)[t / codewords % cells * width..][..width]);
            }
            assert!(air.len() < (codewords * cells + frames) * width);
            assert_eq!(sums.concat().iter().sum::<usize>(), air.iter().sum::<usize>());
        }
    }
}
