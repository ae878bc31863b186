//! Plain modulation with no code.

use super::{Codec, Decoding, Evidence, Moments, Properties, Scheme, constellation::Constellation};
use crate::dsp::{C32, bits::read_field};
use std::sync::Arc;

pub(super) struct Uncoded(pub(super) Constellation);

impl Scheme for Uncoded {
    fn properties(&self) -> Properties {
        Properties { keeps_format_1: false, ..Properties::at_rate(self.0.bits() as f64) }
    }

    fn points(&self) -> &[C32] {
        self.0.points()
    }

    fn symbols(&self, message_bits: usize) -> usize {
        message_bits.div_ceil(self.0.bits())
    }

    fn codec(self: Arc<Self>, message_bits: usize, _: Decoding) -> Box<dyn Codec> {
        Box::new(UncodedCodec { constellation: self.0, message_bits, llrs: Vec::new() })
    }
}

struct UncodedCodec {
    constellation: Constellation,
    message_bits: usize,
    llrs: Vec<f32>,
}

impl Codec for UncodedCodec {
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>) {
        let width = self.constellation.bits();
        labels.extend(
            message.chunks(width).map(|bits| (read_field(bits) << (width - bits.len())) as u16),
        );
    }

    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>) {
        self.constellation.demap(evidence, &mut self.llrs);
        llrs.extend_from_slice(&self.llrs[..self.message_bits]);
    }

    fn moments(&mut self, moments: &mut Vec<Moments>) {
        let symbols = self.llrs.chunks(self.constellation.bits());
        moments.extend(symbols.map(|llrs| self.constellation.moments(llrs.iter().copied())));
    }
}
