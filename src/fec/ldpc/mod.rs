//! The LDPC codes of 5G NR (3GPP TS 38.212, section 5.3.2), shortened and punctured to any size.

mod base_graph;
mod decoder;
mod layer;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;

pub(crate) use base_graph::BaseGraph;
use base_graph::Edge;
pub(crate) use decoder::Decoder;
use std::ops::Range;

/// The rows whose parity columns depend on one another. Every code uses all four.
const CORE_ROWS: usize = 4;

/// One code: a lifted base graph, cut to a message length and a number of bits sent.
pub(crate) struct Code {
    graph: BaseGraph,
    lifting: usize,
    message_bits: usize,
    sent_bits: usize,
    /// Only the block rows whose parity bits are sent.
    rows: Vec<Vec<Edge>>,
}

impl Code {
    /// `message_bits` must lie between 24 and [`BaseGraph::max_message_bits`].
    pub(crate) fn new(graph: BaseGraph, message_bits: usize, sent_bits: usize) -> Self {
        let lifting = graph.lifting_for(message_bits);
        let parity_bits = sent_bits.saturating_sub(message_bits - 2 * lifting);
        let mut rows = graph.lifted_rows(lifting);
        rows.truncate(parity_bits.div_ceil(lifting).max(CORE_ROWS));
        Self { graph, lifting, message_bits, sent_bits, rows }
    }

    pub(crate) fn message_bits(&self) -> usize {
        self.message_bits
    }

    pub(crate) fn sent_bits(&self) -> usize {
        self.sent_bits
    }

    fn columns(&self) -> usize {
        self.graph.message_columns() + self.rows.len()
    }

    /// The zeros that fill the message columns. They are known, so they are not sent.
    fn filler(&self) -> Range<usize> {
        self.message_bits..self.graph.message_columns() * self.lifting
    }

    /// The stretches of the codeword that are sent, in order: the message less its first two
    /// columns, then the parity, and round again if more bits are wanted.
    fn sent_runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let message = 2 * self.lifting..self.message_bits;
        let parity = self.filler().end..self.columns() * self.lifting;
        [message, parity].into_iter().cycle().scan(self.sent_bits, |left, run| {
            let (more, len) = (*left > 0, run.len().min(*left));
            *left -= len;
            more.then_some(run.start..run.start + len)
        })
    }

    /// Appends the bits to send for one message.
    pub(crate) fn encode(&self, message: &[u8], sent: &mut Vec<u8>) {
        let z = self.lifting;
        let first_parity = self.graph.message_columns();
        // The room beyond the bits to send serves as scratch space.
        let start = sent.len();
        sent.resize(start + self.sent_bits + (1 + self.columns()) * z, 0);
        let (mut room, scratch) = sent[start..].split_at_mut(self.sent_bits);
        let (sum, codeword) = scratch.split_at_mut(z);
        codeword[..self.message_bits].copy_from_slice(message);

        // In the sum of the core rows all parity cancels, but for one rotation of the first column.
        let mut shift = 0;
        for edge in self.rows[..CORE_ROWS].iter().flatten() {
            if edge.column < first_parity {
                add_rotated(sum, &codeword[edge.column * z..][..z], edge.shift);
            } else if edge.column == first_parity {
                shift ^= edge.shift;
            }
        }
        add_rotated(&mut codeword[first_parity * z..][..z], sum, (z - shift) % z);

        // Each other row ends in an unrotated column that only it still has to settle.
        for (index, row) in self.rows.iter().enumerate() {
            if index == CORE_ROWS - 1 {
                continue;
            }
            let (unknown, others) = row.split_last().expect("no row is empty");
            let (known, rest) = codeword.split_at_mut(unknown.column * z);
            for edge in others {
                add_rotated(&mut rest[..z], &known[edge.column * z..][..z], edge.shift);
            }
        }
        for run in self.sent_runs() {
            room.split_off_mut(..run.len()).unwrap_or_default().copy_from_slice(&codeword[run]);
        }
        sent.truncate(start + self.sent_bits);
    }
}

/// `sum[i] ^= block[(i + shift) % len]`.
fn add_rotated(sum: &mut [u8], block: &[u8], shift: usize) {
    let (front, back) = sum.split_at_mut(block.len() - shift);
    front.iter_mut().zip(&block[shift..]).for_each(|(sum, bit)| *sum ^= bit);
    back.iter_mut().zip(block).for_each(|(sum, bit)| *sum ^= bit);
}
