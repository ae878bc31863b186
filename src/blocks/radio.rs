//! Puts a radio's source and sink into a graph.

use super::event::{Event, Origin};
use super::items::{SampleClock, Samples};
use super::{Context, sample_sink::Drain, sample_source::Feed};
use crate::endpoint::radio::{Chunk, Options, Report, Sink, Source, Supervisor};
use crate::endpoint::{Signal, SinkOptions, SourceOptions};
use crate::graph::Output;
use crate::threads::{Stop, lock};
use anyhow::Result;
use std::time::Duration;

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
    Ok((Box::new(RadioFeed { source, clock: SampleClock::default() }), origin))
}

struct RadioFeed {
    source: Source<Context>,
    clock: SampleClock,
}

impl Feed for RadioFeed {
    fn signal(&self) -> Signal {
        self.source.signal()
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        let count = self.source.read(most)?;
        while output.has_room()
            && let Some(Chunk { values, gap }) = self.source.take()
        {
            output.send(self.clock.stamp(values, self.source.signal(), gap));
        }
        Ok(Some(count))
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        let signal = self.signal();
        self.source.finish(|chunk| output.send(self.clock.stamp(chunk.values, signal, chunk.gap)));
    }
}

pub(super) fn sink(
    endpoint: &str,
    stated: SinkOptions,
    context: &Context,
) -> Result<Box<dyn Drain>> {
    let options = Options::new(endpoint, "tx", stated.radio, &stated.placement)?;
    Ok(Box::new(RadioDrain {
        sink: Sink::open(options, context.clone())?,
        context: context.clone(),
    }))
}

struct RadioDrain {
    sink: Sink<Context>,
    context: Context,
}

impl Drain for RadioDrain {
    fn drain(&mut self, Samples { values, signal, .. }: &Samples) -> Result<bool> {
        let goes_on = self.sink.write(values, signal, signal.width())?;
        lock(&self.context.air).started = self.sink.started();
        Ok(goes_on)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }
}
