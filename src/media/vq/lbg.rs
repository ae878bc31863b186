//! Codebook design by the algorithm of Linde, Buzo and Gray (Lopes 1999, section 2.2.3).

use super::table::{Table, distance};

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

/// Splits each vector in two and iterates, size after size. Short of a power of two, the last split
/// is of the worst cells only.
pub(super) fn train(
    set: &[f32],
    dimension: usize,
    wanted: usize,
    mut progress: impl FnMut(f64, f64) -> bool,
) -> Option<Table> {
    let mut table = Table::new(dimension, vec![0.0; dimension]);
    for size in (0..=wanted.next_power_of_two().ilog2()).map(|bits| wanted.min(1 << bits)) {
        let mut previous = f64::MAX;
        for iteration in 1.. {
            let (mut centroids, mut cells) = classify(set, &table);
            let distortion =
                cells.iter().map(|cell| cell.distortion).sum::<f64>() / set.len() as f64;
            // A size costs as much as all the smaller ones.
            let done = 0.5 + 0.5 * iteration as f64 / MAX_ITERATIONS as f64;
            if !progress(done * size as f64 / wanted as f64, distortion) {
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
            if settled && size < wanted {
                let mut worst: Vec<usize> = (0..size).collect();
                worst.sort_by(|&a, &b| cells[b].distortion.total_cmp(&cells[a].distortion));
                worst.truncate(wanted - size);
                let halves = |index: usize| {
                    let twin =
                        worst.contains(&index).then(|| beside(&centroids, index, &cells[index]));
                    centroids[index * dimension..][..dimension]
                        .iter()
                        .copied()
                        .chain(twin.into_iter().flatten())
                };
                centroids = (0..size).flat_map(halves).collect();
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
        let distance = distance(vector, table.vector(index));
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
