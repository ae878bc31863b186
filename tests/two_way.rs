//! The two-way link through the simulator. tests/python has stations on pipes.

mod support;

use serde_json::json;
use support::{Sandbox, number};

#[test]
fn every_kind_of_item_arrives_and_a_second_run_starts_afresh() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("logs/old")).unwrap();
    let content = sandbox.random_file("logs/old/a.bin", 3000);
    sandbox.write("logs/empty", "");
    let report = sandbox.report("loopback logs astronaut.png reading.wav --text 73 --two-way --snr 15 --cfo 9k --clock-ppm 40");
    let items = report["items"].as_array().unwrap();
    let kinds = Vec::from_iter(items.iter().map(|item| item["kind"].as_str().unwrap()));
    assert_eq!(kinds, ["text", "file", "file", "picture", "speech"]);
    assert!(items.iter().all(|item| item["complete"] == true) && items[0]["text"] == "73");
    assert!(number(&report["psnr_db"]) > 30.0 && number(&report["stoi"]) > 0.95);
    assert!(
        sandbox.read("received/logs/old/a.bin") == content
            && sandbox.read("received/logs/empty").is_empty()
    );
    let link = sandbox.report("loopback logs --two-way")["link"].take();
    assert_eq!([&link["bytes"], &link["resumed_bytes"]], [3000, 0]);
    assert!(sandbox.list("received").iter().all(|name| !name.starts_with('.')));
}

#[test]
fn the_rate_follows_the_channel_with_nothing_set() {
    let sandbox = Sandbox::new();
    // Shares of Shannon's limit, which for Rayleigh fading at 10 dB is 2.91 bits.
    for (channel, capacity, least) in [
        ("--snr -5", 0.396, 0.5),
        ("--snr 5", 2.06, 0.65),
        ("--snr 22", 7.32, 0.65),
        ("--snr 10 --channel rayleigh --doppler 50Hz", 2.91, 0.5),
        ("--snr 10 --channel rayleigh --doppler 0.02", 2.91, 0.25),
    ] {
        sandbox.random_file("data.bin", (45e3 * capacity) as usize);
        let report =
            sandbox.report(&format!("loopback data.bin --two-way --sample-rate 500k {channel}"));
        let share = number(&report["link"]["bits_per_symbol"]) / capacity;
        assert!((least..1.0).contains(&share), "{channel}: {share}");
    }
}

#[test]
fn what_shrinks_is_compressed_but_never_beyond_the_bound() {
    let sandbox = Sandbox::new();
    sandbox.write("zeros", vec![0; 8 << 20]);
    let report = sandbox.report("loopback zeros --two-way --sample-rate 500k");
    // A symbol carries up to 7.1 bits.
    assert!((120.0..32.0 * 7.2).contains(&number(&report["link"]["bits_per_symbol"])), "{report}");
    assert!(sandbox.read("received/zeros") == sandbox.read("zeros"));
}

#[test]
fn the_echo_sends_back_what_it_gets_and_its_flowgraph_runs() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 20_000);
    let command = "send data.bin --radio echo --channel rayleigh --doppler 20Hz --snr 12";
    assert_eq!(sandbox.report(command)["link"]["bytes"], 40_000);
    sandbox.write(
        "echo.toml",
        sandbox.run(&format!("{command} --out again --print-flowgraph")).stdout,
    );
    sandbox.report("run echo.toml");
    assert!(
        sandbox.read("received/data.bin") == content && sandbox.read("again/data.bin") == content
    );
}

#[test]
fn a_message_is_confirmed_on_a_narrow_poor_path_at_minus_10_db() {
    let (sandbox, text) = (Sandbox::new(), "0123456789".repeat(20));
    let flags =
        "--preset ssb-narrow --sample-rate 8k --channel hf-poor --snr-3k -10 --turnaround 0.3";
    assert_eq!(
        sandbox.report(&format!("loopback --text {text} --two-way {flags}"))["items"][0]["text"],
        text
    );
}

#[test]
fn nobody_there_is_status_1_and_what_makes_no_sense_is_refused() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("send --text hello --radio echo --snr -30 --timeout 1 --json");
    let reason = "ECHO has not answered for 1 s";
    assert_eq!(
        (run.status, &run.json()["link"]["undelivered"]),
        (1, &json!([{"item": "the text", "reason": reason}]))
    );
    for (arguments, words) in [
        ("station --radio -", "--callsign"),
        ("send reading.wav --radio - --callsign A", "--peer"),
        ("send reading.wav --radio - --callsign A --peer a", "own callsign"),
        ("send - --radio - --callsign A --peer B", "standard input"),
        ("send missing.bin --radio echo", "missing.bin"),
        ("send mic --radio echo", "microphone"),
        ("station --radio - --callsign A --snr 3", "--snr"),
        ("station --radio - --callsign é", "--callsign"),
        ("station --radio - --callsign A --ptt vox", "--ptt"),
        ("loopback reading.wav --two-way --ebn0 3", "--ebn0"),
        ("relay --hub --radio audio:", "timed transmission"),
    ] {
        sandbox.refused(arguments, &[words]);
    }
}
