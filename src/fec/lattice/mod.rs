//! Multilevel codes over the integers modulo a power of two (Branco da Silva 2015, chapters 2 and 3).
//!
//! Level `l` gives the bit worth `2^l` of each coordinate. In a *nested* code the checks of level `l`
//! hold for the whole word modulo `2^(l+1)`, which is Construction D', and the words then form a
//! lattice: any integer combination of them is one too. A code with uncoded levels above it is
//! Construction A, and D with those levels.

mod decoder;
#[cfg(test)]
mod tests;

use super::convolutional;
use super::sparse::{Encoder, Matrix};
use crate::dsp::bits::SplitMix;
use anyhow::{Result, ensure};
pub(crate) use decoder::{Decoder, expected_errors};

pub(crate) const MAX_LEVELS: usize = 4;
pub(crate) const MAX_LENGTH: usize = 1 << 15;
/// Levels that do not nest spoil at least half of all words, so so many show it.
const TRIAL_WORDS: u64 = 64;

pub(crate) enum Level {
    Checks(Matrix, Encoder),
    /// It has one input, and is ended by zeros.
    Convolutional(convolutional::Code),
    Uncoded,
}

impl Level {
    pub(crate) fn checks(matrix: Matrix) -> Result<Self> {
        Encoder::new(&matrix).map(|encoder| Self::Checks(matrix, encoder))
    }

    fn message_bits(&self, length: usize) -> usize {
        match self {
            Self::Checks(_, encoder) => encoder.message_places().len(),
            Self::Convolutional(code) => code.longest_message(length),
            Self::Uncoded => length,
        }
    }
}

pub(crate) struct Lattice {
    pub(crate) length: usize,
    pub(crate) levels: Vec<Level>,
    pub(crate) nested: bool,
}

impl Lattice {
    /// There must be 1 to [`MAX_LEVELS`] levels.
    pub(crate) fn new(length: usize, levels: Vec<Level>, nested: bool) -> Result<Self> {
        for (number, level) in levels.iter().enumerate() {
            if let Level::Convolutional(code) = level {
                let bits = level.message_bits(length);
                ensure!(
                    bits > 0 && code.sent_bits(bits) == length,
                    "level {number}: no message of this convolutional code takes exactly {length} bits"
                );
                ensure!(
                    number == 0 || !nested,
                    "level {number}: in a nested code, only level 0 may be convolutional"
                );
            }
        }
        let lattice = Self { length, levels, nested };
        let is_sound = |seed| {
            lattice.meets_checks(&lattice.word(&SplitMix(seed).bits(lattice.message_bits())))
        };
        ensure!(
            !nested || (0..TRIAL_WORDS).all(is_sound),
            "the levels are not nested: each check must be a sum of checks of the level below, and independent of the others"
        );
        Ok(lattice)
    }

    /// Coordinates are below this.
    pub(crate) fn modulus(&self) -> usize {
        1 << self.levels.len()
    }

    pub(crate) fn level_bits(&self) -> impl Iterator<Item = usize> {
        self.levels.iter().map(|level| level.message_bits(self.length))
    }

    pub(crate) fn message_bits(&self) -> usize {
        self.level_bits().sum()
    }

    /// Replaces `syndrome` with each check's sum at one level, over the word's coordinates.
    fn syndrome(&self, matrix: &Matrix, level: usize, word: &[u8], syndrome: &mut Vec<u8>) {
        syndrome.clear();
        if self.nested && level > 0 {
            syndrome.extend(matrix.checks.iter().map(|check| sum(check, word) >> level & 1));
        }
    }

    /// The message is that of each level in turn. A level's word is taken from the coset that
    /// cancels what the lower ones carry into its checks, so no generator matrix is needed.
    pub(crate) fn word(&self, mut message: &[u8]) -> Vec<u8> {
        let (mut word, mut bits, mut syndrome) = (vec![0; self.length], Vec::new(), Vec::new());
        for (number, level) in self.levels.iter().enumerate() {
            let own = message.split_off(..level.message_bits(self.length)).unwrap_or_default();
            bits.clear();
            match level {
                Level::Checks(matrix, encoder) => {
                    self.syndrome(matrix, number, &word, &mut syndrome);
                    encoder.encode(matrix, own, &syndrome, &mut bits);
                }
                Level::Convolutional(code) => code.encode(own, &mut bits),
                Level::Uncoded => bits.extend_from_slice(own),
            }
            word.iter_mut().zip(&bits).for_each(|(value, bit)| *value |= bit << number);
        }
        word
    }

    /// Appends the message of a word.
    pub(crate) fn message(&self, word: &[u8], message: &mut Vec<u8>) {
        for (number, level) in self.levels.iter().enumerate() {
            let bits: Vec<u8> = word.iter().map(|value| value >> number & 1).collect();
            match level {
                Level::Checks(_, encoder) => {
                    message.extend(encoder.message_places().iter().map(|&at| bits[at as usize]))
                }
                Level::Convolutional(code) => code.invert(&bits, message),
                Level::Uncoded => message.extend(bits),
            }
        }
    }

    fn meets_checks(&self, word: &[u8]) -> bool {
        self.levels.iter().enumerate().all(|(number, level)| match level {
            Level::Checks(matrix, _) => {
                matrix.checks.iter().all(|check| sum(check, word).is_multiple_of(2 << number))
            }
            _ => true,
        })
    }

    /// A nested code as Construction D (section 3.3): vectors `g`, each with the lowest level `l` at
    /// which it is used. The words are the integer combinations of the `2^l g`.
    pub(crate) fn generators(&self) -> Vec<(usize, Vec<u8>)> {
        let (mut generators, mut message) = (Vec::new(), vec![0; self.message_bits()]);
        let mut span = super::sparse::Span::new(self.length);
        let levels = self.level_bits().enumerate().flat_map(|(level, bits)| vec![level; bits]);
        for (place, level) in levels.enumerate() {
            message[place] = 1;
            let vector: Vec<u8> = self.word(&message).iter().map(|value| value >> level).collect();
            message[place] = 0;
            if span.add((0..self.length as u32).filter(|&at| vector[at as usize] & 1 == 1)) {
                generators.push((level, vector));
            }
        }
        generators
    }
}

fn sum(check: &[u32], word: &[u8]) -> u8 {
    check.iter().fold(0, |sum: u8, &place| sum.wrapping_add(word[place as usize]))
}
