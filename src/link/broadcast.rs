//! The frames of a one-way transmission: its packets, with the callsign among them.

use super::filler::{Air, Filler};
use crate::media::{Content, outbox::Repeats, outbox::Spoken, station};
use crate::modem::frame::block::Block;
use crate::modem::frame::header::{Format, MAX_PAYLOAD_BYTES, SEQUENCES};
use crate::modem::frame::layout::LEADER_SYMBOLS;
use crate::modem::signal::DEFAULT_SYMBOL_RATE;
use crate::modem::transmit::framer::{Depth, Framer, Send};
use crate::modem::{Header, Pilots, Tag, TransmitterOptions};
use crate::scheme::Mode;
use crate::settings::{Group, parsed, settings, whole};
use anyhow::Result;

/// A callsign is sent first, last, and between blocks once so many symbols have gone by: about a
/// second at the usual rate. At a slow rate, so many seconds, which leaves a block as long again
/// within the ten minutes that most licences allow.
const CALLSIGN_INTERVAL: u64 = 1 << 18;
const MOST_CALLSIGN_SECONDS: f64 = 240.0;
const CALLSIGN_MODE: &str = "qpsk-1/5";

settings! {
    /// How a transmission is made of packets.
    pub(crate) struct FramingOptions "What is sent" {
        pub(crate) frames: TransmitterOptions = Group,
        /// Sent as plain text at the start, at the end, and about every second or after each
        /// interleaved block
        callsign: Option<Vec<u8>> = parsed("TEXT", station::encode),
    }
}

settings! {
    /// How an item is cut into packets.
    pub(crate) struct PacketOptions {
        /// The longest packet; `marola modes` gives the best for each mode
        pub(crate) packet_bytes: usize = whole(1..=MAX_PAYLOAD_BYTES as u64).or("476").without_flag(),
    }
}

#[derive(Clone)]
pub(crate) struct Packet {
    pub(crate) tag: Tag,
    pub(crate) bytes: Vec<u8>,
    /// For live Opus, whose packets are numbered and repeated here.
    pub(crate) spoken: Option<Spoken>,
}

pub(crate) struct Broadcaster {
    framer: Framer,
    identifier: Identifier,
    filler: Filler,
    /// The next frame's number, for live speech.
    sequence: u32,
}

/// Counts what is sent, and puts the callsign between the blocks.
struct Identifier {
    callsign: Option<(Header, Vec<u8>)>,
    /// The symbols sent, and their number when the callsign is next due.
    symbols: u64,
    due: u64,
    /// Those of the symbols that were the callsign's.
    own_symbols: u64,
    interval: u64,
}

impl Broadcaster {
    pub(crate) fn new(FramingOptions { frames, callsign, .. }: FramingOptions) -> Result<Self> {
        // It is never the weakest thing on the air.
        let sturdy = Mode::named(CALLSIGN_MODE)?;
        let is_sturdier = frames.mode.has_circular_buffer()
            && frames.mode.properties.bits_per_symbol < sturdy.properties.bits_per_symbol;
        let (mode, format) = (if is_sturdier { &frames.mode } else { &sturdy }, frames.format());
        let tag = Tag { content: Content::Station as u8, ..Tag::default() };
        let with_header = |text: Vec<u8>| {
            Header::of_block(format, mode, text.len(), tag, Block::SINGLE, Pilots::Normal)
                .map(|header| (header, text))
        };
        let identifier = Identifier {
            callsign: callsign.map(with_header).transpose()?,
            symbols: 0,
            due: 0,
            own_symbols: 0,
            interval: CALLSIGN_INTERVAL,
        };
        Ok(Self {
            framer: Framer::new(frames)?,
            identifier,
            filler: Filler::default(),
            sequence: 0,
        })
    }

    /// Which items a receiver would gain more from hearing again than from new repair.
    pub(crate) fn repeats(&self) -> Repeats {
        match &self.framer.options {
            options if options.format() == Format::One => Repeats::New,
            options if options.seconds_for(true, None) == 0.0 => Repeats::SameButForFiles,
            _ => Repeats::Same,
        }
    }

    /// How long so many packets of this length would take.
    pub(crate) fn seconds_of(&self, packets: u64, bytes: usize, air: &Air) -> Option<f64> {
        let symbols = self.framer.options.header(bytes, Tag::default(), 1).ok()?.block_symbols();
        Some(packets as f64 * symbols as f64 / air.symbol_rate?)
    }

    /// See [`Air::overhead_seconds`].
    pub(crate) fn overhead_seconds(&self, air: &Air) -> f64 {
        let options = &self.framer.options;
        let leader = if options.format() == Format::Two { LEADER_SYMBOLS as u64 } else { 0 };
        (self.identifier.own_symbols + leader) as f64
            / air.symbol_rate.unwrap_or(DEFAULT_SYMBOL_RATE)
            + air.preset.map_or(0.0, |preset| preset.lead_seconds)
            - options.seconds_for(false, air.preset)
    }

    pub(crate) fn frame(&mut self, packet: Packet, air: &Air, send: Send) -> Result<()> {
        let (Packet { tag, bytes, spoken }, options) = (packet, &self.framer.options);
        let depth = Depth {
            seconds: options.seconds_for(tag.content == Content::File as u8, air.preset),
            symbol_rate: air.symbol_rate.unwrap_or(DEFAULT_SYMBOL_RATE),
            is_live: spoken.is_some() || tag.content == Content::LiveVocoder as u8,
        };
        self.identifier.interval =
            CALLSIGN_INTERVAL.min((MOST_CALLSIGN_SECONDS * depth.symbol_rate) as u64);
        let Some(spoken) = spoken else {
            return self.framer.add(tag, &bytes, depth, &mut |header, payloads| {
                self.identifier.pass(header, payloads, send)
            });
        };
        let frame_symbols = options.frame_symbols(bytes.len(), tag, depth.seconds > 0.0)?;
        let symbols = self.identifier.symbols + self.framer.held_symbols() as u64;
        let copies = self.filler.copies(spoken, frame_symbols, symbols, depth.seconds, air);
        for copy in 1..=copies {
            let tag = Tag { sequence: self.sequence, last: tag.last && copy == copies, ..tag };
            self.sequence = (self.sequence + 1) % SEQUENCES;
            self.framer.add(tag, &bytes, depth, &mut |header, payloads| {
                self.identifier.pass(header, payloads, send)
            })?;
        }
        Ok(())
    }

    pub(crate) fn finish(&mut self, send: Send) -> Result<()> {
        self.framer.flush(&mut |header, payloads| self.identifier.pass(header, payloads, send))?;
        if self.identifier.symbols > 0 {
            self.identifier.identify(true, send);
        }
        Ok(())
    }
}

impl Identifier {
    fn pass(&mut self, header: Header, payloads: &[u8], send: Send) {
        if let Some((own, _)) = self.callsign.as_mut().filter(|_| self.symbols == 0) {
            own.tag.stream = header.tag.stream;
        }
        if self.symbols >= self.due {
            self.identify(false, send);
        }
        self.symbols += header.block_symbols() as u64;
        send(header, payloads);
    }

    fn identify(&mut self, last: bool, send: Send) {
        let Some((header, text)) = &mut self.callsign else { return };
        header.tag.last = last;
        send(header.clone(), text);
        header.tag.sequence = (header.tag.sequence + 1) % SEQUENCES;
        self.due = self.symbols + self.interval;
        self.symbols += header.block_symbols() as u64;
        self.own_symbols += header.block_symbols() as u64;
    }
}
