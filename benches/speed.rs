//! The speed and memory of `marola rx`, beside GNU Radio's bare QPSK receiver in the same run.
//!
//! Needs a Python that can import `gnuradio`: `/usr/bin/python3`, or the one in `GNURADIO_PYTHON`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::{Command, ExitCode, Stdio};
use support::{Run, Sandbox, cost, in_project, number};

const ROUNDS: usize = 5;
const OFFSETS: &str = "--cfo 25k --clock-ppm 100 --delay random --phase random";

fn gnuradio_seconds(sandbox: &Sandbox) -> Option<f64> {
    let mut python =
        Command::new(std::env::var_os("GNURADIO_PYTHON").unwrap_or("/usr/bin/python3".into()));
    python.arg(in_project("benches/gnuradio_qpsk.py")).arg(sandbox.path("signal.cf32"));
    Run::from(python.output().ok()?).stdout.lines().last()?.parse().ok()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The peak memory of a receiver that is piped a file of this size, and the samples that it took.
fn memory_for(sandbox: &Sandbox, bytes: usize) -> (f64, f64) {
    // A child's peak memory starts from its parent's, so the content is not held here.
    std::fs::File::create(sandbox.path("long.bin")).unwrap().set_len(bytes as u64).unwrap();
    let mut tx = sandbox
        .command("tx long.bin --to - --sample-rate 500k --json")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (_, megabytes) =
        cost(sandbox.command("rx --from - --sample-rate 500k").stdin(tx.stdout.take().unwrap()), 0);
    let report = Run::from(tx.wait_with_output().unwrap()).stderr;
    let report: serde_json::Value = serde_json::from_str(report.lines().last().unwrap()).unwrap();
    (megabytes, number(&report["samples"]))
}

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 1_500_000);
    let samples =
        number(&sandbox.report("tx data.bin --to clean.sigmf-data --sample-rate 500k")["samples"]);
    sandbox.report(&format!("channel --from clean.sigmf-data --to signal.cf32 --snr 5 {OFFSETS}"));
    sandbox.report("channel --from clean.sigmf-data --to noise.cf32 --snr -60");

    let mut rates = [const { Vec::new() }; 3];
    let mut peak = 0.0f64;
    for _ in 0..ROUNDS {
        let Some(seconds) = gnuradio_seconds(&sandbox) else {
            eprintln!("GNU Radio did not run; install Debian's gnuradio, or set GNURADIO_PYTHON");
            return ExitCode::FAILURE;
        };
        rates[0].push(samples / seconds / 1e6);
        for (rates, (name, status)) in rates[1..].iter_mut().zip([("signal", 0), ("noise", 1)]) {
            let (seconds, megabytes) = cost(
                &mut sandbox.command(&format!("rx --from {name}.cf32 --sample-rate 500k")),
                status,
            );
            rates.push(samples / seconds / 1e6);
            peak = peak.max(megabytes);
        }
    }
    let [peer, signal, noise] = rates.map(median);
    println!(
        "Msample for each CPU second, median of {ROUNDS}, {:.0} Msample at 2 samples a symbol",
        samples / 1e6
    );
    println!("  GNU Radio, bare QPSK       {peer:6.1}");
    println!("  marola rx, Es/N0 5 dB      {signal:6.1}  {:4.1} times (target 4)", signal / peer);
    println!(
        "  marola rx, noise alone     {noise:6.1}  {:4.1} times (target: no slower)",
        noise / peer
    );
    println!(
        "Peak memory of marola rx (target under 100 MB)\n  these recordings           {peak:6.1} MB"
    );
    for bytes in [5_000_000, 50_000_000] {
        let (megabytes, samples) = memory_for(&sandbox, bytes);
        println!("  {:4.0} Msample from a pipe   {megabytes:6.1} MB", samples / 1e6);
        peak = peak.max(megabytes);
    }
    ExitCode::from(u8::from(signal < 4.0 * peer || noise < signal || peak >= 100.0))
}
