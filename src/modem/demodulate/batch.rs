//! What a demodulator works on at a time: the frames of one block, and what is known of its codewords.

use super::Decoded;
use crate::modem::{Header, Job};
use std::collections::BTreeMap;

/// A block of which under one frame in so many was found is not worth the work of all its codewords.
const SCANT: usize = 16;

#[derive(Default)]
pub(crate) struct Batch {
    /// Those that were found, in order. There is at least one.
    pub(in crate::modem) jobs: Vec<Job>,
    /// By their place in the block: what earlier frames said of some codewords. Afterwards, all that
    /// has been said of those that have not decoded.
    pub(in crate::modem) soft: BTreeMap<usize, SoftValues>,
    /// The result.
    pub(crate) decoded: Vec<Decoded>,
}

impl Batch {
    pub(in crate::modem) fn header(&self) -> &Header {
        &self.jobs[0].header
    }

    pub(super) fn is_scant(&self) -> bool {
        SCANT * self.jobs.len() < self.header().block.frames
    }

    /// Those that are to be decoded. Of a scant block, only those that stand for the frames found.
    pub(in crate::modem) fn codewords(&self) -> impl Iterator<Item = usize> {
        let block = self.header().block;
        let has =
            |frame| self.jobs.binary_search_by_key(&frame, |job| job.header.block.index).is_ok();
        (0..block.codewords)
            .filter(move |&codeword| !self.is_scant() || has(block.frame_of(codeword)))
    }

    /// The memory that it takes while under way, counted in symbols.
    pub(in crate::modem) fn cost(&self) -> usize {
        self.header()
            .block_symbols()
            .max(self.header().block.codewords * self.header().message_bits())
    }
}

/// What is kept of a codeword between its transmissions.
pub(crate) enum SoftValues {
    /// Values that add up, each as the top half of its float.
    Sums(Box<[u16]>),
    /// Its payload. It lies between two that failed, so more of it may come with more of them.
    Decoded(Box<[u8]>),
}

impl SoftValues {
    pub(in crate::modem) fn new(values: &[f32]) -> Self {
        let half = |value: &f32| (value.to_bits().saturating_add(1 << 15) >> 16) as u16;
        Self::Sums(values.iter().map(half).collect())
    }

    pub(super) fn unpack(&self, values: &mut Vec<f32>) {
        if let Self::Sums(halves) = self {
            values.extend(halves.iter().map(|&half| f32::from_bits(u32::from(half) << 16)));
        }
    }

    pub(in crate::modem) fn bytes(&self) -> usize {
        match self {
            Self::Sums(halves) => size_of_val(&**halves),
            Self::Decoded(payload) => payload.len(),
        }
    }
}
