//! `marola loopback`

use super::flags::{ChannelFlags, FormatFlag, ModeFlag, SignalFlags, SourceFlags, setting};
use super::{Runner, chains};
use crate::graph::Flowgraph;
use anyhow::Result;
use std::{path::PathBuf, process::ExitCode};

/// Send through the simulator and receive, in one graph
#[derive(clap::Args, Default)]
#[command(
    after_help = "Example: marola loopback photo.png --channel rayleigh --doppler 0.002 --snr 8"
)]
pub(super) struct Args {
    /// What to send, or - for standard input
    pub(super) input: PathBuf,
    /// The folder to save in
    #[arg(long, value_name = "DIR", default_value = "received")]
    pub(super) out: PathBuf,
    /// Also record what the receiver hears
    #[arg(long, value_name = "PATH")]
    pub(super) record: Option<PathBuf>,
    /// Run at the sample rate, not as fast as possible
    #[arg(long)]
    pub(super) realtime: bool,
    /// Print the graph as a flowgraph file instead of running it
    #[arg(long)]
    pub(super) print_flowgraph: bool,
    #[command(flatten)]
    pub(super) mode: ModeFlag,
    #[command(flatten)]
    pub(super) source: SourceFlags,
    #[command(flatten)]
    pub(super) signal: SignalFlags,
    #[command(flatten)]
    pub(super) format: FormatFlag,
    #[command(flatten)]
    pub(super) channel: ChannelFlags,
}

pub(super) fn flowgraph(mut args: Args) -> Result<Flowgraph> {
    let mut graph = Flowgraph::default();
    let sent =
        chains::transmitter(&mut graph, &args.input, &args.source, &args.mode, &args.signal)?;
    args.channel.delay.get_or_insert("random".into());
    args.channel.phase.get_or_insert("random".into());
    graph.add(
        Some(sent),
        "channel",
        "channel",
        [args.channel.settings(), args.mode.settings()].concat(),
    );
    let mut heard = "channel";
    if args.realtime {
        graph.add(Some(heard), "throttle", "throttle", Vec::new());
        heard = "throttle";
    }
    let mut saving = vec![setting("out", args.out)];
    // A pipe cannot be read a second time for the comparison.
    saving.extend(args.input.is_file().then(|| setting("original", args.input)));
    chains::receiver(&mut graph, heard, saving);
    if let Some(path) = args.record {
        graph.add(
            Some(heard),
            "record",
            "sample_sink",
            [vec![setting("to", path)], args.format.settings()].concat(),
        );
    }
    Ok(graph)
}

pub(super) fn run(args: Args, runner: Runner) -> Result<ExitCode> {
    let only_print = args.print_flowgraph;
    runner.run(&flowgraph(args)?, only_print)
}
