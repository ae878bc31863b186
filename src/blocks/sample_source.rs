//! The block that reads samples from an endpoint.

use super::items::{Buffer, Samples};
use super::signal::{FORMAT, FREQ, OFFSET, SAMPLE_RATE, SYMBOL_RATE, signal};
use crate::endpoint::{Delivery, Endpoint, Format, Reader, Signal};
use crate::graph::{Build, Context, Flow, Output, Parameter, Parameters, Source, event::Event};
use anyhow::Result;

pub(super) struct SampleSource {
    reader: Reader,
    signal: Signal,
    position: u64,
    limit: u64,
    /// How many of the recording's frames and gaps have been passed on.
    announced: (usize, usize),
    context: Context,
}

impl Build for SampleSource {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new("from", "A recording, or - for standard input").path(),
        FORMAT,
        SYMBOL_RATE,
        SAMPLE_RATE,
        OFFSET,
        FREQ,
        Parameter::new("duration", "Stop after this many seconds of samples"),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let endpoint = Endpoint::parse(&parameters.path("from")?)?;
        endpoint.files().into_iter().try_for_each(|path| context.claim(path, false))?;
        let reader = Reader::open(&endpoint, parameters.optional("format", Format::named)?)?;
        let signal = signal(parameters, &reader.facts, &reader.name)?;
        let limit = parameters
            .optional_number("duration", "s", 0.0..=1e9)?
            .map(|seconds| (seconds * signal.sample_rate).round() as u64);
        context.report(Event::Reading {
            samples: reader.total_samples.into_iter().chain(limit).min(),
        });
        Ok(Self {
            reader,
            signal,
            position: 0,
            limit: limit.unwrap_or(u64::MAX),
            announced: (0, 0),
            context: context.clone(),
        })
    }
}

impl Source for SampleSource {
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let mut values = Buffer::used();
        if let Delivery::End(shortfall) = self.reader.read(&mut values)? {
            shortfall
                .into_iter()
                .for_each(|sentence| self.context.report(Event::Truncated(sentence)));
            return Ok(Flow::End);
        }
        values.truncate(usize::try_from(self.limit - self.position).unwrap_or(usize::MAX));
        self.position += values.len() as u64;
        let facts = &self.reader.facts;
        let reached = (
            facts.frames.partition_point(|frame| frame.start < self.position),
            facts.gaps.partition_point(|&gap| gap < self.position),
        );
        let frames = facts.frames[self.announced.0..reached.0].to_vec();
        (self.announced.1..reached.1).for_each(|_| self.context.report(Event::Gap));
        self.announced = reached;
        if !values.is_empty() {
            self.context.report(Event::SamplesRead { count: values.len() });
            output.send(Samples { values, signal: self.signal, frames });
        }
        Ok(if self.position < self.limit { Flow::More } else { Flow::End })
    }
}
