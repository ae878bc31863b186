//! The vocoder, and how live speech is chosen and ended, through the built command.

mod support;

use serde_json::Value;
use std::io::Write;
use std::process::Stdio;
use support::{Running, Sandbox, item_path, likeness, number};

/// The bundled reading's length.
const SECONDS: f64 = 7.1;

fn bit_rate(report: &Value) -> f64 {
    8.0 * number(&report["tx"]["payload_bytes"]) / SECONDS
}

#[test]
fn a_bit_rate_is_kept_to_and_a_higher_one_is_clearer() {
    let sandbox = Sandbox::new();
    let scores = [700.0, 1300.0, 2400.0].map(|asked| {
        let report =
            sandbox.report(&format!("loopback reading.wav --codec vocoder --bitrate {asked}"));
        // Each packet has 17 bytes of its own.
        assert!((1.0..1.08).contains(&(bit_rate(&report) / asked)), "{}", bit_rate(&report));
        assert_eq!(sandbox.read_speech(item_path(&report)).len(), 56_800);
        number(&report["stoi"])
    });
    assert!(scores.is_sorted() && scores[0] > 0.8, "{scores:?}");
    sandbox.refused("loopback reading.wav --codec vocoder --bitrate 3k", &["--bitrate", "700"]);
    sandbox.refused("loopback reading.wav --bitrate 600", &["--bitrate", "700"]);
    sandbox.refused("loopback astronaut.png --codec vocoder", &["is a picture"]);
}

#[test]
fn under_a_preset_speech_takes_the_best_that_keeps_up() {
    let sandbox = Sandbox::new();
    for (flags, least_bit_rate) in
        [("ssb", 1000.0), ("fm", 2400.0), ("fm --mode 256qam-3/4", 6000.0)]
    {
        let report =
            sandbox.report(&format!("loopback reading.wav --preset {flags} --sample-rate 8k"));
        let seconds = number(&report["tx"]["samples"]) / 8e3;
        // The leader and the last packet's slack are extra.
        assert!(
            bit_rate(&report) > least_bit_rate && seconds < SECONDS + 0.6,
            "{flags}: {seconds} s"
        );
    }
    // A receiver of the first release has no vocoder.
    let old = sandbox.report("loopback reading.wav --preset fm --sample-rate 8k --air-format 1");
    assert!(bit_rate(&old) > 24e3);
}

#[test]
fn uncoded_speech_blurs_as_the_signal_fades_and_does_not_stop() {
    let sandbox = Sandbox::new();
    // In QPSK, 1.3, 6 and 13 % of the bits are wrong, and every frame is damaged.
    let scores = [7, 4, 1].map(|snr| {
        let flags = "--codec vocoder --bitrate 1300 --mode qpsk --frame-bytes 200";
        let report = sandbox.report(&format!("loopback reading.wav {flags} --snr {snr}"));
        assert_eq!(report["frames"]["ok"], 0);
        number(&report["stoi"])
    });
    assert!(
        scores[0] > 0.807 && scores.windows(2).all(|pair| pair[0] - pair[1] < 0.2),
        "{scores:?}"
    );
}

#[test]
fn live_speech_keeps_its_time_on_every_preset_with_a_callsign_and_on_a_wide_signal() {
    let sandbox = Sandbox::new();
    let (wav, sent) = (sandbox.read("reading.wav"), sandbox.read_speech("reading.wav"));
    for (flags, rate) in [
        ("--preset ssb --callsign N0CALL", 8e3),
        ("--preset ssb --mode 16qam-1/2 --interleave 0.8", 8e3),
        ("--preset fm", 8e3),
        ("--preset room", 8e3),
        ("--codec vocoder --mode bcm-x --symbol-rate 30k", 60e3),
    ] {
        let (report, _) =
            sandbox.piped(&format!("tx - {flags} --sample-rate {rate} --to a.sigmf-data"), &wav);
        assert!(number(&report["samples"]) / rate < SECONDS + 1.8, "{flags}");
        let report = sandbox.report("rx --from a.sigmf-data");
        let heard = sandbox.read_speech(item_path(&report));
        assert!(
            report["items"].as_array().unwrap().len() == 1
                && report["items"][0]["complete"] == true,
            "{flags}"
        );
        assert!(
            heard.len().abs_diff(sent.len()) < 8000 && likeness(&sent, &heard) > 0.93,
            "{flags}"
        );
    }
}

#[test]
fn live_speech_keeps_its_time_through_a_poor_path_and_a_link_too_slow_for_it_says_so() {
    let sandbox = Sandbox::new();
    let (wav, sent) = (sandbox.read("reading.wav"), sandbox.read_speech("reading.wav"));
    let (report, _) = sandbox
        .piped("loopback - --preset ssb --sample-rate 8k --channel hf-poor --snr-3k 1", &wav);
    assert!(
        number(&report["frames"]["damaged"]) > 0.0
            && report["items"].as_array().unwrap().len() == 1
    );
    assert!(likeness(&sent, &sandbox.read_speech(item_path(&report))) > 0.7);

    let mut tx = Running::start(
        sandbox
            .command("loopback - --preset ssb-narrow --sample-rate 8k --out slow --json")
            .stdin(Stdio::piped()),
    );
    tx.take_input().write_all(&wav[..60_000]).unwrap();
    let run = tx.wait();
    assert!(run.stderr.contains("will fall behind"), "{}", run.stderr);
    assert!(
        likeness(&sent[..29_000], &sandbox.read_speech(item_path(&run.json()))[..29_000]) > 0.93
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_sends_the_end_of_live_speech_even_while_the_talker_is_stalled() {
    let sandbox = Sandbox::new();
    for flags in ["--sample-rate 500k", "--preset ssb --sample-rate 8k"] {
        let mut tx = Running::start(
            sandbox.command(&format!("tx - {flags} --to a.sigmf-data")).stdin(Stdio::piped()),
        );
        // More than a pipe holds, so some has been read when this returns. The pipe stays open.
        let mut pipe = tx.take_input();
        pipe.write_all(&sandbox.read("reading.wav")[..200_000]).unwrap();
        assert_eq!(tx.interrupt().status, 0);
        let report = sandbox.report("rx --from a.sigmf-data");
        assert_eq!(report["items"][0]["complete"], true, "{flags}");
        assert!(sandbox.read_speech(item_path(&report)).len() > 40_000);
    }
}

#[test]
fn a_user_s_own_tables_fit_that_voice_better_and_are_needed_at_both_ends() {
    let sandbox = Sandbox::new();
    let tables = &sandbox
        .report("train reading.wav --codec vocoder --order learnt --out me.codebook")["tables"];
    assert!(
        number(&tables[0]["mean_squared_error"])
            < number(&tables[0]["built_in_mean_squared_error"])
    );
    let [own, built_in] = ["--codebook me.codebook", "--codec vocoder"].map(|flags| {
        number(&sandbox.report(&format!("loopback reading.wav {flags} --bitrate 700"))["stoi"])
    });
    assert!(own > built_in, "{own} {built_in}");
    for input in ["reading.wav", "-"] {
        let send = format!(
            "tx {input} --codebook me.codebook --preset ssb --sample-rate 8k --duration 2 --to a.wav"
        );
        sandbox.piped(&send, &sandbox.read("reading.wav")[..if input == "-" { 60_000 } else { 0 }]);
        let lacking = sandbox.run("rx --from a.wav --out lacking");
        assert!(
            lacking.status == 1 && lacking.stderr.matches("--codebook").count() == 1,
            "{}",
            lacking.stderr
        );
        assert_eq!(
            sandbox.report("rx --from a.wav --codebook me.codebook")["items"][0]["complete"],
            true
        );
    }
    sandbox.refused("loopback reading.wav --codebook me.codebook --codec vq", &["vocoder only"]);
    let mut silence = sandbox.read("reading.wav");
    silence[44..].fill(0);
    sandbox.write("silence.wav", silence);
    sandbox.refused("train silence.wav --codec vocoder --out a", &["only silence"]);
    sandbox.refused("train astronaut.png --codec vocoder --out a", &["not speech"]);
    sandbox.refused("train reading.wav --codec vocoder --size 8 --out a", &["--size"]);
}

/// Floating point may differ a little between processors, so the sound is not compared bit for bit.
#[test]
fn the_stored_recording_still_gives_its_speech() {
    let (sandbox, folder) = (Sandbox::new(), support::in_project("recordings/vocoder"));
    let output = sandbox.command("rx --json --from").arg(folder.with_extension("wav")).output();
    assert_eq!(support::Run::from(output.unwrap()).status, 0);
    let names = sandbox.list(folder.to_str().unwrap());
    assert!(names.len() == 2 && sandbox.list("received") == names);
    for name in names {
        let [got, expected] = [sandbox.path("received"), folder.clone()]
            .map(|folder| sandbox.read_speech(folder.join(&name).to_str().unwrap()));
        let error: f32 = got.iter().zip(&expected).map(|(a, b)| (a - b).powi(2)).sum();
        assert!(
            got.len() == expected.len()
                && error < 0.01 * expected.iter().map(|x| x * x).sum::<f32>(),
            "{name}"
        );
    }
}
