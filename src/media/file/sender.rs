//! Cuts a file into source and repair packets.

use super::{FilePacket, HASH_BYTES, HEAD_BYTES, MAX_BLOCK_SYMBOLS, Transfer, hash, name};
use crate::dsp::bits::SplitMix;
use crate::media::{Content, Outgoing};
use anyhow::{Context, Result, ensure};
use raptorq::SourceBlockEncoder;
use std::io::{Read, Seek, SeekFrom};

pub(crate) const MAX_FILE_BYTES: u64 = 4_000_000_000;
/// So that the largest file's blocks can still be numbered in 16 bits.
const LEAST_SYMBOL_BYTES: usize = 16;
/// Blocks are interleaved, as many as fit in this memory, so that they share an outage evenly.
const GROUP_BYTES: usize = 16 << 20;

pub(crate) struct FileSender<R> {
    content: R,
    content_bytes: u64,
    trailer: Vec<u8>,
    transfer: Transfer,
    repair_percent: f64,
    next_block: usize,
    /// The group's packets still to send, last first.
    queue: Vec<Vec<u8>>,
}

impl<R: Read + Seek> FileSender<R> {
    pub(crate) fn new(
        mut content: R,
        name: &str,
        packet_bytes: usize,
        repair_percent: f64,
    ) -> Result<Self> {
        let least = HEAD_BYTES + LEAST_SYMBOL_BYTES;
        ensure!(packet_bytes >= least, "a file needs packets of at least {least} bytes");
        ensure!(content.seek(SeekFrom::End(0))? <= MAX_FILE_BYTES, "it is larger than 4 GB");
        content.rewind()?;
        let name = name::cut(name, name::MAX_BYTES).as_bytes();
        let name_len = name.len();
        let (digest, content_bytes) = hash(content.by_ref().take(MAX_FILE_BYTES), name)?;
        let trailer = [&digest[..], name, &[name_len as u8]].concat();
        let object_bytes = content_bytes as usize + HASH_BYTES + name_len + 1;
        // Symbols are shrunk to share the slack, so that next to nothing is padding.
        let symbol_bytes = object_bytes.div_ceil(object_bytes.div_ceil(packet_bytes - HEAD_BYTES));
        let id = u32::from_be_bytes(digest.as_chunks().0[0]);
        let transfer = Transfer { id, object_bytes: object_bytes as u32, symbol_bytes };
        Ok(Self {
            content,
            content_bytes,
            trailer,
            transfer,
            repair_percent,
            next_block: 0,
            queue: Vec::new(),
        })
    }

    pub(crate) fn content_mut(&mut self) -> &mut R {
        &mut self.content
    }

    pub(crate) fn content_bytes(&self) -> u64 {
        self.content_bytes
    }

    /// How many packets of another length the file would take, with no repair.
    pub(crate) fn packets_if(&self, packet_bytes: usize) -> usize {
        (self.transfer.object_bytes as usize).div_ceil(packet_bytes - HEAD_BYTES)
    }

    fn packets_for(&self, source_symbols: usize) -> usize {
        source_symbols + (source_symbols as f64 * self.repair_percent / 100.0).ceil() as usize
    }

    fn read_block(&mut self, block: usize) -> Result<Vec<u8>> {
        let symbols = self.transfer.block_symbols(block);
        let (start, end) =
            (self.transfer.offset_of(symbols.start), self.transfer.offset_of(symbols.end));
        let mut data = vec![0; end.min(self.content_bytes).saturating_sub(start) as usize];
        self.content.seek(SeekFrom::Start(start))?;
        self.content.read_exact(&mut data).context("it shrank while it was being sent")?;
        data.extend(self.trailer.iter().skip(start.saturating_sub(self.content_bytes) as usize));
        data.resize((end - start) as usize, 0);
        Ok(data)
    }

    /// Each pass goes on to symbols not yet sent, so a repeat helps whatever was lost.
    fn block_packets(&mut self, block: usize, pass: u64) -> Result<Vec<Vec<u8>>> {
        let (transfer, data) = (self.transfer, self.read_block(block)?);
        let source_symbols = transfer.block_symbols(block).len();
        let count = self.packets_for(source_symbols) as u64;
        let mut encoder = None;
        let packet = |number: u64| {
            let (symbol_id, repair);
            symbol_id = pass.wrapping_mul(count).wrapping_add(number) as u16;
            let symbol = match usize::from(symbol_id).checked_sub(source_symbols) {
                None => {
                    &data[transfer.offset_of(symbol_id.into()) as usize..][..transfer.symbol_bytes]
                }
                Some(repair_number) => {
                    let build = || {
                        SourceBlockEncoder::new(0, &transfer.block_config(source_symbols), &data)
                    };
                    repair =
                        encoder.get_or_insert_with(build).repair_packets(repair_number as u32, 1);
                    repair[0].data()
                }
            };
            FilePacket { transfer, block: block as u16, symbol_id, symbol }.to_bytes()
        };
        Ok((0..count).map(packet).collect())
    }

    fn queue_group(&mut self, pass: u64) -> Result<()> {
        let left = self.transfer.blocks() - self.next_block;
        let block_bytes = self.packets_for(MAX_BLOCK_SYMBOLS) * (self.transfer.symbol_bytes + 64);
        let group = left.div_ceil(left.div_ceil((GROUP_BYTES / block_bytes).max(1)));
        let mut numbered = Vec::new();
        for block in self.next_block..self.next_block + group {
            numbered.extend(self.block_packets(block, pass)?.into_iter().enumerate());
        }
        // Within each round the blocks go in a new order, so that no periodic loss starves one.
        let mut random = SplitMix(pass);
        numbered.sort_by_cached_key(|(number, _)| (*number, random.word()));
        self.queue.extend(numbered.into_iter().rev().map(|(_, packet)| packet));
        self.next_block = (self.next_block + group) % self.transfer.blocks();
        Ok(())
    }
}

impl<R: Read + Seek + Send> Outgoing for FileSender<R> {
    fn content(&self) -> Content {
        Content::File
    }

    fn id(&self) -> u32 {
        self.transfer.id
    }

    fn packets_per_pass(&self) -> usize {
        (0..self.transfer.blocks())
            .map(|block| self.packets_for(self.transfer.block_symbols(block).len()))
            .sum()
    }

    fn packet(&mut self, pass: u64, _sequence: usize) -> Result<Vec<u8>> {
        if self.queue.is_empty() {
            self.queue_group(pass)?;
        }
        Ok(self.queue.pop().expect("a group has packets"))
    }
}
