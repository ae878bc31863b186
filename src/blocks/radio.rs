//! Puts a radio's source and sink into a graph.

use super::event::{Event, Origin};
use super::items::{SampleClock, Samples};
use super::{Context, sample_sink::Drain, sample_source::Feed};
use crate::endpoint::radio::{Chunk, Options, Report, Sink, Source, Supervisor};
use crate::endpoint::{Signal, SinkOptions, SourceOptions};
use crate::graph::Output;
use crate::link::Air;
use crate::threads::{Stop, lock};
use anyhow::{Context as _, Result};
use std::time::{Duration, Instant};

const NAP: Duration = Duration::from_millis(5);

impl Supervisor for Context {
    fn stop(&self) -> &Stop {
        Context::stop(self)
    }

    fn watch<T>(&self, patience: Duration, call: impl FnOnce(&dyn Fn() -> bool) -> T) -> T {
        self.outside(Some(patience), call)
    }

    fn report(&self, report: Report) {
        let event = match report {
            Report::Received(count) => Event::SamplesRead { count },
            Report::Gap => Event::Gap,
            Report::Underflow => Event::Underflow,
        };
        super::Shared::report(self, event);
    }
}

pub(super) fn source(
    endpoint: &str,
    stated: SourceOptions,
    context: &Context,
) -> Result<(Box<dyn Feed>, Origin)> {
    let options = Options::new(endpoint, "rx", stated.radio, &stated.signal.on_the_air())?;
    let wanted = stated.signal.at_rate(0.0);
    let source = Source::open(options, wanted, wanted.width(), context.clone())?;
    let (format, channels) = ("cf32".into(), source.signal().channels);
    let origin =
        Origin { container: "radio", format, channels, samples: None, rate_is_assumed: false };
    lock(&context.air).is_receiving |= source.is_half_duplex;
    let (clock, context) = (SampleClock::default(), context.clone());
    Ok((Box::new(RadioFeed { source, clock, paused: None, untold: 0, context }), origin))
}

struct RadioFeed {
    source: Source<Context>,
    clock: SampleClock,
    /// Since when, and the samples that have been counted for that.
    paused: Option<(Instant, u64)>,
    /// Those of them that there has been no room to tell of.
    untold: u64,
    context: Context,
}

impl RadioFeed {
    /// Makes way for a station's burst, and says whether it is doing so. Meanwhile it sends only the time.
    fn make_way(&mut self, output: &mut Output<Samples>) -> Result<bool> {
        let mut air = lock(&self.context.air);
        let is_keyed = air.is_keyed;
        air.is_receiving |= !is_keyed;
        drop(air);
        match (is_keyed, self.paused) {
            (true, None) => {
                self.source.pause();
                (lock(&self.context.air).is_receiving, self.paused) =
                    (false, Some((Instant::now(), 0)));
            }
            (true, Some(_)) => std::thread::sleep(NAP),
            (false, Some(_)) => self.source.resume()?,
            (false, None) => {}
        }
        if let Some((since, counted)) = &mut self.paused {
            let now = (since.elapsed().as_secs_f64() * self.source.signal().sample_rate) as u64;
            self.untold += now - std::mem::replace(counted, now);
        }
        if self.untold > 0 && output.has_room() {
            let gap = Some(std::mem::take(&mut self.untold));
            output.send(self.clock.stamp(Vec::new().into(), self.source.signal(), gap));
        }
        self.paused.take_if(|_| !is_keyed);
        Ok(is_keyed)
    }
}

impl Feed for RadioFeed {
    fn signal(&self) -> Signal {
        self.source.signal()
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        if self.source.is_half_duplex && self.make_way(output)? {
            return Ok(Some(0));
        }
        let count = self.source.read(most)?;
        lock(&self.context.air).anchor = self.source.anchor;
        while self.untold == 0
            && output.has_room()
            && let Some(Chunk { values, gap }) = self.source.take()
        {
            output.send(self.clock.stamp(values, self.source.signal(), gap));
        }
        Ok(Some(count))
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        let signal = self.signal();
        self.source.finish(|chunk| output.send(self.clock.stamp(chunk.values, signal, chunk.gap)));
        lock(&self.context.air).is_receiving = false;
    }
}

pub(super) fn sink(
    endpoint: &str,
    stated: SinkOptions,
    context: &Context,
) -> Result<Box<dyn Drain>> {
    let options = Options::new(endpoint, "tx", stated.radio, &stated.placement)?;
    Ok(Box::new(RadioDrain {
        is_timed: options.is_timed,
        sink: Sink::open(options, context.clone())?,
        context: context.clone(),
    }))
}

struct RadioDrain {
    is_timed: bool,
    sink: Sink<Context>,
    context: Context,
}

impl Drain for RadioDrain {
    fn drain(&mut self, Samples { values, signal, time, .. }: &Samples) -> Result<bool> {
        if self.is_timed {
            let anchor = lock(&self.context.air)
                .anchor
                .context("a timed sink needs the same radio as its graph's source")?;
            return self.sink.write_at(values, signal, *time, anchor).map(|()| true);
        }
        while matches!(*lock(&self.context.air), Air { is_keyed: true, is_receiving: true, .. })
            && !self.context.stop().is_requested()
        {
            std::thread::sleep(NAP);
        }
        let goes_on = self.sink.write(values, signal, signal.width())?;
        lock(&self.context.air).started = self.sink.started();
        Ok(goes_on)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }
}
