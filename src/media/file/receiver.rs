//! Puts a file together from its packets, in any order.
//!
//! Symbols go straight to a store, so memory does not grow with the file: source symbols to their
//! places, and repair symbols after the end.

use super::{FilePacket, HASH_BYTES, Transfer, hash};
use raptorq::{EncodingPacket, PayloadId, SourceBlockDecoder};
use std::collections::BTreeMap;
use std::io::{Read, Result, Seek, SeekFrom, Write};

pub(crate) struct FileReceiver<S> {
    store: S,
    transfer: Transfer,
    /// `None` once a block is whole.
    blocks: BTreeMap<u16, Option<Block>>,
    whole_blocks: usize,
    repair_symbols: usize,
}

struct Block {
    /// A bit for each source symbol.
    sources: Vec<u64>,
    source_count: usize,
    /// For each repair symbol, its place in the store.
    repairs: BTreeMap<u16, u32>,
}

impl Block {
    fn has_source(&self, symbol: usize) -> bool {
        self.sources[symbol / 64] >> (symbol % 64) & 1 == 1
    }
}

/// What a transfer came to. The file is the first `content_bytes` of the store.
pub(crate) struct Outcome<S> {
    pub(crate) store: S,
    pub(crate) content_bytes: u64,
    /// As the sender gave it, not yet safe to use. `None` if it never arrived.
    pub(crate) name: Option<String>,
    /// All of it arrived, and its hash holds.
    pub(crate) complete: bool,
    /// What its packets held.
    pub(crate) received_bytes: u64,
    /// The least number of further packets that would have been needed.
    pub(crate) packets_short: usize,
}

impl<S: Read + Write + Seek> FileReceiver<S> {
    pub(crate) fn new(transfer: Transfer, store: S) -> Self {
        Self { store, transfer, blocks: BTreeMap::new(), whole_blocks: 0, repair_symbols: 0 }
    }

    pub(crate) fn transfer(&self) -> Transfer {
        self.transfer
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.whole_blocks == self.transfer.blocks()
    }

    pub(crate) fn accept(&mut self, packet: &FilePacket) -> Result<()> {
        let symbols = self.transfer.block_symbols(packet.block.into());
        let empty = || Block {
            sources: vec![0; symbols.len().div_ceil(64)],
            source_count: 0,
            repairs: BTreeMap::new(),
        };
        let Some(block) = self.blocks.entry(packet.block).or_insert_with(|| Some(empty())) else {
            return Ok(());
        };
        let id = usize::from(packet.symbol_id);
        let is_source = id < symbols.len();
        if if is_source {
            block.has_source(id)
        } else {
            block.repairs.contains_key(&packet.symbol_id)
        } {
            return Ok(());
        }
        let place = if is_source {
            symbols.start + id
        } else {
            self.transfer.symbols() + self.repair_symbols
        };
        self.store.seek(SeekFrom::Start(self.transfer.offset_of(place)))?;
        self.store.write_all(packet.symbol)?;
        if is_source {
            block.sources[id / 64] |= 1 << (id % 64);
            block.source_count += 1;
        } else {
            block.repairs.insert(packet.symbol_id, self.repair_symbols as u32);
            self.repair_symbols += 1;
        }
        let enough = block.source_count + block.repairs.len() >= symbols.len();
        if block.source_count == symbols.len() || (enough && self.repair(packet.block)?) {
            self.blocks.insert(packet.block, None);
            self.whole_blocks += 1;
        }
        Ok(())
    }

    /// Fills in a block's missing source symbols, if those at hand determine them.
    fn repair(&mut self, number: u16) -> Result<bool> {
        let (transfer, symbols) = (self.transfer, self.transfer.block_symbols(number.into()));
        let Some(block) = &self.blocks[&number] else { return Ok(true) };
        let sources = (0..symbols.len())
            .filter(|&id| block.has_source(id))
            .map(|id| (id, symbols.start + id));
        let repairs =
            block.repairs.iter().map(|(&id, &at)| (id.into(), transfer.symbols() + at as usize));
        let mut packets = Vec::new();
        for (id, place) in sources.chain(repairs) {
            let mut symbol = vec![0; transfer.symbol_bytes];
            self.store.seek(SeekFrom::Start(transfer.offset_of(place)))?;
            self.store.read_exact(&mut symbol)?;
            packets.push(EncodingPacket::new(PayloadId::new(0, id as u32), symbol));
        }
        let config = transfer.block_config(symbols.len());
        let Some(data) =
            SourceBlockDecoder::new(0, &config, config.transfer_length()).decode(packets)
        else {
            return Ok(false);
        };
        self.store.seek(SeekFrom::Start(transfer.offset_of(symbols.start)))?;
        self.store.write_all(&data)?;
        Ok(true)
    }

    pub(crate) fn finish(mut self) -> Result<Outcome<S>> {
        let object_bytes = u64::from(self.transfer.object_bytes);
        let end_bytes = object_bytes.min(HASH_BYTES as u64 + 256);
        let mut end = Vec::new();
        self.store.seek(SeekFrom::Start(object_bytes - end_bytes))?;
        Read::by_ref(&mut self.store).take(end_bytes).read_to_end(&mut end)?;
        end.resize(end_bytes as usize, 0);
        let name_len = usize::from(end.pop().unwrap_or(0)).min(end.len() - HASH_BYTES);
        let (digest, name) = end[end.len() - name_len - HASH_BYTES..].split_at(HASH_BYTES);
        // The hash starts with the transfer's number, which shows whether the trailer arrived.
        let named = digest.starts_with(&self.transfer.id.to_be_bytes());
        let content_bytes = object_bytes - (HASH_BYTES + name_len + 1) as u64;
        self.store.rewind()?;
        let complete = self.is_whole()
            && hash(Read::by_ref(&mut self.store).take(content_bytes), name)?.0 == digest;

        let held = |(&number, block): (&u16, &Option<Block>)| {
            let needed = self.transfer.block_symbols(number.into()).len();
            block
                .as_ref()
                .map_or(needed, |block| (block.source_count + block.repairs.len()).min(needed - 1))
        };
        let held: usize = self.blocks.iter().map(held).sum();
        Ok(Outcome {
            received_bytes: self.transfer.offset_of(held),
            packets_short: self.transfer.symbols() - held,
            name: named.then(|| String::from_utf8_lossy(name).into_owned()),
            store: self.store,
            content_bytes,
            complete,
        })
    }
}
