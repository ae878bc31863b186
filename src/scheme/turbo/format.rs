//! Where the message, the known bits and the parities lie in a block of symbols.

use crate::dsp::bits::SplitMix;
use crate::fec::turbo::{CERTAIN, Code};

const KNOWN_SEED: u64 = 7;
const INTERLEAVER_SEED: u64 = 8;

/// Where known bits enter (Souza 2003, appendix A).
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Placement {
    /// At the head of the encoder's block. Each gives two known symbols, and helps the decoder.
    BeforeEncoder,
    /// As three symbols for each, ahead of the codeword.
    AfterEncoder,
}

pub(super) struct Format {
    pub(super) code: Code,
    /// The bits that go before the message, and the symbols that go before the codeword.
    pub(super) head: Vec<u8>,
    pub(super) training: Vec<u8>,
    /// Which symbol carries each bit of the codeword.
    pub(super) symbol_of: Vec<u32>,
}

impl Format {
    pub(super) fn new(message_bits: usize, known_bits: usize, placement: Placement) -> Self {
        let known = |count| SplitMix(KNOWN_SEED).bits(count);
        let (head, training) = match placement {
            Placement::BeforeEncoder => (known(known_bits), Vec::new()),
            Placement::AfterEncoder => (Vec::new(), known(3 * known_bits)),
        };
        let code = Code::new(head.len() + message_bits);
        let mut symbol_of = SplitMix(INTERLEAVER_SEED).permutation(code.sent_bits());
        symbol_of.iter_mut().for_each(|symbol| *symbol += training.len() as u32);
        Self { code, head, training, symbol_of }
    }

    pub(super) fn symbols(&self) -> usize {
        self.training.len() + self.symbol_of.len()
    }

    /// The bit of each symbol.
    pub(super) fn encode(&self, message: &[u8]) -> Vec<u8> {
        let mut bits = self.training.clone();
        bits.resize(self.symbols(), 0);
        let word = self.code.encode(&[&self.head, message].concat());
        self.symbol_of.iter().zip(word).for_each(|(&symbol, bit)| bits[symbol as usize] = bit);
        bits
    }

    /// The symbols that are the same for every message, each with its log-likelihood ratio.
    pub(super) fn known_symbols(&self) -> Vec<(usize, f32)> {
        let (bits, head) = (self.encode(&[]), self.head.len());
        let coded = (0..head).chain(self.code.parities(0).take(head));
        let symbols = (0..self.training.len()).chain(coded.map(|at| self.symbol_of[at] as usize));
        symbols.map(|symbol| (symbol, CERTAIN * (1.0 - 2.0 * f32::from(bits[symbol])))).collect()
    }

    /// Replaces `word` with the values of the symbols, in the order of the codeword.
    pub(super) fn gather(&self, symbols: &[f32], word: &mut Vec<f32>) {
        word.clear();
        word.extend(self.symbol_of.iter().map(|&symbol| symbols[symbol as usize]));
    }

    pub(super) fn scatter(&self, word: &[f32], symbols: &mut [f32]) {
        self.symbol_of.iter().zip(word).for_each(|(&at, &value)| symbols[at as usize] = value);
    }
}
