//! One station's part in swapping files through a relay.

use crate::dsp::C32;
use crate::media::exchange::{Exchange, HEAD_BYTES};
use crate::media::{file, file::FileSender, inbox::FileAssembler, input::Input};
use crate::modem::Signal;
use crate::modem::relay::{Mail, Station, Timetable};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::sync::Arc;

/// When all is done a station stays for so many rounds, so that the other hears that too.
const FAREWELL_ROUNDS: f64 = 3.0;
/// A farewell can be missed. So a station that needs nothing more waits no longer than this for one.
const LINGER_ROUNDS: u64 = 20;

/// How far one of a relay's stations has come.
#[derive(Clone, Debug, Default)]
pub(crate) struct Swap {
    pub(crate) name: &'static str,
    pub(crate) mode: Arc<str>,
    /// Of its own file.
    pub(crate) file_bytes: u64,
    pub(crate) packets: u64,
    pub(crate) packets_sent: u64,
    pub(crate) acknowledged: u64,
    /// What one hop would take in ordinary frames.
    pub(crate) routed_symbols: u64,
    pub(crate) received: Option<Received>,
    /// For a station that runs alone: the start of the round in which the relay first heard both, and
    /// when its own file was last acknowledged further.
    pub(crate) joined_at: Option<f64>,
    pub(crate) acknowledged_at: f64,
}

/// The other's whole file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Received {
    /// In symbols from the station's start.
    pub(crate) at: f64,
    pub(crate) bytes: u64,
    pub(crate) routed_symbols: u64,
}

/// The file that goes, and the one that comes.
struct Transfer {
    exchange: Exchange,
    files: FileAssembler,
    packets_received: u64,
    timetable: Timetable,
    swap: Swap,
}

impl Mail for Transfer {
    fn next(&mut self, round: u64) -> Result<Vec<u8>> {
        self.exchange.next(round)
    }

    fn lost(&mut self, round: u64) {
        self.exchange.lost(round);
    }

    fn deliver(&mut self, round: u64, payload: &[u8], symbols: f64) -> Result<()> {
        self.swap.joined_at.get_or_insert(symbols - self.timetable.first_delivery_symbols() as f64);
        let (earlier, packet) =
            (self.exchange.acknowledged(), self.exchange.accept(round, payload));
        if self.exchange.acknowledged() > earlier {
            self.swap.acknowledged_at = symbols;
        }
        let Some(packet) = packet else { return Ok(()) };
        self.packets_received += 1;
        self.files.accept(packet, false)?;
        if let Some(bytes) = self.files.finished_bytes {
            let frames = bytes.div_ceil((self.timetable.payload_bytes() - file::HEAD_BYTES) as u64);
            let routed_symbols = frames * self.timetable.frame_symbols() as u64;
            self.swap.received.get_or_insert(Received { at: symbols, bytes, routed_symbols });
        }
        Ok(())
    }
}

pub(crate) struct Swapper {
    number: usize,
    /// Made when the first samples say their rate.
    station: Option<Station>,
    transfer: Transfer,
    /// The packets acknowledged and received, and the station's age when they last changed.
    progress: ((usize, u64, bool), f64),
}

impl Swapper {
    /// Station 0 or 1 sends `input`. What arrives goes to the assembler that `files` opens.
    pub(crate) fn new(
        number: usize,
        timetable: Timetable,
        input: Input,
        files: impl FnOnce() -> Result<FileAssembler>,
        stop: &Stop,
    ) -> Result<Self> {
        let (file, Input { label, name, .. }) = (input.file()?, input);
        let message_bytes = timetable.payload_bytes();
        let sender =
            stop.race(move || FileSender::new(file, &name, message_bytes - HEAD_BYTES, 0.0));
        let sender = sender.with_context(|| format!("cannot send {label}"))?;
        let swap = Swap {
            name: ["a", "b"][number],
            mode: timetable.mode.name.clone(),
            file_bytes: sender.content_bytes(),
            routed_symbols: (sender.packets_if(message_bytes) * timetable.frame_symbols()) as u64,
            ..Swap::default()
        };
        let exchange = Exchange::new(Box::new(sender), message_bytes);
        let transfer = Transfer {
            exchange,
            files: files()?,
            packets_received: 0,
            timetable: timetable.clone(),
            swap,
        };
        Ok(Self { number, station: None, transfer, progress: Default::default() })
    }

    /// Appends what is to be sent, and says whether [`swap`](Self::swap) has changed.
    pub(crate) fn process(
        &mut self,
        signal: &Signal,
        time: u64,
        received: &[C32],
        samples: &mut Vec<C32>,
    ) -> Result<bool> {
        let start = || Station::new(self.number, self.transfer.timetable.clone(), signal);
        let station = self.station.get_or_insert_with(start);
        station.process(time, received, &mut self.transfer, samples)?;
        let Transfer { exchange, packets_received, .. } = &self.transfer;
        let progress = (exchange.acknowledged(), *packets_received, exchange.is_done());
        let has_changed = progress != self.progress.0;
        if has_changed {
            self.progress = (progress, station.rounds_elapsed());
        }
        Ok(has_changed)
    }

    pub(crate) fn swap(&self) -> Swap {
        let Transfer { exchange, swap, .. } = &self.transfer;
        Swap {
            packets: exchange.packets() as u64,
            packets_sent: exchange.packets_sent,
            acknowledged: exchange.acknowledged() as u64,
            ..swap.clone()
        }
    }

    /// Whether all is done, or nothing has got through for `patience` rounds.
    pub(crate) fn is_over(&self, patience: u64) -> bool {
        let idle = self.station.as_ref().map_or(0.0, Station::rounds_elapsed) - self.progress.1;
        let Transfer { exchange, swap, .. } = &self.transfer;
        let has_all = swap.received.is_some() && exchange.acknowledged() == exchange.packets();
        let patience = if has_all { patience.min(LINGER_ROUNDS) } else { patience };
        idle > if exchange.is_done() { FAREWELL_ROUNDS } else { patience as f64 }
    }

    /// Saves what there is of the other's file.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.transfer.files.finish()
    }
}
