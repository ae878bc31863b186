//! The two-antenna, turbo and lattice modes through the whole modem: what they gain, and how fast
//! their receivers are on one core.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;
use support::{MODEM, Sandbox, cost, frame_crossing, number};

const TWO_RAYS: &str = "--paths 0:0.707,0.9:-0.707";
const ECHO: &str = "--channel rayleigh --doppler 0.0002 --paths 0:1,1:1 --snr 22";
const TWO_TAPS: &str = "--channel block --paths 0:1,1:1 --snr 15";
const FAST: &str = "--channel rayleigh --doppler 0.02 --snr 15";

/// Mode, receiver, channel, frames, and the target in ksymbol/s.
const SPEEDS: [(&str, &str, &str, u32, f64); 17] = [
    ("alamouti-qpsk-1/2", "", "--channel rayleigh --snr 10", 400, 0.0),
    ("sttc-8", "viterbi", "--channel rayleigh --snr 22", 800, 250.0),
    ("sttc-32", "viterbi", "--channel rayleigh --snr 22", 400, 250.0),
    ("sttc-8", "supertrellis", TWO_TAPS, 400, 250.0),
    ("sttc-8", "supertrellis", ECHO, 400, 250.0),
    ("sttc-8-interleaved", "separate", ECHO, 50, 0.0),
    ("sttc-8-bpsk", "em", FAST, 50, 0.0),
    ("sttc-8-bpsk", "markov-4x4", FAST, 50, 0.0),
    ("sttc-8-bpsk", "markov", FAST, 20, 1.0),
    ("turbo-1/3", "known", "--paths 0:1,1:-1 --snr -2.5", 10, 0.0),
    ("turbo-1/3", "semi-blind", "--paths 0:1,1:-1 --snr -2.5", 10, 50.0),
    ("turbo-1/3", "blind", "--paths 0:1,1:-1 --snr -2.5", 10, 0.0),
    ("mlc-16qam", "", "--snr 6.5", 50, 250.0),
    ("lattice-conv-4qam", "", "--snr 5", 400, 250.0),
    ("lattice-conv-16qam", "", "--snr 15", 800, 250.0),
    ("lattice-conv-64qam", "", "--snr 22", 1200, 250.0),
    ("lattice-ldpc-16qam", "", "--snr 7.5", 300, 250.0),
];

fn gains(sandbox: &Sandbox) -> bool {
    println!("Es/N0 for 1 % frame loss, dB");
    let receivers = ["--mode qpsk-1/2 --receiver one-pass", "--mode qpsk-1/2 --receiver iterative"];
    let comparisons = [
        (
            "--channel rayleigh --doppler 0.0002",
            ["--mode qpsk-1/2", "--mode alamouti-qpsk-1/2"],
            6.0,
            1.5,
            3.0,
        ),
        (TWO_RAYS, receivers, 2.5, 0.4, 0.5),
        ("--channel rayleigh --doppler 0.02", receivers, 4.2, 0.4, 0.5),
        ("--channel awgn", receivers, 0.7, 0.15, 0.0),
    ];
    let met = comparisons.map(|(channel, both, first_db, step, target)| {
        let [old, new] = both.map(|flags| {
            frame_crossing(sandbox, &format!("{MODEM} {channel} {flags}"), first_db, step)
        });
        println!(
            "  {channel}: {old:.2} with {}, {new:.2} with {}; gain {:.2} (target {target})",
            both[0],
            both[1],
            old - new
        );
        old - new >= target - 0.02
    });
    !met.contains(&false)
}

fn speeds(sandbox: &Sandbox) -> bool {
    println!("ksymbol for each CPU second of `ber rx`");
    let met = SPEEDS.map(|(mode, receiver, channel, frames, target)| {
        let sent = sandbox.report(&format!(
            "ber tx --mode {mode} --frames {frames} --to a.sigmf-data --sample-rate 500k"
        ));
        sandbox.report(&format!(
            "channel --from a.sigmf-data --to b.sigmf-data {channel} --cfo 25k --clock-ppm 100"
        ));
        let choice =
            if receiver.is_empty() { String::new() } else { format!("--receiver {receiver}") };
        let run = format!("ber rx --from b.sigmf-data {choice}");
        let (speed, report) = (
            number(&sent["symbols"]) / cost(&mut sandbox.command(&run), 0).0 / 1e3,
            sandbox.report(&run),
        );
        println!(
            "  {mode:<20}{receiver:<14}{speed:8.1} (target {target}), FER {:.3} on {channel}",
            number(&report["fer"])
        );
        speed >= target
    });
    !met.contains(&false)
}

fn encoding(sandbox: &Sandbox) {
    println!("ns a symbol of `ber tx` with a nested LDPC lattice");
    for length in [1000, 4000, 16_000] {
        sandbox.report(&format!("design ldpc --rates 0.2,0.8 --degrees 2:0.17,3:0.77,12:0.06 --nesting split --length {length} --out mine.toml"));
        let run = format!(
            "ber tx --mode mine.toml --frames {} --to a.cs8 --sample-rate 500k",
            8_000_000 / length
        );
        println!(
            "  n = {length:<6}{:6.0}",
            cost(&mut sandbox.command(&run), 0).0 * 1e9 / number(&sandbox.report(&run)["symbols"])
        );
    }
}

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    let met = speeds(&sandbox) & gains(&sandbox);
    encoding(&sandbox);
    ExitCode::from(u8::from(!met))
}
