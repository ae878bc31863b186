//! A receiving radio. It never waits for its consumer.

use super::backlog::{Backlog, Chunk};
use super::device::{PATIENCE, Radio};
use super::receiver::Receiver;
use super::retuner::{Placement, Retuner};
use super::tuning::Tuned;
use super::{Options, Supervisor, WARNING_INTERVAL};
use crate::dsp::C32;
use crate::endpoint::Signal;
use crate::threads::Pace;
use anyhow::Result;
use soapysdr::Direction;
use std::sync::Arc;
use std::time::Duration;

/// A part beyond this share of full scale counts as clipped.
const CLIPPING_LEVEL: f32 = 0.98;
/// After a stop, a backlog that the consumer was too slow for would only keep the user waiting.
const CHUNKS_KEPT_AFTER_STOP: usize = 6;
/// How long one call into the driver may take, beyond the stream's own patience.
const CALL_PATIENCE: Duration = Duration::from_secs(1);

type Start = Arc<dyn Fn() -> Result<(Tuned, Receiver)> + Send + Sync>;

pub(crate) struct Source<S> {
    name: String,
    signal: Signal,
    receiver: Option<Receiver>,
    start: Start,
    /// It must pause while the same radio transmits.
    pub(crate) is_half_duplex: bool,
    /// For timed transmission: a recent sample, counted through gaps, and its time by the radio's clock.
    pub(crate) anchor: Option<(u64, i64)>,
    /// The samples so far, likewise.
    passed: u64,
    retuners: Vec<Retuner>,
    fitted: Vec<Vec<C32>>,
    backlog: Backlog<S>,
    clipping_warning: Pace,
    supervisor: S,
}

impl<S: Supervisor> Source<S> {
    /// Starts to receive a signal that has the symbol rate of `wanted`, and is `width_hz` wide.
    pub(crate) fn open(
        options: Options,
        wanted: Signal,
        width_hz: f64,
        supervisor: S,
    ) -> Result<Self> {
        let radio = Radio::open(&options, Direction::Rx, supervisor.stop())?;
        // A rate too low for the usual signal is a plain capture of something narrower.
        let is_plain_capture = !wanted.symbol_rate_is_known
            && options.sample_rate.is_some_and(|rate| rate < 2.0 * wanted.symbol_rate);
        let width_hz = if is_plain_capture { 0.0 } else { width_hz };
        let chosen = options.channels.clone().unwrap_or(vec![0]);
        let is_timed = options.is_timed;
        let (name, channels) = (radio.name.clone(), chosen.len());
        let is_half_duplex = !radio.device.full_duplex(Direction::Rx, 0).unwrap_or(true);
        let start: Start = Arc::new(move || {
            let tuned = radio.tune(&options, &chosen, width_hz)?;
            Receiver::start(&radio, &chosen, tuned.real_rate).map(|receiver| (tuned, receiver))
        });
        let first = start.clone();
        let (mut tuned, receiver) = supervisor.stop().race(move || first())?;
        tuned.asked_rate = if is_timed { tuned.real_rate } else { tuned.asked_rate };
        tracing::info!("{}", tuned.summary);
        let [real, asked] =
            [tuned.real_rate, tuned.asked_rate].map(|rate| Placement { rate, offset_hz: 0.0 });
        Ok(Self {
            signal: Signal {
                sample_rate: tuned.asked_rate,
                offset_hz: tuned.offset_hz,
                centre_hz: Some(tuned.centre_hz),
                channels,
                ..wanted
            },
            receiver: Some(receiver),
            start,
            is_half_duplex,
            anchor: None,
            passed: 0,
            retuners: (0..channels).map(|_| Retuner::new(real, asked)).collect(),
            fitted: vec![Vec::new(); channels],
            backlog: Backlog::new(name.clone(), tuned.asked_rate, channels, supervisor.clone()),
            clipping_warning: Pace::new(WARNING_INTERVAL),
            name,
            supervisor,
        })
    }

    /// What the samples mean.
    pub(crate) fn signal(&self) -> Signal {
        self.signal
    }

    /// Reads once, and returns how many samples of each channel came, up to `most`. It must be
    /// called again soon, whether or not the chunks are taken.
    pub(crate) fn read(&mut self, most: u64) -> Result<u64> {
        let Some(receiver) = &mut self.receiver else { return Ok(0) };
        let arrival = self.supervisor.watch(receiver.patience + CALL_PATIENCE, |_| receiver.read());
        let Some(arrival) = arrival? else { return Ok(0) };
        arrival.gap.into_iter().for_each(|dropped| self.backlog.add_gap(dropped));
        let first = self.passed + arrival.gap.unwrap_or(0);
        (self.anchor, self.passed) =
            (Some((first, arrival.time_ns)), first + arrival.channels[0].len() as u64);
        let outputs = self.retuners.iter_mut().zip(&mut self.fitted);
        for ((retuner, fitted), samples) in outputs.zip(arrival.channels) {
            if is_clipping(samples) && self.clipping_warning.is_due() {
                tracing::warn!("{} is clipping; lower --gain", self.name);
            }
            retuner.process(samples.iter().copied(), fitted);
        }
        let count = self.fitted[0].len().min(most.try_into().unwrap_or(usize::MAX));
        self.backlog.add(&self.fitted, count);
        Ok(count as u64)
    }

    /// Closes the stream, and drops what has not been taken.
    pub(crate) fn pause(&mut self) {
        self.backlog.close_chunk();
        self.backlog.chunks.clear();
        self.supervisor.watch(CALL_PATIENCE, |_| drop(self.receiver.take()));
    }

    /// It is tuned again, since a half-duplex radio has one tuner for both directions.
    pub(crate) fn resume(&mut self) -> Result<()> {
        self.receiver = Some(self.supervisor.watch(PATIENCE, |_| (self.start)())?.1);
        Ok(())
    }

    /// The oldest samples that have been read and not taken.
    pub(crate) fn take(&mut self) -> Option<Chunk> {
        self.backlog.chunks.pop_front()
    }

    /// Hands what is left to `deliver`, and closes the radio.
    pub(crate) fn finish(&mut self, deliver: impl FnMut(Chunk)) {
        self.backlog.close_chunk();
        if self.supervisor.stop().is_requested() {
            self.backlog.chunks.truncate(CHUNKS_KEPT_AFTER_STOP);
        }
        self.backlog.chunks.drain(..).for_each(deliver);
        self.supervisor.watch(CALL_PATIENCE, |_| drop(self.receiver.take()));
    }
}

/// More than a thousandth at full scale: a few clicks are no reason to lower the gain.
fn is_clipping(samples: &[C32]) -> bool {
    let clipped = samples.iter().filter(|z| z.re.abs().max(z.im.abs()) > CLIPPING_LEVEL).count();
    clipped > 2 + samples.len() / 1000
}
