//! `marola record`

use super::{Runner, chains, flags::PrintFlag};
use crate::endpoint::{Endpoint, SinkOptions, SourceOptions};
use crate::graph::Flowgraph;
use crate::settings::{Flags, Given};

/// Capture samples from a radio, play them to one, or convert a recording
#[derive(clap::Args)]
#[command(after_help = "--format is the output's, unless the input does not say its own.\n\n\
    Examples:\n  marola record --from radio:rtlsdr --freq 433.92M --duration 10 --to capture.sigmf-data\n  \
    marola record --from g001_433.92M_1024k.cu8 --to capture.wav")]
pub(super) struct Args {
    #[command(flatten)]
    source: Flags<SourceOptions>,
    #[command(flatten)]
    sink: Flags<SinkOptions>,
    #[command(flatten)]
    pub(super) print: PrintFlag,
}

impl Args {
    /// Shares the flags out between the two ends.
    ///
    /// `--format` goes to the input only if that cannot say its own. A transmitting radio takes the
    /// radio's flags and `--freq`; the rest describe the input.
    fn ends(&self) -> anyhow::Result<[Given; 2]> {
        let (mut source, mut offered) = (self.source.given(), self.sink.given());
        let (input, output) = (chains::endpoint(&source, "from"), chains::endpoint(&offered, "to"));
        anyhow::ensure!(
            !(input.is_radio() && output.is_radio()),
            "two radios need settings of their own; join them in a flowgraph"
        );
        let is_mute = |end: &Endpoint| !end.describes_itself() && end.named_format().is_none();
        let mut sink = offered.take(&["to"]);
        if !is_mute(&input) {
            sink = sink.and(&source.take(&["format"]));
        } else if is_mute(&output) && !matches!(output, Endpoint::Sigmf { .. }) {
            sink = sink.and(&offered.take(&["format"]));
        }
        if output.is_radio() {
            sink = sink.and(&source.take(&[
                "freq",
                "gain",
                "antenna",
                "bandwidth",
                "ppm",
                "channels",
            ]));
        }
        let keying = offered.take(&["ptt", "tx_delay", "tx_tail", "tx_limit"]);
        if !input.is_card() || output.is_card() {
            source.take(&["ptt"]);
            sink = sink.and(&keying);
        }
        if output.is_card() && !input.is_radio() {
            sink = sink.and(&source.take(&["freq"]));
        }
        Ok([source, sink])
    }

    /// A graph from one endpoint to the other, through the block `between` if there is one.
    pub(super) fn flowgraph(&self, between: Option<chains::End>) -> anyhow::Result<Flowgraph> {
        let [source, sink] = self.ends()?;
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
