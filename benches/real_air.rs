//! Frame loss on crowded air, and what each interferer costs at the threshold, by `marola tx` and `rx`.
//!
//! Arguments choose the rows whose words hold any of them; `table` leaves out the thresholds, and
//! `alone` times the receiver on interference with no signal.

#[path = "../tests/support/mod.rs"]
mod support;

use num_complex::Complex64;
use std::process::ExitCode;
use support::air::{BASE, FURTHER, Hazard, Hazard::*, Transmission};
use support::{Sandbox, cost};

const TRANSMISSIONS: u64 = 50;
/// Long frames get fewer, so that no row has more samples than this.
const MOST_SAMPLES: u64 = 12_000_000;
/// The threshold is where this share of frames is lost, on the steep part of the curve.
const THRESHOLD_LOSS: f64 = 0.1;
const STEP_DB: f64 = 0.1;

/// Climbs from an Es/N0 at which most frames are lost, in long strides while all are.
fn threshold(sandbox: &Sandbox, sent: &Transmission, hazards: &[Hazard]) -> Option<f64> {
    let (mut db, mut last) = (0.5, (0.0, 1.0f64));
    while db < 8.0 {
        let loss = sent.loss(sandbox, hazards, db, if last.1 > 0.9 { 10 } else { 25 }).max(0.005);
        if loss < THRESHOLD_LOSS {
            return Some(db - (db - last.0) * (THRESHOLD_LOSS / loss).ln() / (last.1 / loss).ln());
        }
        (db, last) = (db + if loss > 0.9 { 3.0 * STEP_DB } else { STEP_DB }, (db, loss));
    }
    None
}

/// Prints how many times faster than real time `rx` gets through interference with no signal in it.
fn keeps_up(sandbox: &Sandbox) -> bool {
    const SECONDS: f64 = 4.0;
    let silence = vec![Complex64::ZERO; (SECONDS * 1e6) as usize];
    let (silence, mut met) = (Transmission { senders: vec![silence], frames: 0 }, true);
    println!("With no signal, at 250 ksymbol/s in 1 Msample/s: times real time on one core");
    for (name, hazards) in [
        ("noise", &[][..]),
        ("five carriers", &[Carriers(5, 20.0, 0.0)]),
        ("Morse", &[Morse(10.0, 150.0)]),
        ("clicks", &[Impulses(40.0, 1.0, 500.0)]),
        ("bursts", &[Impulses(20.0, 50.0, 3000.0)]),
        ("all", &[Carriers(5, 20.0, 0.0), Morse(10.0, 150.0), Impulses(40.0, 1.0, 500.0)]),
    ] {
        let frames = silence.through(sandbox, hazards, 6.0, 1)["frames"].take();
        let speed =
            SECONDS / cost(&mut sandbox.command("rx --from air.cf32 --sample-rate 1M"), 1).0;
        println!("  {name:16}{speed:6.1}  {frames}");
        met &= speed >= 1.0 && frames["ok"] == 0 && frames["damaged"] == 0;
    }
    met
}

fn main() -> ExitCode {
    let (sandbox, mut met) = (&Sandbox::new(), true);
    let mut words = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with("--")));
    let with_thresholds = words.extract_if(.., |word| word == "table").count() == 0;
    let clean = with_thresholds
        .then(|| threshold(sandbox, &Transmission::of(sandbox, "qpsk-1/2"), &[]))
        .flatten();
    clean.inspect(|db| {
        println!("On clean air, qpsk-1/2 loses a tenth of its frames at Es/N0 {db:.2} dB")
    });
    println!("{:52}{:18}Es/N0  lost, %  allowed  cost at threshold, dB", "what happens", "mode");
    for (row, (name, hazards, mode, esn0_db, allowed)) in
        BASE.into_iter().chain(FURTHER).enumerate()
    {
        if !words.is_empty() && !words.iter().any(|word| name.contains(word) || mode == word) {
            continue;
        }
        let sent = Transmission::of(sandbox, mode);
        let count = TRANSMISSIONS.min(MOST_SAMPLES / sent.senders[0].len() as u64);
        let loss = sent.loss(sandbox, hazards, esn0_db, count);
        let clean = clean.filter(|_| row < BASE.len() && allowed < THRESHOLD_LOSS);
        let cost = clean
            .and_then(|clean| Some(format!("{:.2}", threshold(sandbox, &sent, hazards)? - clean)));
        println!(
            "{name:52}{mode:18}{esn0_db:5}{:9.2}{:9}  {}",
            100.0 * loss,
            100.0 * allowed,
            cost.unwrap_or_default()
        );
        met &= loss <= allowed + 1e-9;
    }
    if words.is_empty() || words.iter().any(|word| word == "alone") {
        met &= keeps_up(sandbox);
    }
    ExitCode::from(u8::from(!met))
}
