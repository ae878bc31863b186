//! `marola tune`

use super::{Runner, chains, flags::PrintFlag};
use crate::{blocks::ToneOptions, endpoint::SinkOptions, graph::Flowgraph, settings::Flags};

/// Send a steady tone as strong as the modem's peaks, to set a transmitter's drive or tune an antenna
#[derive(clap::Args)]
#[command(after_help = "Example: marola tune --to audio:USB --ptt rigctld --duration 5")]
pub(super) struct Args {
    #[command(flatten)]
    sink: Flags<SinkOptions>,
    #[command(flatten)]
    tone: Flags<ToneOptions>,
    #[command(flatten)]
    print: PrintFlag,
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<u8> {
    let ([tone, sink], mut graph) =
        (chains::share_out(args.tone.given(), args.sink.given())?, Flowgraph::default());
    graph.add(None, "source", "tone_source", tone);
    graph.add(Some("source"), "sink", "sample_sink", sink);
    runner.run(&graph, args.print)
}
