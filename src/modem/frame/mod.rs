//! What a frame holds and where, and a payload's way into one: checksum, whitening, channel code
//! and mapping.

pub(crate) mod block;
pub(crate) mod header;
pub(crate) mod header_code;
pub(crate) mod layout;

use crate::dsp::{C32, bits, interleave};
use crate::scheme::CodecCache;
use block::Block;
use header::{Header, PAYLOAD_CRC_BYTES};

/// A sequence that differs from codeword to codeword, so that a repeated payload makes no spectral line.
fn whitener(header: &Header) -> bits::SplitMix {
    bits::SplitMix(header.identity())
}

/// Covers the identity too, so that a payload cannot be taken for another's.
fn checksum(header: &Header, payload: &[u8]) -> [u8; PAYLOAD_CRC_BYTES] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&header.identity().to_be_bytes());
    crc.update(payload);
    crc.finalize().to_be_bytes()
}

/// Turns payloads into the labels of their modes.
#[derive(Default)]
pub(crate) struct Encoder {
    codecs: CodecCache,
    message: Vec<u8>,
    bits: Vec<u8>,
    codewords: Vec<u16>,
    frame: Vec<u16>,
}

impl Encoder {
    /// Appends the labels of the codeword whose tag the header has.
    pub(crate) fn encode(&mut self, header: &Header, payload: &[u8], labels: &mut Vec<u16>) {
        payload.clone_into(&mut self.message);
        self.message.extend(checksum(header, payload));
        whitener(header).scramble(&mut self.message);
        self.bits.clear();
        bits::unpack(&self.message, &mut self.bits);
        header.codec(&mut self.codecs).encode(&self.bits, labels);
    }

    /// Gives out the header and the labels of each frame of a block, from its payloads in a row.
    pub(crate) fn encode_block(
        &mut self,
        header: &Header,
        payloads: &[u8],
        mut send: impl FnMut(Header, &mut Vec<u16>),
    ) {
        let mut codewords = std::mem::take(&mut self.codewords);
        codewords.clear();
        for (place, payload) in payloads.chunks(header.payload_bytes).enumerate() {
            self.encode(&header.of_codeword(place), payload, &mut codewords);
        }
        let (cells, each) = (header.codeword_cells(), codewords.len() / header.block.codewords);
        for block in (0..header.block.frames).map(|index| Block { index, ..header.block }) {
            self.frame.resize(block.frame_cells(cells) * (each / cells), 0);
            for (place, labels) in codewords.chunks(each).enumerate() {
                block.deal((place, cells), labels, &mut self.frame);
            }
            send(Header { block, ..header.clone() }, &mut self.frame);
        }
        self.codewords = codewords;
    }
}

/// Appends a whole frame's symbols, with those of its antennas interleaved. It starts with so many
/// preambles.
pub(crate) fn map(header: &Header, preambles: usize, labels: &[u16], symbols: &mut Vec<C32>) {
    let (points, start) = (header.mode.scheme.points(), symbols.len());
    let antennas = header.mode.properties.tx_antennas;
    let weave = |antenna: usize, frame: &mut Vec<C32>| {
        let data = labels.chunks_exact(antennas).map(|labels| points[usize::from(labels[antenna])]);
        layout::weave(header, antenna, preambles, data, frame);
    };
    if antennas == 1 {
        weave(0, symbols);
    } else {
        let mut frames = vec![Vec::new(); antennas];
        frames.iter_mut().enumerate().for_each(|(antenna, frame)| weave(antenna, frame));
        interleave(&frames, symbols);
    }
    let back_off = header.mode.properties.back_off;
    symbols[start..].iter_mut().for_each(|symbol| *symbol *= back_off);
}

/// Replaces `payload` with what a decoder's soft bits spell, and says whether its checksum holds.
pub(in crate::modem) fn verify(header: &Header, llrs: &[f32], payload: &mut Vec<u8>) -> bool {
    bits::decide_into(llrs, payload);
    whitener(header).scramble(payload);
    let (bytes, crc) = payload.split_at(header.payload_bytes);
    let holds = checksum(header, bytes) == crc;
    payload.truncate(header.payload_bytes);
    holds
}

/// A decoder's soft bits for the payload alone, with the whitening taken off.
pub(in crate::modem) fn payload_llrs(header: &Header, llrs: &[f32]) -> Vec<f32> {
    let flips = whitener(header).bits(8 * header.payload_bytes);
    llrs.iter().zip(flips).map(|(&llr, flip)| if flip == 1 { -llr } else { llr }).collect()
}
