//! From the quantised coefficients to a picture. Before each level is merged, a small
//! convolutional network estimates what quantising took from it, given the restored level above.
//!
//! No decision of the range decoder depends on this, so its rounding may differ between processors.

use super::convolution::Rows;
use super::gated::{MOST_LAG, Network, Shape};
use super::preface::Preface;
use super::subbands::{Subband, estimate};
use super::weights::Weights;
use crate::media::layered::transform;
use crate::media::picture::{Picture, Size};
use std::ops::Range;
use std::sync::LazyLock;

/// The networks tell so many levels apart, from the finest that is coded. Coarser ones count as the last.
pub(super) const LEVELS: usize = 4;
/// A component's signed inputs are its smooth band's two gradients and its other three bands. Its facts
/// are which of those three are zero, how coarsely the place is known, and two that tell the level.
pub(super) const LUMA: Shape = Shape { signed: 5, facts: 6, filters: 24, is_deep: true };
/// Chroma also has what luma's five would make of it, and the magnitudes of luma's three.
pub(super) const CHROMA: Shape = Shape { signed: 10, facts: 9, filters: 12, is_deep: false };
/// A place is taken to be known within so many bit planes of the picture's mean.
const MOST_PLANES_APART: f32 = 3.0;
/// In steps. Quantising leaves no greater error, so this holds the network in check on pictures that are
/// unlike any that it has seen.
const MOST_CORRECTION: f32 = 0.75;
/// With a finer step than this, rounding to eight bits does more than the network could.
const LEAST_UNIT: f32 = 2.0;

static NETWORKS: LazyLock<[Network; 2]> = LazyLock::new(|| {
    let mut weights = Weights::restoration();
    let networks = [LUMA, CHROMA].map(|shape| Network::read(&mut weights, shape));
    weights.finish();
    networks
});

/// The part of the planes that one level's four bands make up.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// How many levels are finer.
    pub(super) finer: usize,
    pub(super) part: (usize, usize),
    stride: usize,
}

impl Level {
    /// Coarsest first.
    pub(super) fn all(size: Size) -> impl Iterator<Item = Self> {
        let level = move |(finer, part)| Self { finer, part, stride: size.width };
        transform::levels(size).into_iter().enumerate().rev().map(level)
    }

    /// The smooth band's width and height. Another band may lack its last column or row.
    pub(super) fn sides(self) -> (usize, usize) {
        (self.part.0.div_ceil(2), self.part.1.div_ceil(2))
    }

    /// Where a band's row lies in its plane. It may be empty.
    pub(super) fn row(self, orientation: usize, y: usize) -> Range<usize> {
        let (width, height) = self.sides();
        let columns = if orientation % 2 == 1 { width..self.part.0 } else { 0..width };
        let y = y + orientation / 2 * height;
        if y < self.part.1 {
            y * self.stride + columns.start..y * self.stride + columns.end
        } else {
            0..0
        }
    }
}

/// A picture on its way back from its coefficients.
pub(super) struct Restoration {
    preface: Preface,
    /// For each component, laid out as [`transform::planes`] does.
    pub(super) planes: Vec<Vec<f32>>,
    /// Likewise, the bit planes that each coefficient lacks.
    pub(super) planes_left: Vec<Vec<u8>>,
    /// The quantiser's step as it is on average, in which the network reckons.
    pub(super) unit: f32,
    /// For each number of planes left, how many more they are than the mean; and 2 to that power.
    pub(super) coarseness: [[f32; 2]; 32],
}

/// Keeps strong edges from swamping the network.
fn compand(value: f32) -> f32 {
    value / (1.0 + value.abs()).sqrt()
}

impl Restoration {
    pub(super) fn new(preface: &Preface, subbands: &[Subband]) -> Self {
        let (step, components) = (preface.step(), transform::components(preface.size));
        let planes = transform::planes(preface.size, |band, y, row: &mut [f32]| {
            let subband = &subbands[band];
            for (at, value) in (subband.index(0, y)..).zip(&mut row[..subband.band.width]) {
                if subband.values[at] != 0 {
                    *value = step * estimate(subband.values[at], subband.planes_left[at]);
                }
            }
        });
        let planes_left = transform::planes(preface.size, |band, y, row: &mut [u8]| {
            // A band that is left out is known as well as the nearest coarser one.
            let coarser =
                (0..=band / (3 * components)).map(|up| (up, &subbands[band - up * 3 * components]));
            let Some((up, subband)) = { coarser }.find(|(_, subband)| subband.band.width > 0)
            else {
                return;
            };
            let known = &subband.planes_left
                [subband.index(0, (y >> up).min(subband.band.height - 1))..][..subband.band.width];
            match subband.asleep {
                Some(planes_left) => row.fill(planes_left),
                None => (0..)
                    .zip(row)
                    .for_each(|(x, left)| *left = known[(x >> up).min(known.len() - 1)]),
            }
        });
        let mean = planes_left[0].iter().map(|&left| u64::from(left)).sum::<u64>() as f32
            / planes_left[0].len() as f32;
        let coarseness = std::array::from_fn(|left| {
            let planes = (left as f32 - mean).clamp(-MOST_PLANES_APART, MOST_PLANES_APART);
            [planes, planes.exp2()]
        });
        Self { preface: *preface, planes, planes_left, unit: step * mean.exp2(), coarseness }
    }

    pub(super) fn picture(mut self) -> Picture {
        let size = self.preface.size;
        for level in Level::all(size) {
            (0..self.planes.len()).for_each(|component| self.restore(level, component));
            transform::merge(&mut self.planes, size.width, level.part);
        }
        transform::pixels(size, &self.planes, self.preface.rotation.colours())
    }

    /// Corrects a component's four bands. Luma must come first.
    pub(super) fn restore(&mut self, level: Level, component: usize) {
        // A level that luma leaves out has nothing to go on.
        // Chroma's finest would gain 0.03 dB for a tenth of the decoder's time.
        if level.finer < self.preface.halvings[0].max(component.min(1)) || self.unit < LEAST_UNIT {
            return;
        }
        let (width, height) = level.sides();
        let mut pass = NETWORKS[component.min(1)].begin(width, height);
        // A row is corrected only once the inputs have no more need of it.
        for newest in 0..height + MOST_LAG {
            pass.signed.clear(newest);
            if newest < height {
                self.inputs(level, component, newest, &mut pass.signed, &mut pass.facts);
            }
            if let Some(y) = pass.advance(newest) {
                self.correct(level, component, y, &pass.outputs);
            }
        }
    }

    /// The differences of a component's smooth band along row `y`, and from it to the next.
    fn gradients(&self, level: Level, component: usize, y: usize) -> [Vec<f32>; 2] {
        let row = |y: usize| &self.planes[component][level.row(0, y.min(level.sides().1 - 1))];
        let scale = 0.5 / self.unit;
        [&row(y)[1..], row(y + 1)]
            .map(|next| next.iter().zip(row(y)).map(|(next, this)| (next - this) * scale).collect())
    }

    /// Along a row, how a chroma goes with luma: the regression of their gradients over 3 x 3.
    fn slopes(&self, level: Level, component: usize, y: usize) -> Vec<f32> {
        let len = level.sides().0 + 2;
        let (mut cross, mut power) = (vec![0.0; len], vec![0.0; len]);
        for y in y.saturating_sub(1)..=y + 1 {
            for (luma, chroma) in
                self.gradients(level, 0, y).iter().zip(self.gradients(level, component, y))
            {
                for ((cross, power), (luma, chroma)) in
                    cross[1..].iter_mut().zip(&mut power[1..]).zip(luma.iter().zip(chroma))
                {
                    *cross += luma * chroma;
                    *power += luma * luma;
                }
            }
        }
        // The 1 keeps the slope small where luma is flat.
        let slope = |(cross, power): (&[f32], &[f32])| {
            (cross[0] + cross[1] + cross[2]) / (1.0 + power[0] + power[1] + power[2])
        };
        cross.windows(3).zip(power.windows(3)).map(slope).collect()
    }

    /// A component's five signed inputs, before they are companded.
    fn signed(&self, level: Level, component: usize, y: usize) -> [Vec<f32>; 5] {
        let ([along, down], scale) = (self.gradients(level, component, y), 1.0 / self.unit);
        let band = |orientation| {
            self.planes[component][level.row(orientation, y)]
                .iter()
                .map(|value| value * scale)
                .collect()
        };
        [along, down, band(1), band(2), band(3)]
    }

    /// Fills in row `y`, whose signed inputs are zero so far.
    pub(super) fn inputs(
        &self,
        level: Level,
        component: usize,
        y: usize,
        signed: &mut Rows,
        facts: &mut Rows,
    ) {
        fn set(row: &mut [f32], values: impl Iterator<Item = f32>) {
            row.iter_mut().zip(values).for_each(|(input, value)| *input = value);
        }
        facts.clear(y);
        for (channel, values) in self.signed(level, component, y).iter().enumerate() {
            set(signed.get_mut(y, channel), values.iter().map(|&value| compand(value)));
        }
        for band in 0..3 {
            set(
                facts.get_mut(y, band),
                signed.get(y, 2 + band).iter().map(|&value| f32::from(value == 0.0)),
            );
            for (fact, &left) in facts
                .get_mut(y, 3)
                .iter_mut()
                .zip(&self.planes_left[component][level.row(1 + band, y)])
            {
                *fact += self.coarseness[usize::from(left) % 32][0] * (1.0 / 3.0);
            }
        }
        let finer = level.finer.saturating_sub(self.preface.halvings[0]).min(LEVELS - 1);
        facts.get_mut(y, 4).fill(f32::from(finer == 0));
        facts.get_mut(y, 5).fill(finer as f32 / 2.0);
        if component > 0 {
            let slopes = self.slopes(level, component, y);
            for (channel, luma) in self.signed(level, 0, y).iter().enumerate() {
                set(
                    signed.get_mut(y, LUMA.signed + channel),
                    luma.iter().zip(&slopes).map(|(luma, slope)| compand(luma * slope)),
                );
                if let Some(band) = channel.checked_sub(2) {
                    set(
                        facts.get_mut(y, LUMA.facts + band),
                        luma.iter().map(|luma| compand(luma.abs())),
                    );
                }
            }
        }
    }

    fn correct(&mut self, level: Level, component: usize, y: usize, outputs: &Rows) {
        let (plane, unit) = (&mut self.planes[component], self.unit);
        plane[level.row(0, y)].iter_mut().zip(outputs.get(y, 0)).for_each(|(value, output)| {
            *value += unit * output.clamp(-MOST_CORRECTION, MOST_CORRECTION)
        });
        for orientation in 1..4 {
            let row = level.row(orientation, y);
            let known = plane[row.clone()].iter_mut().zip(&self.planes_left[component][row]);
            let corrections =
                outputs.get(y, orientation).iter().zip(outputs.get(y, 3 + orientation));
            for ((value, &left), (&of_zero, &of_other)) in known.zip(corrections) {
                let [_, width] = self.coarseness[usize::from(left) % 32];
                *value += unit
                    * width
                    * if *value == 0.0 { of_zero } else { of_other }
                        .clamp(-MOST_CORRECTION, MOST_CORRECTION);
            }
        }
    }
}
