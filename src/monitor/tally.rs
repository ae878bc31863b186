//! The running totals of a run.

use super::{impairments::Impairments, link::LinkTally, relay::RelayTally};
use crate::blocks::event::{Event, Origin};
use crate::channel::{Knobs, VOICE_BAND_HZ};
use crate::dsp::to_db;
use crate::endpoint::Level;
use crate::link::ber::ErrorRates;
use crate::media::{ItemKind, ItemReport};
use crate::modem::{acquire::inspection::Inspection, demodulate::Measures};
use std::collections::{BTreeSet, VecDeque};

/// Anyone can transmit any number of callsigns.
const MAX_STATIONS: usize = 256;
/// And of items. The report lists the latest.
const MAX_ITEMS: usize = 10_000;
/// Or fewer, if their messages have more bytes than this.
const MAX_TEXT_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct Tally {
    pub(super) sent: Option<Sent>,
    pub(super) receiving: bool,
    pub(crate) uses_standard_output: bool,
    /// A block's thread is still stuck in a call.
    pub(crate) lost_a_block: bool,
    pub(crate) origin: Option<Origin>,
    pub(super) samples_read: u64,
    pub(super) samples_written: u64,
    pub(super) samples_received: u64,
    pub(super) sample_rate: Option<f64>,
    pub(super) gaps: u64,
    pub(super) level: Option<Level>,
    pub(super) underflows: u64,
    pub(crate) truncated: Option<String>,
    /// The simulator's Es/N0 and Doppler, and whether they have been changed since the start.
    pub(super) channel: Option<(Option<f64>, f64, bool)>,
    pub(super) frames: Frames,
    pub(super) stations: Vec<String>,
    pub(super) items: VecDeque<ItemReport>,
    /// Those that are listed no more, and whether one of them was an incomplete file.
    pub(super) earlier_items: u64,
    earlier_failure: bool,
    /// Sentences on what was sent and never arrived.
    pub(super) missing: Vec<String>,
    pub(super) error_rates: Option<ErrorRates>,
    pub(crate) inspection: Option<Inspection>,
    pub(super) relay: Option<RelayTally>,
    pub(super) link: Option<LinkTally>,
}

#[derive(Default)]
pub(super) struct Sent {
    planned: u64,
    endless: bool,
    pub(super) frames: u64,
    pub(super) payload_bytes: u64,
    pub(super) symbols: u64,
    pub(super) samples: u64,
}

impl Sent {
    pub(super) fn planned(&self) -> Option<u64> {
        (!self.endless).then_some(self.planned)
    }
}

#[derive(Default)]
pub(super) struct Frames {
    pub(super) ok: u64,
    pub(super) damaged: u64,
    pub(super) lost: u64,
    pub(super) payload_bytes: u64,
    pub(super) modes: BTreeSet<String>,
    /// That of the last, with its symbol rate.
    pub(super) preset: Option<(&'static str, f64)>,
    symbols: u64,
    /// From the first sample of the first to the last of the last.
    pub(super) span: Option<std::ops::Range<u64>>,
    pub(super) measures: Measures,
    pub(super) impairments: Impairments,
}

impl Tally {
    pub(crate) fn add(&mut self, event: Event) {
        match event {
            Event::Sending { frames } => {
                let sent = self.sent.get_or_insert_default();
                sent.planned += frames.unwrap_or(0);
                sent.endless |= frames.is_none();
            }
            Event::Reading(origin) => self.origin = Some(origin),
            Event::Receiving => self.receiving = true,
            Event::UsingStandardOutput => self.uses_standard_output = true,
            Event::BlockLost => self.lost_a_block = true,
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
            Event::SamplesReceived { count } => self.samples_received += count as u64,
            Event::Gap => self.gaps += 1,
            Event::Level(level) => self.level = Some(level),
            #[cfg(any(feature = "radio", feature = "audio"))]
            Event::Underflow => self.underflows += 1,
            Event::Truncated(sentence) => self.truncated = Some(sentence),
            Event::ChannelSet(Knobs { esn0_db, doppler_per_symbol }) => {
                let changed = self.channel.is_some_and(|(earlier, _, changed)| {
                    changed || earlier.is_some() && earlier != esn0_db
                });
                self.channel = Some((esn0_db, doppler_per_symbol.unwrap_or(0.0), changed));
            }
            Event::Frame(frame) => {
                let frames = &mut self.frames;
                *(if frame.intact { &mut frames.ok } else { &mut frames.damaged }) += 1;
                frames.payload_bytes += if frame.intact { frame.payload_bytes as u64 } else { 0 };
                frames.symbols += frame.symbols;
                frames.span.get_or_insert(frame.samples.clone()).end = frame.samples.end;
                frames.modes.insert(frame.mode.to_string());
                frames.preset = frame.preset.zip(Some(frame.symbol_rate));
                frames.measures.add(&frame.measures);
                frames.impairments.add_frame(&frame.impairments, frame.symbol_rate);
            }
            Event::FramesLost(count) => self.frames.lost += count,
            Event::Station(callsign) if self.is_new_station(&callsign) => {
                self.stations.push(callsign)
            }
            Event::Item(item) => {
                match self.items.iter_mut().rev().find(|other| other.path == item.path) {
                    Some(earlier) => *earlier = item,
                    None => self.items.push_back(item),
                }
                let text_bytes = |items: &VecDeque<ItemReport>| -> usize {
                    items.iter().flat_map(|item| &item.text).map(String::len).sum()
                };
                while self.items.len() > MAX_ITEMS || text_bytes(&self.items) > MAX_TEXT_BYTES {
                    self.earlier_items += 1;
                    self.earlier_failure |= self.items.pop_front().as_ref().is_some_and(is_failure);
                }
            }
            Event::ItemsMissing(sentence) if self.missing.len() < MAX_ITEMS => {
                self.missing.push(sentence)
            }
            Event::ErrorRates { total, .. } => self.error_rates = Some(total),
            Event::Inspected(inspection) => self.inspection = Some(*inspection),
            Event::RelayRound { sounding, stations, decoded } => {
                self.relay.get_or_insert_default().add_round(sounding, stations, decoded)
            }
            Event::Swap(swap) => {
                self.relay.get_or_insert_default().stations.insert(swap.name, swap);
            }
            Event::Link(totals) => self.link.get_or_insert_default().totals = totals,
            Event::LinkNews(news) => self.link.get_or_insert_default().add(news),
            Event::Station(_) | Event::ItemsMissing(_) | Event::View(_) => {}
        }
    }

    pub(super) fn is_new_station(&self, callsign: &String) -> bool {
        self.stations.len() < MAX_STATIONS && !self.stations.contains(callsign)
    }

    /// When the transmitter is in the same graph, nothing needs to be inferred.
    fn own_transmitter(&self) -> Option<&Sent> {
        self.sent.as_ref().filter(|_| self.origin.is_none())
    }

    /// Frames ok, damaged and lost at the end of the run. With a test pattern, only its own count.
    pub(super) fn frame_counts(&self) -> [u64; 3] {
        let Frames { ok, damaged, lost, .. } = self.frames;
        match (&self.error_rates, self.own_transmitter()) {
            (Some(rates), _) if rates.frames.trials > 0 => [rates.ok, rates.damaged, rates.lost],
            (_, Some(sent)) => [ok, damaged, sent.frames.saturating_sub(ok + damaged)],
            _ => [ok, damaged, lost],
        }
    }

    /// Under a preset: the signal's power over the noise in 3 kHz.
    pub(super) fn snr_3k_db(&self) -> Option<f64> {
        Some(self.frames.measures.esn0_db()? + to_db(self.frames.preset?.1 / VOICE_BAND_HZ))
    }

    /// All energy sent over the payload bits delivered. Uses the simulator's Es/N0 if there is one.
    pub(super) fn net_ebn0_db(&self) -> Option<f64> {
        let symbols = self.own_transmitter().map_or(self.frames.symbols, |sent| sent.symbols);
        let set = self.channel.and_then(|(esn0_db, _, changed)| esn0_db.filter(|_| !changed));
        let esn0_db = set.or(self.frames.measures.esn0_db())?;
        Some(esn0_db + 10.0 * (symbols as f64 / (8 * self.frames.payload_bytes) as f64).log10())
            .filter(|db| db.is_finite())
    }

    pub(crate) fn received_nothing(&self) -> bool {
        self.receiving
            && self.link.is_none()
            && self.items.is_empty()
            && self.error_rates.as_ref().is_none_or(|rates| rates.frames.trials == 0)
    }

    /// Whether there is anything to report, after an error.
    pub(crate) fn got_anywhere(&self) -> bool {
        self.frames.ok + self.frames.damaged > 0
    }

    /// False if a receiver got nothing or only part of a file, or knows of an item that it missed.
    pub(crate) fn succeeded(&self) -> bool {
        // A stranger's broadcast that came in part is no fault of the link's.
        if let Some(link) = &self.link {
            return link.succeeded();
        }
        !self.received_nothing()
            && self.relay.as_ref().is_none_or(RelayTally::succeeded)
            && !self.earlier_failure
            && self.missing.is_empty()
            && !self.items.iter().any(is_failure)
    }
}

fn is_failure(item: &ItemReport) -> bool {
    matches!(item.kind, ItemKind::File | ItemKind::Text) && !item.complete
}
