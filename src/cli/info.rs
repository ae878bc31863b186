//! `marola info`

use super::flags::positional;
use super::{Runner, chains};
use crate::endpoint::SourceOptions;
use crate::monitor::plot_spectrogram;
use crate::settings::{Flags, Given};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;

/// Describe a recording, and find a marola signal in it
#[derive(clap::Args)]
#[command(mut_arg("from", |from| positional(from).help("A recording, - for standard input, a radio to listen to for a second, or a sound card for ten")), after_help = "Example: marola info capture.wav --plot capture.png")]
pub(super) struct Args {
    /// Draw a spectrogram
    #[arg(long, value_name = "FILE.png", num_args = 0..=1, default_missing_value = "spectrogram.png")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    source: Flags<SourceOptions>,
}

/// A word as a POSIX shell must be given it.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "._-+/:=,".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

pub(super) fn run(args: Args, mut runner: Runner) -> Result<u8> {
    let is_png = |path: &PathBuf| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    };
    ensure!(args.plot.iter().all(is_png), "--plot writes PNG; end the name in .png");
    let from = chains::endpoint(&args.source, "from");
    let is_radio = from.is_radio();
    let source = args.source.given().with("assumed_rate", "1M");
    let seconds = is_radio.then_some("1").or(from.is_card().then_some("10"));
    let mut graph = chains::reader(
        seconds.into_iter().fold(source, |source, seconds| source.or("duration", seconds)),
    );
    let wanted = Given::flag("spectrogram", args.plot.is_some().to_string());
    graph.add(Some("source"), "inspector", "inspector", wanted);
    runner.execute(&graph)?;
    runner.tally.truncated.iter().for_each(|sentence| tracing::warn!("{sentence}"));

    let text = |key| args.source.text(key).map(|text| text.to_string_lossy().into_owned());
    let name = text("from").unwrap_or_default();
    let flags = ["format", "sample_rate", "channels", "recording"].into_iter();
    let flags = flags
        .filter_map(|key| Some(format!(" --{} {}", key.replace('_', "-"), quoted(&text(key)?))));
    let command = format!("marola rx --from {}{}", quoted(&name), flags.collect::<String>());
    let (text, report) = runner
        .tally
        .inspection_report(&command, is_radio)
        .with_context(|| format!("{name} gave no samples"))?;
    if let (Some(path), Some(seen)) = (&args.plot, &runner.tally.inspection) {
        plot_spectrogram(seen, !report["sample_rate"].is_null(), &name, path)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    runner.list(&text, &report)
}
