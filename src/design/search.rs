//! The search for M-PSK block codes by Hamming and product distance (Alencar 1995, section 5.2).
//!
//! It is greedy: words are taken in dictionary order, each if it is far enough from all those taken.

use super::{Progress, squared_distance};
use crate::scheme::block::check_psk;
use anyhow::{Result, ensure};

const MAX_WORD_BITS: usize = 24;

/// The Hamming distance, and the product of the squared distances where two words differ.
fn distances(squares: &[f64], differences: impl Iterator<Item = usize>) -> (usize, f64) {
    let differing = differences.filter(|&steps| steps != 0);
    differing.fold((0, 1.0), |(count, product), steps| (count + 1, product * squares[steps]))
}

fn squares(psk: usize) -> Vec<f64> {
    (0..psk).map(|steps| squared_distance(psk, steps)).collect()
}

/// The least Hamming distance, and the least product distance among the pairs that have it.
pub(crate) fn least_distances(psk: usize, words: &[Vec<u8>]) -> (usize, f64) {
    let squares = squares(psk);
    let between = |a: &[u8], b: &[u8]| {
        distances(
            &squares,
            a.iter().zip(b).map(|(a, b)| usize::from(a.wrapping_sub(*b)) & (psk - 1)),
        )
    };
    let pairs = (0..words.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let all = pairs.map(|(a, b)| between(&words[a], &words[b]));
    all.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).unwrap_or((0, 0.0))
}

pub(crate) struct Search {
    pub(crate) psk: usize,
    pub(crate) length: usize,
    pub(crate) hamming: usize,
    pub(crate) product: f64,
}

impl Search {
    /// The words found, in order, each as its symbols' bits one after another.
    pub(crate) fn run(&self, progress: Progress) -> Result<Vec<u32>> {
        let &Self { psk, length, hamming, product } = self;
        check_psk(psk)?;
        let width = psk.ilog2() as usize;
        ensure!(
            width * length <= MAX_WORD_BITS,
            "the search is too large: {psk}^{length} words, and the most is 2^{MAX_WORD_BITS}"
        );
        ensure!(hamming <= length, "words of {length} symbols cannot differ in {hamming}");

        // Distances depend only on the difference of two words, so taking one rules out a fixed set.
        let (count, squares) = (1u32 << (width * length), squares(psk));
        let too_near = |&difference: &u32| {
            let (places, apart) = distances(&squares, self.symbols(difference).map(usize::from));
            places < hamming || apart < product * (1.0 - 1e-9)
        };
        let near: Vec<u32> = (1..count).filter(too_near).collect();
        let top_bits = (0..length).fold(0u32, |bits, _| bits << width | 1 << (width - 1));
        let (mut ruled_out, mut words, mut work) =
            (vec![0u64; count as usize / 64 + 1], Vec::new(), 0);
        for word in 0..count {
            if ruled_out[word as usize / 64] >> (word % 64) & 1 == 1 {
                continue;
            }
            words.push(word);
            for difference in &near {
                // Symbol by symbol, with no carry from one to the next.
                let sum = ((word & !top_bits) + (difference & !top_bits))
                    ^ ((word ^ difference) & top_bits);
                ruled_out[sum as usize / 64] |= 1 << (sum % 64);
            }
            work += near.len();
            if work > 1 << 22 {
                work = 0;
                progress(f64::from(word) / f64::from(count))?;
            }
        }
        ensure!(
            words.len() > 1,
            "no two words of {length} symbols have a product distance of {product}"
        );
        Ok(words)
    }

    pub(crate) fn symbols(&self, word: u32) -> impl Iterator<Item = u8> + use<> {
        let (width, mask) = (self.psk.ilog2() as usize, self.psk as u32 - 1);
        (0..self.length).rev().map(move |place| (word >> (width * place) & mask) as u8)
    }

    /// In bits a symbol (equation 5.1).
    pub(crate) fn rate(&self, words: usize) -> f64 {
        (words as f64).log2() / self.length as f64
    }
}
