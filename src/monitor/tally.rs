//! The running totals of a run.

use super::frames::Frames;
use crate::graph::event::{Event, ItemKind, ItemReport};

#[derive(Default)]
pub(crate) struct Tally {
    pub(super) sent: Option<Sent>,
    pub(super) receiving: bool,
    pub(crate) uses_standard_output: bool,
    pub(super) samples_to_read: Option<u64>,
    pub(super) samples_read: u64,
    pub(super) samples_written: u64,
    pub(super) samples_heard: u64,
    pub(super) symbols_heard: f64,
    pub(super) sample_rate: Option<f64>,
    pub(super) gaps: u64,
    pub(crate) truncated: Option<String>,
    pub(super) esn0_set_db: Option<f64>,
    pub(super) frames: Frames,
    pub(super) items: Vec<ItemReport>,
}

#[derive(Default)]
pub(super) struct Sent {
    pub(super) planned: Option<u64>,
    pub(super) frames: u64,
    pub(super) payload_bytes: u64,
    pub(super) symbols: u64,
    pub(super) samples: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, event: Event) {
        match event {
            Event::Sending { frames } => {
                let sent = self.sent.get_or_insert_default();
                sent.planned = frames.map(|frames| frames + sent.planned.unwrap_or(0));
            }
            Event::Reading { samples } => self.samples_to_read = samples,
            Event::Receiving => self.receiving = true,
            Event::UsingStandardOutput => self.uses_standard_output = true,
            Event::FrameSent { payload_bytes, symbols } => {
                let sent = self.sent.get_or_insert_default();
                sent.frames += 1;
                sent.payload_bytes += payload_bytes as u64;
                sent.symbols += symbols as u64;
            }
            Event::SamplesShaped { count, sample_rate } => {
                self.sent.get_or_insert_default().samples += count as u64;
                self.sample_rate = Some(sample_rate);
            }
            Event::SamplesRead { count } => self.samples_read += count as u64,
            Event::SamplesWritten { count, sample_rate } => {
                self.samples_written += count as u64;
                self.sample_rate = Some(sample_rate);
            }
            Event::SamplesHeard { count, symbols } => {
                self.samples_heard += count as u64;
                self.symbols_heard += symbols;
            }
            Event::Gap => self.gaps += 1,
            Event::Truncated(sentence) => self.truncated = Some(sentence),
            Event::NoiseSet { esn0_db } => self.esn0_set_db = Some(esn0_db),
            Event::Frame(frame) => self.frames.add(frame),
            Event::Item(item) => {
                match self.items.iter_mut().rev().find(|other| other.path == item.path) {
                    Some(earlier) => *earlier = item,
                    None => self.items.push(item),
                }
            }
        }
    }

    /// When the transmitter is in the same graph, nothing needs to be inferred.
    fn own_transmitter(&self) -> Option<&Sent> {
        self.sent.as_ref().filter(|_| self.samples_read == 0)
    }

    /// Frames whose headers were never decoded, at the end of the run.
    pub(super) fn lost(&self) -> u64 {
        match self.own_transmitter() {
            Some(sent) => sent.frames.saturating_sub(self.frames.ok + self.frames.damaged),
            None => self.frames.lost(Some(self.symbols_heard)),
        }
    }

    /// All energy sent over the payload bits delivered. Uses the simulator's Es/N0 if there is one.
    pub(super) fn net_ebn0_db(&self) -> Option<f64> {
        let symbols = self.own_transmitter().map_or(self.frames.symbols, |sent| sent.symbols);
        let esn0_db = self.esn0_set_db.or(self.frames.esn0_db())?;
        Some(esn0_db + 10.0 * (symbols as f64 / (8 * self.frames.payload_bytes) as f64).log10())
            .filter(|db| db.is_finite())
    }

    pub(crate) fn received_nothing(&self) -> bool {
        self.receiving && self.items.is_empty()
    }

    /// False if a receiver got nothing, or only part of a file.
    pub(crate) fn succeeded(&self) -> bool {
        !self.received_nothing()
            && self.items.iter().all(|item| item.complete || item.kind != ItemKind::File)
    }
}
