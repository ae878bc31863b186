//! Gathers a stream's packets into blocks, and gives each block its header.

use crate::formats::text::short;
use crate::modem::frame::block::Block;
use crate::modem::frame::header::{
    Format, MAX_BLOCK_BYTES, MAX_BLOCK_FRAMES, MAX_BLOCK_SYMBOLS, MAX_PAYLOAD_BYTES,
};
use crate::modem::frame::layout::Pilots;
use crate::modem::{Header, Tag, preset::Preset};
use crate::scheme::{Mode, modes::DEFAULT_MODE};
use crate::settings::{choice, number, settings, whole};
use anyhow::Result;

/// At a walker's 5 Hz, a codeword then meets about forty fades.
const FILE_SECONDS: f64 = 4.0;
const PILOTS: [(&str, Pilots); 3] =
    [("dense", Pilots::Dense), ("normal", Pilots::Normal), ("sparse", Pilots::Sparse)];

settings! {
    /// How packets become frames.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct TransmitterOptions "What is sent" {
        /// One of `marola modes`, or a file from `marola design`
        pub mode: Mode = Mode::rule().or(DEFAULT_MODE),
        /// How far in time each codeword is spread, so that it outlives a fade; 0 for not at all.
        /// Unless told, 4 s or as the preset says for a file in an LDPC mode, and otherwise 0
        pub interleave_seconds as "interleave": Option<f64> = number("SECONDS", "s", 0.0..=1e5),
        /// dense for very fast fading; normal; or sparse, with the longest frames, for a steady path
        pub pilots: Pilots = choice("SPACING", &PILOTS).or("normal"),
        /// 2, or 1 for a receiver of the first release. Unless told, 2; but the theses' modes keep
        /// to 1 while they are neither interleaved nor sparse
        pub air_format: Option<u8> = whole::<u8>(1..=2),
    }
}

impl TransmitterOptions {
    /// Refuses settings that rule each other out.
    pub(crate) fn check_together(&self) -> Result<()> {
        if let Some(key) = self.needs_format_2().filter(|_| self.air_format == Some(1)) {
            let format = self.origins.name("air_format");
            return Err(self
                .origins
                .refuse(key, format!("that needs air format 2; leave out {format}")));
        }
        if self.pilots == Pilots::Sparse && self.mode.properties.tx_antennas > 1 {
            let reason = format!("sparse is for one antenna, and {} has two", self.mode.name);
            return Err(self.origins.refuse("pilots", reason));
        }
        Ok(())
    }

    fn needs_format_2(&self) -> Option<&'static str> {
        let interleave = self.interleave_seconds.is_some_and(|seconds| seconds > 0.0);
        interleave.then_some("interleave").or((self.pilots == Pilots::Sparse).then_some("pilots"))
    }

    pub(crate) fn format(&self) -> Format {
        match self.air_format {
            Some(2) => Format::Two,
            None if !self.mode.properties.keeps_format_1 || self.needs_format_2().is_some() => {
                Format::Two
            }
            _ => Format::One,
        }
    }

    /// A weaker code would lose every codeword to the fades, where it lost only some.
    pub(crate) fn seconds_for(&self, is_file: bool, preset: Option<&Preset>) -> f64 {
        let gains =
            is_file && self.mode.properties.is_near_capacity && self.format() == Format::Two;
        self.interleave_seconds.unwrap_or(if gains {
            preset.map_or(FILE_SECONDS, |preset| preset.interleave_seconds)
        } else {
            0.0
        })
    }

    pub(crate) fn header(
        &self,
        payload_bytes: usize,
        tag: Tag,
        codewords: usize,
    ) -> Result<Header> {
        let block = Block::square(codewords);
        Header::of_block(self.format(), &self.mode, payload_bytes, tag, block, self.pilots)
    }

    /// A block's longer header lengthens the shortest frames.
    pub(crate) fn frame_symbols(
        &self,
        payload_bytes: usize,
        tag: Tag,
        is_interleaved: bool,
    ) -> Result<usize> {
        Ok(self.header(payload_bytes, tag, 1 + usize::from(is_interleaved))?.layout.frame_symbols())
    }

    /// The packet length that the mode and the pilots are made for.
    pub(crate) fn frame_bytes(&self) -> usize {
        let fits = |&bytes: &usize| self.header(bytes, Tag::default(), 1).is_ok();
        match self.pilots {
            Pilots::Sparse => (1..=MAX_PAYLOAD_BYTES).rfind(fits),
            _ => (1..=self.mode.frame_bytes).rfind(fits),
        }
        .unwrap_or(self.mode.frame_bytes)
    }
}

/// How far a stream is interleaved.
#[derive(Clone, Copy)]
pub(crate) struct Depth {
    pub(crate) seconds: f64,
    pub(crate) symbol_rate: f64,
    /// A block then leaves as soon as it is full. Otherwise the next is awaited, so that the stream's
    /// end can be shared out, and its last block is not a shallow one.
    pub(crate) is_live: bool,
}

/// Takes the header of a block's first frame, and its payloads one after another.
pub(crate) type Send<'a> = &'a mut dyn FnMut(Header, &[u8]);

pub(crate) struct Framer {
    pub(crate) options: TransmitterOptions,
    held: Option<Held>,
    payloads: Vec<u8>,
    warned: bool,
}

/// The packets that wait, which are alike and numbered in a row.
#[derive(Clone, Copy)]
struct Held {
    first: Tag,
    bytes: usize,
    frame_symbols: usize,
    /// The packets of a block: as asked for, and at most.
    depth: usize,
    most: usize,
}

impl Framer {
    pub(crate) fn new(options: TransmitterOptions) -> Result<Self> {
        options.check_together()?;
        Ok(Self { options, held: None, payloads: Vec::new(), warned: false })
    }

    /// The symbols of the packets that wait.
    pub(crate) fn held_symbols(&self) -> usize {
        self.held.map_or(0, |held| self.payloads.len() / held.bytes * held.frame_symbols)
    }

    pub(crate) fn add(&mut self, tag: Tag, payload: &[u8], depth: Depth, send: Send) -> Result<()> {
        let follows = |held: &Held| {
            let sequence = held.first.sequence + (self.payloads.len() / held.bytes) as u32;
            held.bytes == payload.len() && tag == Tag { sequence, last: tag.last, ..held.first }
        };
        let held = match self.held.filter(follows) {
            Some(held) => held,
            None => {
                let held = self.begin(tag, payload.len(), depth)?;
                self.flush(send)?;
                held
            }
        };
        self.held = Some(held);
        self.payloads.extend_from_slice(payload);
        let awaited = if depth.is_live || held.depth == 1 { held.depth } else { 2 * held.depth };
        if tag.last {
            self.end(true, send)
        } else if self.payloads.len() >= awaited * held.bytes {
            self.send_block(held.depth, false, send)
        } else {
            Ok(())
        }
    }

    /// Sends all that waits, though its stream may go on.
    pub(crate) fn flush(&mut self, send: Send) -> Result<()> {
        self.end(false, send)
    }

    fn begin(&mut self, first: Tag, bytes: usize, depth: Depth) -> Result<Held> {
        let frame_symbols = self.options.frame_symbols(bytes, first, depth.seconds > 0.0)?;
        let most =
            MAX_BLOCK_FRAMES.min(MAX_BLOCK_SYMBOLS / frame_symbols).min(MAX_BLOCK_BYTES / bytes);
        let wanted = (depth.seconds * depth.symbol_rate / frame_symbols as f64).round() as usize;
        if wanted > most
            && self.options.interleave_seconds.is_some()
            && !std::mem::replace(&mut self.warned, true)
        {
            let seconds = (most * frame_symbols) as f64 / depth.symbol_rate;
            let name = self.options.origins.name("interleave");
            tracing::warn!(
                "{name}: with these frames a block lasts at most {} s",
                short((seconds * 100.0).floor() / 100.0)
            );
        }
        Ok(Held { first, bytes, frame_symbols, depth: wanted.clamp(1, most), most })
    }

    /// What is left makes one block, unless that would be half as deep again as was asked for.
    fn end(&mut self, last: bool, send: Send) -> Result<()> {
        let Some(Held { bytes, depth, most, .. }) = self.held else { return Ok(()) };
        let mut count = self.payloads.len() / bytes;
        if count > most.min(depth + depth / 2) {
            self.send_block(count / 2, false, send)?;
            count -= count / 2;
        }
        self.send_block(count, last, send)?;
        self.held = None;
        Ok(())
    }

    fn send_block(&mut self, count: usize, last: bool, send: Send) -> Result<()> {
        let Some(held) = self.held.as_mut().filter(|_| count > 0) else { return Ok(()) };
        let header = self.options.header(held.bytes, Tag { last, ..held.first }, count)?;
        send(header, &self.payloads[..count * held.bytes]);
        self.payloads.drain(..count * held.bytes);
        held.first.sequence += count as u32;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Options;

    /// The size of each block that so many packets make, and how many had come when it left.
    fn blocks(packets: u32, is_live: bool) -> Vec<(usize, u32)> {
        let mut framer = Framer::new(TransmitterOptions::defaults()).unwrap();
        // Ten frames of qpsk-1/2.
        let (depth, mut blocks, mut sent) =
            (Depth { seconds: 1.0, symbol_rate: 45_290.0, is_live }, Vec::new(), 0);
        for sequence in 0..packets {
            let tag = Tag { sequence, last: sequence + 1 == packets, ..Tag::default() };
            let mut send = |header: Header, payloads: &[u8]| {
                assert!(header.tag.sequence == sent && payloads[0] == sent as u8);
                sent += header.block.codewords as u32;
                assert_eq!(header.tag.last, sent == packets);
                blocks.push((header.block.codewords, sequence + 1));
            };
            framer.add(tag, &[sequence as u8; 476], depth, &mut send).unwrap();
        }
        blocks
    }

    #[test]
    fn a_short_stream_is_not_padded_and_a_long_one_has_no_shallow_end() {
        assert_eq!(blocks(3, false), [(3, 3)]);
        assert_eq!(blocks(31, false), [(10, 20), (10, 30), (11, 31)]);
        assert_eq!(blocks(17, false), [(8, 17), (9, 17)]);
    }

    #[test]
    fn a_live_stream_is_held_no_longer_than_its_depth() {
        assert_eq!(blocks(21, true), [(10, 10), (10, 20), (1, 21)]);
    }
}
