//! Air format 2 through the command: interleaving, repeats that add up, pilots, and frames found alone.
//! Fading and noise are made apart from the simulator. tests/python has another transmitter.

mod support;

use std::io::Write;
use std::process::Stdio;
use support::air::{Hazard::*, Transmission};
use support::{Running, Sandbox, number};

fn is_whole(report: &serde_json::Value) -> bool {
    report["items"][0]["complete"] == true
}

#[test]
fn a_file_outlives_a_walker_s_fades_in_the_same_air_time() {
    let sandbox = Sandbox::new();
    let data = sandbox.random_file("data.bin", 80_000);
    let [first, second] = [1, 2]
        .map(|format| Transmission::sent(&sandbox, &format!("tx data.bin --air-format {format}")));
    // The leader is three preambles.
    assert_eq!(second.senders[0].len() - first.senders[0].len(), 4 * 3 * 128);
    assert!(!is_whole(&first.through(&sandbox, &[Rayleigh(2e-5)], 6.5, 1)));
    assert!(is_whole(&second.through(&sandbox, &[Rayleigh(2e-5)], 6.5, 1)));
    assert_eq!(sandbox.read("received/data.bin"), data);
}

#[test]
fn an_interleaved_file_is_defended_and_equalised_as_a_frame_is() {
    let sandbox = Sandbox::new();
    for (mode, hazards, db) in [
        (
            "qpsk-1/2",
            &[Impulses(10.0, 300.0, 5000.0), Morse(10.0, 150.0), GainSteps(20.0, 5000.0)][..],
            4.0,
        ),
        // A linear equaliser alone leaves 0.4 dB here, and the code needs 0.9.
        ("qpsk-1/2", &[Echo(1.0, 3.0, 3.0)], 2.9),
        ("64qam-2/3", &[Echo(0.7, 2.5, 2.5), Rayleigh(1e-3)], 26.0),
        ("alamouti-qpsk-1/2", &[Rayleigh(2e-3), TwoAntennas], 1.0),
    ] {
        sandbox.random_file("data.bin", 12_000);
        let sent = Transmission::sent(&sandbox, &format!("tx data.bin --mode {mode}"));
        assert_eq!(sent.loss(&sandbox, hazards, db, 1), 0.0, "{mode} at {db} dB");
    }
}

#[test]
fn the_steady_modes_reach_their_targets() {
    let sandbox = Sandbox::new();
    // For the sparse ones, net Eb/N0 1.1 and 0.2 dB.
    for (flags, bytes, db) in [
        ("--pilots sparse", 40_000, 0.94),
        ("--pilots sparse --mode qpsk-1/5", 12_000, -3.94),
        ("--mode qpsk-1/10", 6000, -7.0),
        ("--mode 256qam-3/4", 40_000, 20.5),
    ] {
        sandbox.random_file("data.bin", bytes);
        let sent = Transmission::sent(&sandbox, &format!("tx data.bin {flags}"));
        assert_eq!(sent.loss(&sandbox, &[ClockPpm(100.0)], db, 1), 0.0, "{flags}");
    }
}

#[test]
fn what_is_too_weak_once_is_whole_twice() {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 5000);
    // Each is 2.5 dB under its threshold. The last is sent by two runs of the command.
    for (what, db, runs) in [
        ("astronaut.png --bpp 0.2 --repeat 2", -1.6, 1),
        ("data.bin --repeat 2", -1.6, 1),
        ("data.bin --mode qpsk --repeat 2", 11.0, 1),
        ("data.bin", -1.6, 2),
    ] {
        let sent = Transmission::sent(&sandbox, &format!("tx {what}"));
        let report = sent.through(&sandbox, &[], db, runs);
        assert!(is_whole(&report), "{what}: {report}");
        assert!(
            what.contains("--mode") || report["frames"]["damaged"] == report["frames"]["ok"],
            "{what}: {report}"
        );
    }
}

#[test]
fn a_short_message_is_found_alone_below_any_mode_s_threshold_and_shown_once() {
    let sandbox = Sandbox::new();
    let sent =
        Transmission::sent(&sandbox, "tx --text hello --mode qpsk-1/10 --repair 0 --repeat 2");
    assert!(number(&sent.through(&sandbox, &[], -7.5, 20)["frames"]["ok"]) >= 19.0);
    let shown = sandbox.run("loopback --text hello --repeat 3");
    assert_eq!(format!("{}{}", shown.stdout, shown.stderr).matches("hello").count(), 1);
}

#[test]
fn lone_frames_are_found_in_fast_fading() {
    let sandbox = Sandbox::new();
    let sent = Transmission::sent(&sandbox, "ber tx --frames 1 --frame-bytes 60 --mode qpsk-1/3");
    // A single preamble is missed in about one of twenty here.
    let frames = sent.through(&sandbox, &[Rayleigh(2e-3)], 6.0, 200)["frames"].take();
    assert!(number(&frames["ok"]) >= 196.0, "{frames}");
}

#[test]
fn a_late_start_an_early_end_or_ctrl_c_leaves_what_can_be_decoded() {
    let sandbox = Sandbox::new();
    let data = sandbox.random_file("data.bin", 20_000);
    sandbox.report("tx data.bin --to all.cs8");
    let all = sandbox.read("all.cs8");
    let tenths = |count: usize| all.len() / 2 * count / 10 * 2;
    for (name, part) in [("late", &all[tenths(3)..]), ("early", &all[..tenths(7)])] {
        sandbox.write("part.cs8", part);
        sandbox.report(&format!("rx --from part.cs8 --sample-rate 1M --out {name}"));
        assert_eq!(sandbox.read(format!("{name}/data.bin")), data);
    }
    // Under half of a rate-1/2 codeword cannot do, and is reported as what was heard.
    sandbox.write("part.cs8", &all[..tenths(4)]);
    let frames = sandbox.run("rx --from part.cs8 --sample-rate 1M --json").json()["frames"].take();
    assert!(frames["ok"] == 0 && (19.0..=21.0).contains(&number(&frames["damaged"])), "{frames}");

    let mut command = sandbox.command("rx --from - --format cs8 --sample-rate 1M --out stopped");
    let mut running = Running::start(command.stdin(Stdio::piped()));
    let mut pipe = running.take_input();
    pipe.write_all(&all[..tenths(8)]).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert_eq!(running.interrupt().status, 0);
    assert_eq!(sandbox.read("stopped/data.bin"), data);
}

#[test]
fn pictures_speech_and_weak_codes_are_interleaved_only_on_request() {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 3000);
    // With one frame gone, a codeword is lost only if that frame was all of it.
    for (what, lost) in [
        ("data.bin", 0),
        ("data.bin --interleave 0", 1),
        ("data.bin --mode turbo-1/3 --frame-bytes 400", 1),
        ("data.bin --mode turbo-1/3 --frame-bytes 400 --interleave 1", 0),
        ("astronaut.png --bpp 0.1", 1),
        ("astronaut.png --bpp 0.1 --interleave 1", 0),
        ("reading.wav --duration 1", 1),
    ] {
        let sent = sandbox.report(&format!("tx {what} --to a.sigmf-data"));
        sandbox.blank("a", [2]);
        let report = sandbox.report("rx --from a.sigmf-data");
        assert_eq!(
            number(&sent["frames"]) - number(&report["frames"]["ok"]),
            f64::from(lost),
            "{what}"
        );
    }
}

#[test]
fn live_speech_can_be_interleaved() {
    let sandbox = Sandbox::new();
    let (_, samples) =
        sandbox.piped("tx - --to - --duration 2 --interleave 0.3", &sandbox.read("reading.wav"));
    let mut samples: Vec<u8> = samples;
    // A fade of 60 ms, which the copies of a packet do not outlast.
    samples[8 * 700_000..8 * 760_000].fill(0);
    sandbox.write("live.cf32", samples);
    assert!(is_whole(&sandbox.report("rx --from live.cf32 --sample-rate 1M")));
}

#[test]
fn pilots_and_frame_sizes_are_as_asked() {
    let sandbox = Sandbox::new();
    // 128 for the chirps, and the slots of docs/air-format.md for 8 x 480 or 8 x 4100 data symbols.
    for (flags, symbols) in [
        ("", 128 + 275 * 16 + 1),
        ("--pilots dense", 128 + 640 * 8 + 1),
        ("--pilots sparse", 128 + 256 * 4 + 513 * 64 + 1),
        ("--frame-bytes 4096", 128 + 2343 * 16 + 1),
    ] {
        let report = sandbox.report(&format!("ber loopback --frames 2 {flags}"));
        assert!(
            report["tx"]["symbols"] == 3 * 128 + 2 * symbols && report["frames"]["ok"] == 2,
            "{flags}: {report}"
        );
    }
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let sandbox = Sandbox::new();
    for (flags, words) in [
        ("--air-format 1 --interleave 2", &["--interleave", "--air-format"][..]),
        ("--air-format 1 --pilots sparse", &["--pilots", "format 2"]),
        ("--air-format 3", &["--air-format"]),
        ("--interleave -1", &["--interleave"]),
        ("--pilots sparse --mode sttc-8", &["--pilots", "one antenna"]),
        ("--frame-bytes 4096 --mode qpsk-1/10", &["--frame-bytes", "65536"]),
        ("--frame-bytes 5", &["at least 28 bytes"]),
    ] {
        sandbox.refused(&format!("tx --text hello --to a.cf32 {flags}"), words);
    }
    assert!(sandbox.run("tx --text hello --to a.cf32 --interleave 100").stderr.contains("at most"));
}
