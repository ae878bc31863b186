//! The block that shapes symbols into samples.

use super::items::{SampleClock, Samples, Symbols};
use super::{Context, Event, Shared};
use crate::dsp::{C32, recycled::Spares};
use crate::graph::{Block, Build, Output};
use crate::modem::transmit::{LEAD_SEED, Shaper};
use crate::modem::{Signal, frame::layout::random_qpsk, signal::WaveformOptions};
use crate::threads::lock;
use anyhow::Result;
use std::ops::Range;

/// Samples go out in pieces of about this many, however many a symbol has.
const PIECE: f64 = 32_768.0;
/// After a stop, so many more are sent, which at ordinary rates completes the frame.
const PIECES_AFTER_STOP: usize = 32;

pub(super) struct PulseShaper {
    /// Made when the first frame says how many antennas there are.
    shaper: Option<Shaper>,
    signal: Signal,
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    context: Context,
}

impl Build<Shared> for PulseShaper {
    type Options = WaveformOptions;

    fn build(options: WaveformOptions, context: &Context) -> Result<Self> {
        let (signal, clock, spares) = (options.signal()?, Default::default(), Default::default());
        let mut air = lock(&context.air);
        (air.symbol_rate, air.preset) =
            (air.symbol_rate.or(Some(signal.symbol_rate)), air.preset.or(signal.preset));
        Ok(Self { shaper: None, signal, clock, spares, context: context.clone() })
    }
}

impl PulseShaper {
    /// Says whether all were sent.
    fn shape(
        &mut self,
        symbols: &[C32],
        mut frame: Option<Range<u64>>,
        output: &mut Output<Samples>,
    ) -> bool {
        let (Some(shaper), signal) = (&mut self.shaper, self.signal) else { return false };
        let mut pieces_after_stop = 0;
        symbols.chunks((PIECE / signal.samples_per_symbol()) as usize * signal.channels).all(
            |piece| {
                pieces_after_stop += usize::from(self.context.stop().is_requested());
                if pieces_after_stop > PIECES_AFTER_STOP || output.is_abandoned() {
                    return false;
                }
                let mut values = self.spares.empty();
                shaper.process(piece, &mut values);
                let mut samples = self.clock.stamp(values, signal, None);
                samples.frames.extend(frame.take());
                let (count, sample_rate) = (samples.len(), signal.sample_rate);
                self.context.report(Event::SamplesShaped { count, sample_rate });
                output.send(samples);
                true
            },
        )
    }
}

impl Block for PulseShaper {
    type In = Symbols;
    type Out = Samples;

    fn work(&mut self, symbols: Symbols, output: &mut Output<Samples>) -> Result<()> {
        let Symbols { values, leader, antennas, payload_bytes } = symbols;
        if self.context.stop().is_requested() {
            return Ok(());
        }
        self.signal.channels = antennas;
        if self.shaper.is_none() {
            self.shaper = Some(Shaper::of(&self.signal));
            let lead = self
                .signal
                .preset
                .map_or(0.0, |preset| preset.lead_seconds * self.signal.symbol_rate);
            self.shape(&random_qpsk(LEAD_SEED, lead as usize * antennas), None, output);
        }
        let Some(shaper) = &self.shaper else { return Ok(()) };
        let periods = values.len() / antennas;
        let frame = shaper.sample_at(leader)..shaper.sample_at(periods);
        if self.shape(&values, Some(frame), output) {
            self.context.report(Event::FrameSent { payload_bytes, symbols: periods });
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output<Samples>) -> Result<()> {
        if let Some(tail) = self.shaper.as_ref().map(Shaper::tail) {
            self.shape(&tail, None, output);
        }
        Ok(())
    }
}
