//! `marola tx`

use super::flags::{FormatFlag, ModeFlag, SignalFlags, SourceFlags, setting};
use super::{Runner, chains};
use crate::graph::Flowgraph;
use std::{path::PathBuf, process::ExitCode};

/// Send a file, a picture or speech
#[derive(clap::Args)]
#[command(after_help = "Example: marola tx photo.png --to photo.sigmf-data --mode qpsk-1/3")]
pub(super) struct Args {
    /// What to send, or - for standard input
    input: PathBuf,
    /// A recording (.sigmf-data, .cf32, .cs16, .cs8, .cu8), or - for standard output
    #[arg(long, value_name = "ENDPOINT")]
    to: PathBuf,
    /// Print the graph as a flowgraph file instead of running it
    #[arg(long)]
    print_flowgraph: bool,
    #[command(flatten)]
    mode: ModeFlag,
    #[command(flatten)]
    source: SourceFlags,
    #[command(flatten)]
    signal: SignalFlags,
    #[command(flatten)]
    format: FormatFlag,
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<ExitCode> {
    let mut graph = Flowgraph::default();
    let samples =
        chains::transmitter(&mut graph, &args.input, &args.source, &args.mode, &args.signal)?;
    graph.add(
        Some(samples),
        "sink",
        "sample_sink",
        [vec![setting("to", args.to)], args.format.settings()].concat(),
    );
    runner.run(&graph, args.print_flowgraph)
}
