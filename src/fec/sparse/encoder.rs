//! A systematic encoder for any parity-check matrix, after Richardson and Urbanke (2001).
//!
//! Most parity bits follow one by one, each from a check whose other bits are known. The few checks
//! left over, the gap, are solved as a dense system beforehand. So a word takes time in proportion
//! to the ones of the matrix, plus the square of the gap over 64.

use super::Matrix;
use anyhow::{Result, ensure};
use std::collections::BTreeSet;

/// The most word operations that solving the gap may take: a few seconds' worth.
const MAX_WORK: f64 = 2e10;

pub(crate) struct Encoder {
    message_places: Vec<u32>,
    gap: Vec<usize>,
    /// A parity bit's place, and the checks of the gap whose failures add up to it, packed.
    dense: Vec<(u32, Vec<u64>)>,
    /// A parity bit's place, and the check that gives it.
    sequence: Vec<(u32, usize)>,
}

fn is_set(words: &[u64], place: u32) -> bool {
    words[place as usize / 64] >> (place % 64) & 1 == 1
}

fn flip(words: &mut [u64], place: u32) {
    words[place as usize / 64] ^= 1 << (place % 64);
}

/// Returns the order in which checks give bits, and the checks that give none.
///
/// The first columns are taken as known, as is usual. Whenever no check has just one unknown bit,
/// another bit of the check that is nearest to that is taken as known too.
fn triangulate(matrix: &Matrix) -> (Vec<(u32, usize)>, Vec<usize>) {
    let first_unknown = matrix.columns.saturating_sub(matrix.checks.len());
    let mut known: Vec<bool> = (0..matrix.columns).map(|place| place < first_unknown).collect();
    let (mut checks_of, mut unknowns) = (vec![Vec::new(); matrix.columns], Vec::new());
    for (check, places) in matrix.checks.iter().enumerate() {
        places.iter().for_each(|&place| checks_of[place as usize].push(check));
        unknowns.push(places.iter().filter(|&&place| !known[place as usize]).count());
    }
    let mut waiting: BTreeSet<(usize, usize)> = unknowns.iter().copied().zip(0..).collect();
    let (mut sequence, mut gap) = (Vec::new(), Vec::new());
    while let Some(&(count, check)) = waiting.first() {
        if count <= 1 {
            waiting.pop_first();
        }
        let Some(&place) = matrix.checks[check].iter().find(|&&place| !known[place as usize])
        else {
            gap.push(check);
            continue;
        };
        if count == 1 {
            sequence.push((place, check));
        }
        known[place as usize] = true;
        for &other in &checks_of[place as usize] {
            if waiting.remove(&(unknowns[other], other)) {
                unknowns[other] -= 1;
                waiting.insert((unknowns[other], other));
            }
        }
    }
    (sequence, gap)
}

impl Encoder {
    pub(crate) fn new(matrix: &Matrix) -> Result<Self> {
        let (sequence, gap) = triangulate(matrix);
        let words = matrix.columns.div_ceil(64);
        ensure!(
            (gap.len() as f64).powi(2) * words as f64 <= MAX_WORK,
            "an encoder for this matrix would have to solve {} dense equations in {} bits, which is too many",
            gap.len(),
            matrix.columns
        );
        let mut dense: Vec<(u32, Vec<u64>)> = Vec::new();
        for (number, &check) in (0..).zip(&gap) {
            // After its places, a row records which checks of the gap it is the sum of.
            let mut row = vec![0; words + gap.len().div_ceil(64)];
            flip(&mut row[words..], number);
            let add = |row: &mut [u64], check: usize| {
                matrix.checks[check].iter().for_each(|&place| flip(row, place))
            };
            add(&mut row, check);
            for &(place, check) in sequence.iter().rev() {
                if is_set(&row, place) {
                    add(&mut row, check);
                }
            }
            let clear = |row: &mut [u64], place: u32, by: &[u64]| {
                if is_set(row, place) {
                    row.iter_mut().zip(by).for_each(|(word, by)| *word ^= by);
                }
            };
            dense.iter().for_each(|(place, by)| clear(&mut row, *place, by));
            // A row of zeros was a sum of other checks.
            if let Some(word) = row[..words].iter().rposition(|&word| word != 0) {
                let place = 64 * word as u32 + row[word].ilog2();
                dense.iter_mut().for_each(|(_, other)| clear(other, place, &row));
                dense.push((place, row));
            }
        }
        dense.iter_mut().for_each(|(_, row)| *row = row.split_off(words));
        let mut parity = vec![0; words];
        let places = sequence.iter().map(|step| step.0).chain(dense.iter().map(|row| row.0));
        places.for_each(|place| flip(&mut parity, place));
        let message_places: Vec<u32> =
            (0..matrix.columns as u32).filter(|&place| !is_set(&parity, place)).collect();
        ensure!(
            !message_places.is_empty(),
            "the checks leave no room for a message; the first line should give columns, then rows"
        );
        Ok(Self { message_places, gap, dense, sequence })
    }

    /// Where each message bit appears in a word.
    pub(crate) fn message_places(&self) -> &[u32] {
        &self.message_places
    }

    /// Appends one word. `syndrome` has each check's sum, or is empty for all zeros.
    pub(crate) fn encode(
        &self,
        matrix: &Matrix,
        message: &[u8],
        syndrome: &[u8],
        sent: &mut Vec<u8>,
    ) {
        let start = sent.len();
        sent.resize(start + matrix.columns, 0);
        let word = &mut sent[start..];
        self.message_places
            .iter()
            .zip(message)
            .for_each(|(&place, &bit)| word[place as usize] = bit);
        let failure = |word: &[u8], check: usize| {
            let bits = matrix.checks[check].iter().map(|&place| word[place as usize]);
            bits.fold(syndrome.get(check).copied().unwrap_or(0), |sum, bit| sum ^ bit)
        };
        let follow = |word: &mut [u8]| {
            self.sequence
                .iter()
                .for_each(|&(place, check)| word[place as usize] ^= failure(word, check))
        };
        follow(word);
        let mut failures = vec![0u64; self.gap.len().div_ceil(64)];
        for (number, &check) in self.gap.iter().enumerate() {
            failures[number / 64] |= u64::from(failure(word, check)) << (number % 64);
        }
        if failures.iter().any(|&failed| failed != 0) {
            for (place, row) in &self.dense {
                let sum = row.iter().zip(&failures).fold(0, |sum, (row, bits)| sum ^ row & bits);
                word[*place as usize] = sum.count_ones() as u8 & 1;
            }
            follow(word);
        }
    }
}
