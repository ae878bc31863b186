//! Keeps codewords until they are acknowledged, and plans the blocks of each turn.

use super::{Acknowledgement, MOST_BYTES, WINDOW};
use crate::fec::ldpc::BaseGraph;
use crate::link::two_way::adaptation::{Advice, needed_bits};
use crate::link::two_way::{Block, control::Address, symbols_of, transfer::Uploader};
use crate::media::Content;
use crate::modem::frame::block::Block as Interleaving;
use crate::modem::frame::header::{Format, MAX_MESSAGE_BITS_EACH, PAYLOAD_CRC_BYTES};
use crate::modem::{Header, Pilots, Tag};
use crate::scheme::{Mode, Stretch, capacity::QAM_BITS};
use std::collections::VecDeque;
use std::num::NonZeroU8;
use std::ops::Range;

/// The longest payload of graph 2, which alone goes below rate 1/3 without repeating itself.
const LOW_RATE_BYTES: usize = 476;
/// Graph 1 is used from this code rate up, and from a higher one the more the path varies.
const HIGH_RATE: f32 = 0.37;
/// A block lasts about a second at the usual rate. The last of a turn is decoded while the peer waits.
const BLOCK_SYMBOLS: usize = 1 << 18;
const BLOCK_CODEWORDS: usize = 256;
/// Frames have at least so many data symbols if the block does. Shorter ones spend more on preambles
/// and weaken the header; longer ones lose more with it.
const FRAME_SYMBOLS: usize = 9000;
const SPARSE_FRAME_SYMBOLS: usize = 30_000;
/// The shortest frame with a long header has room for so many anyway.
const LEAST_SYMBOLS: usize = 256;
/// The share of the symbols that are data, at the usual pilots.
const DATA_SHARE: f32 = 0.86;
/// A codeword that lacks this much is sent from its start: parity alone hardly decodes.
const RESTART_LACK: f32 = 0.7;
/// The standard deviation of what a block gets against what it needs has a part from the decoder. For
/// each unit of the path's spread, it has one from the estimator and one from the fades that it meets.
const DECODER_DEVIATION: f32 = 0.012;
const ESTIMATOR_DEVIATION: f32 = 0.06;
const FADING_DEVIATION: f32 = 0.22;
/// How many of those are added to what is thought to be needed. In fading it pays to start high, since
/// what is sent too little can be made up, and what is sent too much is lost.
const STEADY_MARGIN: f32 = 2.0;
const FADING_MARGIN: f32 = -0.7;
/// A turn may be this many times its allowance if that ends the data.
const LAST_TURN: f32 = 1.25;

/// What a turn may take, and what another would cost. Both are in symbols.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub(crate) symbols: usize,
    pub(crate) turnaround: usize,
}

struct Codeword {
    payload: Vec<u8>,
    graph: BaseGraph,
    /// Where its next stretch starts; `None` before its first.
    next: Option<u8>,
    lack: f32,
}

#[derive(Default)]
pub(crate) struct Sender {
    pub(crate) base: u64,
    open: VecDeque<Codeword>,
}

/// The mode's own rate sets only how strong the header is, so it is well under the real one.
fn mode_for(advice: &Advice) -> Mode {
    let name = match advice.qam {
        0 if advice.rate < 0.6 => "qpsk-1/10",
        0 if advice.rate < 1.2 => "qpsk-1/5",
        0 => "qpsk-1/3",
        qam => ["16qam-1/2", "64qam-2/3", "256qam-3/4"][qam - 1],
    };
    Mode::named(name).expect("it is built in")
}

fn deviation(advice: &Advice, lack: f32) -> f32 {
    DECODER_DEVIATION + advice.spread * (ESTIMATOR_DEVIATION + FADING_DEVIATION * lack.sqrt())
}

/// The margin at which longer blocks and the risk of another turn cost least together. The deviation and
/// that turn's cost are in symbols.
fn margin_against_a_turn(deviation: f32, cost: f32) -> f32 {
    let odds = cost / (deviation * std::f32::consts::TAU.sqrt());
    (2.0 * odds.max(1.0).ln()).sqrt().min(3.0)
}

/// The data symbols for a codeword, with so many standard deviations to spare.
fn symbols_for(advice: &Advice, bytes: usize, lack: f32, margin: f32) -> f32 {
    (lack + margin * deviation(advice, lack)) * needed_bits(bytes) / advice.rate
}

impl Sender {
    pub(crate) fn is_idle(&self) -> bool {
        self.open.is_empty()
    }

    /// False if it cannot be of this stream, or is older than the last.
    pub(crate) fn acknowledge(&mut self, news: &Acknowledgement) -> bool {
        if news.base < self.base || news.top > self.base + self.open.len() as u64 {
            return false;
        }
        self.open.drain(..(news.base - self.base) as usize);
        self.base = news.base;
        (news.base..)
            .zip(&mut self.open)
            .for_each(|(number, word)| word.lack = news.lack_of(number));
        true
    }

    /// About how many symbols it would take to send all that is open, and so many bytes more.
    pub(crate) fn demand(&self, advice: &Advice, bytes: u64) -> usize {
        let open: f32 = self.open.iter().map(|word| word.lack * word.payload.len() as f32).sum();
        (8.0 * (open + bytes as f32) / advice.rate / DATA_SHARE) as usize
    }

    /// The blocks of a turn: first more of what is open, and then new codewords.
    pub(crate) fn plan(
        &mut self,
        from: Address,
        advice: &Advice,
        allowance: Allowance,
        source: &mut Uploader,
    ) -> Vec<Block> {
        let demand = self.demand(advice, source.backlog()) as f32;
        let is_last = demand <= LAST_TURN * allowance.symbols as f32;
        let most = if is_last { 2 * allowance.symbols } else { allowance.symbols };
        let open =
            self.open.iter().filter(|word| word.lack > 0.0).map(|word| word.payload.len() as u64);
        let at_stake = 8.0 * (open.sum::<u64>() + source.backlog()) as f32 / advice.rate;
        let is_first = self.base == 0;
        let margin_for = |lack: f32| {
            let usual = match advice.spread {
                0.0 => STEADY_MARGIN,
                // Until something has decoded, it is not known where the peer will resume.
                _ if is_first => 1.0,
                _ if lack < 1.0 || is_last => 0.0,
                _ => FADING_MARGIN,
            };
            // Another turn has a margin of its own, beside the turnaround.
            let (deviation, cost) =
                (at_stake * deviation(advice, lack), 1.5 * allowance.turnaround as f32);
            if is_last { margin_against_a_turn(deviation, cost).max(usual) } else { usual }
        };
        let (mut blocks, mut at) = (Vec::new(), 0);
        loop {
            let room = DATA_SHARE * most.saturating_sub(symbols_of(&blocks)) as f32;
            if room < 1.0 && !blocks.is_empty() {
                break;
            }
            if at == self.open.len() && !self.add(advice, room, margin_for(1.0), source) {
                break;
            }
            let first = &self.open[at];
            let symbols =
                symbols_for(advice, first.payload.len(), first.lack, margin_for(first.lack));
            let key = |word: &Codeword| (word.payload.len(), word.graph, word.next, word.lack);
            let alike = self.open.range(at..).take_while(|word| key(word) == key(first)).count();
            if first.lack == 0.0 {
                at += alike;
                continue;
            }
            let fitting = if first.next.is_none() { alike } else { (room / symbols) as usize };
            if fitting == 0 && !blocks.is_empty() {
                break;
            }
            let count = alike.min(fitting.max(1));
            let each_block = (BLOCK_SYMBOLS / symbols.max(1.0) as usize).clamp(1, BLOCK_CODEWORDS);
            let parts = count.div_ceil(each_block);
            for part in 0..parts {
                let words = at + part * count / parts..at + (part + 1) * count / parts;
                self.send(from, advice, words, symbols.min(most as f32), &mut blocks);
            }
            at += count;
            if alike == count && blocks.last().is_some_and(|(header, _)| !header.tag.repeat) {
                break;
            }
        }
        blocks.last_mut().into_iter().for_each(|(header, _)| header.tag.last = true);
        blocks
    }

    /// Opens as many codewords, all of one length, as fill so many symbols. False if there are none.
    fn add(&mut self, advice: &Advice, symbols: f32, margin: f32, source: &mut Uploader) -> bool {
        let code_rate = advice.rate / QAM_BITS[advice.qam] as f32;
        let is_high = code_rate > HIGH_RATE + 0.15 * advice.spread;
        let longest = if is_high { MOST_BYTES } else { LOW_RATE_BYTES };
        let fitting = (symbols / symbols_for(advice, longest, 1.0, margin)).max(0.1);
        let wanted = match fitting.round() as usize {
            0 => (fitting * longest as f32) as usize,
            count => count * longest,
        };
        // So only a source that has run dry is padded.
        let mut bytes = source.fill(wanted.min((WINDOW as usize - self.open.len()) * longest));
        let count = bytes.len().div_ceil(longest);
        let each = bytes.len().div_ceil(count.max(1)).max(1);
        bytes.resize(count * each, 0);
        let graph = if each > LOW_RATE_BYTES { BaseGraph::One } else { BaseGraph::Two };
        let word =
            |payload: &[u8]| Codeword { payload: payload.into(), graph, next: None, lack: 1.0 };
        self.open.extend(bytes.chunks(each).map(word));
        count > 0
    }

    /// Appends a block with so many more symbols of each of these, or several if that is more than
    /// once round their buffers.
    fn send(
        &mut self,
        from: Address,
        advice: &Advice,
        words: Range<usize>,
        symbols: f32,
        blocks: &mut Vec<Block>,
    ) {
        let &Codeword { ref payload, graph, next, lack } = &self.open[words.start];
        let (bytes, codewords, mode) = (payload.len(), words.len(), mode_for(advice));
        let message_bits = 8 * (bytes + PAYLOAD_CRC_BYTES);
        let part_bits = Stretch::part_bits(graph, message_bits);
        let symbols = symbols.max((LEAST_SYMBOLS / codewords) as f32);
        let least = message_bits.div_ceil(MAX_MESSAGE_BITS_EACH).div_ceil(part_bits);
        let parts = (symbols * QAM_BITS[advice.qam] as f32 / part_bits as f32).round() as usize;
        let laps = parts.div_ceil(u8::MAX.into()).max(1);
        let length = NonZeroU8::new((parts / laps).max(least) as u8).unwrap_or(NonZeroU8::MAX);
        let mut start = next.filter(|_| lack < RESTART_LACK).unwrap_or(0);
        let payloads = self.open.range(words.clone()).flat_map(|word| &word.payload);
        let payloads = Vec::from_iter(payloads.copied());
        for lap in 0..laps {
            let stretch = Some(Stretch { graph, start, length });
            let is_sparse = advice.pilots == Pilots::Sparse;
            let frame = if is_sparse { SPARSE_FRAME_SYMBOLS } else { FRAME_SYMBOLS };
            let frames = (codewords * mode.symbols(message_bits, stretch) / frame).max(1);
            let tag = Tag {
                repeat: next.is_some() || lap > 0,
                ..from.tag(Content::LinkData, self.base + words.start as u64)
            };
            let block = Interleaving { codewords, frames, index: 0, stretch };
            let header = Header::of_block(Format::Two, &mode, bytes, tag, block, advice.pilots);
            blocks.push((header.expect("blocks are planned within the limits"), payloads.clone()));
            start = start.wrapping_add(length.get());
        }
        self.open.range_mut(words).for_each(|word| word.next = Some(start));
    }
}
