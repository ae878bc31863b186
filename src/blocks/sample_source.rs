//! The block that reads samples from an endpoint.

use super::event::Event;
use super::{Context, Shared, card, items::Samples, radio, recording};
use crate::endpoint::{Endpoint, Signal, SourceOptions};
use crate::graph::{Build, Flow, Output, Source};
use crate::threads::lock;
use anyhow::Result;

/// A recording, a radio or a sound card.
pub(super) trait Feed: Send {
    fn signal(&self) -> Signal;

    /// Takes in up to `most` samples, and returns how many; `None` at the end.
    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>>;

    fn finish(&mut self, _output: &mut Output<Samples>) {}
}

pub(super) struct SampleSource {
    feed: Box<dyn Feed>,
    left: u64,
}

impl Build<Shared> for SampleSource {
    type Options = SourceOptions;

    fn build(options: SourceOptions, context: &Context) -> Result<Self> {
        let duration = options.reading.seconds;
        let endpoint = Endpoint::parse(&options.from);
        if !endpoint.is_card() {
            options.origins.warn_if_given(&["ptt"], "has no effect without a sound card");
        }
        lock(&context.air).is_heard_live |= options.from.as_os_str() == "-"
            || matches!(endpoint, Endpoint::Card(_) | Endpoint::Radio(_));
        let (feed, mut origin) = match endpoint {
            Endpoint::Card(name) => card::source(&name, options, context)?,
            Endpoint::Radio(name) => radio::source(&name, options, context)?,
            endpoint => recording::source(endpoint, options, context)?,
        };
        let limit = duration.map(|seconds| (seconds * feed.signal().sample_rate).round() as u64);
        origin.samples = origin.samples.into_iter().chain(limit).min();
        context.report(Event::Reading(origin));
        Ok(Self { feed, left: limit.unwrap_or(u64::MAX) })
    }
}

impl Source for SampleSource {
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let taken = if self.left > 0 { self.feed.feed(self.left, output)? } else { None };
        self.left -= taken.unwrap_or(0);
        Ok(if taken.is_some() { Flow::More } else { Flow::End })
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        self.feed.finish(output);
    }
}
