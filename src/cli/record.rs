//! `marola record`

use super::flags::{EndpointFlags, PrintFlag, ReadFlags};
use super::{Runner, chains};
use crate::graph::Flowgraph;
use std::path::PathBuf;

/// Capture samples from a radio, play them to one, or convert a recording
#[derive(clap::Args)]
#[command(after_help = "--format is the output's, unless the input does not say its own.\n\n\
    Examples:\n  marola record --from radio:rtlsdr --freq 433.92M --duration 10 --to capture.sigmf-data\n  \
    marola record --from g001_433.92M_1024k.cu8 --to capture.wav")]
pub(super) struct Args {
    /// A recording, - for standard input, radio:PROFILE or soapy:ARGUMENTS
    #[arg(long, value_name = "ENDPOINT")]
    from: PathBuf,
    /// A recording, - for standard output, radio:PROFILE or soapy:ARGUMENTS
    #[arg(long, value_name = "ENDPOINT")]
    to: PathBuf,
    #[command(flatten)]
    pub(super) print: PrintFlag,
    #[command(flatten)]
    endpoint: EndpointFlags,
    #[command(flatten)]
    read: ReadFlags,
}

impl Args {
    /// A graph from one endpoint to the other, through the block `between` if there is one.
    pub(super) fn flowgraph(&self, between: Option<chains::End>) -> anyhow::Result<Flowgraph> {
        let [source, sink] = self.endpoint.source_and_sink(&self.from, &self.to, &self.read)?;
        let (mut graph, last) =
            (chains::reader(source), between.as_ref().map_or("source", |block| block.0));
        between
            .into_iter()
            .for_each(|(block, settings)| graph.add(Some("source"), block, block, settings));
        graph.add(Some(last), "sink", "sample_sink", sink);
        Ok(graph)
    }
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<u8> {
    runner.run(&args.flowgraph(None)?, args.print)
}
