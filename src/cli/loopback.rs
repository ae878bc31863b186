//! `marola loopback`

use super::Runner;
use super::chains::{self, End};
use super::flags::{PrintFlag, WebFlag, inputs};
use crate::blocks::TurnaroundOptions;
use crate::endpoint::FormatOptions;
use crate::graph::Flowgraph;
use crate::link::SimulatorOptions;
use crate::media::{inbox::SavingOptions, outbox::SendingOptions};
use crate::modem::{ReceiverOptions, signal::WaveformOptions};
use crate::scheme::modes::DEFAULT_MODE;
use crate::settings::Flags;
use anyhow::Result;
use std::path::PathBuf;

/// Send through the simulator and receive, in one graph
#[derive(clap::Args, Default)]
#[command(
    mut_arg("input", inputs),
    after_help = "Example: marola loopback photo.png --channel rayleigh --doppler 0.002 --snr 8"
)]
pub(super) struct Args {
    #[command(flatten)]
    pub(super) sending: Flags<SendingOptions>,
    #[command(flatten)]
    pub(super) saving: Flags<SavingOptions>,
    /// Run two stations, which adapt to the channel and send again what is lacking
    #[arg(long, help_heading = None::<&str>)]
    pub(super) two_way: bool,
    /// With --two-way: how long to keep calling [default: 60, and longer under a preset]
    #[arg(long, value_name = "SECONDS", requires = "two_way", help_heading = None::<&str>)]
    pub(super) timeout: Option<std::ffi::OsString>,
    #[command(flatten)]
    pub(super) link: Link,
    #[command(flatten)]
    pub(super) turnaround: Flags<TurnaroundOptions>,
}

// All that lies between the packets of a loopback and its frames.
#[derive(clap::Args, Default)]
pub(super) struct Link {
    /// Also record what the receiver hears
    #[arg(long, value_name = "PATH")]
    pub(super) record: Option<PathBuf>,
    /// Run at the sample rate, not as fast as possible; --web implies it
    #[arg(long)]
    pub(super) realtime: bool,
    #[command(flatten)]
    pub(super) web: WebFlag,
    #[command(flatten)]
    pub(super) print: PrintFlag,
    #[command(flatten)]
    pub(super) framing: Flags<chains::Framing>,
    #[command(flatten)]
    pub(super) receiver: Flags<ReceiverOptions>,
    #[command(flatten)]
    pub(super) waveform: Flags<WaveformOptions>,
    #[command(flatten)]
    pub(super) format: Flags<FormatOptions>,
    #[command(flatten)]
    pub(super) channel: Flags<SimulatorOptions>,
}

impl Link {
    pub(super) fn is_paced(&self) -> bool {
        self.realtime || self.web.web.is_some()
    }

    pub(super) fn flowgraph(&self, source: End, sink: End) -> Result<Flowgraph> {
        let mut graph = chains::transmitter(source, &self.framing, self.waveform.given())?;
        let channel = chains::under_preset(self.channel.given(), &self.waveform)?
            .or("delay", "random")
            .or("phase", "random");
        graph.add(Some("shaper"), "channel", "channel", channel.or("mode", DEFAULT_MODE));
        let received = chains::pace(&mut graph, "channel", self.is_paced());
        let receiver = chains::under_preset(self.receiver.given(), &self.waveform)?
            .or("mode", DEFAULT_MODE)
            .into();
        chains::receiver(&mut graph, received, &receiver, sink)?;
        self.recorded(graph, received)
    }

    fn recorded(&self, mut graph: Flowgraph, after: &str) -> Result<Flowgraph> {
        if let Some(path) = &self.record {
            chains::record(&mut graph, after, path, self.format.given())?;
        }
        Ok(graph)
    }
}

fn two_stations(
    Args { sending, saving, timeout, link, turnaround, .. }: &Args,
) -> Result<Flowgraph> {
    let (mut framing, mut receiver, mut channel) =
        (link.framing.given(), link.receiver.given(), link.channel.given());
    let station = sending.given().and(saving).and(&framing.take(&["callsign"])).or("callsign", "A");
    let station = timeout.iter().fold(station, |station, text| station.with("timeout", text));
    for (_, text) in framing.iter() {
        tracing::warn!("{}: has no effect with --two-way, which chooses for itself", text.origin);
    }
    [&mut receiver, &mut channel].into_iter().for_each(|given| drop(given.take(&["mode"])));
    let station =
        station.and(&receiver).with("peer", "B").with("call", "true").with("loopback", "true");
    let (graph, heard) = super::two_way::simulated(
        station,
        &link.waveform,
        &channel.and(turnaround),
        link.is_paced(),
    )?;
    link.recorded(graph, heard)
}

pub(super) fn flowgraph(args: &Args) -> Result<Flowgraph> {
    if args.two_way {
        return two_stations(args);
    }
    args.turnaround.origins().warn_if_given(&["turnaround"], "has no effect without --two-way");
    let (sink, saving) = chains::inbox(&args.saving);
    let sink = (sink, saving.with("compare", "true"));
    args.link.flowgraph(("source_encoder", args.sending.given()), sink)
}

pub(super) fn run(args: Args, runner: Runner) -> Result<u8> {
    let graph = flowgraph(&args)?;
    runner.serving(args.link.web).run(&graph, args.link.print)
}
