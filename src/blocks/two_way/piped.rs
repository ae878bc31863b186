//! A station on a pair of pipes, where time is the count of samples.

use super::{Attendant, INTERRUPTED, Preparation, TwoWayOptions};
use crate::blocks::items::SampleClock;
use crate::blocks::{Context, Event, Shared};
use crate::dsp::{C32, recycled::Spares};
use crate::endpoint::{Duplex, Endpoint, FormatOptions};
use crate::graph::{Build, Flow, Nothing, Output, Source};
use crate::link::two_way::Lockstep;
use crate::media::inbox::Inbox;
use crate::modem::{Signal, signal::WaveformOptions};
use crate::settings::{Group, Rule, settings};
use anyhow::Result;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

settings! {
    pub(in crate::blocks) struct PipeOptions {
        /// A named pipe of bare samples, or - for standard input
        from: PathBuf = Rule::path("PIPE", locate).or("-"),
        /// Likewise
        to: PathBuf = Rule::path("PIPE", locate).or("-"),
        samples: FormatOptions = Group,
        waveform: WaveformOptions = Group,
    }
}

fn locate(text: &OsStr, base: &Path) -> PathBuf {
    if text == "-" { text.into() } else { base.join(text) }
}

pub(in crate::blocks) struct Piped {
    station: Lockstep<Inbox>,
    pipes: Duplex,
    /// What it has yet to write.
    sent: Vec<C32>,
    attendant: Attendant,
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    context: Context,
}

impl Build<Shared> for Piped {
    type Options = (TwoWayOptions, PipeOptions);

    fn build((options, pipes): Self::Options, context: &Context) -> Result<Self> {
        let ends = [&pipes.from, &pipes.to].map(|path| Endpoint::parse(path));
        if ends[1] == Endpoint::Pipe {
            context.report(Event::UsingStandardOutput);
        }
        let format = Duplex::format_for(&ends[0], pipes.samples.format);
        let signal = Signal { is_sound: format.is_real(), ..pipes.waveform.signal()? };
        let station = Preparation::new(options, false, context)?.start(signal, None, context)?;
        let lead = Lockstep::<Inbox>::pipe_lead(&signal);
        let pipes = Duplex::open(ends, format, &signal, lead, context.stop())?;
        let (sent, clock, spares) = Default::default();
        let (station, attendant) =
            (Lockstep::new(station, (lead + pipes.delay) as u64), Attendant::new(context));
        Ok(Self { station, pipes, sent, attendant, clock, spares, context: context.clone() })
    }
}

impl Source for Piped {
    type Out = Nothing;

    fn produce(&mut self, _: &mut Output<Nothing>) -> Result<Flow> {
        let Self { station, pipes, sent, attendant, .. } = self;
        let mut heard = self.spares.used();
        let is_over = station.transceiver.link.is_over();
        if !self.context.outside(None, |_| {
            anyhow::Ok(pipes.write(sent)? && !is_over && pipes.read(&mut heard)?)
        })? {
            return Ok(Flow::End);
        }
        if attendant.is_leaving() {
            station.leave(INTERRUPTED);
        }
        sent.clear();
        station.exchange(&heard, sent)?;
        let samples = self.clock.stamp(heard, station.transceiver.signal, None);
        attendant.attend(&mut station.transceiver, &samples)?;
        attendant.report(&mut station.transceiver.link);
        Ok(Flow::More)
    }

    fn finish(&mut self, _: &mut Output<Nothing>) {
        let finished = self.attendant.finish(&mut self.station.transceiver, "the pipe was closed");
        finished
            .unwrap_or_else(|error| self.context.report(Event::ItemsMissing(format!("{error:#}"))));
        self.attendant.report(&mut self.station.transceiver.link);
    }
}
