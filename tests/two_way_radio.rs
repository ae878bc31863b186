//! Stations and the relay's parts on radios, each a process of its own, in real time.

#![cfg(target_os = "linux")]

mod support;

use std::process::Command;
use support::{Run, Running, Sandbox, item_path, number, turn};

/// Two stations swap pictures. Returns what their radios noted.
fn swap_pictures(sandbox: &Sandbox, command: impl Fn(&str, usize) -> Command) -> String {
    let flags = "--freq 433.92M --json";
    let waiting = format!("station astronaut.png --bpp 0.3 --callsign B --peer A --out b {flags}");
    let mut station = Running::start(&mut command(&waiting, 1));
    station.line_with("tuned to");
    let calling = format!("send astronaut.png --callsign A --peer B --out a {flags}");
    let sent: Run = command(&calling, 0).output().unwrap().into();
    let answered = station.interrupt();
    for (run, bpp) in [(sent, "0.3"), (answered, "0.75")] {
        assert!(run.status == 0 && run.json()["link"]["confirmed"] == 1, "{}", run.stderr);
        let clean = sandbox.report(&format!("loopback astronaut.png --bpp {bpp} --two-way"));
        assert!(sandbox.read(item_path(&run.json())) == sandbox.read(item_path(&clean)));
    }
    sandbox.radio_log()
}

#[track_caller]
fn assert_no_end_was_lost(log: &str) {
    let ends = Vec::from_iter(log.lines().filter(|line| line.starts_with("off air")));
    assert!(ends.len() >= 6 && ends.iter().all(|end| end.contains("signal dropped 0")), "{log}");
}

#[test]
fn two_stations_swap_pictures_as_hackrfs_and_as_a_hackrf_and_a_faster_radio() {
    let _turn = turn();
    for likes in [["hackrf", "hackrf"], ["hackrf", "uhd"]] {
        let sandbox = Sandbox::new();
        let log = swap_pictures(&sandbox, |arguments, side| {
            let radio =
                format!("radio:hackrf,driver=marola_virtual,like={},ppm={side}", likes[side]);
            let gain = if likes[side] == "uhd" { "--rx-gain 38" } else { "" };
            sandbox.radio_command(&format!("{arguments} --radio {radio},log=radio.log {gain}"))
        });
        assert_no_end_was_lost(&log);
    }
}

#[test]
fn a_transmitter_and_a_separate_receiver_make_a_station() {
    let (_turn, sandbox) = (turn(), Sandbox::new());
    swap_pictures(&sandbox, |arguments, _| {
        let [from, to] = ["rtlsdr,like=rtlsdr", "pluto,like=plutosdr"]
            .map(|radio| format!("radio:{radio},driver=marola_virtual"));
        sandbox.radio_command(&format!("{arguments} --from {from} --to {to}"))
    });
}

#[test]
fn the_hackrf_s_real_module_turns_round_without_losing_a_burst_s_end() {
    let (_turn, sandbox) = (turn(), Sandbox::new());
    let log = swap_pictures(&sandbox, |arguments, _| {
        sandbox.driver_command(&format!("{arguments} --radio radio:hackrf"), "log=radio.log")
    });
    assert_no_end_was_lost(&log);
}

#[test]
fn three_processes_with_their_own_clocks_swap_files_through_the_relay() {
    let (_turn, sandbox) = (turn(), Sandbox::new());
    let contents =
        [("a.bin", 12_000), ("b.bin", 11_000)].map(|(name, len)| sandbox.random_file(name, len));
    let part = |arguments: &str, radio: &str| {
        sandbox.listen(&format!(
            "relay {arguments} --radio radio:virtual,{radio} --freq 433.92M --json"
        ))
    };
    let hub = part("--hub", "like=uhd");
    let stations = [
        part("a.bin --side a --out a", "ppm=2"),
        part("b.bin --side b --out b", "like=lime,ppm=-3"),
    ];
    for run in stations.map(Running::wait) {
        assert!(run.status == 0 && run.json()["throughput"].is_object(), "{}", run.stderr);
    }
    assert!(sandbox.read("b/a.bin") == contents[0] && sandbox.read("a/b.bin") == contents[1]);
    // Each of these carried a packet of both.
    assert!(number(&hub.interrupt().json()["rounds"]["overlapped"]) >= 12.0);
}

#[test]
fn a_radio_without_timed_transmission_is_refused_by_name() {
    let sandbox = Sandbox::new();
    for (profile, like, lack) in [
        ("hackrf", "hackrf", "half duplex"),
        ("pluto", "plutosdr", "no clock"),
        ("rtlsdr", "rtlsdr", "cannot transmit"),
    ] {
        let radio = format!("radio:{profile},driver=marola_virtual,like={like},log=radio.log");
        let run: Run = sandbox
            .radio_command(&format!("relay --hub --radio {radio} --freq 433.92M"))
            .output()
            .unwrap()
            .into();
        assert!(
            run.status == 2 && run.stderr.contains(profile) && run.stderr.contains(lack),
            "{}",
            run.stderr
        );
    }
    assert!(!sandbox.radio_log().contains("on air"));
}
