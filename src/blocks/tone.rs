//! The block that makes a tuning signal.

use super::items::{SampleClock, Samples};
use super::{Context, Shared};
use crate::dsp::{C32, oscillator::Oscillator};
use crate::graph::{Build, Flow, Output, Source};
use crate::modem::{Signal, signal::WaveformOptions};
use crate::settings::{Group, number, settings};
use crate::threads::lock;
use anyhow::Result;

/// What 64-QAM's peaks reach. A transmitter that passes this with no ALC passes the LDPC modes cleanly.
const PEAK: f32 = 0.72;
/// It rises and falls over this long, so that it makes no click.
const EDGE_SECONDS: f64 = 0.005;
const PIECE: u64 = 4096;

settings! {
    pub(crate) struct ToneOptions {
        /// How long it lasts
        seconds as "duration": f64 = number("SECONDS", "s", 0.1..=600.0).or("10"),
        waveform: WaveformOptions = Group,
    }
}

pub(super) struct Tone {
    signal: Signal,
    oscillator: Oscillator,
    samples: std::ops::Range<u64>,
    clock: SampleClock,
}

impl Build<Shared> for Tone {
    type Options = ToneOptions;

    fn build(options: ToneOptions, context: &Context) -> Result<Self> {
        let signal = options.waveform.signal()?;
        lock(&context.air).planned_seconds = Some(options.seconds);
        let (oscillator, clock) =
            (Oscillator::new(signal.offset_per_sample(), 0.0), SampleClock::default());
        Ok(Self {
            signal,
            oscillator,
            samples: 0..(options.seconds * signal.sample_rate) as u64,
            clock,
        })
    }
}

impl Source for Tone {
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let (end, edge) = (self.samples.end, (EDGE_SECONDS * self.signal.sample_rate) as f32);
        let level = |at: u64| C32::from(PEAK * (at.min(end - 1 - at) as f32 / edge).min(1.0));
        let mut values = Vec::from_iter(self.samples.by_ref().take(PIECE as usize).map(level));
        self.oscillator.mix(&mut values);
        output.send(self.clock.stamp(values.into(), self.signal, None));
        Ok(if self.samples.is_empty() { Flow::End } else { Flow::More })
    }
}
