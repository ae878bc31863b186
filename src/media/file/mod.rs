//! Files, bit for bit, with RaptorQ repair (RFC 6330).
//!
//! The object that is coded is the file, then the SHA-256 of the file and its name, then the name
//! and its length. With those at the end, cutting them off leaves the file.

mod name;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;

pub(crate) use name::{FileName, MAX_TEXT_BYTES, cut};
pub(crate) use receiver::{FileReceiver, Outcome};
pub(crate) use sender::{FileSender, MAX_FILE_BYTES};

use raptorq::ObjectTransmissionInformation;
use sha2::{Digest, Sha256};
use std::io::{self, Read};
use std::ops::Range;

pub(crate) const HEAD_BYTES: usize = 12;
const HASH_BYTES: usize = 32;
const MAX_BLOCK_SYMBOLS: usize = 4096;

/// What every packet says about its object. It is the same for all packets of one transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transfer {
    /// The first bytes of the hash.
    pub(crate) id: u32,
    object_bytes: u32,
    symbol_bytes: usize,
}

/// One source or repair symbol.
pub(crate) struct FilePacket<'a> {
    pub(crate) transfer: Transfer,
    block: u16,
    symbol_id: u16,
    symbol: &'a [u8],
}

impl<'a> FilePacket<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (head, symbol) = bytes.split_first_chunk::<HEAD_BYTES>()?;
        let [id, object_bytes, place] =
            [0, 1, 2].map(|word| u32::from_be_bytes(head.as_chunks().0[word]));
        let transfer = Transfer { id, object_bytes, symbol_bytes: symbol.len() };
        let packet =
            Self { transfer, block: (place >> 16) as u16, symbol_id: place as u16, symbol };
        let sound = !symbol.is_empty() && object_bytes as usize > HASH_BYTES;
        (sound && usize::from(packet.block) < transfer.blocks()).then_some(packet)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let place = u32::from(self.block) << 16 | u32::from(self.symbol_id);
        let head = [self.transfer.id, self.transfer.object_bytes, place].map(u32::to_be_bytes);
        [head.as_flattened(), self.symbol].concat()
    }
}

impl Transfer {
    /// Whether both carry one file, if perhaps in packets of different lengths.
    pub(crate) fn is_same_file(&self, other: &Self) -> bool {
        (self.id, self.object_bytes) == (other.id, other.object_bytes)
    }

    fn symbols(&self) -> usize {
        (self.object_bytes as usize).div_ceil(self.symbol_bytes)
    }

    fn blocks(&self) -> usize {
        self.symbols().div_ceil(MAX_BLOCK_SYMBOLS)
    }

    /// The object's symbols that make up one source block.
    fn block_symbols(&self, block: usize) -> Range<usize> {
        let edge =
            |block: usize| (block as u64 * self.symbols() as u64 / self.blocks() as u64) as usize;
        edge(block)..edge(block + 1)
    }

    fn offset_of(&self, symbol: usize) -> u64 {
        symbol as u64 * self.symbol_bytes as u64
    }

    /// Each block is coded as an object of its own, with no sub-blocks.
    fn block_config(&self, symbols: usize) -> ObjectTransmissionInformation {
        ObjectTransmissionInformation::new(
            self.offset_of(symbols),
            self.symbol_bytes as u16,
            1,
            1,
            1,
        )
    }
}

/// The hash of a file's content and name, and the content's length.
pub(super) fn hash(mut content: impl Read, name: &[u8]) -> io::Result<([u8; HASH_BYTES], u64)> {
    let (mut hasher, mut buffer, mut total) = (Sha256::new(), vec![0; 1 << 16], 0);
    loop {
        match content.read(&mut buffer)? {
            0 => return Ok((hasher.chain_update(name).finalize().into(), total)),
            len => {
                hasher.update(&buffer[..len]);
                total += len as u64;
            }
        }
    }
}
