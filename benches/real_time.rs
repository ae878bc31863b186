//! A minute of `ber` at 4 Msample/s through the virtual radio, and how soon Ctrl-C ends a command.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::{ExitCode, Stdio};
use std::time::{Duration, Instant};
use support::{Running, Sandbox};

const RADIO: &str = "radio:virtual --freq 433.92M --sample-rate 4M --symbol-rate 1M";

/// Each of these would go on for much longer, or for ever. No pipe is written or read.
const LONG_COMMANDS: [&str; 10] = [
    "rx --from - --sample-rate 1M",
    "tx - --to a.cf32",
    "ber tx --to -",
    "ber loopback --frames 1e9 --snr 1 --channel rayleigh --doppler 0.01 --paths 0:1,3:1,7:1",
    "loopback reading.wav --symbol-rate 50",
    "ber loopback --web 0",
    "rx --from radio:virtual,stall_at=0.5 --freq 100M",
    "ber tx --to radio:virtual,stall_at=0.5 --freq 100M",
    "ber tx --to radio:virtual,like=hackrf --freq 100M",
    "ber tx --to radio:virtual,like=uhd --freq 100M",
];

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    let mut met = true;
    for arguments in LONG_COMMANDS {
        let running = Running::start(sandbox.radio_command(arguments).stdin(Stdio::piped()));
        std::thread::sleep(Duration::from_millis(1500));
        let pressed = Instant::now();
        let status = running.interrupt().status;
        println!(
            "Ctrl-C to exit {:4.2} s, status {status}: {arguments}",
            pressed.elapsed().as_secs_f64()
        );
        met &= pressed.elapsed() < Duration::from_secs(1);
    }

    let frames = 60_000_000 / 4529;
    let receiver = sandbox.listen(&format!("ber rx --from {RADIO} --duration 62 --json"));
    let sent = Running::start(
        &mut sandbox.radio_command(&format!("ber tx --to {RADIO} --frames {frames} --json")),
    )
    .wait()
    .json();
    let heard = receiver.wait().json();
    println!("A minute at 4 Msample/s and 1 Msymbol/s, {frames} frames sent:");
    println!(
        "  underflows {}, gaps {}, frames {}",
        sent["underflows"], heard["gaps"], heard["frames"]
    );
    ExitCode::from(u8::from(!(met && heard["gaps"] == 0 && sent["underflows"] == 0)))
}
