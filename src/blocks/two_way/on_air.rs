//! A station between a source of samples and a sink.

use super::{Attendant, INTERRUPTED, Preparation, TwoWayOptions};
use crate::blocks::items::{SampleClock, Samples};
use crate::blocks::{Context, Shared};
use crate::dsp::{C32, recycled::Spares};
use crate::graph::{Block, Build, Output};
use crate::link::two_way::{Lockstep, Modulator, Transceiver};
use crate::media::inbox::Inbox;
use crate::modem::signal::WaveformOptions;
use crate::modem::{MAX_ANTENNAS, Signal};
use crate::settings::{settings, switch};
use crate::threads::lock;
use anyhow::Result;

/// A burst goes to the sink in pieces this long. Its queue of them must outlast a radio's longest read.
const PIECE_SECONDS: f64 = 0.05;
const MOST_PIECE_SAMPLES: f64 = (1 << 20) as f64;

settings! {
    pub(in crate::blocks) struct KeyedOptions {
        /// For a radio or a sound card: give only the bursts, at the rate set here. Otherwise it gives a
        /// sample for each that it takes, with zeros between the bursts
        bursts: bool = switch(),
    }
}

enum State {
    Waiting(Box<Preparation>),
    Keyed { station: Box<Transceiver<Inbox>>, modulator: Option<Box<Modulator>>, is_sending: bool },
    Continuous(Box<Lockstep<Inbox>>),
    Failed,
}

pub(in crate::blocks) struct OnAir {
    state: State,
    /// Of the bursts.
    keyed_as: Option<Signal>,
    attendant: Attendant,
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    context: Context,
}

impl Build<Shared> for OnAir {
    type Options = (TwoWayOptions, KeyedOptions, WaveformOptions);

    fn build((options, keyed, waveform): Self::Options, context: &Context) -> Result<Self> {
        Ok(Self {
            keyed_as: keyed.bursts.then(|| waveform.signal()).transpose()?,
            state: State::Waiting(Preparation::new(options, false, context)?.into()),
            attendant: Attendant::new(context),
            clock: SampleClock::default(),
            spares: Spares::default(),
            context: context.clone(),
        })
    }
}

impl OnAir {
    fn station(&mut self) -> Option<(&mut Transceiver<Inbox>, &mut Attendant)> {
        match &mut self.state {
            State::Keyed { station, .. } => Some((station, &mut self.attendant)),
            State::Continuous(lockstep) => Some((&mut lockstep.transceiver, &mut self.attendant)),
            State::Waiting(_) | State::Failed => None,
        }
    }

    fn start(&mut self, signal: Signal, output: &mut Output<Samples>) -> Result<()> {
        let State::Waiting(preparation) = std::mem::replace(&mut self.state, State::Failed) else {
            return Ok(());
        };
        let station = preparation.start(signal, None, &self.context)?;
        self.state = if self.keyed_as.is_some() {
            State::Keyed { station: station.into(), modulator: None, is_sending: false }
        } else {
            let lead = Lockstep::<Inbox>::pipe_lead(&signal);
            output.send(self.clock.stamp(
                vec![C32::ZERO; lead].into(),
                Signal { channels: 1, ..signal },
                None,
            ));
            State::Continuous(Lockstep::new(station, lead as u64).into())
        };
        Ok(())
    }

    fn key(
        &mut self,
        samples: &Samples,
        signal: Signal,
        output: &mut Output<Samples>,
    ) -> Result<()> {
        let State::Keyed { station, modulator, is_sending } = &mut self.state else {
            return Ok(());
        };
        if self.attendant.is_leaving() && station.link.leave(INTERRUPTED) {
            modulator.iter_mut().for_each(|modulator| modulator.cut_short());
        }
        if *is_sending && !lock(&self.context.air).is_keyed {
            *is_sending = false;
            station.sent(samples.time);
        }
        if !*is_sending {
            station.listen(samples.time, &samples.values);
            *modulator = station.poll(samples.time + samples.len() as u64, &signal)?.map(Box::new);
            *is_sending = modulator.is_some();
            lock(&self.context.air).is_keyed = *is_sending;
        }
        let piece = (PIECE_SECONDS * signal.sample_rate).min(MOST_PIECE_SAMPLES)
            / signal.samples_per_symbol();
        while output.has_room()
            && let Some(burst) = modulator
        {
            let mut values = self.spares.empty();
            let ends_burst = !burst.next(piece.ceil() as usize, &mut values);
            output.send(Samples { ends_burst, ..self.clock.stamp(values, signal, None) });
            modulator.take_if(|_| ends_burst);
        }
        Ok(())
    }
}

impl Block for OnAir {
    type In = Samples;
    type Out = Samples;

    fn work(&mut self, mut samples: Samples, output: &mut Output<Samples>) -> Result<()> {
        let is_first = matches!(self.state, State::Waiting(_));
        samples.keep_first_channels(MAX_ANTENNAS, is_first);
        if is_first {
            self.start(samples.signal, output)?;
        }
        if let State::Continuous(lockstep) = &mut self.state {
            if self.attendant.is_leaving() {
                lockstep.leave(INTERRUPTED);
            }
            let (mut sent, signal) =
                (self.spares.empty(), Signal { channels: 1, ..samples.signal });
            samples.time = lockstep.time();
            lockstep.exchange(&samples.values, &mut sent)?;
            output.send(self.clock.stamp(sent, signal, None));
        }
        self.keyed_as.into_iter().try_for_each(|signal| self.key(&samples, signal, output))?;
        let Some((station, attendant)) = self.station() else { return Ok(()) };
        attendant.attend(station, &samples)?;
        attendant.report(&mut station.link);
        Ok(())
    }

    fn catch_up(&mut self, _: &mut Output<Samples>) -> bool {
        self.station().is_some_and(|(station, _)| station.catch_up())
    }

    fn is_done(&self) -> bool {
        match &self.state {
            State::Keyed { station, .. } => station.link.is_over(),
            State::Continuous(lockstep) => lockstep.transceiver.link.is_over(),
            State::Waiting(_) | State::Failed => false,
        }
    }

    fn finish(&mut self, _: &mut Output<Samples>) -> Result<()> {
        let Some((station, attendant)) = self.station() else { return Ok(()) };
        let finished = attendant.finish(station, "the samples ended");
        attendant.report(&mut station.link);
        finished
    }
}
