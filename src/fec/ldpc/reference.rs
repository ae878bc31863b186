//! Layered sum-product in floating point, written plainly: the yardstick for the fast decoder.

use super::Code;

/// Returns the log-likelihood ratios of the message bits.
pub(super) fn decode(code: &Code, llrs: &[f32], max_iterations: usize) -> Vec<f32> {
    let z = code.lifting;
    let mut beliefs = vec![0.0; code.columns() * z];
    for (bit, llr) in code.sent_runs().flatten().zip(llrs) {
        beliefs[bit] += llr;
    }
    beliefs[code.filler()].fill(1e3);
    let checks: Vec<Vec<usize>> = code
        .rows
        .iter()
        .flat_map(|row| {
            (0..z).map(move |i| row.iter().map(move |e| e.column * z + (i + e.shift) % z))
        })
        .map(Iterator::collect)
        .collect();
    let mut messages: Vec<Vec<f32>> = checks.iter().map(|bits| vec![0.0; bits.len()]).collect();
    let mut factors = Vec::new();
    for _ in 0..max_iterations {
        for (bits, messages) in checks.iter().zip(&mut messages) {
            factors.clear();
            for (&bit, message) in bits.iter().zip(&*messages) {
                beliefs[bit] -= message;
                factors.push((beliefs[bit] / 2.0).tanh());
            }
            for (edge, &bit) in bits.iter().enumerate() {
                let others: f32 = factors[..edge].iter().chain(&factors[edge + 1..]).product();
                messages[edge] = 2.0 * others.clamp(-0.999_999, 0.999_999).atanh();
                beliefs[bit] += messages[edge];
            }
        }
        let ones = |bits: &Vec<usize>| bits.iter().filter(|&&bit| beliefs[bit] < 0.0).count();
        if checks.iter().all(|bits| ones(bits) % 2 == 0) {
            break;
        }
    }
    beliefs.truncate(code.message_bits);
    beliefs
}
