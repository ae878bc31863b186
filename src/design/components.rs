//! Binary codes of any length and dimension, for the levels of a multilevel code.
//!
//! They come from one list of parity checks, that of the BCH codes, cut off where the dimension is
//! right. That gives the repetition, parity, Hamming and BCH codes, shortened or extended, and
//! codes that lie between two of them.

use crate::fec::block::{Code, MAX_LENGTH};
use crate::scheme::definition::Definition;
use anyhow::{Result, ensure};

/// A primitive polynomial of each degree from 1.
const FIELDS: [u32; 7] = [0b11, 0b111, 0b1011, 0b1_0011, 0b10_0101, 0b100_0011, 0b1000_0011];

fn multiply(a: u32, b: u32, degree: u32) -> u32 {
    (0..degree).rev().fold(0, |product, bit| {
        let doubled = (product << 1) ^ ((product >> (degree - 1)) * FIELDS[degree as usize - 1]);
        doubled ^ (a * (b >> bit & 1))
    })
}

/// Position `j` stands for the field element `j` in an extended code, and `j + 1` otherwise. That
/// order keeps the trellis small. The checks are the bits of the odd powers of those elements.
fn bch(length: usize, dimension: usize, extended: bool) -> Result<Code> {
    let elements = u32::from(!extended)..u32::from(!extended) + length as u32;
    let degree = elements.end.next_power_of_two().ilog2();
    let mut checks = Vec::from_iter(extended.then_some(u64::MAX));
    for exponent in (1..1 << degree).step_by(2) {
        let power =
            |element: u32| (0..exponent).fold(1, |power, _| multiply(power, element, degree));
        let powers: Vec<u32> = elements.clone().map(power).collect();
        let check = |bit| {
            powers.iter().rev().fold(0, |check, power| check << 1 | u64::from(power >> bit & 1))
        };
        checks.extend((0..degree).rev().map(check));
    }
    let mut rows: Vec<u64> = (0..length).map(|position| 1 << position).collect();
    for check in checks {
        let fails = |row: &u64| (row & check).count_ones() % 2 == 1;
        if let Some(index) = rows.iter().position(fails).filter(|_| rows.len() > dimension) {
            let dropped = rows.remove(index);
            rows.iter_mut().filter(|row| fails(row)).for_each(|row| *row ^= dropped);
        }
    }
    Code::new(length, &rows)
}

/// The one of greater distance, or else with fewer words of the least weight.
pub(crate) fn best_code(length: usize, dimension: usize) -> Result<Code> {
    ensure!((2..=MAX_LENGTH).contains(&length), "a code's length must be 2 to {MAX_LENGTH}");
    ensure!((1..=length).contains(&dimension), "there is no ({length}, {dimension}) code");
    let merit = |code: &Code| {
        let (distance, count) = code.lightest_words();
        (distance, std::cmp::Reverse(count))
    };
    match [true, false].map(|extended| bch(length, dimension, extended)) {
        [Ok(extended), Ok(plain)] if merit(&plain) > merit(&extended) => Ok(plain),
        [extended, plain] => extended.or(plain),
    }
}

pub(crate) fn definition(levels: &[Code]) -> Definition {
    let rows = |code: &Code| {
        let digits = |row: &u64| (0..code.length()).map(|at| (row >> at & 1).to_string()).collect();
        code.rows().iter().map(digits).collect()
    };
    Definition::Multilevel { levels: levels.iter().map(rows).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_component_code_of_alencar_has_its_printed_distance() {
        for (length, codes) in [
            (4, &[(1, 4), (3, 2)][..]),
            (8, &[(3, 4), (6, 2), (7, 2)]),
            (16, &[(7, 6), (11, 4), (12, 2), (13, 2), (15, 2)]),
            (31, &[(15, 8), (21, 5), (26, 3)]),
        ] {
            for &(dimension, distance) in codes {
                let code = best_code(length, dimension).unwrap();
                assert_eq!((code.rows().len(), code.lightest_words().0), (dimension, distance));
            }
        }
    }

    #[test]
    fn every_dimension_of_every_short_length_can_be_had() {
        for (length, dimension) in (2..=17).flat_map(|n| (1..=n).map(move |k| (n, k))) {
            assert_eq!(best_code(length, dimension).unwrap().rows().len(), dimension);
        }
    }
}
