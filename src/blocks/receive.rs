//! The receiver's blocks: samples to baseband to bursts to evidence to frames.

use super::items::{AtRate, Buffer, Samples};
use crate::dsp::C32;
use crate::graph::event::{Event, FrameReport};
use crate::graph::{Block, Build, Context, Output, Parameters};
use crate::modem::decoder::{Decoded, IterativeDecoder, Payload};
use crate::modem::estimator::{Estimated, Estimator};
use crate::modem::front_end::FrontEnd;
use crate::modem::synchroniser::{Burst, Synchroniser};
use anyhow::Result;

pub(super) struct FrontEndBlock {
    /// Made when the first samples say their rate; with the symbol rate.
    front_end: Option<(FrontEnd, f64)>,
    context: Context,
}

impl Build for FrontEndBlock {
    fn build(_: &Parameters, context: &Context) -> Result<Self> {
        context.report(Event::Receiving);
        Ok(Self { front_end: None, context: context.clone() })
    }
}

impl FrontEndBlock {
    fn process(&mut self, samples: &[C32], last: bool, output: &mut Output<AtRate<Buffer>>) {
        if let Some((front_end, symbol_rate)) = &mut self.front_end {
            let mut value = Buffer::empty();
            front_end.process(samples, last, &mut value);
            output.send(AtRate { value, symbol_rate: *symbol_rate });
        }
    }
}

impl Block for FrontEndBlock {
    type In = Samples;
    type Out = AtRate<Buffer>;

    fn work(
        &mut self,
        Samples { values, signal, .. }: Samples,
        output: &mut Output<Self::Out>,
    ) -> Result<()> {
        let per_symbol = signal.samples_per_symbol();
        self.front_end.get_or_insert_with(|| {
            (FrontEnd::new(per_symbol, signal.offset_hz / signal.sample_rate), signal.symbol_rate)
        });
        self.context.report(Event::SamplesHeard {
            count: values.len(),
            symbols: values.len() as f64 / per_symbol,
        });
        self.process(&values, false, output);
        Ok(())
    }

    fn finish(&mut self, output: &mut Output<Self::Out>) -> Result<()> {
        self.process(&[], true, output);
        Ok(())
    }
}

pub(super) struct SynchroniserBlock {
    synchroniser: Synchroniser,
    symbol_rate: f64,
}

impl Build for SynchroniserBlock {
    fn build(_: &Parameters, _: &Context) -> Result<Self> {
        Ok(Self { synchroniser: Synchroniser::new(), symbol_rate: 0.0 })
    }
}

impl SynchroniserBlock {
    fn process(&mut self, samples: &[C32], last: bool, output: &mut Output<AtRate<Burst>>) {
        let mut bursts = Vec::new();
        self.synchroniser.process(samples, last, &mut bursts);
        bursts
            .into_iter()
            .for_each(|value| output.send(AtRate { value, symbol_rate: self.symbol_rate }));
    }
}

impl Block for SynchroniserBlock {
    type In = AtRate<Buffer>;
    type Out = AtRate<Burst>;

    fn work(&mut self, input: Self::In, output: &mut Output<Self::Out>) -> Result<()> {
        self.symbol_rate = input.symbol_rate;
        self.process(&input.value, false, output);
        Ok(())
    }

    fn finish(&mut self, output: &mut Output<Self::Out>) -> Result<()> {
        self.process(&[], true, output);
        Ok(())
    }
}

pub(super) struct ChannelEstimator(Estimator);

impl Build for ChannelEstimator {
    fn build(_: &Parameters, _: &Context) -> Result<Self> {
        Ok(Self(Estimator::default()))
    }
}

impl Block for ChannelEstimator {
    type In = AtRate<Burst>;
    type Out = AtRate<Estimated>;

    fn work(
        &mut self,
        AtRate { value, symbol_rate }: Self::In,
        output: &mut Output<Self::Out>,
    ) -> Result<()> {
        output.send(AtRate { value: self.0.estimate(value), symbol_rate });
        Ok(())
    }
}

pub(super) struct DecoderBlock {
    decoder: IterativeDecoder,
    context: Context,
}

impl Build for DecoderBlock {
    fn build(_: &Parameters, context: &Context) -> Result<Self> {
        Ok(Self { decoder: IterativeDecoder::default(), context: context.clone() })
    }
}

impl Block for DecoderBlock {
    type In = AtRate<Estimated>;
    type Out = Decoded;

    fn work(
        &mut self,
        AtRate { value, symbol_rate }: Self::In,
        output: &mut Output<Decoded>,
    ) -> Result<()> {
        let frame = self.decoder.decode(value);
        let Decoded { header, sync, signal_power, noise_power, .. } = frame;
        self.context.report(Event::Frame(FrameReport {
            intact: matches!(frame.payload, Payload::Intact(_)),
            mode: header.mode.name,
            stream: header.tag.stream,
            sequence: header.tag.sequence,
            last: header.tag.last,
            payload_bytes: header.payload_bytes,
            start: sync.start,
            symbols: header.layout.frame_symbols(),
            signal_power,
            noise_power,
            cfo_hz: sync.cfo_per_symbol * symbol_rate,
            clock_ppm: sync.clock_ppm,
            clock_ppm_variance: sync.clock_ppm_variance,
        }));
        output.send(frame);
        Ok(())
    }
}
