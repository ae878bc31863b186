//! The block that writes samples to an endpoint.

use super::{items::Samples, signal::FORMAT};
use crate::endpoint::{Endpoint, Format, Writer};
use crate::graph::{Block, Build, Context, Nothing, Output, Parameter, Parameters, event::Event};
use anyhow::Result;

pub(super) struct SampleSink {
    endpoint: Endpoint,
    format: Format,
    /// Made when the first samples arrive, so that a refused run replaces no file.
    writer: Option<Writer>,
    context: Context,
}

impl Build for SampleSink {
    const PARAMETERS: &'static [Parameter] =
        &[Parameter::new("to", "A recording, or - for standard output").path(), FORMAT];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let endpoint = Endpoint::parse(&parameters.path("to")?)?;
        endpoint.files().into_iter().try_for_each(|path| context.claim(path, true))?;
        if endpoint == Endpoint::Pipe {
            context.report(Event::UsingStandardOutput);
        }
        let format = Writer::format_for(&endpoint, parameters.optional("format", Format::named)?)?;
        Ok(Self { endpoint, format, writer: None, context: context.clone() })
    }
}

impl Block for SampleSink {
    type In = Samples;
    type Out = Nothing;

    fn work(
        &mut self,
        Samples { values, signal, frames }: Samples,
        _: &mut Output<Nothing>,
    ) -> Result<()> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => none.insert(Writer::create(&self.endpoint, self.format, &signal)?),
        };
        if writer.write(&values, &frames)? {
            self.context.report(Event::SamplesWritten {
                count: values.len(),
                sample_rate: signal.sample_rate,
            });
        } else {
            self.context.stop.request();
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        if let Some(Writer { name, clipped: clipped @ 1.., .. }) = &self.writer {
            tracing::warn!(
                "{clipped} samples were clipped at full scale in {name}; cf32 has no such limit"
            );
        }
        Ok(())
    }
}
