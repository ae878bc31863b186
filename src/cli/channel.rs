//! `marola channel`

use super::Runner;
use super::flags::{ChannelFlags, FormatFlag, ModeFlag, SignalFlags, setting};
use crate::endpoint::Endpoint;
use crate::graph::Flowgraph;
use std::{path::PathBuf, process::ExitCode};

/// Pass samples through the simulator
#[derive(clap::Args)]
#[command(
    after_help = "--format applies to whichever end does not say its own format; SigMF is written in it.\n\n\
    Example: marola channel --from clean.sigmf-data --to faded.sigmf-data --channel rice --snr 6 --cfo 20k"
)]
pub(super) struct Args {
    /// A recording, or - for standard input
    #[arg(long, value_name = "ENDPOINT")]
    from: PathBuf,
    /// A recording, or - for standard output
    #[arg(long, value_name = "ENDPOINT")]
    to: PathBuf,
    /// Print the graph as a flowgraph file instead of running it
    #[arg(long)]
    print_flowgraph: bool,
    #[command(flatten)]
    channel: ChannelFlags,
    #[command(flatten)]
    signal: SignalFlags,
    #[command(flatten)]
    format: FormatFlag,
    #[command(flatten)]
    mode: ModeFlag,
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<ExitCode> {
    let (from, to) = (Endpoint::parse(&args.from)?, Endpoint::parse(&args.to)?);
    let format_if = |applies: bool| if applies { args.format.settings() } else { Vec::new() };
    let input_is_mute = !from.names_format() && !matches!(from, Endpoint::Sigmf { .. });
    let source =
        [vec![setting("from", &args.from)], args.signal.settings(), format_if(input_is_mute)];
    let sink = [vec![setting("to", &args.to)], format_if(!to.names_format() || !input_is_mute)];
    let mut graph = Flowgraph::default();
    graph.add(None, "source", "sample_source", source.concat());
    graph.add(
        Some("source"),
        "channel",
        "channel",
        [args.channel.settings(), args.mode.settings()].concat(),
    );
    graph.add(Some("channel"), "sink", "sample_sink", sink.concat());
    runner.run(&graph, args.print_flowgraph)
}
