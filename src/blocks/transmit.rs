//! The transmitter's blocks: packets to labels to symbols to samples.

use super::items::{Buffer, Labels, Packet, Samples, Symbols};
use super::signal::{FREQ, OFFSET, SAMPLE_RATE, SYMBOL_RATE, signal};
use crate::dsp::C32;
use crate::endpoint::{Facts, Signal};
use crate::graph::{Block, Build, Context, Output, Parameter, Parameters, event::Event};
use crate::modem::{frame, header::Header, shaper::Shaper};
use crate::scheme::{Mode, modes::DEFAULT_MODE};
use anyhow::Result;

pub(super) struct ChannelEncoder {
    mode: &'static Mode,
    encoder: frame::Encoder,
}

impl Build for ChannelEncoder {
    const PARAMETERS: &'static [Parameter] =
        &[Parameter::new("mode", "One of `marola modes`").or(DEFAULT_MODE)];

    fn build(parameters: &Parameters, _: &Context) -> Result<Self> {
        Ok(Self { mode: parameters.get("mode", Mode::named)?, encoder: frame::Encoder::default() })
    }
}

impl Block for ChannelEncoder {
    type In = Packet;
    type Out = Labels;

    fn work(&mut self, packet: Packet, output: &mut Output<Labels>) -> Result<()> {
        let (header, mut labels) =
            (Header::new(self.mode, packet.bytes.len(), packet.tag)?, Vec::new());
        self.encoder.encode(&header, &packet.bytes, &mut labels);
        output.send(Labels { header, labels });
        Ok(())
    }
}

pub(super) struct Mapper(Context);

impl Build for Mapper {
    fn build(_: &Parameters, context: &Context) -> Result<Self> {
        Ok(Self(context.clone()))
    }
}

impl Block for Mapper {
    type In = Labels;
    type Out = Symbols;

    fn work(
        &mut self,
        Labels { header, labels }: Labels,
        output: &mut Output<Symbols>,
    ) -> Result<()> {
        let mut symbols = Buffer::empty();
        frame::map(&header, &labels, &mut symbols);
        self.0.report(Event::FrameSent {
            payload_bytes: header.payload_bytes,
            symbols: symbols.len(),
        });
        output.send(Symbols(symbols));
        Ok(())
    }
}

pub(super) struct PulseShaper {
    shaper: Shaper,
    signal: Signal,
    started: bool,
    context: Context,
}

impl Build for PulseShaper {
    const PARAMETERS: &'static [Parameter] = &[SYMBOL_RATE, SAMPLE_RATE.or("1M"), OFFSET, FREQ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let signal = signal(parameters, &Facts::default(), "cannot transmit")?;
        let shaper =
            Shaper::new(signal.samples_per_symbol(), signal.offset_hz / signal.sample_rate);
        Ok(Self { shaper, signal, started: false, context: context.clone() })
    }
}

impl PulseShaper {
    /// Sends pieces of bounded size, however many samples a symbol has.
    fn shape(
        &mut self,
        symbols: &[C32],
        mut frame: Option<std::ops::Range<u64>>,
        output: &mut Output<Samples>,
    ) {
        for piece in symbols.chunks((32_768.0 / self.signal.samples_per_symbol()) as usize) {
            let mut values = Buffer::empty();
            self.shaper.process(piece, &mut values);
            self.context.report(Event::SamplesShaped {
                count: values.len(),
                sample_rate: self.signal.sample_rate,
            });
            output.send(Samples {
                values,
                signal: self.signal,
                frames: frame.take().into_iter().collect(),
            });
            if output.is_abandoned() {
                break;
            }
        }
    }
}

impl Block for PulseShaper {
    type In = Symbols;
    type Out = Samples;

    fn work(&mut self, Symbols(symbols): Symbols, output: &mut Output<Samples>) -> Result<()> {
        self.started = true;
        self.shape(
            &symbols,
            Some(self.shaper.sample_at(0)..self.shaper.sample_at(symbols.len())),
            output,
        );
        Ok(())
    }

    fn finish(&mut self, output: &mut Output<Samples>) -> Result<()> {
        if self.started {
            self.shape(Shaper::tail(), None, output);
        }
        Ok(())
    }
}
