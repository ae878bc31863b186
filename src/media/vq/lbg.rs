//! Codebook design by the algorithm of Linde, Buzo and Gray (Lopes 1999, section 2.2.3).

use super::codebook::Table;

/// A size is done when an iteration removes less than this share of the distortion.
const THRESHOLD: f64 = 5e-4;
const MAX_ITERATIONS: usize = 100;

/// What one pass over the training set found in one cell.
#[derive(Clone, Default)]
struct Cell {
    count: usize,
    distortion: f64,
    /// The member furthest from the cell's vector, and its squared distance.
    outlier: (usize, f32),
}

/// Designs `2^bits` vectors by splitting each in two and iterating, size after size.
///
/// `progress` hears the size and the mean squared error of a component after each iteration, and
/// can stop the design by returning false.
pub(crate) fn train(
    set: &[f32],
    dimension: usize,
    bits: usize,
    mut progress: impl FnMut(usize, f64) -> bool,
) -> Option<Table> {
    let mut table = Table::new(dimension, vec![0.0; dimension]);
    for size in (0..=bits).map(|bits| 1 << bits) {
        let mut previous = f64::MAX;
        for iteration in 1.. {
            let (mut centroids, mut cells) = classify(set, &table);
            let distortion =
                cells.iter().map(|cell| cell.distortion).sum::<f64>() / set.len() as f64;
            if !progress(size, distortion) {
                return None;
            }
            let beside = |centroids: &[f32], index: usize, cell: &Cell| -> Vec<f32> {
                let outlier = &set[cell.outlier.0 * dimension..][..dimension];
                centroids[index * dimension..]
                    .iter()
                    .zip(outlier)
                    .map(|(c, x)| c + 0.02 * (x - c))
                    .collect()
            };
            // An empty cell is put to work by splitting the worst one.
            for empty in (0..size).filter(|&index| cells[index].count == 0).collect::<Vec<_>>() {
                let worst = (0..size)
                    .max_by(|&a, &b| cells[a].distortion.total_cmp(&cells[b].distortion))
                    .unwrap_or(0);
                let moved = beside(&centroids, worst, &cells[worst]);
                centroids[empty * dimension..][..dimension].copy_from_slice(&moved);
                cells[worst].distortion = 0.0;
            }
            let settled =
                previous - distortion <= THRESHOLD * distortion || iteration == MAX_ITERATIONS;
            if settled && size < 1 << bits {
                let halves = |index: usize| {
                    [
                        centroids[index * dimension..][..dimension].to_vec(),
                        beside(&centroids, index, &cells[index]),
                    ]
                };
                centroids = (0..size).flat_map(halves).flatten().collect();
            }
            (table, previous) = (Table::new(dimension, centroids), distortion);
            if settled {
                break;
            }
        }
    }
    Some(table)
}

/// Assigns the set to its nearest vectors. Returns the cells' centroids (eq. 2.20), and the cells.
fn classify(set: &[f32], table: &Table) -> (Vec<f32>, Vec<Cell>) {
    let dimension = table.dimension;
    let mut sums = vec![0.0; table.values.len()];
    let mut cells = vec![Cell::default(); sums.len() / dimension];
    for (member, vector) in set.chunks_exact(dimension).enumerate() {
        let index = table.nearest(vector);
        let distance: f32 =
            vector.iter().zip(table.vector(index)).map(|(x, c)| (x - c).powi(2)).sum();
        sums[index * dimension..].iter_mut().zip(vector).for_each(|(sum, &x)| *sum += f64::from(x));
        let cell = &mut cells[index];
        cell.count += 1;
        cell.distortion += f64::from(distance);
        if distance >= cell.outlier.1 {
            cell.outlier = (member, distance);
        }
    }
    let mean = |(at, sum): (usize, &f64)| (sum / cells[at / dimension].count.max(1) as f64) as f32;
    (sums.iter().enumerate().map(mean).collect(), cells)
}
