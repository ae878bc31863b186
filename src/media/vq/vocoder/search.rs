//! Multistage vector quantisation under a weighted squared error, by the M-algorithm (LeBlanc and
//! others 1993): the few best sums so far are each tried with every vector of the next stage.

use crate::media::vq::table::Table;

/// A vector to be quantised, and how much the error in each component counts.
#[derive(Clone, Default)]
pub(super) struct Target {
    pub(super) values: Vec<f32>,
    pub(super) weights: Vec<f32>,
}

impl Target {
    pub(super) fn push(&mut self, value: f32, weight: f32) {
        self.values.push(value);
        self.weights.push(weight);
    }
}

#[derive(Clone)]
pub(super) struct Path {
    pub(super) indices: Vec<usize>,
    /// The target, less the sum of their vectors.
    pub(super) residual: Vec<f32>,
    pub(super) error: f32,
}

/// The best of the paths through these stages, when so many survive each.
pub(super) fn search(
    stages: &[&Table],
    Target { values, weights }: &Target,
    survivors: usize,
) -> Path {
    let error = values.iter().zip(weights).map(|(value, weight)| weight * value * value).sum();
    let mut paths = vec![Path { indices: Vec::new(), residual: values.clone(), error }];
    let (mut energies, mut products, mut weighted) = (Vec::new(), Vec::new(), Vec::new());
    let mut best: Vec<(f32, usize, usize)> = Vec::new();
    for table in stages {
        table.energies(weights, &mut energies);
        best.clear();
        let mut bound = f32::INFINITY;
        for (from, path) in paths.iter().enumerate() {
            weighted.clear();
            weighted
                .extend(path.residual.iter().zip(weights).map(|(value, weight)| value * weight));
            table.products(&weighted, &mut products);
            for (index, (energy, product)) in energies.iter().zip(&products).enumerate() {
                let error = path.error + 2.0 * (energy + product);
                if error < bound || best.is_empty() {
                    best.insert(
                        best.partition_point(|other| other.0 <= error),
                        (error, from, index),
                    );
                    best.truncate(survivors);
                    bound = best.get(survivors - 1).map_or(bound, |last| last.0);
                }
            }
        }
        let extended = |&(error, from, index): &(f32, usize, usize)| {
            let Path { indices, residual, .. } = &paths[from];
            let residual = residual.iter().zip(table.vector(index)).map(|(left, part)| left - part);
            Path { indices: [&indices[..], &[index]].concat(), residual: residual.collect(), error }
        };
        paths = best.iter().map(extended).collect();
    }
    paths.swap_remove(0)
}
