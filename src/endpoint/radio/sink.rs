//! A transmitting radio.

use super::device::{PATIENCE, Radio};
use super::retuner::{Placement, Retuner};
use super::transmitter::Transmitter;
use super::{Options, Report, Supervisor, WARNING_INTERVAL};
use crate::dsp::C32;
use crate::endpoint::Signal;
use crate::formats::text::counted;
use crate::threads::Pace;
use anyhow::{Result, ensure};
use soapysdr::Direction;
use std::time::{Duration, Instant};

/// Opening a stream may load firmware or calibrate.
const SET_UP_PATIENCE: Duration = Duration::from_secs(30);
const SETTLING_SECONDS: f64 = 1.0;
/// Samples at the radio's rate that are converted at a time: one of its buffers, within these
/// bounds. More would let a short queue run dry meanwhile, and fewer cost more in calls.
const MIN_PIECE: usize = 4096;
const MAX_PIECE: usize = 65_536;

pub(crate) struct Sink<S> {
    radio: Radio,
    options: Options,
    /// Made when the first samples say what they need.
    on_air: Option<OnAir>,
    /// Of signal in the latest burst.
    seconds: f64,
    underflow_warning: Pace,
    supervisor: S,
}

struct OnAir {
    transmitter: Transmitter,
    retuners: Vec<Retuner>,
    fitted: Vec<Vec<C32>>,
    /// The input samples that are converted at a time.
    piece: usize,
}

impl<S: Supervisor> Sink<S> {
    /// Nothing is on the air before the first [`write`](Self::write).
    pub(crate) fn open(options: Options, supervisor: S) -> Result<Self> {
        let radio = Radio::open(&options, Direction::Tx, supervisor.stop())?;
        let underflow_warning = Pace::new(WARNING_INTERVAL);
        Ok(Self { radio, options, on_air: None, seconds: 0.0, underflow_warning, supervisor })
    }

    /// Sends interleaved samples of a signal `width_hz` wide. False if a stop has ended the burst.
    pub(crate) fn write(&mut self, values: &[C32], signal: &Signal, width_hz: f64) -> Result<bool> {
        if self.on_air.is_none() && !self.supervisor.stop().is_requested() {
            let on_air =
                self.supervisor.watch(SET_UP_PATIENCE, |_| self.start(signal, width_hz))?;
            (self.on_air, self.seconds) = (Some(on_air), 0.0);
        }
        let sent = self.send(values);
        self.seconds += (values.len() / signal.channels) as f64 / signal.sample_rate;
        // A stop means now: what is still queued is not sent.
        if sent.is_err() || self.supervisor.stop().is_requested() {
            self.leave_the_air();
        }
        sent.map(|()| self.on_air.is_some())
    }

    /// Sends what is not silence of one antenna's samples. They are on the receiver's count, on which the
    /// first has this time; `anchor` is a place on that count, and its time by the radio's clock.
    pub(crate) fn write_at(
        &mut self,
        values: &[C32],
        signal: &Signal,
        time: u64,
        anchor: (u64, i64),
    ) -> Result<()> {
        let clock_rate = signal.sample_rate / (1.0 + 1e-6 * self.options.ppm);
        if self.on_air.is_none() {
            (self.options.sample_rate, self.options.offset_hz) =
                (Some(clock_rate), Some(signal.offset_hz));
            self.on_air = Some(
                self.supervisor.watch(SET_UP_PATIENCE, |_| self.start(signal, signal.width()))?,
            );
        }
        let is_signal = |value: &C32| *value != C32::ZERO;
        let signal_places =
            values.iter().position(is_signal).zip(values.iter().rposition(is_signal));
        let Some(((first, last), OnAir { transmitter, .. })) =
            signal_places.zip(self.on_air.as_mut())
        else {
            return Ok(());
        };
        let since = (time as f64 + first as f64 - anchor.0 as f64) / clock_rate;
        let (time_ns, burst) = (
            anchor.1.saturating_add((1e9 * since).round() as i64),
            [values[first..=last].to_vec()],
        );
        self.supervisor.watch(transmitter.patience + PATIENCE, |go_on| {
            transmitter.write_at(time_ns, &burst, go_on)
        })?;
        // The first few are due before the stream has opened.
        let is_late = std::mem::take(&mut transmitter.late) > 0
            && time as f64 > SETTLING_SECONDS * clock_rate;
        if is_late && self.underflow_warning.is_due() {
            tracing::warn!(
                "{} got a burst too late to send it; lower --symbol-rate, or give the hub a longer --turnaround",
                self.radio.name
            );
        }
        Ok(())
    }

    /// When the radio would have needed the burst's first sample, had it never run dry.
    pub(crate) fn started(&self) -> Option<Instant> {
        let needed_at = self.on_air.as_ref()?.transmitter.needs_more_at();
        needed_at.checked_sub(Duration::from_secs_f64(self.seconds))
    }

    /// Waits until all has gone out, and leaves the air. Another `write` starts a new burst.
    pub(crate) fn finish(&mut self) -> Result<()> {
        if self.options.is_timed {
            self.leave_the_air();
        }
        let held = |on_air: &OnAir| on_air.retuners.iter().map(Retuner::held).sum();
        let mut finished = self.send(&vec![C32::ZERO; self.on_air.as_ref().map_or(0, held)]);
        if let Some(OnAir { transmitter, .. }) = self.on_air.as_mut().filter(|_| finished.is_ok()) {
            let patience = transmitter.patience + PATIENCE / 3;
            finished = self.supervisor.watch(patience, |go_on| transmitter.finish(go_on));
        }
        self.report_underflows();
        self.leave_the_air();
        finished
    }

    fn start(&self, signal: &Signal, mut width_hz: f64) -> Result<OnAir> {
        let mut options = self.options.clone();
        let channels = options.channels.take().unwrap_or_else(|| (0..signal.channels).collect());
        ensure!(
            signal.channels == channels.len(),
            "the samples have {}; name as many of {} with --channels",
            counted(signal.channels as u64, "channel"),
            self.radio.name
        );
        // What is not known to be marola's may fill its band, and is sent as it lies.
        if !signal.symbol_rate_is_known {
            width_hz = 0.0;
            options.offset_hz = Some(signal.offset_hz);
            options.preferred_rate =
                Some(options.preferred_rate.unwrap_or(0.0).max(signal.sample_rate));
        }
        let tuned = self.radio.tune(&options, &channels, width_hz)?;
        if self.seconds == 0.0 {
            tracing::info!("transmitting on {}", tuned.summary);
        }
        let from = Placement { rate: signal.sample_rate, offset_hz: signal.offset_hz };
        let to = Placement { rate: tuned.real_rate, offset_hz: tuned.offset_hz };
        let transmitter = Transmitter::start(&self.radio, &channels, tuned.real_rate)?;
        let piece = transmitter.mtu.clamp(MIN_PIECE, MAX_PIECE) as f64;
        Ok(OnAir {
            retuners: channels.iter().map(|_| Retuner::new(from, to)).collect(),
            fitted: vec![Vec::new(); channels.len()],
            piece: ((piece * from.rate / to.rate) as usize).max(1),
            transmitter,
        })
    }

    fn send(&mut self, values: &[C32]) -> Result<()> {
        let Some(OnAir { transmitter, retuners, fitted, piece }) = &mut self.on_air else {
            return Ok(());
        };
        let (channels, stop) = (retuners.len(), self.supervisor.stop());
        for part in values.chunks(*piece * channels).take_while(|_| !stop.is_requested()) {
            for (channel, (retuner, fitted)) in retuners.iter_mut().zip(&mut *fitted).enumerate() {
                retuner.process(part[channel..].iter().step_by(channels).copied(), fitted);
            }
            let patience = transmitter.patience + PATIENCE / 3;
            self.supervisor.watch(patience, |go_on| transmitter.write(fitted, go_on))?;
        }
        self.report_underflows();
        Ok(())
    }

    fn report_underflows(&mut self) {
        let Some(OnAir { transmitter, .. }) = &mut self.on_air else { return };
        for _ in 0..std::mem::take(&mut transmitter.underflows) {
            self.supervisor.report(Report::Underflow);
            if self.underflow_warning.is_due() {
                tracing::warn!(
                    "{} ran out of samples: the host is not keeping up, or a live input paused; try a lower --sample-rate",
                    self.radio.name
                );
            }
        }
    }

    fn leave_the_air(&mut self) {
        let clamped = self.on_air.as_ref().map_or(0, |on_air| on_air.transmitter.clamped);
        if clamped > 0 {
            tracing::warn!(
                "{clamped} samples were clipped at full scale on their way to {}",
                self.radio.name
            );
        }
        self.supervisor.watch(PATIENCE, |_| drop(self.on_air.take()));
    }
}
