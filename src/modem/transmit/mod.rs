//! From payloads to samples: coding, mapping, PAPR reduction and pulse shaping.

pub(crate) mod framer;
mod papr;
mod shaper;

pub(crate) use shaper::{AMPLITUDE, Shaper};
pub(super) use shaper::{GUARD_SYMBOLS, pulse_filter};

use super::frame::header::Format;
use super::frame::layout::{LEADER_PREAMBLES, PREAMBLE_SYMBOLS};
use super::{Header, Signal, frame};
use crate::dsp::C32;
use papr::PaprReducer;

/// For the random symbols before a transmission: any that the frames do not use.
pub(crate) const LEAD_SEED: u64 = 9;

/// Turns a frame's labels into the symbols that go to the shaper.
#[derive(Default)]
pub(crate) struct Mapper {
    reducer: PaprReducer,
    /// The last frame said that another would follow.
    is_expected: bool,
}

impl Mapper {
    /// Replaces `symbols`, in which `antennas` are interleaved. A frame that needs fewer leaves
    /// the last silent. Returns the periods of the leader, which a frame in format 2 gets if no other
    /// has announced it.
    pub(crate) fn map(
        &mut self,
        header: &Header,
        labels: &[u16],
        antennas: usize,
        symbols: &mut Vec<C32>,
    ) -> usize {
        let is_expected = std::mem::replace(&mut self.is_expected, header.has_successor());
        let preambles =
            if is_expected || header.format == Format::One { 1 } else { LEADER_PREAMBLES };
        symbols.clear();
        frame::map(header, preambles, labels, symbols);
        self.reducer.reduce(symbols, header.mode.properties.tx_antennas);
        if header.mode.properties.tx_antennas < antennas {
            *symbols = symbols.iter().flat_map(|&symbol| [symbol, C32::ZERO]).collect();
        }
        (preambles - 1) * PREAMBLE_SYMBOLS
    }
}

/// The three steps in one, where they need not run side by side as a graph's blocks do.
pub(crate) struct Transmitter {
    encoder: frame::Encoder,
    mapper: Mapper,
    pub(crate) shaper: Shaper,
    antennas: usize,
    symbols: Vec<C32>,
}

impl Transmitter {
    /// The signal has one channel for each antenna.
    pub(crate) fn new(signal: &Signal) -> Self {
        Self {
            encoder: frame::Encoder::default(),
            mapper: Mapper::default(),
            shaper: Shaper::of(signal),
            antennas: signal.channels,
            symbols: Vec::new(),
        }
    }

    /// Appends the samples of one block, but for the last few, which the next call gives.
    pub(crate) fn send(&mut self, header: &Header, payloads: &[u8], samples: &mut Vec<C32>) {
        self.encoder.encode_block(header, payloads, |header, labels| {
            self.mapper.map(&header, labels, self.antennas, &mut self.symbols);
            self.shaper.process(&self.symbols, samples);
        });
    }

    /// Appends the end of the transmission, which fades to zero.
    pub(crate) fn finish(mut self, samples: &mut Vec<C32>) {
        self.shaper.process(&self.shaper.tail(), samples);
    }
}
