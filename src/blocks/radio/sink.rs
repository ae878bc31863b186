//! A transmitting radio.

use super::request;
use super::retuner::{Placement, Retuner};
use crate::blocks::{items::Samples, pace::Pace, sample_sink::Drain, signal};
use crate::dsp::C32;
use crate::endpoint::Signal;
use crate::endpoint::radio::{Direction, PATIENCE, Radio, Request, Transmitter};
use crate::formats::text::counted;
use crate::graph::{Context, Parameters, event::Event};
use anyhow::{Result, ensure};
use std::time::Duration;

/// Opening a stream may load firmware or calibrate.
const SET_UP_PATIENCE: Duration = Duration::from_secs(30);

pub(in crate::blocks) fn sink(
    endpoint: &str,
    parameters: &Parameters,
    context: &Context,
) -> Result<Box<dyn Drain>> {
    let (radio, request) = request::open(endpoint, Direction::Tx, parameters, context)?;
    let request_names_channels = parameters.is_given("channels") || request.channels != [0];
    let warning = Pace::new(Duration::from_secs(10));
    Ok(Box::new(RadioDrain {
        radio,
        request,
        chose_channels: request_names_channels,
        on_air: None,
        seconds: 0.0,
        warning,
        context: context.clone(),
    }))
}

struct RadioDrain {
    radio: Radio,
    request: Request,
    chose_channels: bool,
    /// Made when the first samples say what they need.
    on_air: Option<OnAir>,
    /// Of signal so far.
    seconds: f64,
    warning: Pace,
    context: Context,
}

struct OnAir {
    transmitter: Transmitter,
    retuners: Vec<Retuner>,
    fitted: Vec<Vec<C32>>,
    /// Input samples that give a bounded number at the radio's rate.
    piece: usize,
}

impl RadioDrain {
    fn start(&mut self, signal: &Signal) -> Result<OnAir> {
        let Self { radio, request, chose_channels, .. } = self;
        if !*chose_channels {
            request.channels = (0..signal.channels).collect();
        }
        let channels = request.channels.len();
        ensure!(
            signal.channels == channels,
            "the samples have {}; name as many of {} with --channels",
            counted(signal.channels as u64, "channel"),
            radio.name
        );
        request.signal_width = signal::width(signal);
        // What is not known to be marola's may fill its band, and is sent as it lies.
        if !signal.symbol_rate_is_known {
            request.signal_width = 0.0;
            request.offset = Some(signal.offset_hz);
            request.preferred_rate =
                Some(request.preferred_rate.unwrap_or(0.0).max(signal.sample_rate));
        }
        let tuned = radio.tune(request)?;
        tracing::info!("transmitting on {}", tuned.summary);
        let from = Placement { rate: signal.sample_rate, offset_hz: signal.offset_hz };
        let to = Placement { rate: tuned.real_rate, offset_hz: tuned.offset_hz };
        Ok(OnAir {
            retuners: (0..channels).map(|_| Retuner::new(from, to)).collect(),
            fitted: vec![Vec::new(); channels],
            piece: ((65_536.0 * from.rate / to.rate) as usize).max(1),
            transmitter: Transmitter::start(radio, &request.channels, tuned.real_rate)?,
        })
    }

    fn send(&mut self, values: &[C32]) -> Result<()> {
        let Some(OnAir { transmitter, retuners, fitted, piece }) = &mut self.on_air else {
            return Ok(());
        };
        let channels = retuners.len();
        for part in
            values.chunks(*piece * channels).take_while(|_| !self.context.stop().is_requested())
        {
            for (channel, (retuner, fitted)) in
                retuners.iter_mut().zip(fitted.iter_mut()).enumerate()
            {
                retuner.process(part[channel..].iter().step_by(channels).copied(), fitted);
            }
            self.context.outside(Some(transmitter.patience + PATIENCE / 3), |go_on| {
                transmitter.write(fitted, go_on)
            })?;
        }
        for _ in 0..std::mem::take(&mut transmitter.underflows) {
            self.context.report(Event::Underflow);
            if self.warning.is_due() {
                tracing::warn!(
                    "{} ran out of samples: the host is not keeping up, or a live input paused; try a lower --sample-rate",
                    self.radio.name
                );
            }
        }
        Ok(())
    }

    fn leave_the_air(&mut self) {
        let clamped = self.on_air.as_ref().map_or(0, |on_air| on_air.transmitter.clamped);
        if clamped > 0 {
            tracing::warn!(
                "{clamped} samples were clipped at full scale on their way to {}",
                self.radio.name
            );
        }
        self.context.outside(Some(PATIENCE), |_| drop(self.on_air.take()));
    }
}

impl Drain for RadioDrain {
    fn drain(&mut self, samples: &Samples) -> Result<bool> {
        let context = self.context.clone();
        if self.on_air.is_none() && !context.stop().is_requested() {
            self.on_air =
                Some(context.outside(Some(SET_UP_PATIENCE), |_| self.start(&samples.signal))?);
        }
        let sent = self.send(&samples.values);
        self.seconds += samples.len() as f64 / samples.signal.sample_rate;
        let needed_at = self.on_air.as_ref().map(|on_air| on_air.transmitter.needs_more_at());
        context.air().started =
            needed_at.and_then(|at| at.checked_sub(Duration::from_secs_f64(self.seconds)));
        // A stop means now: what is still queued is not sent.
        if sent.is_err() || context.stop().is_requested() {
            self.leave_the_air();
        }
        sent.map(|()| self.on_air.is_some())
    }

    fn finish(&mut self) -> Result<()> {
        // Zeros push the last samples out of the resampler.
        let mut finished = self.send(&vec![C32::ZERO; 1024 * self.request.channels.len()]);
        if let Some(OnAir { transmitter, .. }) = self.on_air.as_mut().filter(|_| finished.is_ok()) {
            finished = self.context.outside(Some(transmitter.patience + PATIENCE / 3), |go_on| {
                transmitter.finish(go_on)
            });
        }
        self.leave_the_air();
        finished
    }
}
