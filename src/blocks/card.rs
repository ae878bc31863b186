//! Puts a sound card into a graph, as a source or a sink of samples.

use super::event::{Event, Origin};
use super::items::{SampleClock, Samples};
use super::{Context, sample_sink::Drain, sample_source::Feed};
use crate::dsp::C32;
use crate::endpoint::audio::{Device, Rigctld, Running, Sink};
use crate::endpoint::{Facts, Intake, Ptt, Signal, SinkOptions, SourceOptions};
use crate::graph::Output;
use crate::threads::lock;
use anyhow::{Result, ensure};
use crossbeam_channel::Receiver;
use std::time::{Duration, Instant};

/// So many of the card's periods may wait for the receiver: about a minute.
const QUEUED_PERIODS: usize = 6000;
const NAP: Duration = Duration::from_millis(40);
const STALL: Duration = Duration::from_secs(5);

struct CardFeed {
    running: Running,
    /// Each period, after the samples that were dropped just before it.
    recorded: Receiver<(u64, Vec<f32>)>,
    recorded_at: Instant,
    intake: Intake,
    signal: Signal,
    clock: SampleClock,
    context: Context,
}

pub(super) fn source(
    name: &str,
    mut options: SourceOptions,
    context: &Context,
) -> Result<(Box<dyn Feed>, Origin)> {
    options.radio.warn_of_unused();
    options
        .origins
        .warn_if_given(&["sample_rate", "format", "channels"], "has no effect on a sound card");
    options.radio.sample_rate = None;
    let device = Device::input(name)?;
    match (&options.tuner.ptt, options.signal.placement.frequency_hz) {
        (Some(Ptt::Rigctld(address)), dial_hz) => drop(Rigctld::open(address, dial_hz)?),
        _ => {
            options.origins.warn_if_given(&["freq"], "tunes a transceiver only with --ptt rigctld")
        }
    }
    let facts = Facts { sample_rate: Some(device.rate().into()), ..Facts::default() };
    let signal = options.signal_of(&facts, true, name)?;
    let ((sender, recorded), mut dropped) = (crossbeam_channel::bounded(QUEUED_PERIODS), 0);
    let running = device.record(move |values| {
        let count = values.len() as u64;
        dropped = sender.try_send((dropped, values)).map_or(dropped + count, |()| 0);
    })?;
    let (intake, context) =
        (Intake::new("the sound card's input", signal.sample_rate, 1, true), context.clone());
    let origin = Origin {
        container: "sound card",
        format: "f32".into(),
        channels: 1,
        samples: None,
        rate_is_assumed: false,
    };
    let (recorded_at, clock) = (Instant::now(), SampleClock::default());
    Ok((
        Box::new(CardFeed { running, recorded, recorded_at, intake, signal, clock, context }),
        origin,
    ))
}

impl CardFeed {
    fn pass(
        &mut self,
        mut values: Vec<C32>,
        gap: Option<u64>,
        last: bool,
        output: &mut Output<Samples>,
    ) {
        self.intake
            .process(&mut values, last)
            .into_iter()
            .for_each(|level| self.context.report(Event::Level(level)));
        if !values.is_empty() || gap.is_some() {
            output.send(self.clock.stamp(values.into(), self.signal, gap));
        }
    }
}

impl Feed for CardFeed {
    fn signal(&self) -> Signal {
        self.signal
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        self.running.check()?;
        let Ok((dropped, values)) = self.recorded.recv_timeout(NAP) else {
            ensure!(
                self.recorded_at.elapsed() < STALL,
                "the sound card has stalled; check that it is still plugged in"
            );
            return Ok(Some(0));
        };
        let count = most.min(values.len() as u64) as usize;
        let gap = (dropped > 0).then_some(dropped).inspect(|_| self.context.report(Event::Gap));
        self.context.report(Event::SamplesRead { count });
        self.pass(values[..count].iter().map(C32::from).collect(), gap, false, output);
        self.recorded_at = Instant::now();
        Ok(Some(count as u64))
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        self.pass(Vec::new(), None, true, output);
    }
}

struct CardDrain {
    sink: Sink,
    context: Context,
}

pub(super) fn sink(name: &str, options: SinkOptions, context: &Context) -> Result<Box<dyn Drain>> {
    options.radio.warn_of_unused();
    if !matches!(options.keying.ptt, Some(Ptt::Rigctld(_))) {
        options.origins.warn_if_given(&["freq"], "tunes a transceiver only with --ptt rigctld");
    }
    let sink = Sink::open(name, options.keying, options.placement.frequency_hz, context.stop())?;
    Ok(Box::new(CardDrain { sink, context: context.clone() }))
}

impl Drain for CardDrain {
    fn drain(&mut self, Samples { values, signal, .. }: &Samples) -> Result<bool> {
        let planned =
            lock(&self.context.air).planned_seconds.filter(|_| self.sink.started.is_none());
        planned.iter().try_for_each(|&seconds| self.sink.allow(seconds))?;
        let underflows = self.context.outside(None, |_| self.sink.write(values, signal))?;
        (0..underflows).for_each(|_| self.context.report(Event::Underflow));
        lock(&self.context.air).started = self.sink.needed_since();
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        self.context.outside(None, |_| self.sink.finish())
    }
}
