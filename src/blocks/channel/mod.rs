//! The block that passes samples through the simulator.
//!
//! Noise is set against the signal's power, so the start of the signal is held back and measured.

mod settings;

use super::items::{Buffer, Samples};
use super::signal;
use crate::channel::{Array, Fading, Simulator, total_power};
use crate::dsp::{C32, channel_of, to_db};
use crate::endpoint::Signal;
use crate::graph::{
    Block, Build, Context, Knobs, Output, Parameter, Parameters, Value, event::Event, suggest,
};
use crate::modem::layout::random_qpsk;
use crate::modem::shaper::{AMPLITUDE, Shaper};
use anyhow::{Result, bail, ensure};
use settings::Plan;
use std::ops::Range;

/// Enough to measure any mode's power to a few hundredths of a decibel.
const MEASURED_SYMBOLS: f64 = 16_384.0;
const MAX_MEASURED_SAMPLES: usize = 1 << 21;
const PIECE: usize = 1 << 15;

pub(super) struct Channel {
    plan: Plan,
    opening: Opening,
    running: Option<Running>,
    context: Context,
}

/// What is held back: leading silence as a count, and the samples after it.
#[derive(Default)]
struct Opening {
    signal: Option<Signal>,
    silence: u64,
    samples: Vec<C32>,
    frames: Vec<Range<u64>>,
}

struct Running {
    simulator: Array,
    /// The input's, with a channel for each transmit antenna.
    signal: Signal,
    rx_antennas: usize,
    /// Frames that have yet to be announced downstream.
    frames: Vec<Range<u64>>,
    gap: Option<u64>,
    knobs: Knobs,
    /// The measured power, while a much stronger input has yet to be remarked on.
    watched_power: Option<f64>,
}

impl Build for Channel {
    const PARAMETERS: &'static [Parameter] = settings::PARAMETERS;

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        Ok(Self {
            plan: Plan::read(parameters)?,
            opening: Opening::default(),
            running: None,
            context: context.clone(),
        })
    }
}

/// The simulator between two single antennas, set up without a look at the signal.
pub(crate) fn simulator(given: &[(String, Value)], signal: &Signal) -> Result<Simulator> {
    let names = settings::PARAMETERS.iter().map(|parameter| parameter.name);
    if let Some((key, _)) = given.iter().find(|(key, _)| !names.clone().any(|name| name == key)) {
        bail!("a channel has no setting {key:?}; {}", suggest(key, names));
    }
    let plan = Plan::read(&Parameters::from_flags(settings::PARAMETERS, given))?;
    let settings = plan.settings(signal)?;
    ensure!(plan.rx_antennas == 1, "rx_antennas: for two, use a flowgraph");
    ensure!(settings.fading != Fading::EachFrame, "block fading needs block_symbols here");
    let longest = MAX_MEASURED_SAMPLES as f64 * 32.0 / signal.samples_per_symbol();
    ensure!(settings.delay_symbols <= longest, "delay: it may be up to {longest:.0} symbols here");
    let mut example = Vec::new();
    if settings.paths.len() > 1 {
        let symbols =
            random_qpsk(1, measured_samples(signal) / signal.samples_per_symbol() as usize);
        Shaper::new(signal.samples_per_symbol(), 0.0, 1).process(&symbols, &mut example);
    }
    let sent_power = plan.signal_power.unwrap_or(AMPLITUDE * AMPLITUDE);
    Ok(Simulator::new(&settings, sent_power * settings.power_gain(&example)))
}

fn measured_samples(signal: &Signal) -> usize {
    ((MEASURED_SYMBOLS * signal.samples_per_symbol()) as usize).min(MAX_MEASURED_SAMPLES)
        * signal.channels
}

impl Channel {
    fn start(&mut self, output: &mut Output<Samples>) -> Result<()> {
        let Opening { signal: Some(signal), silence, samples, frames } =
            std::mem::take(&mut self.opening)
        else {
            return Ok(());
        };
        let settings = self.plan.settings(&signal)?;
        ensure!(
            settings.fading != Fading::EachFrame || !frames.is_empty(),
            "block fading needs to know where the frames are; read a SigMF recording made by marola, or pass --block-symbols"
        );
        let example = &samples[..samples.len().min(measured_samples(&signal))];
        let measured = Some(total_power(example, settings.samples_per_symbol, signal.channels))
            .filter(|&power| power > 0.0);
        let sent_power = self.plan.signal_power.or(measured).unwrap_or(AMPLITUDE * AMPLITUDE);
        let (senders, rx_antennas) = (signal.channels, self.plan.rx_antennas);
        let received_power = sent_power * settings.power_gain(&channel_of(example, 0, senders));
        let simulator = Array::new(&settings, received_power, senders, rx_antennas);
        let doppler_per_symbol = match settings.fading {
            Fading::Jakes { doppler_per_symbol, .. } => doppler_per_symbol,
            _ => 0.0,
        };
        self.context.report(Event::ChannelSet { esn0_db: settings.esn0_db, doppler_per_symbol });
        let knobs =
            Knobs { esn0_db: settings.esn0_db, doppler_per_symbol: Some(doppler_per_symbol) };

        let mut zeros_left = simulator.lead_samples() * senders as u64 + silence;
        let watched_power =
            measured.filter(|_| settings.esn0_db.is_some() && self.plan.signal_power.is_none());
        let running = self.running.insert(Running {
            simulator,
            signal,
            rx_antennas,
            frames: Vec::new(),
            gap: None,
            knobs,
            watched_power,
        });
        running.announce(frames);
        let zeros = vec![C32::ZERO; PIECE];
        while zeros_left > 0 && !output.is_abandoned() && !self.context.stop().is_requested() {
            let count = zeros_left.min(PIECE as u64);
            running.pass(&zeros[..count as usize], false, output);
            zeros_left -= count;
        }
        samples.chunks(PIECE).for_each(|piece| running.pass(piece, false, output));
        Ok(())
    }
}

impl Running {
    fn follow_knobs(&mut self, context: &Context) {
        let turned = *context.operator.knobs();
        let esn0_db = turned.esn0_db.filter(|&db| Some(db) != self.knobs.esn0_db);
        let doppler =
            turned.doppler_per_symbol.filter(|&shift| Some(shift) != self.knobs.doppler_per_symbol);
        esn0_db.into_iter().for_each(|db| self.simulator.set_esn0(db));
        doppler.into_iter().for_each(|shift| self.simulator.set_doppler(shift));
        if esn0_db.or(doppler).is_some() {
            self.knobs = Knobs {
                esn0_db: esn0_db.or(self.knobs.esn0_db),
                doppler_per_symbol: doppler.or(self.knobs.doppler_per_symbol),
            };
            context.report(Event::ChannelSet {
                esn0_db: self.knobs.esn0_db,
                doppler_per_symbol: self.knobs.doppler_per_symbol.unwrap_or(0.0),
            });
        }
    }

    fn announce(&mut self, frames: Vec<Range<u64>>) {
        for frame in frames {
            let moved =
                self.simulator.output_index(frame.start)..self.simulator.output_index(frame.end);
            self.simulator.mark_frame(moved.start);
            self.frames.push(moved);
        }
    }

    fn pass(&mut self, input: &[C32], last: bool, output: &mut Output<Samples>) {
        let per_symbol = self.signal.samples_per_symbol();
        let long_enough = input.len() as f64 > 1024.0 * per_symbol;
        if let Some(power) = self.watched_power.take_if(|power| {
            long_enough && total_power(input, per_symbol, self.signal.channels) > 2.0 * *power
        }) {
            tracing::warn!(
                "the noise was set for the input's first power, {:.1} dBFS, but it later reaches {:.1}; --signal-power settles it",
                to_db(power),
                to_db(total_power(input, per_symbol, self.signal.channels))
            );
        }
        let mut values = Buffer::empty();
        self.simulator.process(input, last, &mut values);
        output.send(Samples {
            values,
            signal: Signal { channels: self.rx_antennas, ..self.signal },
            gap: self.gap.take(),
            frames: std::mem::take(&mut self.frames),
        });
    }
}

impl Block for Channel {
    type In = Samples;
    type Out = Samples;

    fn work(&mut self, mut samples: Samples, output: &mut Output<Samples>) -> Result<()> {
        samples.keep_first_channels(2, self.running.is_none() && self.opening.signal.is_none());
        let Samples { values, signal, gap, frames } = samples;
        if let Some(running) = &mut self.running {
            running.gap = gap;
            running.follow_knobs(&self.context);
            running.announce(frames);
            running.pass(&values, false, output);
            return Ok(());
        }
        signal::check(&signal)?;
        let opening = &mut self.opening;
        let silent = values
            .iter()
            .take_while(|&&value| opening.samples.is_empty() && value == C32::ZERO)
            .count();
        let silent = silent - silent % signal.channels;
        opening.signal = Some(signal);
        opening.silence += silent as u64;
        opening.samples.extend_from_slice(&values[silent..]);
        opening.frames.extend(frames);
        if opening.samples.len() >= measured_samples(&signal) || self.plan.needs_no_example() {
            self.start(output)
        } else {
            Ok(())
        }
    }

    fn finish(&mut self, output: &mut Output<Samples>) -> Result<()> {
        self.start(output)?;
        self.running.iter_mut().for_each(|running| running.pass(&[], true, output));
        Ok(())
    }
}
