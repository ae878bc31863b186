//! The posterior mean of each block of a picture, from its index's soft bits and its neighbours.
//!
//! The prior is the codebook's own probabilities, times a heavy-tailed law for the step across each
//! edge of the block: most edges are smooth, and a few are anything at all.

use super::conceal::neighbours;
use super::stream::{Field, llrs};
use super::table::Table;

/// How unlikely, in nats, the soft bits may make an index that the neighbours could still rescue.
const SPREAD: f32 = 12.0;
/// The mean squared step across a smooth edge.
const SMOOTH: f32 = 60.0;
/// The first sweep has no neighbours to go by.
const SWEEPS: usize = 4;

pub(super) struct Blocks {
    dimension: usize,
    means: Vec<f32>,
    /// The variance of a pixel. `None` for a block of which nothing is known.
    doubts: Vec<Option<f32>>,
}

impl Blocks {
    pub(super) fn get(&self, block: usize) -> Option<&[f32]> {
        self.doubts[block].map(|_| &self.means[block * self.dimension..][..self.dimension])
    }

    /// `fields` are the indices of one plane, in raster order.
    pub(super) fn estimate(
        table: &Table,
        (wide, tall): (usize, usize),
        columns: usize,
        fields: &[Option<Field>],
    ) -> Self {
        let dimension = table.dimension;
        let mut blocks = Self {
            dimension,
            means: vec![0.0; fields.len() * dimension],
            doubts: vec![None; fields.len()],
        };
        let mut soft = Vec::new();
        for (block, field) in fields.iter().enumerate() {
            match *field {
                Some(Field::Sure(index)) => blocks.set(block, table, &[(index, 1.0)]),
                // Bits that say next to nothing are no better than concealment.
                Some(Field::Soft(bits))
                    if llrs(bits).map(f32::abs).sum::<f32>() > 0.5 * bits.len() as f32 =>
                {
                    soft.push((block, bits))
                }
                _ => {}
            }
        }
        // The pixels along the left, right, top and bottom edges: the first, their step and their count.
        let edges =
            [(0, wide, tall), (wide - 1, wide, tall), (0, 1, wide), (dimension - wide, 1, wide)];
        let mut likely = Vec::new();
        for sweep in 0..SWEEPS {
            soft.retain(|&(block, bits)| {
                table.candidates(llrs(bits), SPREAD, &mut likely);
                let around = neighbours(block, columns, fields.len() / columns);
                for (side, other) in around.into_iter().enumerate().filter(|_| sweep > 0) {
                    let Some((theirs, doubt)) =
                        other.and_then(|other| blocks.get(other).zip(blocks.doubts[other]))
                    else {
                        continue;
                    };
                    let ((first, step, count), facing) = (edges[side], edges[side ^ 1].0);
                    let per_jump = 1.0 / (count as f32 * (SMOOTH + 2.0 * doubt));
                    for (index, weight) in &mut likely {
                        let own = table.vector(*index);
                        let jump = |at: usize| {
                            (own[first + at * step] - theirs[facing + at * step]).powi(2)
                        };
                        *weight /= (1.0 + per_jump * (0..count).map(jump).sum::<f32>()).powi(2);
                    }
                }
                blocks.set(block, table, &likely);
                likely.len() > 1
            });
        }
        blocks
    }

    fn set(&mut self, block: usize, table: &Table, likely: &[(usize, f32)]) {
        let mean = &mut self.means[block * self.dimension..][..self.dimension];
        if let Some(variance) = table.mean(likely, mean) {
            self.doubts[block] = Some(variance);
        }
    }
}
