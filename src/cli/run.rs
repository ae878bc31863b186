//! `marola run`

use super::Runner;
use crate::graph::Flowgraph;
use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const MAX_FILE_BYTES: u64 = 1 << 20;

/// Run a flowgraph file
#[derive(clap::Args)]
#[command(
    after_help = "Example: marola run flowgraphs/picture-through-fading.toml --set channel.snr=5"
)]
pub(super) struct Args {
    /// A TOML file; `marola blocks` lists what it may hold
    flowgraph: PathBuf,
    /// Change one setting; may be repeated
    #[arg(long, value_name = "BLOCK.KEY=VALUE")]
    set: Vec<String>,
}

fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "it is over 1 MiB, too large for a flowgraph");
    String::from_utf8(bytes).ok().context("it is not UTF-8 text")
}

pub(super) fn run(args: Args, runner: Runner) -> Result<ExitCode> {
    let text = read_text(&args.flowgraph)
        .with_context(|| format!("cannot read {}", args.flowgraph.display()))?;
    let mut graph = Flowgraph::parse(&text, &args.flowgraph)?;
    args.set.iter().try_for_each(|assignment| graph.set(assignment))?;
    runner.run(&graph, false)
}
