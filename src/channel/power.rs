//! Measures a signal's power while it is on the air.

use crate::dsp::{C32, vector};

/// The mean power of the stretches within 10 dB of the strongest, less their ragged ends.
pub(crate) fn on_air_power(samples: &[C32], samples_per_symbol: f64) -> f64 {
    let block_len = ((32.0 * samples_per_symbol) as usize).min(samples.len() / 8).max(1);
    let power = |block: &[C32]| f64::from(vector::energy(block)) / block_len as f64;
    let powers: Vec<f64> = samples.chunks_exact(block_len).map(power).collect();
    let strongest = powers.iter().copied().fold(0.0, f64::max);
    let inside = powers.windows(3).filter(|run| run.iter().all(|&power| power > 0.1 * strongest));
    match inside.fold((0.0, 0u32), |(sum, count), run| (sum + run[1], count + 1)) {
        (_, 0) => strongest,
        (sum, count) => sum / f64::from(count),
    }
}
