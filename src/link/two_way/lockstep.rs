//! A station for which time is the count of samples: it gives one for each that it takes, and time
//! stands still while it computes.

use super::echo::Echo;
use super::transceiver::{Modulator, Transceiver};
use crate::channel::Array;
use crate::dsp::C32;
use crate::media::parcel::Depot;
use crate::modem::Signal;
use anyhow::Result;
use std::collections::VecDeque;

/// It decides on whole multiples of this, within these numbers of symbols. So how the stream is cut
/// changes nothing.
const TICK_SECONDS: f64 = 0.001;
const TICK_SYMBOLS: [f64; 2] = [16.0, 4096.0];
const PIPE_LEAD_SECONDS: f64 = 0.01;

pub(crate) struct Lockstep<D> {
    pub(crate) transceiver: Transceiver<D>,
    /// How many samples its output is ahead of its input.
    lead: u64,
    tick: u64,
    time: u64,
    modulator: Option<Modulator>,
    shaped: Vec<C32>,
    /// Once all of a burst has been given, the time at which it will have left the air.
    deaf_until: Option<u64>,
}

impl<D: Depot> Lockstep<D> {
    /// The zeros that a station writes to a pipe before it reads.
    pub(crate) fn pipe_lead(signal: &Signal) -> usize {
        (PIPE_LEAD_SECONDS * signal.sample_rate).round().max(1.0) as usize
    }

    /// The owner first puts `lead` zeros on the air.
    pub(crate) fn new(transceiver: Transceiver<D>, lead: u64) -> Self {
        let (signal, [least, most]) = (transceiver.signal, TICK_SYMBOLS);
        let tick = ((TICK_SECONDS * signal.symbol_rate).clamp(least, most)
            * signal.samples_per_symbol()) as u64;
        Self {
            transceiver,
            lead,
            tick,
            time: 0,
            modulator: None,
            shaped: Vec::new(),
            deaf_until: None,
        }
    }

    pub(crate) fn time(&self) -> u64 {
        self.time
    }

    /// Appends a sample for each that is received. They are exact zeros while it is not keyed.
    pub(crate) fn exchange(&mut self, mut received: &[C32], sent: &mut Vec<C32>) -> Result<()> {
        let signal = self.transceiver.signal;
        while !received.is_empty() {
            let count = ((self.tick - self.time % self.tick) as usize)
                .min(received.len() / signal.channels);
            let piece;
            (piece, received) = received.split_at(count * signal.channels);
            let symbols = (self.tick as f64 / signal.samples_per_symbol()) as usize;
            while self.shaped.len() < count
                && let Some(modulator) = &mut self.modulator
            {
                if !modulator.next(symbols, &mut self.shaped) {
                    (self.modulator, self.deaf_until) =
                        (None, Some(self.time + self.shaped.len() as u64 + self.lead));
                }
            }
            let end = sent.len() + count;
            sent.extend(self.shaped.drain(..count.min(self.shaped.len())));
            sent.resize(end, C32::ZERO);
            // So it never hears itself.
            let is_listening = self.modulator.is_none() && self.deaf_until.is_none();
            if is_listening {
                self.transceiver.listen(self.time, piece);
            }
            self.time += count as u64;
            if !self.time.is_multiple_of(self.tick) {
                continue;
            }
            if let Some(end) = self.deaf_until.take_if(|end| *end <= self.time) {
                self.transceiver.sent(end);
            } else if is_listening {
                while self.transceiver.catch_up() {}
                self.modulator = self.transceiver.poll(self.time, &signal)?;
            }
        }
        Ok(())
    }

    /// Stops whatever it is sending. It then only identifies, if it owes that.
    pub(crate) fn leave(&mut self, reason: &str) {
        if self.transceiver.link.leave(reason) {
            self.modulator.iter_mut().for_each(Modulator::cut_short);
        }
    }
}

/// Another station, behind the simulator.
pub(crate) struct SimulatedPeer {
    pub(crate) station: Lockstep<Echo>,
    /// To it, and from it.
    paths: [Array; 2],
    /// What is on its way to the near station.
    arriving: VecDeque<C32>,
}

impl SimulatedPeer {
    /// Each station's signal reaches the air `lead` samples after it has decided to send, and the other
    /// station after the path's delay.
    pub(crate) fn new(
        transceiver: Transceiver<Echo>,
        paths: [Array; 2],
        lead: u64,
    ) -> Result<Self> {
        let mut peer =
            Self { station: Lockstep::new(transceiver, lead), paths, arriving: VecDeque::new() };
        let [out, back] = [0, 1].map(|way| (lead + peer.paths[way].lead_samples()) as usize);
        let mut heard = Vec::new();
        peer.paths[1].process(&vec![C32::ZERO; back], false, &mut heard);
        peer.arriving.extend(heard);
        peer.accept(&vec![C32::ZERO; out]).map(|()| peer)
    }

    /// Replaces `samples` with what the near station hears next: up to so many, and at least one.
    pub(crate) fn give(&mut self, most: usize, samples: &mut Vec<C32>) -> Result<()> {
        // The simulator's filters hold some back, which only adds to the turnaround.
        while self.arriving.is_empty() {
            self.accept(&[C32::ZERO; 64])?;
        }
        samples.clear();
        samples.extend(self.arriving.drain(..most.min(self.arriving.len())));
        Ok(())
    }

    /// Takes what the near station has sent.
    pub(crate) fn accept(&mut self, samples: &[C32]) -> Result<()> {
        let (mut heard, mut sent) = (Vec::new(), Vec::new());
        self.paths[0].process(samples, false, &mut heard);
        self.station.exchange(&heard, &mut sent)?;
        self.station.transceiver.frames.clear();
        heard.clear();
        self.paths[1].process(&sent, false, &mut heard);
        self.arriving.extend(heard);
        Ok(())
    }
}
