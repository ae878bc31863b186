//! `marola demo`

use super::{Runner, loopback};
use crate::media::samples::{ASTRONAUT, READING};
use crate::monitor::say;
use crate::settings::Given;
use anyhow::{Context, Result};
use std::path::PathBuf;

const SAMPLES: [(&str, &[u8]); 2] = [("astronaut.png", ASTRONAUT), ("reading.wav", READING)];
const INTERLEAVE_SECONDS: &str = "2";
const CHANNEL: [(&str, &str); 5] = [
    ("channel", "rayleigh"),
    ("snr", "8"),
    ("doppler", "5Hz"),
    ("cfo", "20k"),
    ("clock_ppm", "80"),
];

/// Send the bundled picture and speech through fading, and save what arrives
#[derive(clap::Args)]
#[command(after_help = "Example: marola demo --out demo")]
pub(super) struct Args {
    /// The folder to save in
    #[arg(long, value_name = "DIR", default_value = crate::media::inbox::DEFAULT_FOLDER)]
    out: PathBuf,
}

pub(super) fn run(args: Args, mut runner: Runner) -> Result<u8> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    say(
        "Sending a picture and speech through simulated Rayleigh fading: Es/N0 8 dB, a walker's Doppler\n\
         of 5 Hz, the carrier 20 kHz off and the clock 80 ppm fast. Both are interleaved over the fades.\n\
         The receiver is told none of this.",
    );
    for (name, content) in SAMPLES {
        let input = folder.path().join(name);
        std::fs::write(&input, content)
            .with_context(|| format!("cannot write {}", input.display()))?;
        let channel =
            CHANNEL.into_iter().fold(Given::default(), |all, (key, text)| all.with(key, text));
        runner.execute(&loopback::flowgraph(&loopback::Args {
            sending: Given::flag("input", input).into(),
            saving: Given::flag("out", &args.out).into(),
            link: loopback::Link {
                framing: Given::flag("interleave", INTERLEAVE_SECONDS).into(),
                channel: channel.into(),
                ..Default::default()
            },
            ..Default::default()
        })?)?;
    }
    runner.conclude()
}
