//! Turns the colour axes to suit a picture: a Karhunen-Loève transform, but chosen for the fewest bits.

use crate::media::layered::transform::COLOURS;
use std::f32::consts::PI;

pub(super) const ANGLE_BITS: u32 = 7;
const ANGLES: usize = 1 << ANGLE_BITS;
/// The pairs of components that are turned, in order.
const PAIRS: [(usize, usize); 3] = [(0, 1), (0, 2), (1, 2)];
/// The search looks at no more coefficients than this.
const MOST_SAMPLES: usize = 6000;

/// Three Givens rotations. Their codes cover half a turn, and the middle one is none.
#[derive(Clone, Copy)]
pub(super) struct Rotation(pub(super) [usize; 3]);

impl Default for Rotation {
    fn default() -> Self {
        Self([ANGLES / 2; 3])
    }
}

fn product(matrix: &[[f32; 3]; 3], vector: [f32; 3]) -> [f32; 3] {
    matrix.map(|row| row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2])
}

impl Rotation {
    /// `bands` have the three components of each in a row.
    pub(super) fn fitted(bands: &[Vec<f32>], step: f32) -> Self {
        let triples = bands.as_chunks().0.iter().flat_map(|[a, b, c]| {
            a.iter().zip(b).zip(c).map(|((a, b), c)| [a / step, b / step, c / step])
        });
        // Those that are zero along any axes have no say.
        let large: Vec<_> = triples.filter(|[a, b, c]| a * a + b * b + c * c > 0.4).collect();
        let cost = |rotation: Self| -> f32 {
            let matrix = rotation.turn([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
            let bits = |&triple| {
                product(&matrix, triple).map(|x| 1.0 + 4.0 * x * x).iter().product::<f32>().ln()
            };
            large.iter().step_by(large.len() / MOST_SAMPLES + 1).map(bits).sum()
        };
        let mut best = (Self::default(), cost(Self::default()));
        for stride in [16, 16, 8, 8, 4, 4, 2, 2, 1, 1] {
            for (pair, change) in (0..3).flat_map(|pair| [(pair, stride), (pair, ANGLES - stride)])
            {
                let mut tried = best.0;
                tried.0[pair] = (tried.0[pair] + change) % ANGLES;
                let cost = cost(tried);
                if cost < best.1 {
                    best = (tried, cost);
                }
            }
        }
        best.0
    }

    fn turn(self, mut rows: [[f32; 3]; 3]) -> [[f32; 3]; 3] {
        for ((first, second), code) in PAIRS.into_iter().zip(self.0) {
            let (sin, cos) = libm::sincosf(PI * (code as f32 / ANGLES as f32 - 0.5));
            let (a, b) = (rows[first], rows[second]);
            rows[first] = [0, 1, 2].map(|i| cos * a[i] + sin * b[i]);
            rows[second] = [0, 1, 2].map(|i| cos * b[i] - sin * a[i]);
        }
        rows
    }

    /// Each component's red, green and blue.
    pub(super) fn colours(self) -> [[f32; 3]; 3] {
        self.turn(COLOURS)
    }

    pub(super) fn apply(self, bands: &mut [Vec<f32>]) {
        let matrix = self.turn([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
        for [a, b, c] in bands.as_chunks_mut().0 {
            for ((a, b), c) in a.iter_mut().zip(b).zip(c) {
                [*a, *b, *c] = product(&matrix, [*a, *b, *c]);
            }
        }
    }
}
