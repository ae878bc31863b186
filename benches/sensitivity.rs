//! Frame loss through recordings, by `marola tx`, `channel` and `rx`, at each stated target.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;
use support::{Sandbox, number};

/// Each run is a new acquisition, with one of these signs of offset and its own start and phase.
const RUNS: u32 = 20;
const OFFSETS: [&str; 4] = [
    "--cfo 25k --clock-ppm 100",
    "--cfo -25k --clock-ppm -100",
    "--cfo 25k --clock-ppm -100",
    "--cfo -9k --clock-ppm 40",
];

#[derive(Clone, Copy)]
enum Level {
    Esn0(f64),
    NetEbn0(f64),
}
use Level::*;

const TWO_RAYS: &str = "--paths 0:0.707,0.9:-0.707";

/// Mode, channel, level, and the share of frames that may be lost; `None` only shows the margin.
const CASES: [(&str, &str, Level, Option<f64>); 13] = [
    ("qpsk-1/2", "--channel awgn", NetEbn0(3.0), Some(0.01)),
    ("qpsk-1/2", "--channel awgn", NetEbn0(1.8), None),
    ("qpsk-1/2", "--channel awgn", NetEbn0(1.7), None),
    ("qpsk-1/2", "--channel awgn", NetEbn0(1.6), None),
    ("qpsk-1/5", "--channel awgn", Esn0(-2.0), Some(0.01)),
    ("qpsk-1/5", "--channel awgn", Esn0(-4.0), None),
    ("qpsk-1/2", "--channel rayleigh --doppler 0.002", Esn0(8.0), Some(0.02)),
    ("qpsk-1/2", "--channel rayleigh --doppler 0.002", Esn0(6.0), None),
    ("qpsk-1/2", "--channel rayleigh --doppler 0.005", Esn0(8.0), Some(0.02)),
    ("qpsk-1/2", "--channel rayleigh --doppler 0.01", Esn0(8.0), Some(0.02)),
    ("qpsk-1/2", "--channel rayleigh --doppler 0.01", Esn0(5.0), None),
    ("qpsk-1/2", TWO_RAYS, Esn0(8.0), Some(0.02)),
    ("qpsk-1/2", TWO_RAYS, Esn0(4.0), None),
];

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 42_000);
    let mut met = true;
    println!("mode      channel                              Es/N0  net Eb/N0  lost/sent  target");
    for (mode, channel, level, target) in CASES {
        let sent = sandbox.report(&format!("tx data.bin --to clean.sigmf-data --mode {mode}"));
        let symbols = number(&sent["samples"]) / 4.0;
        let overhead_db = 10.0 * (symbols / (8.0 * number(&sent["payload_bytes"]))).log10();
        let esn0_db = match level {
            Esn0(db) => db,
            NetEbn0(db) => db - overhead_db,
        };
        let received = |seed: u32| {
            let offsets = OFFSETS[seed as usize % OFFSETS.len()];
            sandbox.report(&format!(
                "channel --from clean.sigmf-data --to heard.cf32 {channel} --snr {esn0_db} {offsets} \
                 --delay random --phase random --seed {seed}"
            ));
            number(
                &sandbox.run("rx --from heard.cf32 --sample-rate 1M --json").json()["frames"]["ok"],
            )
        };
        let frames = f64::from(RUNS) * number(&sent["frames"]);
        let lost = frames - (0..RUNS).map(received).sum::<f64>();
        let limit = target.map(|share| format!("{} %", 100.0 * share)).unwrap_or_default();
        println!(
            "{mode:<10}{channel:<36}{esn0_db:6.2}{:11.2}{lost:6}/{frames}  {limit}",
            esn0_db + overhead_db
        );
        met &= target.is_none_or(|share| lost <= share * frames);
    }
    ExitCode::from(u8::from(!met))
}
