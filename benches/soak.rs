//! One receiver hears 1e10 samples: the same mix of modes, fades and silences again and again, with a
//! new file in each lap. Every lap must go as the first did. Needs Linux.

#[path = "../tests/support/mod.rs"]
mod support;

use std::io::Write;
use std::process::{ExitCode, Stdio};
use support::{Run, Sandbox, number};

const SAMPLES: usize = 10_000_000_000;
const SIGNAL: &str = "--sample-rate 600k --offset 61k";
const CFO_HZ: f64 = 7000.0;
/// What is sent, and through what.
const MIX: [(&str, &str); 10] = [
    ("ber tx --frames 1500", "--channel rayleigh --snr 8"),
    ("ber tx --frames 300 --mode qpsk-1/5", "--channel rayleigh --doppler 0.01 --snr 0"),
    ("ber tx --frames 500 --mode 64qam-2/3", "--channel rice --snr 25"),
    ("ber tx --frames 30 --mode 16qam-1/2", "--paths 0:1,1.4:-0.6 --snr 14"),
    ("ber tx --frames 200 --mode alamouti-qpsk-1/2", "--channel rayleigh --doppler 0.0002 --snr 6"),
    ("ber tx --frames 100 --mode wavelet-128-pairs", "--channel rayleigh --snr 18"),
    ("ber tx --frames 3 --mode turbo-1/3", "--snr 0"),
    ("ber tx --frames 50 --mode lattice-ldpc-16qam", "--snr 10"),
    ("tx astronaut.png --callsign N0CALL", "--channel rayleigh --snr 9"),
    ("tx reading.wav --codec vq --mode conv-1/2", "--snr 8"),
];

/// As `cs8`, after a second of noise alone, and with zeros at its end.
fn recording(sandbox: &Sandbox, sender: &str, channel: &str) -> Vec<u8> {
    sandbox.report(&format!("{sender} --to a.sigmf-data {SIGNAL}"));
    sandbox.report(&format!("channel --from a.sigmf-data --to b.cs8 {channel} --cfo {CFO_HZ} --clock-ppm 40 --delay 250k"));
    [sandbox.read("b.cs8"), vec![0; 100_000]].concat()
}

/// CPU seconds so far, and the megabytes in use.
fn usage(process: u32) -> (f64, f64) {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let field = |at: usize| stat.split(' ').nth(at).unwrap().parse::<f64>().unwrap();
    ((field(13) + field(14)) / 100.0, field(23) * 4096.0 / 1e6)
}

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    let lap: Vec<u8> =
        MIX.iter().flat_map(|(sender, channel)| recording(&sandbox, sender, channel)).collect();
    let mut rx = sandbox.command(&format!("rx --from - --format cs8 {SIGNAL} --json"));
    let [report, log] =
        ["report", "log"].map(|name| std::fs::File::create(sandbox.path(name)).unwrap());
    let mut rx = rx.stdin(Stdio::piped()).stdout(report).stderr(log).spawn().unwrap();
    let (mut pipe, mut samples, mut laps) = (rx.stdin.take().unwrap(), 0, Vec::new());
    let mut first = serde_json::Value::Null;
    while samples < SAMPLES {
        let name = format!("{}.bin", laps.len());
        sandbox.random_file(&name, 3000 + laps.len() % 100);
        let all =
            [&lap[..], &recording(&sandbox, &format!("tx {name} --mode 64qam-5/6"), "--snr 21")]
                .concat();
        if laps.is_empty() {
            first =
                sandbox.piped(&format!("rx --from - --format cs8 {SIGNAL} --out first"), &all).0;
        }
        pipe.write_all(&all).unwrap();
        samples += all.len() / 2;
        laps.push(usage(rx.id()));
    }
    drop(pipe);
    let status = Run::from(rx.wait_with_output().unwrap()).status;

    let (report, count) = (sandbox.read_json("report"), laps.len());
    let arrived = |lap: &usize| {
        std::fs::read(sandbox.path(format!("received/{lap}.bin"))).ok()
            == Some(sandbox.read(format!("{lap}.bin")))
    };
    let files = (0..count).filter(arrived).count();
    let frames = number(&report["frames"]["ok"]) / count as f64 / number(&first["frames"]["ok"]);
    println!(
        "{samples} samples in {count} laps; rx counted {}, and ended with status {status}",
        report["samples"]
    );
    println!(
        "{files} files arrived bit for bit; frames {}, {frames:.4} of the first lap's rate",
        report["frames"]
    );
    println!("carrier offset {} Hz, and {} in the first lap", report["cfo_hz"], first["cfo_hz"]);
    let quarters: Vec<_> = laps
        .chunks(count.div_ceil(4))
        .map(|laps| {
            let seconds = (laps[laps.len() - 1].0 - laps[0].0) / (laps.len() - 1) as f64;
            (seconds, laps.iter().map(|lap| lap.1).fold(0.0, f64::max))
        })
        .collect();
    for (seconds, megabytes) in &quarters {
        println!("a quarter of the run: {seconds:.2} CPU seconds a lap, at most {megabytes:.1} MB");
    }
    let met = status == 0
        && report["samples"] == samples
        && files == count
        && (frames - 1.0).abs() < 0.002
        && (number(&report["cfo_hz"]) - number(&first["cfo_hz"])).abs() < 1.0
        && quarters[3].0 < 1.2 * quarters[0].0
        && quarters[3].1 < 1.1 * quarters[1].1;
    ExitCode::from(u8::from(!met))
}
