//! The restoring network. What quantising took from a picture changes sign with the picture, so the
//! network is odd by construction: linear filters of the coefficients, turned up and down by *gates*
//! that see only magnitudes. A plain rectifier network of twice the cost restored half as much.

use super::convolution::{Convolution, Rows};
use super::weights::Weights;

/// A correction to the smooth band; one to a zero in each other band; and one to any other value there.
pub(super) const OUTPUTS: usize = 7;
/// The channels that the gates are made from.
const EVEN: usize = 12;
/// A row comes out this many rows after it went in, at most.
pub(super) const MOST_LAG: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// Inputs that change sign with the picture, and ones that do not.
    pub(super) signed: usize,
    pub(super) facts: usize,
    pub(super) filters: usize,
    /// Whether there is a second bank of filters, and gates before it that look at their neighbours.
    pub(super) is_deep: bool,
}

struct Deep {
    mix: Convolution<1>,
    spread: Convolution<3>,
    gates: Convolution<1>,
    filters: Convolution<3>,
}

pub(super) struct Network {
    pub(super) shape: Shape,
    filters: Convolution<3>,
    deep: Option<Deep>,
    mix: Convolution<1>,
    gates: Convolution<1>,
    last: Convolution<1>,
}

/// A network at work on one level, row by row.
pub(super) struct Pass<'a> {
    network: &'a Network,
    height: usize,
    pub(super) signed: Rows,
    pub(super) facts: Rows,
    /// The first bank's outputs; those gated; and the second bank's.
    filtered: [Rows; 3],
    /// The magnitudes of a bank's outputs, and then the other inputs of the layer that mixes them.
    magnitudes: Rows,
    /// The first mix, that spread, and the last mix.
    even: [Rows; 3],
    gated: Rows,
    pub(super) outputs: Rows,
}

impl Network {
    pub(super) fn read(weights: &mut Weights, shape: Shape) -> Self {
        let Shape { signed, facts, filters, is_deep } = shape;
        Self {
            shape,
            filters: Convolution::linear(weights, signed, filters),
            deep: is_deep.then(|| Deep {
                mix: Convolution::rectified(weights, filters + facts, EVEN),
                spread: Convolution::rectified(weights, EVEN, EVEN),
                gates: Convolution::rectified(weights, EVEN, filters),
                filters: Convolution::linear(weights, filters, filters),
            }),
            mix: Convolution::rectified(
                weights,
                filters + if is_deep { EVEN } else { facts },
                EVEN,
            ),
            gates: Convolution::rectified(weights, EVEN, filters),
            last: Convolution::linear(weights, filters, OUTPUTS),
        }
    }

    pub(super) fn begin(&self, width: usize, height: usize) -> Pass<'_> {
        let Shape { signed, facts, filters, .. } = self.shape;
        Pass {
            network: self,
            height,
            signed: Rows::new(signed, width, 3),
            facts: Rows::new(facts, width, 2),
            filtered: [2, 3, 1].map(|kept| Rows::new(filters, width, kept)),
            magnitudes: Rows::new(filters + facts.max(EVEN), width, 1),
            even: [3, 2, 1].map(|kept| Rows::new(EVEN, width, kept)),
            gated: Rows::new(filters, width, 1),
            outputs: Rows::new(OUTPUTS, width, 1),
        }
    }
}

impl Pass<'_> {
    /// Takes in row `newest` of the inputs, which is zero below the picture. Returns the row of the
    /// outputs that is then ready, if one is.
    pub(super) fn advance(&mut self, newest: usize) -> Option<usize> {
        let (network, height) = (self.network, self.height);
        let ([first, between, second], [mixed, spread, last_mixed]) =
            (&mut self.filtered, &mut self.even);
        let mut y = newest.checked_sub(1)?;
        if y < height {
            network.filters.row(&self.signed, first, y);
        }
        let (mut filtered, mut others) = (&*first, &self.facts);
        if let Some(deep) = &network.deep {
            if y < height {
                self.magnitudes.set_magnitudes(y, first, &self.facts);
                deep.mix.row(&self.magnitudes, mixed, y);
            } else {
                mixed.clear(y);
            }
            y = y.checked_sub(1)?;
            if y < height {
                deep.spread.row(mixed, spread, y);
                deep.gates.row(spread, between, y);
                between.multiply(y, first);
            } else {
                between.clear(y);
            }
            y = y.checked_sub(1)?;
            deep.filters.row(between, second, y);
            (filtered, others) = (second, spread);
        }
        (y < height).then(|| {
            self.magnitudes.set_magnitudes(y, filtered, others);
            network.mix.row(&self.magnitudes, last_mixed, y);
            network.gates.row(last_mixed, &mut self.gated, y);
            self.gated.multiply(y, filtered);
            network.last.row(&self.gated, &mut self.outputs, y);
            y
        })
    }
}
