//! What both ends know of the quantised coefficients.

use super::preface::Preface;
use crate::dsp::simd::vectorised;
use crate::media::layered::transform::{self, Band};

/// Enough for the brightest picture at the finest step.
pub(super) const PLANES: u8 = 18;
/// Wide enough for the neighbours of a band's last coefficient in a band that is one narrower.
const BORDER: usize = 3;
/// Added to a magnitude in steps before it is rounded down.
pub(super) const ROUNDING: f32 = 0.46;
/// The [`class`] of a coefficient is below this.
pub(super) const CLASSES: usize = 32;
/// The first four classes are zeros.
pub(super) const ZERO_CLASSES: usize = 4;
/// Twice the magnitude at which each pair of the other classes starts.
pub(super) const CLASS_FLOORS: [u32; 14] = [3, 5, 6, 7, 9, 11, 14, 20, 28, 40, 56, 80, 128, 256];

const MAGNITUDE_CLASSES: [u8; 257] = {
    let (mut classes, mut pair, mut doubled) = ([0; 257], 0, 0);
    while doubled < classes.len() {
        if doubled as u32 == CLASS_FLOORS[pair + 1] {
            pair += 1;
        }
        classes[doubled] = (ZERO_CLASSES + 2 * pair) as u8;
        doubled += 1;
    }
    classes
};

/// What a coefficient's size adds to the activity of the 5 x 5 around a place.
type Kernel = [[u32; 5]; 5];
const DOWN: Kernel =
    [[1, 1, 4, 1, 1], [1, 3, 14, 3, 1], [1, 6, 0, 6, 1], [1, 3, 14, 3, 1], [1, 1, 4, 1, 1]];
const ACROSS: Kernel =
    [[1, 1, 1, 1, 1], [1, 3, 6, 3, 1], [4, 14, 0, 14, 4], [1, 3, 6, 3, 1], [1, 1, 1, 1, 1]];
const AROUND: Kernel =
    [[1, 1, 2, 1, 1], [1, 3, 7, 3, 1], [2, 7, 0, 7, 2], [1, 3, 7, 3, 1], [1, 1, 2, 1, 1]];
const SIBLING: [[u32; 3]; 3] = [[0, 1, 0], [1, 2, 1], [0, 1, 0]];
const CHILDREN: [[u32; 4]; 4] = [[0, 1, 1, 0], [1, 3, 3, 1], [1, 3, 3, 1], [0, 1, 1, 0]];

/// Twice the middle of the range that a magnitude is known to lie in.
fn doubled(value: i32, planes_left: u8) -> u32 {
    2 * value.unsigned_abs() + (1 << planes_left)
}

/// All that the context model sees of a coefficient, in units of the plane that is being coded: for a
/// zero, how many planes may still hide a 1; and otherwise, its sign and rough size.
#[inline(always)]
pub(super) fn class(value: i32, planes_left: u8, plane: u8) -> u8 {
    if value == 0 {
        return (planes_left - plane).min(ZERO_CLASSES as u8 - 1);
    }
    MAGNITUDE_CLASSES[(doubled(value, planes_left) >> plane).min(256) as usize]
        + u8::from(value < 0)
}

/// Where, in steps, a coefficient is expected to lie. Small ones are the likelier.
pub(super) fn estimate(value: i32, planes_left: u8) -> f32 {
    value as f32 + value.signum() as f32 * ((1 << planes_left) as f32 * 0.45 + 0.01 - ROUNDING)
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) band: usize,
    pub(super) x: usize,
    pub(super) y: usize,
}

/// One band, with a border of zeros. One that is left out has no width, no height and no border.
pub(super) struct Subband {
    pub(super) band: Band,
    /// The finest is 1.
    pub(super) level: usize,
    pub(super) stride: usize,
    /// The magnitudes' bits so far, with their signs.
    pub(super) values: Vec<i32>,
    /// For each coefficient, the planes that have not been coded.
    pub(super) planes_left: Vec<u8>,
    pub(super) classes: Vec<u8>,
    /// A weighted sum of the magnitudes around each coefficient, as they were when first not zero.
    pub(super) activity: Vec<u32>,
    /// While all of it is zero, its planes left; the coefficients' own are not kept up.
    pub(super) asleep: Option<u8>,
    /// The bands that may tell of this one. Siblings have the other two orientations.
    pub(super) parent: Option<usize>,
    pub(super) children: Option<usize>,
    pub(super) siblings: [Option<usize>; 2],
    pub(super) other_components: [Option<usize>; 2],
}

impl Subband {
    pub(super) fn index(&self, x: usize, y: usize) -> usize {
        (y + BORDER) * self.stride + x + BORDER
    }

    #[inline(always)]
    fn add_activity<const SIDE: usize>(
        &mut self,
        x: usize,
        y: usize,
        kernel: &[[u32; SIDE]; SIDE],
        strength: u32,
    ) {
        let corner = self.index(x, y) - (SIDE - 1) / 2 * (self.stride + 1);
        for (row, weights) in kernel.iter().enumerate() {
            let activities = &mut self.activity[corner + row * self.stride..][..SIDE];
            for (activity, weight) in activities.iter_mut().zip(weights) {
                *activity = activity.wrapping_add(weight.wrapping_mul(strength));
            }
        }
    }

    pub(super) fn wake(&mut self) {
        if let Some(planes_left) = self.asleep.take() {
            self.planes_left.fill(planes_left);
        }
    }

    /// Gives each coefficient its class for this plane.
    pub(super) fn classify(&mut self, plane: u8) {
        for y in 0..self.band.height {
            let row = self.index(0, y)..self.index(self.band.width, y);
            let (values, planes_left) = (&self.values[row.clone()], &self.planes_left[row.clone()]);
            let classes = &mut self.classes[row];
            // Most are zeros, which go many at a time.
            classes
                .iter_mut()
                .zip(planes_left)
                .for_each(|(new, &left)| *new = class(0, left, plane));
            for (run, values) in values.chunks(16).enumerate() {
                if values.iter().fold(0, |any, value| any | value) != 0 {
                    for (at, &value) in (16 * run..).zip(values) {
                        classes[at] = class(value, planes_left[at], plane);
                    }
                }
            }
        }
    }
}

/// In the order of [`transform::bands`].
pub(super) fn subbands(preface: &Preface) -> Vec<Subband> {
    let (bands, components) = (transform::bands(preface.size), transform::components(preface.size));
    let levels = transform::levels(preface.size).len();
    let level = |number: usize| levels - (number / components).saturating_sub(1) / 3;
    let coded = |number: &usize| {
        bands.get(*number).is_some_and(|band| {
            band.width * band.height > 0
                && (band.orientation == 0 || level(*number) > preface.halvings[band.component])
        })
    };
    let subband = |(number, &band): (usize, &Band)| {
        let band = if coded(&number) { band } else { Band { width: 0, height: 0, ..band } };
        let stride = band.width + 2 * BORDER;
        let len = if coded(&number) { stride * (band.height + 2 * BORDER) } else { 0 };
        let related = |other: usize| Some(other).filter(|_| band.orientation > 0).filter(coded);
        let turned =
            |orientation: usize| number + orientation * components - band.orientation * components;
        Subband {
            band,
            level: level(number),
            stride,
            values: vec![0; len],
            planes_left: vec![0; len],
            classes: vec![0; len],
            activity: vec![0; len],
            asleep: Some(PLANES),
            parent: (level(number) < levels).then(|| number - 3 * components).and_then(related),
            children: related(number + 3 * components),
            siblings: [[0, 0], [2, 3], [1, 3], [1, 2]][band.orientation].map(turned).map(related),
            other_components: [[1, 2], [0, 2], [0, 1]][band.component].map(|other| {
                (other < components).then_some(number - band.component + other).filter(coded)
            }),
        }
    };
    bands.iter().enumerate().map(subband).collect()
}

/// What a coefficient that has just turned out not to be zero adds to the activity around it.
pub(super) fn strength(value: i32, planes_left: u8) -> u32 {
    doubled(value, planes_left)
}

/// Adds to the activity around a coefficient. It wraps, so a negated strength takes it away again.
pub(super) fn spread(subbands: &mut [Subband], place: Place, strength: u32) {
    vectorised!(spread_inlined(subbands, place, strength));
}

#[inline(always)]
fn spread_inlined(subbands: &mut [Subband], Place { band, x, y }: Place, strength: u32) {
    let Subband { band: shape, children, siblings, other_components, .. } = subbands[band];
    subbands[band].add_activity(
        x,
        y,
        [&AROUND, &DOWN, &ACROSS, &AROUND][shape.orientation],
        strength,
    );
    for later in other_components.into_iter().flatten().filter(|&other| other > band) {
        subbands[later].add_activity(x, y, &[[1]], strength);
    }
    for sibling in siblings.into_iter().flatten() {
        subbands[sibling].add_activity(x, y, &SIBLING, strength);
    }
    if let Some(children) = children {
        subbands[children].add_activity(2 * x, 2 * y, &CHILDREN, strength);
    }
}
