//! The speed of `marola sim` on one core, and what the whole modem loses in fading.

#[path = "../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;
use support::{Sandbox, cost, number};

const SPEED_BITS: f64 = 2e7;
const TARGET_BER: f64 = 1e-3;

/// Mbit for each CPU second, with a new fade for each symbol.
fn speed(sandbox: &Sandbox, flags: &str) -> f64 {
    let run =
        format!("sim --channel iid --ebn0 10 --threads 1 --min-errors 1G --max-bits {SPEED_BITS}");
    SPEED_BITS / 1e6 / cost(&mut sandbox.command(&format!("{run} {flags}")), 0).0
}

/// The Eb/N0 at which the error rate falls to the target, going up by whole decibels from `db`.
fn crossing(sandbox: &Sandbox, flags: &str, mut db: f64) -> f64 {
    let ber = |db: f64| {
        let report =
            sandbox.report(&format!("sim {flags} --ebn0 {db} --min-errors 400 --max-bits 3M"));
        number(&report["points"][0]["ber"])
    };
    let mut above = ber(db);
    assert!(above > TARGET_BER, "{flags}");
    loop {
        let next = ber(db + 1.0);
        if next <= TARGET_BER {
            return db + (above / TARGET_BER).ln() / (above / next).ln();
        }
        (above, db) = (next, db + 1.0);
    }
}

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    let uncoded = speed(&sandbox, "--mode qpsk");
    println!("qpsk: {uncoded:.0} Mbit/s (target 50)\n");
    println!("Eb/N0 for BER 1e-3 at symbol level on iid, and through the modem at Doppler 0.005");
    println!("mode               symbols  modem  loss (target 2)  Mbit/s (target 2 for the first)");
    let mut met = uncoded >= 50.0;
    for mode in sandbox.report("modes")["modes"].as_array().unwrap() {
        let (name, receivers) =
            (mode["name"].as_str().unwrap(), mode["receivers"].as_array().unwrap());
        if !["rotated", "conv", "wavelet", "bcm"].iter().any(|family| name.starts_with(family)) {
            continue;
        }
        let ideal = crossing(&sandbox, &format!("--mode {name} --channel iid"), 4.0);
        let flags = format!("--mode {name} --waveform --channel rayleigh --doppler 0.005");
        let whole = crossing(&sandbox, &flags, (ideal - 0.5).floor());
        let first = speed(&sandbox, &format!("--mode {name}"));
        print!("{name:<18}{ideal:8.1}{whole:7.1}{:6.1}{first:17.1}", whole - ideal);
        for receiver in receivers.iter().skip(1).filter_map(|name| name.as_str()) {
            print!(
                ", {receiver} {:.1}",
                speed(&sandbox, &format!("--mode {name} --receiver {receiver}"))
            );
        }
        println!();
        met &= whole - ideal <= 2.0 && first >= 2.0;
    }
    ExitCode::from(u8::from(!met))
}
