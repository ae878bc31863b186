//! The block that writes samples to an endpoint.

use super::{Context, Event, Shared, card, items::Samples, radio, recording};
use crate::endpoint::{Endpoint, SinkOptions};
use crate::graph::{Block, Build, Nothing, Output};
use crate::threads::lock;
use anyhow::Result;

/// A recording, a radio or a sound card.
pub(super) trait Drain: Send {
    /// False if no more is wanted.
    fn drain(&mut self, samples: &Samples) -> Result<bool>;

    /// A radio or a sound card may be given another burst afterwards.
    fn finish(&mut self) -> Result<()>;
}

pub(super) struct SampleSink {
    drain: Box<dyn Drain>,
    context: Context,
}

impl Build<Shared> for SampleSink {
    type Options = SinkOptions;

    fn build(options: SinkOptions, context: &Context) -> Result<Self> {
        let endpoint = Endpoint::parse(&options.to);
        options.keying.check(&endpoint)?;
        lock(&context.air).is_paced |= matches!(endpoint, Endpoint::Card(_) | Endpoint::Radio(_));
        let drain = match endpoint {
            Endpoint::Card(name) => card::sink(&name, options, context)?,
            Endpoint::Radio(name) => radio::sink(&name, options, context)?,
            endpoint => recording::sink(endpoint, options, context)?,
        };
        Ok(Self { drain, context: context.clone() })
    }
}

impl Block for SampleSink {
    type In = Samples;
    type Out = Nothing;

    fn work(&mut self, samples: Samples, _: &mut Output<Nothing>) -> Result<()> {
        if self.drain.drain(&samples)? {
            self.context.report(Event::SamplesWritten {
                count: samples.len(),
                sample_rate: samples.signal.sample_rate,
            });
        } else {
            self.context.stop().request();
        }
        if samples.ends_burst {
            self.drain.finish()?;
            lock(&self.context.air).is_keyed = false;
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        self.drain.finish()
    }
}
