//! Bad input gets one clear line and status 2, and costs nothing.

mod support;

use support::Sandbox;

#[test]
fn a_missing_or_unreadable_input_is_named_with_the_cause() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("folder.cf32")).unwrap();
    sandbox.write("empty.cf32", "");
    sandbox.write("lone.sigmf-data", [0; 800]);
    sandbox.write("odd.sigmf-meta", r#"{"global": {"core:datatype": "cq7"}}"#);
    sandbox.write("raw.cf32", [0; 800]);
    sandbox.write("what.xyz", [0; 800]);
    sandbox.refused("tx none.png --to a.cf32", &["none.png", "No such file"]);
    sandbox.refused("loopback none.png", &["none.png", "No such file"]);
    sandbox.refused("tx folder.cf32 --to a.cf32", &["folder.cf32", "folder"]);
    sandbox.refused("run none.toml", &["none.toml", "No such file"]);
    sandbox.refused("rx --from none.cf32", &["none.cf32", "No such file"]);
    sandbox.refused("rx --from folder.cf32", &["folder.cf32", "folder"]);
    sandbox.refused("rx --from empty.cf32", &["empty.cf32", "no samples"]);
    sandbox.refused("rx --from lone.sigmf-data", &["lone.sigmf-meta", "No such file"]);
    sandbox.refused("rx --from odd.sigmf-meta", &["odd.sigmf-meta", "cq7"]);
    sandbox.refused("rx --from raw.cf32", &["raw.cf32", "--sample-rate"]);
    sandbox.refused("rx --from what.xyz --sample-rate 1M", &["what.xyz", "--format"]);
    sandbox.refused("tx raw.cf32 --as picture --to a.cf32", &["raw.cf32", "picture"]);
    assert!(!sandbox.path("a.cf32").exists() && !sandbox.path("received").exists());
}

#[test]
fn a_truncated_input_is_named_as_such() {
    let sandbox = Sandbox::new();
    sandbox.report("tx reading.wav --to a.sigmf-data");
    let cut = |name: &str, len: usize| sandbox.write(name, &sandbox.read(name)[..len]);
    for (name, len) in [("astronaut.png", 50_000), ("reading.wav", 30)] {
        cut(name, len);
        sandbox.refused(&format!("tx {name} --to b.cf32"), &[name, "truncated"]);
    }

    // What is left of a recording is still received.
    cut("a.sigmf-data", 1_000_003);
    let run = sandbox.run("rx --from a.sigmf-data");
    assert!(
        run.status == 0 && run.stderr.contains("warning: a.sigmf-data is truncated"),
        "{}",
        run.stderr
    );
    cut("a.sigmf-data", 1003);
    sandbox.refused("rx --from a.sigmf-data", &["a.sigmf-data", "truncated"]);
    cut("a.sigmf-meta", 100);
    sandbox.refused("rx --from a.sigmf-data", &["a.sigmf-meta", "EOF"]);
}

#[test]
fn a_bad_value_is_refused_by_its_flag() {
    let sandbox = Sandbox::new();
    for flag in [
        "--mode qpsk-1/7",
        "--snr loud",
        "--snr nan",
        "--doppler 50 --channel rayleigh",
        "--channel foggy",
        "--paths 0.9",
        "--paths 0:0",
        "--paths -1:1",
        "--repeat 0",
        "--repair -5",
        "--bpp 0.1 --codec vq",
        "--bpp 0",
        "--codec opus",
        "--codec jpeg",
        "--symbol-rate 0",
        "--sample-rate 400k",
        "--offset 400k",
        "--seed 1.5",
    ] {
        sandbox
            .refused(&format!("loopback astronaut.png {flag}"), &[flag.split(' ').next().unwrap()]);
    }
    sandbox.refused("loopback astronaut.png --snr 3 --ebn0 3", &["--ebn0", "not both"]);
}

#[test]
fn no_input_or_earlier_file_is_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("note.txt", "new");
    sandbox.report("tx note.txt --to a.sigmf-data");
    let recording = sandbox.read("a.sigmf-data");
    sandbox.refused(
        "channel --from a.sigmf-data --to ./a.sigmf-meta",
        &["a.sigmf-meta", "overwritten"],
    );
    sandbox.refused("tx a.sigmf-data --to a.sigmf-data", &["overwritten"]);
    sandbox.refused("tx none.txt --to a.sigmf-data", &["none.txt"]);
    assert!(sandbox.read("a.sigmf-data") == recording);

    sandbox.write("note.txt", "old");
    sandbox.report("rx --from a.sigmf-data --out .");
    assert_eq!(
        (sandbox.read("note.txt"), sandbox.read("note-2.txt")),
        (b"old".into(), b"new".into())
    );
}

#[test]
fn an_output_that_cannot_be_written_is_named() {
    let sandbox = Sandbox::new();
    sandbox.refused("tx reading.wav --to none/a.cf32", &["cannot write none/a.cf32"]);
    sandbox
        .refused("loopback reading.wav --out reading.wav/in", &["cannot write in reading.wav/in"]);
    if cfg!(target_os = "linux") {
        sandbox.refused("tx reading.wav --to /dev/full --format cf32", &["/dev/full", "No space"]);
    }
}

#[test]
fn hearing_nothing_is_status_1() {
    let sandbox = Sandbox::new();
    sandbox.random_file("noise.cu8", 400_000);
    let run = sandbox.run("rx --from noise.cu8 --sample-rate 1M --json");
    assert_eq!((run.status, run.json()["samples"].as_u64()), (1, Some(200_000)));
    assert!(run.stderr.contains("no frames") && run.json()["esn0_db"].is_null());
}

#[cfg(not(feature = "radio"))]
#[test]
fn a_build_without_radios_says_how_to_get_them() {
    let sandbox = Sandbox::new();
    for arguments in [
        "devices",
        "rx --from radio:rtlsdr --freq 100M",
        "tx reading.wav --to soapy:driver=hackrf --freq 100M",
    ] {
        sandbox.refused(arguments, &["--features radio"]);
    }
}

#[cfg(not(feature = "audio"))]
#[test]
fn a_build_without_sound_says_how_to_get_it() {
    let sandbox = Sandbox::new();
    sandbox.refused("tx mic --to a.cf32", &["--features audio"]);
    sandbox.refused("rx --from audio:", &["--features audio"]);
    sandbox.refused("tune --to audio:", &["--features audio"]);
    sandbox.refused("loopback reading.wav --play", &["--features audio"]);
}
