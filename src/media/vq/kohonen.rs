//! Codebook design by a self-organising map (Kohonen 1990), on a ring.
//!
//! Each training vector draws its nearest code vector towards it, and at first that one's
//! neighbours on the ring too. Lopes 1999 names two variants without defining them; this is the plain map.

use super::table::{Table, distance};
use crate::dsp::bits::SplitMix;

const ROUNDS: usize = 100;
/// The share of the rounds over which the neighbourhood shrinks to the winner alone.
const ORDERING: f64 = 0.3;
const FIRST_RATE: f64 = 0.3;
const LAST_RATE: f64 = 0.002;

pub(super) fn train(
    set: &[f32],
    dimension: usize,
    size: usize,
    mut progress: impl FnMut(f64, f64) -> bool,
) -> Option<Table> {
    let (mut random, members) = (SplitMix(1), (set.len() / dimension) as u64);
    let mut draw = || &set[(random.word() % members) as usize * dimension..][..dimension];
    let mut table = Table::new(dimension, (0..size).flat_map(|_| draw()).copied().collect());
    let steps = (40 * size).max(4000);
    for round in 0..ROUNDS {
        let done = round as f64 / ROUNDS as f64;
        let rate = (FIRST_RATE * (LAST_RATE / FIRST_RATE).powf(done)) as f32;
        let radius = ((size / 4).min(8) as f64 * (1.0 - done / ORDERING)).max(0.0) as f32;
        let mut distortion = 0.0;
        for _ in 0..steps {
            let vector = draw();
            let winner = table.nearest(vector);
            distortion += f64::from(distance(vector, table.vector(winner)));
            table.move_towards(winner, vector, rate);
            for apart in 1..radius.ceil() as usize {
                for index in [winner + apart, winner + size - apart] {
                    table.move_towards(index % size, vector, rate * (1.0 - apart as f32 / radius));
                }
            }
        }
        if !progress(done, distortion / (steps * dimension) as f64) {
            return None;
        }
    }
    Some(table)
}
