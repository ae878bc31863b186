//! Codebooks, the default codecs and live speech, through the built command.

mod support;

use support::{Sandbox, item_path, likeness, number};

#[test]
fn a_trained_codebook_is_needed_at_both_ends() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("books")).unwrap();
    for (input, flags, figure, least) in [
        (
            "astronaut.png",
            "--size 24 --dimension 6 --learner kohonen --order ring",
            "psnr_db",
            25.0,
        ),
        ("reading.wav", "--size 32 --dimension 3", "segmental_snr_db", 12.0),
    ] {
        let book = format!("books/{input}.codebook");
        let id = sandbox.report(&format!("train {input} {flags} --out {book}"))["id"].clone();
        assert!(
            number(&sandbox.report(&format!("loopback {input} --codebook {book}"))[figure]) > least
        );
        sandbox.report(&format!("tx {input} --codebook {book} --to a.sigmf-data"));
        let lacking = sandbox.run("rx --from a.sigmf-data --out lacking");
        let needs = format!("needs codebook {}", id.as_str().unwrap());
        assert!(
            lacking.status == 1 && lacking.stderr.matches(&needs).count() == 1,
            "{}",
            lacking.stderr
        );
        assert!(sandbox.list("lacking").is_empty());
        assert_eq!(
            sandbox.report("rx --from a.sigmf-data --codebook books")["items"][0]["complete"],
            true
        );
    }
    sandbox.refused(
        "loopback reading.wav --codebook books/astronaut.png.codebook",
        &["--codebook", "for pictures"],
    );
    sandbox.refused("loopback reading.wav --codebook reading.wav", &["not a marola codebook"]);
    sandbox.refused("train reading.wav astronaut.png --out a", &["astronaut.png", "speech"]);
    sandbox.refused("train reading.wav --size 5000 --out a", &["2 to 4096"]);
    sandbox.refused("train reading.wav --out ./reading.wav", &["is not a codebook"]);
}

#[test]
fn a_loopback_keeps_to_its_budget_and_shows_both_pictures() {
    let sandbox = Sandbox::new();
    let report = sandbox.report("loopback astronaut.png --bpp 0.3 --mode 16qam-3/4");
    assert!((0.29..=0.3).contains(&(8.0 * number(&report["tx"]["payload_bytes"]) / 512.0 / 512.0)));
    let open = |name: &str| image::open(sandbox.path(name)).unwrap();
    let both = open(report["items"][0]["side_by_side"].as_str().unwrap());
    assert!(both.crop_imm(0, 0, 512, 512) == open("astronaut.png"));
    assert!(both.crop_imm(512, 0, 512, 512) == open(item_path(&report)));
}

#[test]
fn a_picture_whose_end_is_lost_is_saved_before_what_follows_it() {
    let sandbox = Sandbox::new();
    sandbox.write("note.txt", "later");
    let frames =
        number(&sandbox.report("tx astronaut.png --to a.sigmf-data --sample-rate 500k")["frames"])
            as usize;
    sandbox.blank("a", (0..5).chain(frames - 5..frames));
    sandbox.report("tx note.txt --to b.cf32 --sample-rate 500k");
    sandbox.write(
        "all.cf32",
        [sandbox.read("a.sigmf-data"), vec![0; 10_000_000], sandbox.read("b.cf32")].concat(),
    );
    let items = &sandbox.report("rx --from all.cf32 --sample-rate 500k")["items"];
    assert!(
        items[0]["kind"] == "picture"
            && items[0]["complete"] == false
            && items[1]["kind"] == "file"
    );
}

#[test]
fn live_speech_goes_from_pipe_to_pipe_and_an_outage_keeps_its_length() {
    let sandbox = Sandbox::new();
    let sent = sandbox.read_speech("reading.wav");
    let (report, _) = sandbox.piped(
        "tx - --to a.sigmf-data --sample-rate 500k --callsign N0CALL",
        &sandbox.read("reading.wav"),
    );
    assert!(
        (number(&report["samples"]) / 500e3 - sent.len() as f64 / 16e3).abs() < 0.05,
        "it lasts as the speech does"
    );
    for (outage, complete) in [(100..102, true), (400..440, false)] {
        sandbox.blank("a", outage);
        let (report, stream) = sandbox.piped("rx --from a.sigmf-data --out -", &[]);
        let heard = sandbox.read_speech(item_path(&report));
        assert_eq!((heard.len(), &report["items"][0]["complete"]), (sent.len(), &complete.into()));
        assert!(
            stream.starts_with(b"RIFF") && stream[44..] == sandbox.read(item_path(&report))[44..]
        );
        assert!(likeness(&sent[50_000..], &heard[50_000..]) > 0.95);
    }
}

#[test]
fn bare_samples_are_live_speech_if_said_to_be_and_other_sound_is_read_to_its_end() {
    let sandbox = Sandbox::new();
    let wav = sandbox.read("reading.wav");
    let (report, _) = sandbox
        .piped("loopback - --as speech --duration 1.5 --channel rayleigh --snr 8", &wav[44..]);
    assert!(
        likeness(&sandbox.read_speech("reading.wav"), &sandbox.read_speech(item_path(&report)))
            > 0.95
    );
    assert_eq!(sandbox.read_speech(item_path(&report)).len(), 24_000);

    let mp3 = std::fs::read(support::in_project("tests/data/tone.mp3")).unwrap();
    assert!(number(&sandbox.piped("tx - --as speech --to a.cf32", &mp3).0["frames"]) < 10.0);
    // Speech at 8 kHz leaves a pipe at the rate of live speech.
    let (_, stream) = sandbox.piped("loopback - --codec vq --out -", &wav);
    assert_eq!(stream.len(), wav.len());
}

#[test]
fn a_long_outage_and_a_lost_start_keep_their_length_and_a_cut_off_end_adds_none() {
    let sandbox = Sandbox::new();
    // The header declares a tenth of a second, as that of a writer which cannot seek does.
    let mut wav = sandbox.read("reading.wav");
    wav[40..44].copy_from_slice(&3200u32.to_le_bytes());
    let (report, _) = sandbox.piped("tx - --to a.sigmf-data --sample-rate 500k", &wav);
    let frames = number(&report["frames"]) as usize;
    sandbox.blank("a", (0..100).chain(120..1150).chain(frames - 50..frames));
    let report = sandbox.report("rx --from a.sigmf-data");
    let expected = 113_600.0 * (1.0 - 50.0 / frames as f64);
    assert!((sandbox.read_speech(item_path(&report)).len() as f64 - expected).abs() < 500.0);
    assert_eq!(sandbox.list("received").len(), 1);
}

#[cfg(unix)]
#[test]
fn a_player_that_is_stuck_holds_up_nothing_and_ctrl_c_still_reports() {
    let sandbox = Sandbox::new();
    sandbox.piped("tx - --to a.sigmf-data --sample-rate 500k", &sandbox.read("reading.wav"));
    let mut rx = support::Running::start(&mut sandbox.command("rx --from a.sigmf-data --out -"));
    rx.line_with("7.1 s, live");
    assert!(rx.interrupt().stderr.contains(" ok, 0 damaged"));
}
