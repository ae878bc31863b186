//! `marola rx`

use super::flags::{FormatFlag, SignalFlags, setting};
use super::{Runner, chains};
use crate::graph::Flowgraph;
use std::{path::PathBuf, process::ExitCode};

/// Receive whatever is there, in any mode
#[derive(clap::Args)]
#[command(
    after_help = "Example: marola rx --from capture.cf32 --sample-rate 2.048M --offset -300k --out inbox"
)]
pub(super) struct Args {
    /// A recording (.sigmf-data, .cf32, .cs16, .cs8, .cu8), or - for standard input
    #[arg(long, value_name = "ENDPOINT")]
    from: PathBuf,
    /// The folder to save in
    #[arg(long, value_name = "DIR", default_value = "received")]
    out: PathBuf,
    /// Stop after this many seconds of samples
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true)]
    duration: Option<String>,
    /// Print the graph as a flowgraph file instead of running it
    #[arg(long)]
    print_flowgraph: bool,
    #[command(flatten)]
    signal: SignalFlags,
    #[command(flatten)]
    format: FormatFlag,
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<ExitCode> {
    let mut source =
        [vec![setting("from", args.from)], args.signal.settings(), args.format.settings()].concat();
    source.extend(args.duration.map(|seconds| setting("duration", seconds)));
    let mut graph = Flowgraph::default();
    graph.add(None, "source", "sample_source", source);
    chains::receiver(&mut graph, "source", vec![setting("out", args.out)]);
    runner.run(&graph, args.print_flowgraph)
}
