//! A receiving radio. It never waits for the graph: what finds no room is dropped and counted.

use super::request;
use super::retuner::{Placement, Retuner};
use crate::blocks::items::{Buffer, Samples};
use crate::blocks::{pace::Pace, sample_source::Feed, signal};
use crate::dsp::C32;
use crate::endpoint::radio::{Arrival, Direction, Receiver};
use crate::endpoint::{Facts, Signal};
use crate::graph::{Context, Output, Parameters, event::Event};
use anyhow::Result;
use std::collections::VecDeque;
use std::time::Duration;

/// Samples are handed on in chunks of about this long, or this many.
const CHUNK_SECONDS: f64 = 0.005;
const MAX_CHUNK: usize = 1 << 15;
/// What is kept while the graph is busy: a second, or 64 MB.
const BACKLOG_SECONDS: f64 = 1.0;
const MAX_BACKLOG: usize = 1 << 23;
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

pub(in crate::blocks) fn source(
    endpoint: &str,
    parameters: &Parameters,
    context: &Context,
) -> Result<Box<dyn Feed>> {
    let (radio, mut request) = request::open(endpoint, Direction::Rx, parameters, context)?;
    let mut signal = signal::at_rate(parameters, &Facts::default(), 0.0)?;
    request.signal_width = signal::width(&signal);
    // A rate too low for the usual signal is a plain capture of something narrower.
    if !signal.symbol_rate_is_known
        && request.sample_rate.is_some_and(|rate| rate < 2.0 * signal.symbol_rate)
    {
        request.signal_width = 0.0;
    }
    let (name, channels) = (radio.name.clone(), request.channels.len());
    let (tuned, receiver) = context.stop().race(move || {
        let tuned = radio.tune(&request)?;
        Receiver::start(&radio, &request.channels, tuned.real_rate)
            .map(|receiver| (tuned, receiver))
    })?;
    tracing::info!("{}", tuned.summary);
    signal = Signal {
        sample_rate: tuned.asked_rate,
        offset_hz: tuned.offset_hz,
        centre_hz: Some(tuned.centre_hz),
        channels,
        ..signal
    };
    let [real, asked] =
        [tuned.real_rate, tuned.asked_rate].map(|rate| Placement { rate, offset_hz: 0.0 });
    let queue = Queue {
        name,
        signal,
        retuners: (0..channels).map(|_| (Retuner::new(real, asked), Vec::new())).collect(),
        filling: Samples::new(Buffer::empty(), signal),
        backlog: VecDeque::new(),
        warnings: [Pace::new(WARNING_INTERVAL), Pace::new(WARNING_INTERVAL)],
        context: context.clone(),
    };
    Ok(Box::new(RadioFeed { receiver: Some(receiver), queue }))
}

struct RadioFeed {
    receiver: Option<Receiver>,
    queue: Queue,
}

struct Queue {
    name: String,
    signal: Signal,
    retuners: Vec<(Retuner, Vec<C32>)>,
    filling: Samples,
    backlog: VecDeque<Samples>,
    /// Of clipping, and of gaps.
    warnings: [Pace; 2],
    context: Context,
}

impl Queue {
    /// Returns the samples added to each channel.
    fn add(&mut self, arrival: Arrival, most: u64) -> u64 {
        if let Some(dropped) = arrival.gap {
            self.close_chunk();
            self.mark_gap(dropped);
        }
        for ((retuner, fitted), samples) in self.retuners.iter_mut().zip(arrival.channels) {
            let clipped = samples.iter().filter(|z| z.re.abs() > 0.98 || z.im.abs() > 0.98).count();
            if clipped > 2 + samples.len() / 1000 && self.warnings[0].is_due() {
                tracing::warn!("{} is clipping; lower --gain", self.name);
            }
            retuner.process(samples.iter().copied(), fitted);
        }
        let count = self.retuners[0].1.len().min(most.try_into().unwrap_or(usize::MAX));
        let chunk = ((CHUNK_SECONDS * self.signal.sample_rate) as usize).clamp(1, MAX_CHUNK);
        // Chunks are handed on only between reads, so those of one read must fit a connection.
        let chunk = chunk.max(count.div_ceil(2));
        for start in (0..count).step_by(chunk) {
            let places = start..(start + chunk).min(count);
            match &self.retuners[..] {
                [(_, only)] => self.filling.values.extend_from_slice(&only[places]),
                all => self
                    .filling
                    .values
                    .extend(places.flat_map(|at| all.iter().map(move |(_, fitted)| fitted[at]))),
            }
            if self.filling.len() >= chunk {
                self.close_chunk();
            }
        }
        count as u64
    }

    fn mark_gap(&mut self, dropped: u64) {
        if self.filling.gap.is_none() {
            self.context.report(Event::Gap);
        }
        *self.filling.gap.get_or_insert(0) += dropped;
        if self.warnings[1].is_due() {
            tracing::warn!(
                "samples from {} were dropped: the host is not keeping up; try a lower --sample-rate",
                self.name
            );
        }
    }

    fn close_chunk(&mut self) {
        if self.filling.values.is_empty() {
            return;
        }
        let held: usize = self.backlog.iter().map(|chunk| chunk.values.len()).sum();
        let room = ((BACKLOG_SECONDS * self.signal.sample_rate) as usize * self.signal.channels)
            .min(MAX_BACKLOG);
        // Once dropping, go on until half is free: one long gap costs fewer frames than many short.
        if held < if self.filling.gap.is_some() { room / 2 } else { room } {
            self.context.report(Event::SamplesRead { count: self.filling.len() });
            self.backlog.push_back(std::mem::replace(
                &mut self.filling,
                Samples::new(Buffer::empty(), self.signal),
            ));
        } else {
            self.mark_gap(self.filling.len() as u64);
            self.filling.values.clear();
        }
    }
}

impl Feed for RadioFeed {
    fn signal(&self) -> Signal {
        self.queue.signal
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        let Self { receiver: Some(receiver), queue } = self else { return Ok(None) };
        let patience = receiver.patience + Duration::from_secs(1);
        let arrival = queue.context.outside(Some(patience), |_| receiver.read())?;
        let count = arrival.map_or(0, |arrival| queue.add(arrival, most));
        while output.has_room()
            && let Some(chunk) = queue.backlog.pop_front()
        {
            output.send(chunk);
        }
        Ok(Some(count))
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        let Self { receiver, queue } = self;
        queue.close_chunk();
        // After Ctrl-C, a backlog that the graph was too slow for would only keep the user waiting.
        let kept = if queue.context.stop().is_requested() { 6 } else { usize::MAX };
        queue.backlog.drain(..).take(kept).for_each(|chunk| output.send(chunk));
        queue.context.outside(Some(Duration::from_secs(1)), |_| drop(receiver.take()));
    }
}
