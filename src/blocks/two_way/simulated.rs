//! A station and a simulated one, with the simulator between them.

use super::{Attendant, INTERRUPTED, Preparation, TwoWayOptions};
use crate::blocks::items::{SampleClock, Samples};
use crate::blocks::{Context, Event, Shared};
use crate::dsp::{C32, recycled::Spares};
use crate::graph::{Build, Flow, Output, Source};
use crate::link::SimulatorOptions;
use crate::link::two_way::{Echo, Link, Lockstep, SimulatedPeer, Transceiver};
use crate::media::inbox::Inbox;
use crate::modem::signal::WaveformOptions;
use crate::settings::{Group, number, settings, switch};
use anyhow::Result;

/// Samples are reported in chunks of about so many.
const CHUNK: usize = 1 << 14;

settings! {
    pub(crate) struct TurnaroundOptions "Channel" {
        /// For two stations: how long after one has decided to send its signal is on the air
        seconds as "turnaround": f64 = number("SECONDS", "s", 0.001..=10.0).or("0.01"),
    }
}

settings! {
    pub(in crate::blocks) struct PeerOptions {
        turnaround: TurnaroundOptions = Group,
        /// The items go from the simulated station to this one, and are measured against their originals.
        /// Otherwise they go to it, and it sends them back
        loopback: bool = switch(),
    }
}

pub(in crate::blocks) struct Simulated {
    station: Lockstep<Inbox>,
    peer: SimulatedPeer,
    is_loopback: bool,
    attendant: Attendant,
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    context: Context,
}

impl Build<Shared> for Simulated {
    type Options = (TwoWayOptions, PeerOptions, WaveformOptions, SimulatorOptions);

    fn build((options, peer, waveform, channel): Self::Options, context: &Context) -> Result<Self> {
        let (signal, seed, receiver) =
            (waveform.signal()?, channel.seed(), options.receiver.clone());
        let paths = channel.both_ways(&signal)?;
        let mut near = Preparation::new(options, peer.loopback, context)?;
        near.inbox.forget_afterwards()?;
        let (mut far, mut items) = (near.options.link.of_the_peer(), Vec::new());
        if peer.loopback {
            std::mem::swap(&mut far, &mut near.options.link);
            std::mem::swap(&mut items, &mut near.items);
        }
        let far = Link::new(far, &signal, items, Echo::default(), !seed);
        let far = Transceiver::new(far, signal, receiver, &context.modes, &context.pool)?;
        let lead = (peer.turnaround.seconds * signal.sample_rate).ceil() as u64;
        Ok(Self {
            station: Lockstep::new(near.start(signal, Some(seed), context)?, lead),
            peer: SimulatedPeer::new(far, paths, lead)?,
            is_loopback: peer.loopback,
            attendant: Attendant::new(context),
            clock: SampleClock::default(),
            spares: Spares::default(),
            context: context.clone(),
        })
    }
}

impl Simulated {
    /// Of the station that has the items.
    fn report(&mut self) {
        let (near, far) =
            (&mut self.station.transceiver.link, &mut self.peer.station.transceiver.link);
        if self.is_loopback {
            near.news.clear();
            self.attendant.report(far);
        } else {
            far.news.clear();
            self.attendant.report(near);
        }
    }
}

impl Source for Simulated {
    /// What the station hears.
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let (mut heard, mut piece, mut sent) = (self.spares.empty(), Vec::new(), Vec::new());
        while heard.len() < CHUNK {
            self.peer.give(CHUNK, &mut piece)?;
            sent.clear();
            self.station.exchange(&piece, &mut sent)?;
            self.peer.accept(&sent)?;
            heard.extend_from_slice(&piece);
        }
        let samples = self.clock.stamp(heard, self.station.transceiver.signal, None);
        self.attendant.attend(&mut self.station.transceiver, &samples)?;
        self.report();
        output.send(samples);
        let is_over =
            self.station.transceiver.link.is_over() || self.peer.station.transceiver.link.is_over();
        Ok(if is_over || self.attendant.is_leaving() { Flow::End } else { Flow::More })
    }

    fn finish(&mut self, _: &mut Output<Samples>) {
        self.peer.station.leave(INTERRUPTED);
        let finished = self.attendant.finish(&mut self.station.transceiver, INTERRUPTED);
        finished
            .unwrap_or_else(|error| self.context.report(Event::ItemsMissing(format!("{error:#}"))));
        self.report();
    }
}
