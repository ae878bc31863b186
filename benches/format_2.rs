//! What air format 2 gains, by `marola tx`, `channel` and `rx`. Arguments choose the parts by name.

#[path = "../tests/support/mod.rs"]
mod support;

use num_complex::Complex32;
use serde_json::Value;
use std::process::ExitCode;
use support::{Sandbox, cost, number};

const WALKING: &str = "--channel rayleigh --doppler 5Hz";

fn receive(sandbox: &Sandbox, channel: &str, seed: u32) -> Value {
    pass(sandbox, "clean.sigmf-data", channel, seed)
}

/// The report of `rx`. Each seed has its own start, phase and signs of offset.
fn pass(sandbox: &Sandbox, from: &str, channel: &str, seed: u32) -> Value {
    let [cfo, clock] = [seed % 2, seed / 2 % 2].map(|bit| if bit == 0 { "" } else { "-" });
    sandbox.report(&format!(
        "channel --from {from} --to air.cf32 {channel} --cfo {cfo}25k --clock-ppm {clock}100 \
         --delay random --phase random --seed {seed}"
    ));
    std::fs::remove_dir_all(sandbox.path("received")).ok();
    sandbox.run("rx --from air.cf32 --sample-rate 1M --json").json()
}

fn send(sandbox: &Sandbox, what: &str) -> Value {
    sandbox.report(&format!("{what} --to clean.sigmf-data"))
}

fn whole_items(sandbox: &Sandbox, channel: &str, tries: u32) -> usize {
    (0..tries)
        .filter(|&seed| receive(sandbox, channel, seed)["items"][0]["complete"] == true)
        .count()
}

fn walking(sandbox: &Sandbox) -> bool {
    println!("200 kB in Rayleigh fading at 5 Hz: files whole of 20");
    sandbox.random_file("data.bin", 200_000);
    let whole =
        [("", 6.5), ("", 5.0), ("", 4.0), ("--air-format 1", 6.5), ("--air-format 1", 12.0)].map(
            |(flags, db)| {
                let seconds =
                    number(&send(sandbox, &format!("tx data.bin {flags}"))["samples"]) / 1e6;
                let whole = whole_items(sandbox, &format!("{WALKING} --snr {db}"), 20);
                println!("  {flags:16}{seconds:6.2} s, Es/N0 {db:4} dB{whole:4}");
                whole
            },
        );
    whole[0] >= 19
}

fn steady(sandbox: &Sandbox) -> bool {
    println!("Frames lost in AWGN, where the first row of each mode may lose 1 %");
    let mut met = true;
    for (flags, bytes, is_net, levels) in [
        ("--mode qpsk-1/2 --pilots sparse", 185_000, true, [1.1, 1.0, 0.9]),
        ("--mode qpsk-1/5 --pilots sparse", 85_000, true, [0.2, 0.1, 0.0]),
        ("--mode qpsk-1/10", 21_000, false, [-7.0, -7.1, -7.2]),
        ("--mode 256qam-3/4", 140_000, false, [20.3, 20.2, 20.1]),
    ] {
        sandbox.random_file("data.bin", bytes);
        let sent = send(sandbox, &format!("tx data.bin {flags}"));
        let overhead_db = 10.0
            * (number(&sent["samples"]) / 4.0 / (8.0 * number(&sent["payload_bytes"]))).log10();
        let lost = levels.map(|db| {
            let (esn0_db, frames) =
                (if is_net { db - overhead_db } else { db }, 20.0 * number(&sent["frames"]));
            let intact =
                |seed| number(&receive(sandbox, &format!("--snr {esn0_db}"), seed)["frames"]["ok"]);
            let lost = frames - (0..20).map(intact).sum::<f64>();
            println!(
                "  {flags:32}Es/N0 {esn0_db:6.2}, net Eb/N0 {:5.2} dB{lost:6}/{frames}",
                esn0_db + overhead_db
            );
            lost / frames
        });
        met &= lost[0] <= 0.01;
    }
    met
}

fn twice(sandbox: &Sandbox) -> bool {
    println!("A picture in AWGN at Es/N0 -1.6 dB, 2.5 dB under the threshold: whole of 20");
    let whole = ["--repeat 2", "--repeat 1", "--repeat 2 --air-format 1"].map(|flags| {
        send(sandbox, &format!("tx astronaut.png {flags}"));
        let whole = whole_items(sandbox, "--snr -1.6", 20);
        println!("  {flags:28}{whole:4}");
        whole
    });
    whole[0] == 20
}

/// Each frame is a whole small file, and has 30 ms of noise alone before it.
fn lone(sandbox: &Sandbox) -> bool {
    const FRAMES: usize = 1000;
    println!("Lone frames of 60 bytes, of {FRAMES}: not found, and found but damaged");
    let names = Vec::from_iter((0..FRAMES).map(|at| format!("{at:04}")));
    names.iter().for_each(|name| sandbox.write(name, "eleven more"));
    let missed = [
        ("qpsk-1/3", "--channel rayleigh --doppler 0.002 --snr 12"),
        ("qpsk-1/3", "--channel rayleigh --doppler 0.002 --snr 6"),
        ("qpsk-1/10", "--snr -6"),
        ("qpsk-1/10", "--snr -8"),
    ]
    .map(|(mode, channel)| {
        print!("  {mode:10}{channel:46}");
        let missed = [2, 1].map(|format| {
            let sent = send(
                sandbox,
                &format!("tx {} --repair 0 --mode {mode} --air-format {format}", names.join(" ")),
            );
            assert_eq!(sent["payload_bytes"], 60 * FRAMES);
            let (samples, mut apart) = (sandbox.read_samples("clean.sigmf-data"), Vec::new());
            let mut start = 0;
            for (at, frame) in sandbox.frames_of("clean").into_iter().enumerate() {
                apart.resize(apart.len() + 30_000 + at, Complex32::ZERO);
                apart.extend(&samples[std::mem::replace(&mut start, frame.end)..frame.end]);
            }
            sandbox.write_samples("apart.cf32", &apart);
            let frames = &pass(
                sandbox,
                "apart.cf32 --sample-rate 1M --signal-power -9.12",
                channel,
                0,
            )["frames"];
            let [ok, damaged] = ["ok", "damaged"].map(|key| number(&frames[key]));
            print!("  format {format}:{:5}{damaged:5}", FRAMES as f64 - ok - damaged);
            FRAMES as f64 - ok
        });
        println!();
        missed[0]
    });
    missed[0] < 0.01 * FRAMES as f64
}

fn theses(sandbox: &Sandbox) -> bool {
    println!(
        "Bit error rates in Rayleigh fading at 5 Hz over 20 s, as they are and with --interleave 2"
    );
    let rows = [
        ("wavelet-128-pairs", 16, 4000),
        ("bcm-x", 12, 2000),
        ("rotated-qpsk", 20, 4000),
        ("turbo-1/3", 0, 90),
    ];
    let gains = rows.map(|(mode, db, frames)| {
        let [before, after] = [0, 2].map(|seconds| {
            send(
                sandbox,
                &format!("ber tx --frames {frames} --mode {mode} --interleave {seconds}"),
            );
            receive(sandbox, &format!("{WALKING} --snr {db}"), 0);
            number(&sandbox.report("ber rx --from air.cf32 --sample-rate 1M")["ber"])
        });
        println!("  {mode:18}Es/N0 {db:3} dB{before:10.1e}{after:10.1e}");
        after < before / 3.0
    });
    !gains.contains(&false)
}

fn memory(sandbox: &Sandbox) -> bool {
    println!(
        "Peak megabytes of tx, of rx at Es/N0 6.5 dB, and of rx at 1 dB, where nothing decodes"
    );
    let [small, large] = [1_500_000, 15_000_000].map(|bytes| {
        sandbox.random_file("data.bin", bytes);
        let sent = cost(&mut sandbox.command("tx data.bin --to clean.cs8 --sample-rate 500k"), 0).1;
        let [good, bad] = [(6.5, 0), (1.0, 1)].map(|(db, status)| {
            sandbox.report(&format!(
                "channel --from clean.cs8 --sample-rate 500k --to air.cs8 {WALKING} --snr {db}"
            ));
            cost(&mut sandbox.command("rx --from air.cs8 --sample-rate 500k"), status).1
        });
        println!("  {bytes:9} bytes{sent:6.0}{good:6.0}{bad:6.0}");
        [good, bad]
    });
    small.iter().zip(large).all(|(small, large)| large < 1.25 * small)
}

fn main() -> ExitCode {
    type Part = (&'static str, fn(&Sandbox) -> bool);
    // Memory comes first, since a child's peak starts from its parent's.
    const PARTS: [Part; 6] = [
        ("memory", memory),
        ("walking", walking),
        ("steady", steady),
        ("twice", twice),
        ("lone", lone),
        ("theses", theses),
    ];
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with("--")));
    let chosen =
        PARTS.iter().filter(|part| words.is_empty() || words.iter().any(|word| word == part.0));
    ExitCode::from(u8::from(!chosen.fold(true, |met, part| met & part.1(&Sandbox::new()))))
}
