//! Bit-interleaved coded modulation: NR LDPC codewords on Gray QAM.

use super::interleaver::golden_order;
use super::{
    Algorithm, Codec, Decoding, Evidence, Moments, Properties, Scheme, constellation::Constellation,
};
use crate::dsp::C32;
use crate::fec::ldpc::{BaseGraph, Code, Decoder};
use std::num::NonZeroU8;
use std::sync::Arc;

pub(super) const MAX_ITERATIONS: usize = 50;

/// A circular buffer is measured in so many parts.
const BUFFER_PARTS: usize = 256;

/// Some of a codeword's circular buffer, for incremental redundancy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stretch {
    /// The mode's own would depend on its rate.
    pub(crate) graph: BaseGraph,
    /// In parts of the buffer.
    pub(crate) start: u8,
    pub(crate) length: NonZeroU8,
}

impl Stretch {
    /// The bits in one part of a codeword's buffer.
    pub(crate) fn part_bits(graph: BaseGraph, message_bits: usize) -> usize {
        graph.buffer_bits(message_bits).div_ceil(BUFFER_PARTS)
    }
}

/// A constellation, and a code rate as numerator and denominator.
pub(super) struct LdpcQam(pub(super) Constellation, pub(super) usize, pub(super) usize);

/// How a message is cut into equal codewords.
#[derive(Clone, Copy)]
struct Segments {
    graph: BaseGraph,
    count: usize,
    bits_each: usize,
    /// The first bit of each one's circular buffer that is sent, and the symbols from there on.
    start: usize,
    symbols_each: usize,
}

impl LdpcQam {
    fn rate(&self) -> f64 {
        self.1 as f64 / self.2 as f64
    }

    pub(super) fn graph(&self, message_bits: usize, stretch: Option<Stretch>) -> BaseGraph {
        stretch
            .map_or_else(|| BaseGraph::choose(message_bits, self.rate()), |stretch| stretch.graph)
    }

    fn segments(&self, message_bits: usize, stretch: Option<Stretch>) -> Segments {
        let graph = self.graph(message_bits, stretch);
        let count = message_bits.div_ceil(graph.max_message_bits());
        let bits_each = message_bits.div_ceil(count);
        let (start, sent_bits) =
            stretch.map_or((0, (bits_each * self.2).div_ceil(self.1)), |stretch| {
                let part = Stretch::part_bits(graph, bits_each);
                (usize::from(stretch.start) * part, usize::from(stretch.length.get()) * part)
            });
        Segments { graph, count, bits_each, start, symbols_each: sent_bits.div_ceil(self.0.bits()) }
    }

    pub(super) fn stretch_symbols(&self, message_bits: usize, stretch: Option<Stretch>) -> usize {
        let segments = self.segments(message_bits, stretch);
        segments.count * segments.symbols_each
    }

    pub(super) fn stretch_codec(
        &self,
        message_bits: usize,
        stretch: Option<Stretch>,
        decoding: Decoding,
    ) -> Box<dyn Codec> {
        let segments @ Segments { graph, count, bits_each, start, symbols_each } =
            self.segments(message_bits, stretch);
        Box::new(LdpcQamCodec {
            constellation: self.0,
            message_bits,
            iterations: decoding.iterations.unwrap_or(MAX_ITERATIONS),
            code: Code::new(graph, bits_each, start + symbols_each * self.0.bits()),
            decoders: (0..count).map(|_| Decoder::default()).collect(),
            places: golden_order(count * symbols_each),
            segments,
            padded: Vec::new(),
            sent: Vec::new(),
            by_symbol: Vec::new(),
            by_codeword: Vec::new(),
        })
    }
}

impl Scheme for LdpcQam {
    fn properties(&self) -> Properties {
        Properties {
            algorithms: &[Algorithm::Iterative, Algorithm::OnePass],
            is_near_capacity: true,
            keeps_format_1: false,
            ..Properties::at_rate((self.0.bits() * self.1) as f64 / self.2 as f64)
        }
    }

    fn points(&self) -> &[C32] {
        self.0.points()
    }

    fn symbols(&self, message_bits: usize) -> usize {
        self.stretch_symbols(message_bits, None)
    }

    fn codec(self: Arc<Self>, message_bits: usize, decoding: Decoding) -> Box<dyn Codec> {
        self.stretch_codec(message_bits, None, decoding)
    }
}

/// Symbol `j` of a codeword of `n` symbols carries its bits `j`, `j + n`, `j + 2n` and so on, which
/// puts the message bits in the label's most reliable places (TS 38.212, section 5.4.2.2).
struct LdpcQamCodec {
    constellation: Constellation,
    message_bits: usize,
    iterations: usize,
    segments: Segments,
    /// It runs from the start of the buffer to the last bit of which anything is known.
    code: Code,
    decoders: Vec<Decoder>,
    /// Where each symbol of each codeword in turn goes in the frame.
    places: Vec<u32>,
    padded: Vec<u8>,
    sent: Vec<u8>,
    by_symbol: Vec<f32>,
    by_codeword: Vec<f32>,
}

impl LdpcQamCodec {
    /// The bit after the last that is sent, counted round and round the buffer.
    fn end(&self) -> usize {
        self.segments.start + self.segments.symbols_each * self.constellation.bits()
    }

    /// Replaces `by_codeword` with the soft bits of one segment, from the start of its buffer.
    fn gather(&mut self, segment: usize) {
        let (symbols, width) = (self.segments.symbols_each, self.constellation.bits());
        self.by_codeword.clear();
        self.by_codeword.resize(self.segments.start, 0.0);
        for bit in 0..width {
            let (places, from) =
                (&self.places[segment * symbols..][..symbols], &self.by_symbol[bit..]);
            self.by_codeword.extend(places.iter().map(|&place| from[place as usize * width]));
        }
    }
}

impl Codec for LdpcQamCodec {
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>) {
        let (start, symbols) = (labels.len(), self.segments.symbols_each);
        let sent_bits = self.segments.start..self.end();
        labels.resize(start + self.places.len(), 0);
        let labels = &mut labels[start..];
        let (padded, sent) = (&mut self.padded, &mut self.sent);
        let segments = message.chunks(self.code.message_bits());
        for (segment, places) in segments.zip(self.places.chunks(symbols)) {
            segment.clone_into(padded);
            padded.resize(self.code.message_bits(), 0);
            sent.clear();
            self.code.encode(padded, sent);
            for row in sent[sent_bits.clone()].chunks(symbols) {
                for (&place, &bit) in places.iter().zip(row) {
                    let label = &mut labels[place as usize];
                    *label = *label << 1 | u16::from(bit);
                }
            }
        }
    }

    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>) {
        self.decode_with(evidence, &[], llrs);
    }

    /// The sums are soft bits: the first of each segment's buffer, then the second of each, and so on.
    fn accumulate(&mut self, evidence: &Evidence, sums: &mut Vec<f32>) {
        let Segments { graph, count, bits_each, .. } = self.segments;
        let buffer_bits = graph.buffer_bits(bits_each);
        sums.resize(sums.len().max(count * self.end().min(buffer_bits)), 0.0);
        self.constellation.demap(evidence, &mut self.by_symbol);
        for segment in 0..count {
            self.gather(segment);
            for lap in self.by_codeword.chunks(buffer_bits) {
                sums[segment..]
                    .iter_mut()
                    .step_by(count)
                    .zip(lap)
                    .for_each(|(sum, llr)| *sum += llr);
            }
        }
    }

    fn decode_with(&mut self, evidence: &Evidence, sums: &[f32], llrs: &mut Vec<f32>) {
        let (start, Segments { graph, count, bits_each, .. }) = (llrs.len(), self.segments);
        let known_bits = self.end().max(sums.len() / count);
        if self.code.sent_bits() != known_bits {
            self.code = Code::new(graph, bits_each, known_bits);
        }
        self.constellation.demap(evidence, &mut self.by_symbol);
        for segment in 0..count {
            self.gather(segment);
            self.by_codeword.resize(known_bits, 0.0);
            let earlier = sums.iter().skip(segment).step_by(count);
            self.by_codeword.iter_mut().zip(earlier).for_each(|(llr, sum)| *llr += sum);
            self.decoders[segment].decode(&self.code, &self.by_codeword, self.iterations);
            self.decoders[segment].message_llrs(&self.code, llrs);
        }
        llrs.truncate(start + self.message_bits);
    }

    fn confidence(&self) -> f32 {
        0.88
    }

    fn moments(&mut self, moments: &mut Vec<Moments>) {
        let (start, symbols) = (moments.len(), self.segments.symbols_each);
        moments.resize(start + self.places.len(), Moments::default());
        for (decoder, places) in self.decoders.iter().zip(self.places.chunks(symbols)) {
            self.by_codeword.clear();
            decoder.sent_llrs(&self.code, &mut self.by_codeword);
            for (symbol, &place) in places.iter().enumerate() {
                let llrs = self.by_codeword[self.segments.start + symbol..]
                    .iter()
                    .step_by(symbols)
                    .copied();
                moments[start + place as usize] = self.constellation.moments(llrs);
            }
        }
    }
}
