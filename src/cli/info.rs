//! `marola info`

use super::flags::{EndpointFlags, ReadFlags, setting};
use super::{Runner, chains};
use crate::endpoint::Endpoint;
use crate::monitor::plot_spectrogram;
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;

/// Describe a recording, and find a marola signal in it
#[derive(clap::Args)]
#[command(after_help = "Example: marola info capture.wav --plot capture.png")]
pub(super) struct Args {
    /// A recording, - for standard input, or a radio to listen to for a second
    #[arg(value_name = "ENDPOINT")]
    from: PathBuf,
    /// Draw a spectrogram
    #[arg(long, value_name = "FILE.png", num_args = 0..=1, default_missing_value = "spectrogram.png")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    endpoint: EndpointFlags,
    #[command(flatten)]
    read: ReadFlags,
}

/// A word as a POSIX shell must be given it.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "._-+/:=,".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

pub(super) fn run(mut args: Args, mut runner: Runner) -> Result<u8> {
    let is_png = |path: &PathBuf| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    };
    ensure!(args.plot.iter().all(is_png), "--plot writes PNG; end the name in .png");
    let is_radio = Endpoint::parse(&args.from).is_radio();
    if is_radio {
        args.read.duration.get_or_insert("1".into());
    }
    let mut graph = chains::reader(
        [args.endpoint.source(&args.from, &args.read), vec![setting("assumed_rate", "1M")]]
            .concat(),
    );
    graph.add(
        Some("source"),
        "inspector",
        "inspector",
        vec![setting("spectrogram", args.plot.is_some().to_string())],
    );
    runner.execute(&graph)?;
    runner.tally.truncated.iter().for_each(|sentence| tracing::warn!("{sentence}"));

    let (EndpointFlags { signal, format, radio }, name) =
        (&args.endpoint, args.from.to_string_lossy());
    let flags = [
        ("format", &format.format),
        ("sample-rate", &signal.sample_rate),
        ("channels", &radio.channels),
        ("recording", &args.read.recording),
    ];
    let flags = flags
        .iter()
        .filter_map(|(flag, value)| Some(format!(" --{flag} {}", quoted(value.as_ref()?))));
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
