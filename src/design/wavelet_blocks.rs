//! Which blocks of consecutive wavelet symbols occur, and how often (Santos 2014, section 4.1).
//!
//! A bit adds or subtracts a fixed pattern `f(D)` to a block, so the generating function is the
//! product of `(z^f(D) + z^-f(D)) / 2` over the bits (equation 4.19). With a large number put for
//! `D`, a block is one integer, and multiplying is merging two sorted lists.

use crate::scheme::wavelet::matrix;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

const MAX_BLOCKS: f64 = 1.2e6;

/// Exponents in rising order, with their coefficients.
type Series = Vec<(i128, f64)>;

fn half_sum(a: Series, b: Series) -> Series {
    let mut sum = [a, b].concat();
    sum.sort_by_key(|term| term.0);
    let add = |same: &[(i128, f64)]| (same[0].0, same.iter().map(|term| term.1).sum::<f64>() / 2.0);
    sum.chunk_by(|a, b| a.0 == b.0).map(add).collect()
}

/// Each block that starts at an even symbol, with its chance, the likeliest first.
pub(crate) fn distribution(
    columns: usize,
    half_rate: bool,
    length: usize,
) -> Result<Vec<(Vec<i32>, f64)>> {
    matrix::check_columns(columns)?;
    let (rows, shift, base) =
        (matrix::rows(columns), if half_rate { 4 } else { 2 }, 2 * columns as i128 + 1);
    let too_many =
        || format!("there are too many blocks of {length} to list; the most is {MAX_BLOCKS}");
    base.checked_pow(length as u32).with_context(too_many)?;
    let expand = |start: usize| {
        // How many bits have each pattern, whose sign makes no difference.
        let mut patterns = BTreeMap::<i128, u32>::new();
        let offsets =
            (start as isize - length.next_multiple_of(4) as isize..columns as isize).step_by(shift);
        for (row, offset) in offsets.flat_map(|offset| rows.iter().map(move |row| (row, offset))) {
            let entry =
                |at: usize| at.checked_add_signed(offset).and_then(|at| row.get(at)).copied();
            let pattern =
                (0..length).fold(0, |sum, at| sum * base + i128::from(entry(at).unwrap_or(0)));
            *patterns.entry(pattern.abs()).or_default() += 1;
        }
        patterns.remove(&0);
        let choices: f64 = patterns.values().map(|&bits| f64::from(bits + 1)).product();
        // The two symbols of a pair sum to a multiple of 4, which leaves about half of their values.
        let each = (2 * columns / shift + 1) as f64;
        let values =
            ((each * each + 1.0) / 2.0).powi(length as i32 / 2) * each.powi(length as i32 % 2);
        ensure!(choices.min(values) <= MAX_BLOCKS, too_many());
        let mut series = vec![(0, 1.0)];
        for (pattern, bits) in patterns {
            for _ in 0..bits {
                let moved =
                    |by: i128| series.iter().map(|&(block, chance)| (block + by, chance)).collect();
                series = half_sum(moved(-pattern), moved(pattern));
            }
        }
        Ok(series)
    };
    // At rate 1/2, blocks from every second even symbol differ from the others (equation 4.33).
    let series = if half_rate { half_sum(expand(0)?, expand(2)?) } else { expand(0)? };
    let symbols = |mut block: i128| {
        let mut symbols = vec![0; length];
        for symbol in symbols.iter_mut().rev() {
            let digit = (block + base / 2).rem_euclid(base) - base / 2;
            (*symbol, block) = (digit as i32, (block - digit) / base);
        }
        symbols
    };
    let mut blocks: Vec<_> =
        series.into_iter().map(|(block, chance)| (symbols(block), chance)).collect();
    blocks.sort_by(|a, b| b.1.total_cmp(&a.1));
    Ok(blocks)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Encodes all 2^16 messages round a frame, and counts the blocks at the even symbols.
    #[test]
    fn the_generating_function_counts_what_the_encoder_gives() {
        let rows = matrix::rows(8);
        for (shift, length) in [(2, 1), (2, 3), (2, 4), (2, 7), (4, 2), (4, 5)] {
            let mut counts = BTreeMap::<Vec<i32>, f64>::new();
            for message in 0..1 << 16 {
                let mut symbols = [0; 40];
                for (bit, column) in (0..16).flat_map(|bit| (0..8).map(move |column| (bit, column)))
                {
                    symbols[bit / 2 * shift + column] +=
                        rows[bit % 2][column] * (1 - 2 * (message >> bit & 1));
                }
                for start in [8, 6 + shift] {
                    *counts.entry(symbols[start..start + length].into()).or_default() +=
                        0.5f64.powi(17);
                }
            }
            let blocks = distribution(8, shift == 4, length).unwrap();
            assert_eq!(BTreeMap::from_iter(blocks), counts, "{shift} {length}");
        }
    }
}
