//! Error rates from the test pattern, through the built command.

mod support;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::json;
use support::{Sandbox, number};

fn qpsk_theory(esn0_db: f64) -> f64 {
    0.5 * libm::erfc((10f64.powf(esn0_db / 10.0) / 2.0).sqrt())
}

#[test]
fn uncoded_qpsk_with_noise_added_elsewhere_reads_as_theory_says() {
    let sandbox = Sandbox::new();
    sandbox.report("ber tx --to a.sigmf-data --mode qpsk --frames 200 --sample-rate 500k");
    let sent = sandbox.read_samples("a.sigmf-data");
    let power = sent.iter().map(|z| f64::from(z.norm_sqr())).sum::<f64>() / sent.len() as f64;
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for esn0_db in [4.0, 9.0] {
        let deviation = (power / 10f64.powf(esn0_db / 10.0)).sqrt() as f32;
        let mut noisy = |z: &Complex32| {
            z + Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal))
                * deviation
        };
        sandbox.write_samples("b.cf32", &sent.iter().map(&mut noisy).collect::<Vec<_>>());
        let report = sandbox.report("ber rx --from b.cf32 --sample-rate 500k");
        assert_eq!(report["bits"], 200 * 956 * 8);
        for key in ["ber", "raw_ber"] {
            assert!(
                (qpsk_theory(esn0_db + 0.15)..qpsk_theory(esn0_db - 0.15))
                    .contains(&number(&report[key])),
                "{report}"
            );
        }
        assert!(
            number(&report["ber_ci95"][0]) < number(&report["ber"])
                && number(&report["ber"]) < number(&report["ber_ci95"][1])
        );
        assert!(
            (number(&report["evm_percent"]) / (100.0 * 10f64.powf(-esn0_db / 20.0)) - 1.0).abs()
                < 0.02,
            "{report}"
        );
    }
}

#[test]
fn blanked_frames_are_lost_wherever_they_are_and_stay_in_the_figures() {
    let sandbox = Sandbox::new();
    for first in [0, 45, 100] {
        sandbox.report("ber tx --to a.sigmf-data --frames 120 --sample-rate 500k");
        sandbox.blank("a", first..first + 20);
        let report = sandbox.report("ber rx --from a.sigmf-data --csv rates.csv");
        assert_eq!(report["frames"], json!({"ok": 100, "damaged": 0, "lost": 20}), "{first}");
        assert_eq!(
            (number(&report["fer"]), number(&report["ber"]), number(&report["heard_ber"])),
            (20.0 / 120.0, 10.0 / 120.0, 0.0)
        );

        let csv = String::from_utf8(sandbox.read("rates.csv")).unwrap();
        let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
        assert!(rows.len() == 4 && rows.iter().all(|row| row.len() == rows[0].len()), "{csv}");
        let column = rows[0].iter().position(|name| *name == "frames_lost").unwrap();
        assert_eq!(
            rows[1..].iter().map(|row| row[column].parse::<u32>().unwrap()).sum::<u32>(),
            20,
            "{csv}"
        );
    }
}

#[test]
fn a_receiver_that_joins_and_leaves_inside_frames_sees_no_errors_and_gives_a_bound() {
    let sandbox = Sandbox::new();
    sandbox.report("ber tx --to a.cf32 --mode 16qam-1/2 --frames 60 --callsign N0CALL");
    sandbox.write_samples("b.cf32", &sandbox.read_samples("a.cf32")[333_333..999_999]);
    let run = sandbox.run("ber rx --from b.cf32 --sample-rate 1M --json");
    let report = run.json();
    assert_eq!(
        [&report["bit_errors"], &report["frames"]["lost"], &report["frames"]["damaged"]],
        [0, 0, 0]
    );
    assert!(
        number(&report["ber_ci95"][1]) > 0.0 && run.stderr.contains("BER after decoding      <"),
        "{}",
        run.stderr
    );
    assert_eq!(
        sandbox.report("ber rx --from a.cf32 --sample-rate 1M --frames 7")["frames"]["ok"],
        7
    );
}

#[test]
fn every_mode_shows_errors_before_decoding_and_only_strong_codes_remove_them() {
    let sandbox = Sandbox::new();
    for mode in sandbox.report("modes")["modes"].as_array().unwrap() {
        let name = mode["name"].as_str().unwrap();
        let is_one_of = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
        // Three decibels above Shannon's limit is enough for LDPC and turbo codes, and for no other.
        let esn0_db = 10.0 * (2f64.powf(number(&mode["bits_per_symbol"])) - 1.0).log10() + 3.0;
        let is_strong =
            (name.contains('/') && name != "conv-1/2") || is_one_of(&["mlc", "lattice-ldpc-16"]);
        // The convolutional code fails in only one frame of three.
        let frames = if name == "conv-1/2" { 50 } else { 10 };
        let report = sandbox
            .report(&format!("ber loopback --mode {name} --snr {esn0_db} --frames {frames}"));
        assert_eq!(report["frames"]["lost"], 0, "{name}: {report}");
        assert_eq!(report["bit_errors"] == 0, is_strong, "{name}: {report}");
        // Their labels are not coded bits, or cannot be told apart before decoding.
        let has_no_raw_bits = is_one_of(&["rotated", "wavelet", "sttc"]);
        assert_eq!(
            report["raw_ber"].as_f64().map(|rate| rate > 1e-3),
            (!has_no_raw_bits).then_some(true),
            "{name}"
        );
    }
}

#[test]
fn hearing_no_pattern_is_status_1() {
    let run = Sandbox::new().run("ber loopback --snr -20 --frames 5 --json");
    assert_eq!(
        (run.status, &run.json()["frames"]["lost"], number(&run.json()["fer"])),
        (1, &json!(5), 1.0)
    );
}
