//! marola's speed beside that of GNU Radio and liquid-dsp, in interleaved rounds of one run.
//!
//! Needs Linux, `c++`, and Debian's `gnuradio` and `libliquid-dev`. `GNURADIO_PYTHON` names another
//! Python than `/usr/bin/python3`.
//!
//! `BASELINE` may name another build of `marola`, to compare `rx` with.
//!
//! The argument `sensitivity` measures liquid-dsp's sensitivity instead. Debian's build lacks the best
//! codes, so `LIQUID_LIBS` may give the linker another for that.

mod blocks;
#[path = "../../src/dsp/mod.rs"]
#[allow(unused, reason = "only the decoders are timed")]
mod dsp;
#[allow(unused, reason = "only the decoders are timed")]
mod fec;
mod kernels;
mod liquid;
#[path = "../../tests/support/mod.rs"]
mod support;

use liquid::Liquid;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;
use support::{Run, Sandbox, cost, in_project, number};

const ROUNDS: usize = 5;
const BASELINE_ROUNDS: usize = 9;
const OFFSETS: &str = "--cfo 25k --clock-ppm 100 --delay random --phase random";
const RX: &str = "rx --from signal.cf32 --sample-rate 500k";
const RX_INTERLEAVED: &str = "rx --from interleaved.cf32 --sample-rate 500k";
const RX_THRESHOLD: &str = "rx --from threshold.cf32 --sample-rate 500k";
const RX_NOISE: &str = "rx --from noise.cf32 --sample-rate 500k";
const RX_WIDE: &str = "rx --from wide.cs8 --sample-rate 20M --offset 3M";
const TX: &str = "tx data.bin --to -";
const CHANNEL: &str = "channel --from clean.sigmf-data --to - --channel rayleigh --snr 8";
/// A scheduler may take a good part of a second to spread threads, so these runs are longer.
const LONG_RX: &str = "rx --from signal.cs8 --sample-rate 500k";
const LONG_RX_THRESHOLD: &str = "rx --from threshold.cs8 --sample-rate 500k";
const SIM: &str = "sim --mode qpsk-1/2 --snr 1.5 --max-bits 200M";

/// A row, the row that it is divided by if any, and the least that the result may be.
const TARGETS: [(&str, Option<&str>, f64); 13] = [
    ("rx", Some("GNU Radio QPSK"), 8.0),
    ("rx, AVX2", Some("GNU Radio QPSK"), 5.0),
    ("rx, threshold", Some("GNU Radio QPSK"), 4.0),
    ("rx, noise", Some("GNU Radio QPSK"), 15.0),
    ("rx", Some("liquid-dsp flexframe"), 1.0),
    ("rx, 20M cs8", None, 80.0),
    ("tx", None, 100.0),
    ("LDPC", Some("GNU Radio cc_decoder"), 3.0),
    ("Viterbi", Some("GNU Radio cc_decoder"), 1.0),
    ("channel", Some("GNU Radio fading_model"), 10.0),
    ("two cores: rx", None, 1.8),
    ("two cores: rx, threshold", None, 1.8),
    ("two cores: sim", None, 1.7),
];

/// The numbers on a peer's last line.
fn numbers(command: &mut Command) -> Vec<f64> {
    let run = Run::from(command.output().unwrap());
    assert_eq!(run.status, 0, "install gnuradio and libliquid-dev: {}", run.stderr);
    let line = run.stdout.lines().last().unwrap_or_default();
    line.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn gnuradio(sandbox: &Sandbox, what: &str, file: &str) -> f64 {
    let python = std::env::var_os("GNURADIO_PYTHON").unwrap_or("/usr/bin/python3".into());
    let script = in_project("benches/peers/gnuradio_peer.py");
    numbers(Command::new(python).arg(script).arg(what).arg(sandbox.path(file)))[0]
}

fn sensitivity(sandbox: &Sandbox) {
    let libraries = std::env::var("LIQUID_LIBS").unwrap_or("-lliquid".into());
    Liquid::build(sandbox, "liquid-codes", &libraries).print_sensitivity();
}

/// The wall time on one core over that on two.
fn two_cores(sandbox: &Sandbox, arguments: &str) -> f64 {
    let [one, two] = ["0", "0,1"].map(|cores| {
        let (mut command, start) = (Command::new("taskset"), Instant::now());
        command.args(["-c", cores, env!("CARGO_BIN_EXE_marola")]).args(arguments.split(' '));
        cost(command.current_dir(sandbox.path("")), 0);
        start.elapsed().as_secs_f64()
    });
    one / two
}

/// Prints the speed of `rx` over that of another build, and says whether that meets its targets.
fn against_baseline(sandbox: &Sandbox, baseline: &OsStr) -> bool {
    println!("Over the baseline: median, least and most of {BASELINE_ROUNDS} pairs");
    let mut met = true;
    for (arguments, status, target) in
        [(RX, 0, 1.0), (RX_THRESHOLD, 0, 1.0), (RX_WIDE, 0, 0.9), (RX_NOISE, 1, 0.9)]
    {
        let seconds = |program: &OsStr| {
            let mut command = Command::new(program);
            cost(command.args(arguments.split(' ')).current_dir(sandbox.path("")), status).0
        };
        let mut ratios = [(); BASELINE_ROUNDS]
            .map(|()| seconds(baseline) / seconds(env!("CARGO_BIN_EXE_marola").as_ref()));
        ratios.sort_by(f64::total_cmp);
        let [median, least, most] =
            [BASELINE_ROUNDS / 2, 0, BASELINE_ROUNDS - 1].map(|rank| ratios[rank]);
        println!("  {arguments:52}{median:8.2}{least:8.2}{most:8.2} (at least {target})");
        met &= median >= target;
    }
    met
}

/// The CPU seconds and peak megabytes of a receiver that is piped so many frames.
fn piped(sandbox: &Sandbox, frames: usize) -> (f64, f64) {
    let mut tx = sandbox.command(&format!("ber tx --frames {frames} --to - --sample-rate 500k"));
    let mut tx = tx.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let used = cost(
        sandbox.command("ber rx --from - --sample-rate 500k").stdin(tx.stdout.take().unwrap()),
        0,
    );
    assert!(tx.wait().unwrap().success());
    used
}

/// Returns the Msample of the narrow recordings, of the wide one, and of `tx`.
fn prepare(sandbox: &Sandbox) -> [f64; 3] {
    sandbox.random_file("data.bin", 1_500_000);
    sandbox.random_file("short.bin", 50_000);
    let samples = |arguments: &str| number(&sandbox.report(arguments)["samples"]) / 1e6;
    samples("tx data.bin --to clean.sigmf-data --sample-rate 500k");
    samples(&format!("channel --from clean.sigmf-data --to interleaved.cf32 --snr 5 {OFFSETS}"));
    // The rest is in the format that the first release receives too.
    let narrow = samples("tx data.bin --to clean.sigmf-data --sample-rate 500k --air-format 1");
    for (name, snr) in [("signal", 5.0), ("threshold", 0.9), ("noise", -60.0)] {
        samples(&format!("channel --from clean.sigmf-data --to {name}.cf32 --snr {snr} {OFFSETS}"));
    }
    for (name, copies) in [("signal", 12), ("threshold", 6)] {
        samples(&format!("record --from {name}.cf32 --sample-rate 500k --to {name}.cs8"));
        sandbox.write(&format!("{name}.cs8"), sandbox.read(format!("{name}.cs8")).repeat(copies));
    }
    samples(
        "tx short.bin --to wide.sigmf-data --sample-rate 20M --offset 3M --format cs16 --air-format 1",
    );
    let wide = samples(&format!("channel --from wide.sigmf-data --to wide.cs8 --snr 22 {OFFSETS}"));
    Command::new("sync").status().unwrap();
    [narrow, wide, 2.0 * narrow]
}

fn main() -> ExitCode {
    let sandbox = &Sandbox::new();
    if std::env::args().any(|argument| argument == "sensitivity") {
        sensitivity(sandbox);
        return ExitCode::SUCCESS;
    }
    // A child's peak memory starts from its parent's, so this comes first.
    let [short, long] = [5000, 50_000].map(|frames| piped(sandbox, frames));
    let [narrow, wide, sent] = prepare(sandbox);
    let liquid = Liquid::build(sandbox, "liquid", "-lliquid");
    let speed = |arguments, samples: f64| samples / cost(&mut sandbox.command(arguments), 0).0;
    let rows: [(&str, &dyn Fn() -> f64); 18] = [
        ("GNU Radio QPSK", &|| gnuradio(sandbox, "qpsk", "signal.cf32")),
        ("GNU Radio QPSK, no FLL", &|| gnuradio(sandbox, "qpsk-no-fll", "signal.cf32")),
        ("liquid-dsp flexframe", &|| liquid.speed()),
        ("rx", &|| speed(RX, narrow)),
        ("rx, AVX2", &|| narrow / cost(sandbox.command(RX).env("MAROLA_SIMD", "avx2"), 0).0),
        ("rx, interleaved", &|| speed(RX_INTERLEAVED, narrow)),
        ("rx, threshold", &|| speed(RX_THRESHOLD, narrow)),
        ("rx, noise", &|| narrow / cost(&mut sandbox.command(RX_NOISE), 1).0),
        ("rx, 20M cs8", &|| speed(RX_WIDE, wide)),
        ("tx", &|| speed(TX, sent)),
        ("GNU Radio cc_decoder", &|| gnuradio(sandbox, "viterbi", "data.bin")),
        ("LDPC", &kernels::ldpc),
        ("Viterbi", &kernels::viterbi),
        ("GNU Radio fading_model", &|| gnuradio(sandbox, "fading", "clean.sigmf-data")),
        ("channel", &|| speed(CHANNEL, narrow)),
        ("two cores: rx", &|| two_cores(sandbox, LONG_RX)),
        ("two cores: rx, threshold", &|| two_cores(sandbox, LONG_RX_THRESHOLD)),
        ("two cores: sim", &|| two_cores(sandbox, SIM)),
    ];
    let rounds = [(); ROUNDS].map(|()| rows.map(|(_, measure)| measure()));
    println!(
        "Msample or Mbit for each CPU second, or a speed-up: median, least and most of {ROUNDS}"
    );
    let mut medians = BTreeMap::new();
    for (row, (name, _)) in rows.iter().enumerate() {
        let mut values = rounds.map(|round| round[row]);
        values.sort_by(f64::total_cmp);
        medians.insert(*name, values[ROUNDS / 2]);
        println!(
            "  {name:26}{:8.2}{:8.2}{:8.2}",
            values[ROUNDS / 2],
            values[0],
            values[ROUNDS - 1]
        );
    }
    println!("Over GNU Radio's receiver, with its band-edge FLL and without");
    for name in ["rx", "rx, AVX2", "rx, threshold", "rx, noise"] {
        let [with, without] =
            ["GNU Radio QPSK", "GNU Radio QPSK, no FLL"].map(|peer| medians[name] / medians[peer]);
        println!("  {name:26}{with:8.2}{without:8.2}");
    }
    println!("Against the targets");
    let mut met = true;
    for (name, peer, least) in TARGETS {
        let figure = medians[name] / peer.map_or(1.0, |peer| medians[peer]);
        let over = peer.map(|peer| format!(" over {peer}")).unwrap_or_default();
        println!("  {name}{over}: {figure:.2} (at least {least})");
        met &= figure >= least;
    }
    println!(
        "  ten times the input: {:.1} times the time; {:.1} MB, then {:.1}",
        long.0 / short.0,
        short.1,
        long.1
    );
    met &= long.0 < 11.0 * short.0 && long.1 < 1.25 * short.1;
    println!("  frames at the threshold: {}", sandbox.report(RX_THRESHOLD)["frames"]);
    if let Some(baseline) = std::env::var_os("BASELINE") {
        met &= against_baseline(sandbox, &baseline);
    }

    println!("Nanoseconds a sample");
    let commands = [
        (RX, narrow),
        (RX_THRESHOLD, narrow),
        (RX_NOISE, narrow),
        (RX_WIDE, wide),
        (TX, sent),
        (CHANNEL, narrow),
    ];
    for (arguments, samples) in commands {
        let block = |(name, time): (String, f64)| format!(" {name} {:.1};", time / samples / 1e6);
        println!(
            "  {arguments}:\n   {}",
            String::from_iter(
                blocks::times(&mut sandbox.command(arguments)).into_iter().map(block)
            )
        );
    }
    ExitCode::from(u8::from(!met))
}
