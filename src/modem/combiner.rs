//! Gathers frames into blocks, and keeps what is known of the codewords that have not yet decoded.
//!
//! Anyone can transmit, so all of it is bounded: one block is open at a time, a header cannot claim
//! more than the format allows, and the soft values that are kept have a fixed budget.

use super::demodulate::{Batch, SoftValues};
use super::frame::block::Block;
use super::frame::header::{Format, SEQUENCES};
use super::{Header, Job};
use crate::dsp::recycled::{Recycled, Spares};
use crate::scheme::MotherCode;
use std::collections::{BTreeMap, VecDeque};

/// That is 1 MB of payload in `qpsk-1/2`.
const MOST_KEPT_BYTES: usize = 32 << 20;
const MOST_STREAMS: usize = 64;
/// What it takes to hold a codeword, beside its values.
const ENTRY_BYTES: usize = 64;

/// What two codewords share if they can be one, beside their number.
#[derive(Clone, Copy, PartialEq)]
struct Stream {
    content: u8,
    stream: u16,
    payload_bytes: usize,
    code: MotherCode,
}

/// The codewords of a block.
struct Claim {
    stream: Stream,
    first: u32,
    count: u32,
    is_repeat: bool,
}

impl Claim {
    /// In format 1 there are none that could come again.
    fn of(header: &Header) -> Option<Self> {
        let &Header { payload_bytes, tag, block, .. } = header;
        (header.format == Format::Two).then(|| {
            let code = header.mode.mother_code(header.message_bits(), block.stretch);
            Self {
                stream: Stream { content: tag.content, stream: tag.stream, payload_bytes, code },
                first: tag.sequence,
                count: block.codewords as u32,
                is_repeat: tag.repeat,
            }
        })
    }

    fn number(&self, codeword: usize) -> u32 {
        (self.first + codeword as u32) % SEQUENCES
    }

    fn overlaps(&self, other: &Self) -> bool {
        let has_first_of = |a: &Self, b: &Self| b.first.wrapping_sub(a.first) % SEQUENCES < a.count;
        self.stream == other.stream && (has_first_of(self, other) || has_first_of(other, self))
    }
}

pub(crate) struct Combiner {
    open: Option<Recycled<Batch>>,
    spares: Spares<Batch>,
    /// Of the batches that have been started and not finished, the oldest first.
    under_way: VecDeque<Option<Claim>>,
    /// By stream and number, the stream that was heard last first.
    kept: VecDeque<(Stream, BTreeMap<u32, SoftValues>)>,
    kept_bytes: usize,
    most_bytes: usize,
}

impl Default for Combiner {
    fn default() -> Self {
        Self::with_budget(MOST_KEPT_BYTES)
    }
}

impl Combiner {
    pub(super) fn with_budget(most_bytes: usize) -> Self {
        let (open, spares, under_way, kept) = Default::default();
        Self { open, spares, under_way, kept, kept_bytes: 0, most_bytes }
    }

    /// Gives out the blocks that this frame ends: another's that was open, and its own.
    pub(crate) fn add(&mut self, mut job: Job) -> impl Iterator<Item = Recycled<Batch>> + use<> {
        let follows = |earlier: &Job| {
            let block = Block { index: earlier.header.block.index, ..job.header.block };
            block.index < job.header.block.index
                && job.sync.start < deadline(earlier)
                && earlier.header == Header { block, ..job.header.clone() }
        };
        let other = self.open.take_if(|open| !open.jobs.last().is_some_and(follows));
        let is_whole = job.header.block.index + 1 == job.header.block.frames;
        if !is_whole {
            // Its buffers may last have held a far longer frame.
            job.symbols.iter_mut().for_each(|symbols| symbols.shrink_to(2 * symbols.len()));
        }
        self.open.get_or_insert_with(|| self.spares.used()).jobs.push(job);
        other.into_iter().chain(self.open.take_if(|_| is_whole))
    }

    /// Gives out the open block if its frames would all have been found by this time, in symbols.
    pub(crate) fn overdue(&mut self, searched_until: f64) -> Option<Recycled<Batch>> {
        self.open.take_if(|open| open.jobs.last().is_none_or(|job| searched_until >= deadline(job)))
    }

    /// The time at which the open block began, in symbols.
    pub(crate) fn open_since(&self) -> Option<f64> {
        Some(self.open.as_ref()?.jobs.first()?.sync.start)
    }

    /// Whether a batch has to wait for one that is under way, which may leave it soft values.
    pub(crate) fn must_wait(&self, batch: &Batch) -> bool {
        Claim::of(batch.header())
            .is_some_and(|own| self.under_way.iter().flatten().any(|other| other.overlaps(&own)))
    }

    /// Hands a batch what is kept of its codewords. Batches are finished in the order started.
    pub(crate) fn start(&mut self, batch: &mut Batch) {
        let claim = Claim::of(batch.header());
        if let Some(claim) = &claim
            && let Some((_, words)) = self.kept.iter_mut().find(|kept| kept.0 == claim.stream)
        {
            let found = batch
                .codewords()
                .filter_map(|codeword| Some((codeword, words.remove(&claim.number(codeword))?)));
            batch.soft = found.collect();
            self.kept_bytes -= batch.soft.values().map(size).sum::<usize>();
        }
        self.under_way.push_back(claim);
    }

    /// Keeps the soft values of the codewords that a batch has left undecoded.
    pub(crate) fn finish(&mut self, batch: &mut Batch) {
        let soft = std::mem::take(&mut batch.soft);
        let Some(claim) = self.under_way.pop_front().flatten().filter(|_| !soft.is_empty()) else {
            return;
        };
        let known = self.kept.iter().position(|kept| kept.0 == claim.stream);
        let mut words =
            known.and_then(|at| self.kept.remove(at)).map(|kept| kept.1).unwrap_or_default();
        for (codeword, values) in soft {
            let is_full = |kept_bytes| kept_bytes + size(&values) > self.most_bytes;
            while (is_full(self.kept_bytes) || self.kept.len() >= MOST_STREAMS)
                && let Some((_, oldest)) = self.kept.pop_back()
            {
                self.kept_bytes -= oldest.values().map(size).sum::<usize>();
            }
            // A repeat that pushed out its own stream would always lose what it is about to need.
            while is_full(self.kept_bytes)
                && !claim.is_repeat
                && let Some((_, oldest)) = words.pop_first()
            {
                self.kept_bytes -= size(&oldest);
            }
            if !is_full(self.kept_bytes) {
                self.kept_bytes += size(&values);
                self.kept_bytes -=
                    words.insert(claim.number(codeword), values).as_ref().map_or(0, size);
            }
        }
        self.kept.push_front((claim.stream, words));
    }

    /// Panics if it holds more than it may, or than it has counted.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn assert_bounded(&self) {
        let bytes: usize = self.kept.iter().flat_map(|kept| kept.1.values()).map(size).sum();
        assert!(
            bytes == self.kept_bytes && bytes <= self.most_bytes && self.kept.len() <= MOST_STREAMS
        );
        assert!(self.open.iter().all(|open| open.jobs.len() < open.header().block.frames));
    }
}

fn size(values: &SoftValues) -> usize {
    values.bytes() + ENTRY_BYTES
}

/// No frame of this one's block starts later, even by a clock that was misread.
fn deadline(job: &Job) -> f64 {
    let Header { block, layout, .. } = &job.header;
    job.sync.start + 1.002 * ((block.frames - block.index) * layout.frame_symbols()) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::{Pilots, Tag};
    use crate::scheme::Mode;

    /// Lets a codeword fail with 1 kB of soft values, unless some were kept of it.
    fn was_kept(combiner: &mut Combiner, tag: Tag) -> bool {
        let mode = Mode::named("qpsk-1/2").unwrap();
        let header =
            Header::of_block(Format::Two, &mode, 9, tag, Block::SINGLE, Pilots::Normal).unwrap();
        let mut batch = combiner.add(Job::without_symbols(header, 0.0, 1.0)).next().unwrap();
        combiner.start(&mut batch);
        let was_kept = batch.soft.remove(&0).is_some();
        batch.soft.extend((!was_kept).then(|| (0, SoftValues::new(&[1.0; 468]))));
        batch.jobs.clear();
        combiner.finish(&mut batch);
        combiner.assert_bounded();
        was_kept
    }

    #[test]
    fn a_repeat_too_long_for_the_budget_still_gains_what_fits() {
        let mut combiner = Combiner::with_budget(10_000);
        let mut pass = |repeat| {
            (0..50)
                .filter(|&sequence| {
                    was_kept(&mut combiner, Tag { sequence, repeat, ..Tag::default() })
                })
                .count()
        };
        assert_eq!([pass(false), pass(true)], [0, 10]);
    }

    #[test]
    fn strangers_push_out_the_stream_that_has_been_quiet_longest() {
        let mut combiner = Combiner::default();
        let mut hear = |stream| was_kept(&mut combiner, Tag { stream, ..Tag::default() });
        assert!(!(0..1000).any(&mut hear));
        assert!(hear(990) && !hear(10));
    }
}
