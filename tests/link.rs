//! The main job through the built command: send, fade, receive.

mod support;

use serde_json::json;
use std::io::{Read, Write};
use std::process::Stdio;
use support::{Run, Sandbox, item_path, number};

#[test]
fn demo_delivers_the_picture_and_the_speech() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("demo --out here --json");
    let report = run.json();
    assert_eq!(run.status, 0, "{}", run.stderr);
    // Opus keeps the words and not the waveform, so only scripts are given the SQNR.
    assert!(run.stderr.contains("(STOI) 0.9") && !run.stderr.contains("SQNR"), "{}", run.stderr);
    assert!(number(&report["stoi"]) > 0.9 && report["sqnr_db"].is_number());
    let picture = image::open(sandbox.path(item_path(&report))).unwrap();
    assert_eq!((picture.width(), picture.height(), picture.color().has_color()), (512, 512, true));
    let speech =
        hound::WavReader::open(sandbox.path(report["items"][1]["path"].as_str().unwrap())).unwrap();
    let sent = hound::WavReader::open(sandbox.path("reading.wav")).unwrap();
    assert_eq!((speech.spec().bits_per_sample, speech.spec().sample_rate), (16, 16_000));
    assert_eq!(speech.duration(), sent.duration());
    assert!(number(&report["psnr_db"]) > 32.0 && report["items"][1]["complete"] == true);
}

#[test]
fn a_file_crosses_a_fading_recording_and_the_channel_is_measured() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 30_000);
    let sent = sandbox.report(
        "tx data.bin --to a.sigmf-meta --symbol-rate 100k --sample-rate 1.024MHz --offset -300k",
    );
    assert_eq!(number(&sent["samples"]) as usize, sandbox.read("a.sigmf-data").len() / 8);
    sandbox.report("channel --from a.sigmf-data --to b.sigmf-data --channel rice --doppler 400Hz --snr 9 --cfo -10k --clock-ppm -70 --delay random");
    let report = sandbox.report("rx --from b.sigmf-meta --out in");
    assert_eq!(report["frames"], json!({"ok": sent["frames"], "damaged": 0, "lost": 0}));
    assert_eq!(report["items"], json!([{"kind": "file", "path": "in/data.bin", "complete": true}]));
    assert!(sandbox.read("in/data.bin") == content);
    for (key, set, tolerance) in
        [("esn0_db", 9.0, 0.3), ("cfo_hz", -10e3, 30.0), ("clock_ppm", -70.0, 3.0)]
    {
        assert!((number(&report[key]) - set).abs() < tolerance, "{key}: {}", report[key]);
    }
}

#[test]
fn every_listed_mode_delivers_every_frame() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 6000);
    let modes = sandbox.report("modes");
    assert!(modes["modes"].as_array().unwrap().len() >= 35);
    for mode in modes["modes"].as_array().unwrap() {
        let name = mode["name"].as_str().unwrap();
        let report = sandbox
            .report(&format!("loopback data.bin --mode {name} --snr 30 --cfo 25k --clock-ppm 100"));
        assert_eq!(report["frames"]["ok"], report["tx"]["frames"], "{name}");
        assert!(sandbox.read(item_path(&report)) == content);
    }
}

#[test]
fn frames_may_come_in_any_order() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 10_000);
    sandbox.report("tx data.bin --to a.sigmf-data --interleave 0");
    let data = sandbox.read_samples("a.sigmf-data");
    let backwards: Vec<_> =
        sandbox.frames_of("a").into_iter().rev().flat_map(|frame| data[frame].to_vec()).collect();
    sandbox.write_samples("b.cf32", &backwards);
    sandbox.report("rx --from b.cf32 --sample-rate 1M");
    assert!(sandbox.read("received/data.bin") == content);
}

#[test]
fn repair_replaces_lost_frames_and_without_enough_the_file_keeps_off_its_name() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 20_000);
    sandbox.report("tx data.bin --to a.sigmf-data --repair 20 --interleave 0");
    sandbox.blank("a", [0, 7, 8, 9, 30]);
    assert_eq!(sandbox.report("rx --from a.sigmf-data --out enough")["frames"]["lost"], 5);
    assert!(sandbox.read("enough/data.bin") == content);

    sandbox.blank("a", 10..20);
    let run = sandbox.run("rx --from a.sigmf-data --out short --json");
    assert_eq!((run.status, &run.json()["items"][0]["complete"]), (1, &json!(false)));
    assert_eq!(sandbox.list("short"), ["data.bin.incomplete"]);
    assert!(sandbox.read("short/data.bin.incomplete")[15_000..] == content[15_000..]);
}

#[test]
fn a_picture_with_losses_is_saved_once_and_a_repeat_completes_it() {
    let sandbox = Sandbox::new();
    for (repeat, complete) in [(1, false), (2, true)] {
        sandbox.report(&format!(
            "tx astronaut.png --to a.sigmf-data --sample-rate 500k --repeat {repeat}"
        ));
        sandbox.blank("a", 0..10);
        let report = sandbox.report(&format!("rx --from a.sigmf-data --out {repeat}"));
        assert_eq!(
            (&report["items"][0]["complete"], sandbox.list(&repeat.to_string()).len()),
            (&json!(complete), 1)
        );
    }
}

#[test]
fn a_picture_is_made_of_damaged_frames_when_none_is_intact() {
    let report = Sandbox::new().report("loopback astronaut.png --codec vq --mode qpsk --snr 8");
    assert_eq!(report["frames"]["ok"], 0);
    assert!(number(&report["psnr_db"]) > 22.0, "{report}");
}

#[test]
fn an_item_sent_again_in_another_mode_replaces_its_incomplete_start() {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 9000);
    for input in ["data.bin", "astronaut.png", "reading.wav"] {
        sandbox.report(&format!("tx {input} --to a.cf32"));
        sandbox.report(&format!("tx {input} --to b.cf32 --mode 16qam-1/2"));
        sandbox.write(
            "both.cf32",
            [&sandbox.read("a.cf32")[..900_000], &[0; 160_000], &sandbox.read("b.cf32")].concat(),
        );
        let report =
            sandbox.report(&format!("rx --from both.cf32 --sample-rate 1M --out in-{input}"));
        assert_eq!(
            (sandbox.list(&format!("in-{input}")).len(), &report["items"][0]["complete"]),
            (1, &json!(true))
        );
        assert!(number(&report["esn0_db"]) > 30.0, "one cut frame does not swamp the estimate");
    }
}

#[test]
fn a_callsign_is_shown_and_costs_no_frame() {
    let run =
        Sandbox::new().run("loopback astronaut.png --callsign N0CALL/P --repeat 2 --snr 4 --json");
    assert!(run.stderr.matches("heard station N0CALL/P").count() == 1, "{}", run.stderr);
    assert_eq!(
        (&run.json()["callsigns"], &run.json()["frames"]["ok"]),
        (&json!(["N0CALL/P"]), &json!(2 * 52 + 3))
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_transmitter_whose_pipe_nobody_reads() {
    let sandbox = Sandbox::new();
    let mut tx =
        support::Running::start(&mut sandbox.command("tx reading.wav --to - --bpp 1 --json"));
    tx.line_with("has no effect");
    std::thread::sleep(std::time::Duration::from_millis(500));
    let run = tx.interrupt();
    assert!(
        run.stderr.contains("\"complete\":false") || run.stderr.contains("interrupted"),
        "{}",
        run.stderr
    );
}

#[test]
fn several_transmissions_in_one_recording_are_kept_apart() {
    let sandbox = Sandbox::new();
    sandbox.write("empty", "");
    let mut all = Vec::new();
    for what in [
        "reading.wav --mode 16qam-1/2",
        "empty",
        "reading.wav --as file --mode 64qam-5/6",
        "astronaut.png --bpp 0.5",
    ] {
        sandbox.report(&format!("tx {what} --to part.cs16 --sample-rate 500k"));
        all.extend(sandbox.read("part.cs16"));
    }
    sandbox.write("all.cs16", all);
    let report = sandbox.report("rx --from all.cs16 --sample-rate 500k");
    let kinds: Vec<_> =
        report["items"].as_array().unwrap().iter().map(|item| &item["kind"]).collect();
    assert_eq!(kinds, ["speech", "file", "file", "picture"]);
    assert_eq!(report["frames"]["lost"], 0);
    assert!(sandbox.read("received/reading.wav") == sandbox.read("reading.wav"));
    assert!(sandbox.read("received/empty").is_empty());
}

#[test]
fn commands_join_through_pipes_and_reports_keep_off_the_samples() {
    let sandbox = Sandbox::new();
    let piped = |arguments| {
        let mut command = sandbox.command(arguments);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    };
    let mut tx = piped("tx - --to - --format cs8 --json").stdin(Stdio::piped()).spawn().unwrap();
    tx.stdin.take().unwrap().write_all(b"hello").unwrap();
    let rx = piped("rx --from - --format cs8 --sample-rate 1M")
        .stdin(tx.stdout.take().unwrap())
        .output()
        .unwrap();
    assert!(rx.status.success());
    assert_eq!(sandbox.read("received/stdin.bin"), b"hello");
    assert!(Run::from(tx.wait_with_output().unwrap()).stderr.contains("\"payload_bytes\""));

    let mut endless = piped("tx reading.wav --to - --repeat 1000000").spawn().unwrap();
    endless.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    assert!(endless.wait().unwrap().success(), "a closed pipe ends the run quietly");
}

#[cfg(unix)]
#[test]
fn ctrl_c_on_a_silent_pipe_saves_what_arrived_and_reports() {
    let sandbox = Sandbox::new();
    sandbox.report("tx astronaut.png --to a.cf32");
    let mut command = sandbox.command("rx --from - --sample-rate 1M --json");
    let mut rx =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut pipe = rx.stdin.take().unwrap();
    pipe.write_all(&sandbox.read("a.cf32")[..5_000_000]).unwrap();
    std::process::Command::new("sh")
        .arg("-c")
        .arg(format!("kill -INT {}", rx.id()))
        .status()
        .unwrap();
    let run = Run::from(rx.wait_with_output().unwrap());
    assert_eq!((run.status, &run.json()["items"][0]["complete"]), (0, &json!(false)));
    assert_eq!(sandbox.list("received").len(), 1);
    assert_eq!(image::open(sandbox.path(item_path(&run.json()))).unwrap().width(), 512);
}

#[test]
fn block_fading_follows_the_frames_of_a_recording() {
    let sandbox = Sandbox::new();
    sandbox.random_file("data.bin", 10_000);
    sandbox.report("tx data.bin --to a.sigmf-data");
    sandbox.report("channel --from a.sigmf-data --to b.sigmf-data --channel block");
    let (sent, heard) =
        (sandbox.read_samples("a.sigmf-data"), sandbox.read_samples("b.sigmf-data"));
    let gain = |at: usize| heard[at] / sent[at];
    let frames = sandbox.frames_of("b");
    assert!(frames.iter().all(|frame| (gain(frame.start) - gain(frame.end - 1)).norm() < 1e-4));
    assert!(
        frames.windows(2).all(|pair| (gain(pair[0].start) - gain(pair[1].start)).norm() > 1e-3)
    );
}

#[test]
fn two_transmitters_taking_turns_do_not_mix_their_pictures() {
    let sandbox = Sandbox::new();
    let face = image::open(sandbox.path("astronaut.png")).unwrap().crop_imm(150, 50, 160, 160);
    face.save(sandbox.path("a.png")).unwrap();
    face.flipv().save(sandbox.path("b.png")).unwrap();
    for codec in ["layered", "vq"] {
        let turns = [("a", "9k"), ("b", "-14k")].map(|(name, cfo)| {
            sandbox.report(&format!("tx {name}.png --codec {codec} --to clean.sigmf-data"));
            sandbox.report(&format!(
                "channel --from clean.sigmf-data --to {name}.sigmf-data --cfo {cfo} --snr 12"
            ));
            sandbox.report(&format!("rx --from {name}.sigmf-data --out alone-{codec}"));
            let samples = sandbox.read_samples(&format!("{name}.sigmf-data"));
            let turn = |frame| [&samples[frame], &[Default::default(); 300][..]].concat();
            Vec::from_iter(sandbox.frames_of(name).into_iter().map(turn))
        });
        let mixed: Vec<_> =
            turns[0].iter().zip(&turns[1]).flat_map(|(a, b)| a.iter().chain(b)).copied().collect();
        sandbox.write_samples("both.cf32", &mixed);
        sandbox.report(&format!("rx --from both.cf32 --sample-rate 1M --out {codec}"));
        let names = sandbox.list(codec);
        assert!(names.len() == 2 && turns[0].len() > 3);
        for name in names {
            assert!(
                sandbox.read(format!("{codec}/{name}"))
                    == sandbox.read(format!("alone-{codec}/{name}"))
            );
        }
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_on_a_pipe_that_never_spoke_still_reports() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("rx --from - --sample-rate 1M --json --web 0");
    let mut rx = support::Running::start(command.stdin(Stdio::piped()));
    rx.line_with("live view");
    let run = rx.interrupt();
    assert_eq!((run.status, &run.json()["samples"]), (1, &json!(0)));
}
