//! The context network: a perceptron with two hidden layers that reads a coefficient's neighbours.
//!
//! Every input is one of 32 classes, so the first layer is a sum of rows of a table, in whole numbers.
//! Its *odd* units see the neighbours' signs, and its *even* ones do not. The second layer takes only the
//! magnitudes of the odd ones, so a picture and its negative cost the same.
//!
//! From there on it multiplies and adds `f32` in a set order and never fuses the two, which IEEE 754
//! makes the same on every processor.

use super::subbands::{CLASS_FLOORS, CLASSES, Place, Subband, ZERO_CLASSES};
use super::weights::Weights;
use crate::dsp::simd::vectorised;
use fearless_simd::{f32x16, i16x16, prelude::*};
use std::sync::LazyLock;

/// The units of the first layer, the odd ones first, and of the second.
const ODD: usize = 20;
const FIRST: usize = 32;
const SECOND: usize = 16;
/// The first layer's sums count in these parts of 1.
const ONE: f32 = 512.0;

/// Where each window of neighbours starts among the inputs. The parent has one for each of the four
/// places that its child may have.
const OWN: usize = 0;
const SIBLINGS: [usize; 2] = [25, 34];
const LUMA: usize = 43;
const PARENT: usize = 52;
const CHILDREN: usize = 88;
const OTHER_COMPONENTS: usize = 92;
pub(super) const NEIGHBOURS: usize = 94;
/// The inputs that follow the neighbours: see [`Situation`].
pub(super) const FACTS: usize = 5;

/// The last layer's rows: see `model::Question`.
pub(super) const OUTPUTS: usize = 10;
pub(super) type Units = [f32; SECOND];
#[derive(Debug)]
#[repr(align(64))]
struct Row([i16; FIRST]);
/// For each input and class.
type Table = Box<[[Row; CLASSES]; NEIGHBOURS + FACTS]>;

/// The coefficient's own class without its sign, its planes left, the stage of coding, its activity, and its band.
pub(super) type Situation = [u8; FACTS];

/// What the network makes of a coefficient's surroundings.
pub(super) struct Hidden {
    first: [i16; FIRST],
    pub(super) even: Units,
}

pub(super) struct Network {
    /// For luma and chroma, and in each for three orientations.
    tables: Vec<Table>,
    second: [Units; FIRST],
    second_bias: Units,
    /// From the odd units to those that the second layer's units multiply.
    odd: [Units; ODD],
    /// For each output, the weights of the even and of the odd units.
    pub(super) last: [[Units; OUTPUTS]; 2],
    pub(super) last_bias: [f32; OUTPUTS],
}

pub(super) static NETWORK: LazyLock<Network> = LazyLock::new(Network::read);

/// For the odd units, its sign and its sign times its size. For the even ones, its size and how much a
/// zero may hide.
fn features(class: usize) -> [f32; 4] {
    let Some(above) = class.checked_sub(ZERO_CLASSES) else {
        return [0.0, 0.0, 0.0, [0.0, 0.5, 0.875, 1.25][class]];
    };
    let size = libm::log2f(CLASS_FLOORS[above / 2] as f32) / 2.0;
    let sign = if above % 2 == 0 { 1.0 } else { -1.0 };
    [sign, sign * (size - 1.0), size, 0.0]
}

/// The input that stands where this one would, with rows and columns exchanged.
pub(super) fn transposed(input: usize) -> usize {
    let within = |first: usize, side: usize| {
        let at = (input - first) % (side * side);
        at % side * side + at / side
    };
    match input {
        OWN..25 => within(OWN, 5),
        25..PARENT => input - (input - 25) % 9 + within(25, 3),
        PARENT..CHILDREN => PARENT + 9 * [0, 2, 1, 3][(input - PARENT) / 9] + within(PARENT, 3),
        CHILDREN..OTHER_COMPONENTS => CHILDREN + within(CHILDREN, 2),
        _ => input,
    }
}

/// The table for a band. The smooth band shares that of the diagonal ones.
pub(super) fn kind(subband: &Subband) -> usize {
    3 * subband.band.component.min(1) + [2, 0, 1, 2][subband.band.orientation]
}

/// Calls `see` with the input and the class of each neighbour. Any other input has class 0, which adds nothing.
#[inline(always)]
pub(super) fn neighbours(
    subbands: &[Subband],
    Place { band, x, y }: Place,
    mut see: impl FnMut(usize, u8),
) {
    let own = &subbands[band];
    let see = &mut see;
    window::<5>(subbands, Some(band), (x, y), OWN, see);
    window::<3>(subbands, own.siblings[0], (x, y), SIBLINGS[0], see);
    window::<3>(subbands, own.siblings[1], (x, y), SIBLINGS[1], see);
    window::<3>(subbands, own.parent, (x / 2, y / 2), PARENT + 9 * (y % 2 * 2 + x % 2), see);
    window::<2>(subbands, own.children, (2 * x, 2 * y), CHILDREN, see);
    if own.band.component == 0 {
        window::<1>(subbands, own.other_components[0], (x, y), OTHER_COMPONENTS, see);
    } else {
        window::<3>(subbands, own.other_components[0], (x, y), LUMA, see);
    }
    window::<1>(subbands, own.other_components[1], (x, y), OTHER_COMPONENTS + 1, see);
}

#[inline(always)]
fn window<const SIDE: usize>(
    subbands: &[Subband],
    band: Option<usize>,
    (x, y): (usize, usize),
    first: usize,
    see: &mut impl FnMut(usize, u8),
) {
    let Some(band) = band else { return };
    let subband = &subbands[band];
    let corner = subband.index(x, y) - (SIDE - 1) / 2 * (subband.stride + 1);
    for row in 0..SIDE {
        let classes = &subband.classes[corner + row * subband.stride..][..SIDE];
        for (column, &class) in classes.iter().enumerate() {
            see(first + row * SIDE + column, class);
        }
    }
}

impl Network {
    fn read() -> Self {
        let (mut weights, mut tables) = (Weights::context(), Vec::new());
        let features: [_; CLASSES] = std::array::from_fn(features);
        let neighbours: [_; 4] = std::array::from_fn(|_| weights.values(2 * NEIGHBOURS * FIRST));
        let facts = weights.values(FACTS * CLASSES * (FIRST - ODD));
        // Bands that are high-pass along columns are those along rows, transposed.
        for (neighbours, turns) in neighbours.iter().zip([2, 1, 2, 1]) {
            let row = |input: usize, class: usize| -> [f32; FIRST] {
                std::array::from_fn(|unit| {
                    match (input.checked_sub(NEIGHBOURS), unit.checked_sub(ODD)) {
                        (Some(_), None) => 0.0,
                        (Some(fact), Some(even)) => {
                            facts[(fact * CLASSES + class) * (FIRST - ODD) + even]
                        }
                        (None, even) => {
                            let features = &features[class][if even.is_some() { 2 } else { 0 }..];
                            let weights = &neighbours[2 * input * FIRST + unit..];
                            weights[0] * features[0] + weights[FIRST] * features[1]
                        }
                    }
                })
            };
            for turn in 0..turns {
                let rows = |input: usize| {
                    let input = if turn == 1 { transposed(input) } else { input };
                    std::array::from_fn(|class| {
                        Row(row(input, class).map(|x| (x * ONE + 0.5f32.copysign(x)) as i16))
                    })
                };
                let table: Box<[_]> = (0..NEIGHBOURS + FACTS).map(rows).collect();
                tables.push(table.try_into().expect("it has a row for each input"));
            }
        }
        let per_one = |row: Units| row.map(|weight| weight / ONE);
        let network = Self {
            tables,
            second: weights.matrix().map(per_one),
            second_bias: weights.matrix::<1, SECOND>()[0],
            odd: weights.matrix().map(per_one),
            last: [weights.matrix(), weights.matrix()],
            last_bias: weights.matrix::<1, OUTPUTS>()[0],
        };
        weights.finish();
        network
    }

    /// With no place, the neighbours are not looked at.
    #[inline(always)]
    pub(super) fn hidden<S: Simd>(
        &self,
        simd: S,
        subbands: &[Subband],
        band: usize,
        place: Option<Place>,
        situation: Situation,
    ) -> Hidden {
        let table = &self.tables[kind(&subbands[band])];
        let mut sums = [i16x16::splat(simd, 0); FIRST / 16];
        for (fact, class) in situation.into_iter().enumerate() {
            add(simd, &mut sums, &table[NEIGHBOURS + fact], class);
        }
        if let Some(place) = place {
            neighbours(
                subbands,
                place,
                #[inline(always)]
                |input, class| add(simd, &mut sums, &table[input], class),
            );
        }
        let mut hidden = Hidden { first: [0; FIRST], even: [0.0; SECOND] };
        for (sum, first) in sums.into_iter().zip(hidden.first.as_chunks_mut::<16>().0) {
            sum.store_slice(first);
        }
        let mut rectified = [0.0; FIRST];
        for (unit, (rectified, sum)) in rectified.iter_mut().zip(hidden.first).enumerate() {
            *rectified = f32::from(sum.max(sum.wrapping_mul(if unit < ODD { -1 } else { 0 })));
        }
        // Read from memory, a unit is spread over a vector for nothing.
        let rectified = std::hint::black_box(&rectified);
        // Four sums, so that one addition need not wait for the last.
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        for (units, rows) in rectified.as_chunks::<4>().0.iter().zip(self.second.as_chunks::<4>().0)
        {
            for ((sum, &unit), row) in sums.iter_mut().zip(units).zip(rows) {
                *sum += f32x16::load_array_ref(simd, row) * unit;
            }
        }
        let sum = (sums[0] + sums[1])
            + (sums[2] + sums[3])
            + f32x16::load_array_ref(simd, &self.second_bias);
        sum.max(0.0).store_slice(&mut hidden.even);
        hidden
    }

    /// Units that change sign with the picture. Only a coefficient that is not zero needs them.
    pub(super) fn odd_units(&self, hidden: &Hidden) -> Units {
        let mut units = [0.0; SECOND];
        vectorised!(simd => {
            let mut sum = f32x16::splat(simd, 0.0);
            for (&unit, row) in hidden.first.iter().zip(&self.odd) {
                sum += f32x16::load_array_ref(simd, row) * f32::from(unit);
            }
            (sum * f32x16::load_array_ref(simd, &hidden.even)).store_slice(&mut units);
        });
        units
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [i16x16<S>; FIRST / 16], rows: &[Row; CLASSES], class: u8) {
    for (sum, part) in sums.iter_mut().zip(rows[usize::from(class) % CLASSES].0.as_chunks().0) {
        *sum += i16x16::load_array_ref(simd, part);
    }
}

/// In a set order, which suits vectors of four.
#[inline(always)]
pub(super) fn dot(a: &Units, b: &Units) -> f32 {
    let products: Units = std::array::from_fn(|unit| a[unit] * b[unit]);
    let sums: [f32; 4] = std::array::from_fn(|at| {
        (products[at] + products[at + 4]) + (products[at + 8] + products[at + 12])
    });
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
