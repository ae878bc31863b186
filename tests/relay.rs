//! `marola relay`, and the lattice designs, through the built command.

mod support;

use serde_json::Value;
use support::{Sandbox, in_project, number};

/// Swaps two files of these sizes, and checks that both arrive.
#[track_caller]
fn swap(sizes: [usize; 2], flags: &str) -> Value {
    let sandbox = Sandbox::new();
    let (a, mut b) =
        (sandbox.random_file("a.bin", sizes[0]), sandbox.random_file("b.bin", sizes[1]));
    b.reverse();
    sandbox.write("b.bin", &b);
    let report = sandbox.report(&format!("relay a.bin b.bin {flags}"));
    assert!(sandbox.read("received/b/a.bin") == a && sandbox.read("received/a/b.bin") == b);
    assert_eq!(report["complete"], true);
    report
}

#[test]
fn equal_files_cross_at_over_1_7_times_the_throughput_of_routing() {
    let report = swap([40_000; 2], "--snr 15");
    assert!(number(&report["throughput"]["gain_over_routing"]) > 1.7, "{report}");
    assert!(number(&report["throughput"]["gain_over_xor"]) > 1.25, "{report}");
}

#[test]
fn the_relay_steers_out_an_unlucky_phase_and_large_oscillator_errors() {
    // Half way between two units, no invertible coefficients are close to the gains.
    let report = swap(
        [9000; 2],
        "--snr 13 --phase 45 --cfo 40k --clock-ppm 150 --delay 19 --sample-rate 730k --offset 90k",
    );
    assert!(
        number(&report["rounds"]["failed"]) <= 1.0 && report["rounds"]["single"] == 0,
        "{report}"
    );
}

#[test]
fn unequal_files_cross_slow_fading_and_lost_frames_are_sent_again() {
    let report = swap([60_000, 0], "--snr 22 --channel rayleigh --doppler 1e-5");
    let station = &report["stations"][0];
    assert!(number(&station["packets_sent"]) > number(&station["packets"]), "{report}");
}

#[test]
fn in_fading_too_fast_to_steer_the_stations_take_turns() {
    let report = swap([6000; 2], "--snr 17 --channel rayleigh --doppler 0.002");
    assert!(number(&report["rounds"]["single"]) > 0.0, "{report}");
}

#[test]
fn every_lattice_mode_serves() {
    for (mode, snr) in
        [("conv-4qam", 10), ("conv-16qam", 20), ("conv-64qam", 30), ("ldpc-thesis", 17)]
    {
        swap([5000, 3000], &format!("--mode lattice-{mode} --snr {snr}"));
    }
}

#[test]
fn what_cannot_be_recovered_is_reported_and_nothing_is_delivered() {
    let sandbox = Sandbox::new();
    for snr in [-15, 4] {
        let run = sandbox
            .run(&format!("relay reading.wav astronaut.png --snr {snr} --patience 8 --json"));
        assert!(run.status == 1 && run.json()["complete"] == false, "{}", run.stderr);
        assert!(run.stderr.contains("did not get") && run.json()["throughput"].is_null());
        assert!(sandbox.list("received/a").is_empty() && sandbox.list("received/b").is_empty());
    }
    for (flags, words) in [
        ("--mode mlc-16qam", "lattice"),
        ("--channel iid", "--channel"),
        ("--paths 0:1,1:1", "--paths"),
        ("--clock-ppm 900", "--clock-ppm"),
    ] {
        sandbox.refused(&format!("relay reading.wav reading.wav {flags}"), &[words]);
    }
    sandbox.refused("relay reading.wav missing.bin", &["missing.bin"]);
}

#[test]
fn the_printed_flowgraph_runs_and_the_example_takes_a_longer_turnaround() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("a.bin", 3000);
    sandbox.write("relay.toml", sandbox.run("relay a.bin a.bin --snr 15 --print-flowgraph").stdout);
    sandbox.report("run relay.toml");
    assert!(sandbox.read("received/b/a.bin") == content);
    let example = in_project("flowgraphs/two-way-relay.toml");
    let settings = "--set a.input=a.bin --set b.input=a.bin --set a.out=1 --set b.out=2 --set relay.turnaround=0.02";
    sandbox.report(&format!("run {} {settings}", example.display()));
    assert!(sandbox.read("1/a.bin") == content && sandbox.read("2/a.bin") == content);
}

#[test]
fn a_searched_code_beats_the_regular_one_and_its_exports_agree() {
    let sandbox = Sandbox::new();
    let threshold = |flags: &str| {
        number(
            &sandbox.report(&format!("design ldpc --pam 2 --rate 0.5 {flags}"))["threshold_ebn0_db"],
        )
    };
    assert!((threshold("--degrees 3:1") - 1.11).abs() < 0.012);
    // Richardson, Shokrollahi and Urbanke 2001 reach 0.45 dB with degrees up to 8.
    assert!((0.44..0.6).contains(&threshold("--max-degree 8")));

    sandbox.report("design ldpc --rates 0.25,0.75 --degrees 3:1 --nesting split --length 200 --alist h.alist --generators g.txt --out mine.toml");
    let numbers = |name: &str| -> Vec<Vec<usize>> {
        let line = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect();
        String::from_utf8(sandbox.read(name)).unwrap().lines().map(line).collect()
    };
    let generators = numbers("g.txt");
    assert_eq!(generators.len(), 150);
    for level in 0..2 {
        for check in &numbers(&format!("h-{level}.alist"))[204..] {
            let sum = |line: &Vec<usize>| {
                check.iter().filter(|&&at| at > 0).map(|&at| line[at] << line[0]).sum::<usize>()
            };
            assert!(generators.iter().all(|line| sum(line) % (2 << level) == 0));
        }
    }
    assert_eq!(
        sandbox.report("sim --mode h-1.alist --ebn0 7 --max-bits 10k")["points"][0]["bit_errors"],
        0
    );
    sandbox.random_file("a.bin", 2000);
    sandbox.report("relay a.bin a.bin --mode mine.toml --snr 20");
}
