//! Hides what was lost: blocks of a picture, and stretches of speech.

use crate::media::picture::{Plane, to_byte};

/// The blocks to the left, to the right, above and below.
pub(super) fn neighbours(block: usize, columns: usize, rows: usize) -> [Option<usize>; 4] {
    let (column, row) = (block % columns, block / columns);
    [
        (column > 0).then(|| block - 1),
        (column + 1 < columns).then(|| block + 1),
        (row > 0).then(|| block - columns),
        (row + 1 < rows).then(|| block + columns),
    ]
}

/// Fills the blocks that are not `known`, in waves from the known ones inwards.
///
/// Each pixel is the mean of the nearest known pixels in line with it, the closer counting more.
pub(super) fn conceal_blocks(
    plane: &mut Plane,
    (wide, tall): (usize, usize),
    mut known: Vec<bool>,
) {
    let (columns, rows) = (plane.width.div_ceil(wide), plane.height.div_ceil(tall));
    let neighbours = |block: usize| neighbours(block, columns, rows);
    let borders_known =
        |block: &usize| neighbours(*block).into_iter().flatten().any(|other| known[other]);
    let mut wave: Vec<usize> =
        (0..known.len()).filter(|&block| !known[block]).filter(borders_known).collect();
    while !wave.is_empty() {
        for &block in &wave {
            let usable = neighbours(block).map(|other| other.is_some_and(|other| known[other]));
            let (left, top) = (block % columns * wide, block / columns * tall);
            for y in top..(top + tall).min(plane.height) {
                for x in left..(left + wide).min(plane.width) {
                    let sources = [
                        (left.wrapping_sub(1), y),
                        (left + wide, y),
                        (x, top.wrapping_sub(1)),
                        (x, top + tall),
                    ];
                    let (mut sum, mut total) = (0.0, 0.0);
                    for ((from_x, from_y), _) in
                        sources.into_iter().zip(usable).filter(|(_, usable)| *usable)
                    {
                        let weight = 1.0 / (from_x.abs_diff(x) + from_y.abs_diff(y)) as f32;
                        (sum, total) = (sum + weight * plane.at(from_x, from_y), total + weight);
                    }
                    plane.values[y * plane.width + x] = to_byte(sum / total);
                }
            }
        }
        wave.iter().for_each(|&block| known[block] = true);
        wave = wave
            .into_iter()
            .flat_map(neighbours)
            .flatten()
            .filter(|&block| !known[block])
            .collect();
        wave.sort_unstable();
        wave.dedup();
    }
}

/// Bridges gaps in speech at 8 kHz by repeating the last pitch period as it dies away.
pub(super) struct GapFiller {
    recent: Vec<f32>,
    /// The period being repeated, and how many samples of the gap have passed.
    gap: Option<(usize, usize)>,
}

impl GapFiller {
    const PERIODS: std::ops::RangeInclusive<usize> = 20..=140;
    const HISTORY: usize = 280;
    /// 60 ms. Any longer and the repetition is heard as a buzz.
    const DECAY: usize = 480;
    const CROSS_FADE: usize = 24;

    pub(super) fn new() -> Self {
        Self { recent: vec![0.0; Self::HISTORY], gap: None }
    }

    /// Takes samples that arrived, and eases into them after a gap.
    pub(super) fn heard(&mut self, samples: &mut [f32]) {
        if self.gap.is_some() {
            for (at, sample) in samples.iter_mut().take(Self::CROSS_FADE).enumerate() {
                let share = (at + 1) as f32 / Self::CROSS_FADE as f32;
                *sample = share * *sample + (1.0 - share) * self.invent();
            }
            self.gap = None;
        }
        self.recent.extend_from_slice(samples);
        self.recent.drain(..samples.len());
    }

    /// The next sample of a gap.
    pub(super) fn invent(&mut self) -> f32 {
        let (period, passed) = self.gap.unwrap_or_else(|| (self.pitch(), 0));
        self.gap = Some((period, passed + 1));
        let level = Self::DECAY.saturating_sub(passed) as f32 / Self::DECAY as f32;
        level * self.recent[Self::HISTORY - period + passed % period]
    }

    fn pitch(&self) -> usize {
        let start = Self::HISTORY / 2;
        let likeness = |period: usize| {
            let earlier = &self.recent[start - period..Self::HISTORY - period];
            let product: f32 = earlier.iter().zip(&self.recent[start..]).map(|(a, b)| a * b).sum();
            product / (earlier.iter().map(|a| a * a).sum::<f32>() + 1e-12).sqrt()
        };
        Self::PERIODS.max_by(|&a, &b| likeness(a).total_cmp(&likeness(b))).unwrap_or(start)
    }
}
