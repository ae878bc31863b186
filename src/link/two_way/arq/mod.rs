//! Selective-repeat ARQ with incremental redundancy: a stream of bytes, in numbered codewords.
//!
//! An acknowledgement describes every open codeword, so the sender needs only the latest.

mod receiver;
mod sender;

pub(super) use receiver::Receiver;
pub(super) use sender::{Allowance, Sender};

use super::wire::{Fields, put_number};

/// So many codewords may be open, each of at most so many bytes. That bounds both ends' memory.
const WINDOW: u64 = 4096;
const MOST_BYTES: usize = 1052;
/// So an acknowledgement stays short, and sturdy.
const MOST_HOLES: usize = 7;
const LACK_STEPS: f32 = 250.0;

/// Codewords in a row, of which the first and the last have not decoded.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Hole {
    start: u64,
    end: u64,
    /// The most information that one of them lacks, as a share of a whole codeword's.
    lack: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Acknowledgement {
    /// All before the first have been passed on, and nothing has been heard from the second on.
    base: u64,
    top: u64,
    /// All others between those have decoded.
    holes: Vec<Hole>,
}

impl Acknowledgement {
    pub(super) fn put(&self, bytes: &mut Vec<u8>) {
        put_number(self.base, bytes);
        put_number((self.top - self.base) << 3 | self.holes.len() as u64, bytes);
        let mut last = self.base;
        for &Hole { start, end, lack } in &self.holes {
            put_number(start - last, bytes);
            put_number(end - start, bytes);
            bytes.push((LACK_STEPS * lack).ceil() as u8);
            last = end;
        }
    }

    pub(super) fn parse(fields: &mut Fields) -> Option<Self> {
        let (base, span) = (fields.number()?, fields.number()?);
        let mut end = base;
        let hole = |_| {
            let start = end + fields.number()?;
            end = start + fields.number()?;
            Some(Hole { start, end, lack: (f32::from(fields.byte()?) / LACK_STEPS).min(1.0) })
        };
        let holes = (0..span & 7).map(hole).collect::<Option<_>>()?;
        Some(Self { base, top: base + (span >> 3), holes })
    }

    fn lack_of(&self, number: u64) -> f32 {
        let hole = self.holes.iter().find(|hole| (hole.start..hole.end).contains(&number));
        hole.map_or(f32::from(number >= self.top), |hole| hole.lack)
    }
}
