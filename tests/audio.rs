//! The microphone and the loudspeaker, through ALSA's file and null devices.

#![cfg(target_os = "linux")]

mod support;

use support::{Run, Sandbox, item_path, likeness};

/// Runs with a default device that records `spoken.f32` and plays into `played.f32`, in stereo
/// floats at 48 kHz, which is what marola asks of a device that can do anything.
fn run(sandbox: &Sandbox, arguments: &str) -> Run {
    let device =
        |files: &str| format!("{{ type file; slave.pcm {{ type null }}; format raw; {files} }}");
    let (capture, playback) =
        (device(r#"file "/dev/null"; infile "spoken.f32""#), device(r#"file "played.f32""#));
    sandbox.write(
        "alsa.conf",
        format!("pcm.!default {{ type asym; capture.pcm {capture}; playback.pcm {playback} }}"),
    );
    sandbox
        .command(arguments)
        .env("ALSA_CONFIG_PATH", sandbox.path("alsa.conf"))
        .output()
        .unwrap()
        .into()
}

#[test]
fn the_microphone_is_sent_live() {
    let sandbox = Sandbox::new();
    let spoken = sandbox.read_speech("reading.wav");
    let stereo: Vec<f32> = spoken.iter().flat_map(|&sample| [sample; 6]).collect();
    sandbox.write("spoken.f32", bytemuck::cast_slice(&stereo));
    let run = run(&sandbox, "loopback mic --duration 2 --snr 6 --json");
    let heard = sandbox.read_speech(item_path(&run.json()));
    assert!(heard.len() == 32_000 && likeness(&spoken, &heard) > 0.95, "{}", run.stderr);
}

#[test]
fn stored_and_live_speech_are_played_whole() {
    let sandbox = Sandbox::new();
    sandbox.report("tx reading.wav --duration 2 --to stored.sigmf-data");
    sandbox.piped("tx - --duration 2 --to live.sigmf-data", &sandbox.read("reading.wav"));
    for name in ["stored", "live"] {
        let saved = sandbox.read_speech(item_path(
            &run(&sandbox, &format!("rx --from {name}.sigmf-data --play --json")).json(),
        ));
        let played: Vec<f32> = bytemuck::pod_collect_to_vec(&sandbox.read("played.f32"));
        // A busy machine may add pauses, so the energy is compared, and not the timing.
        let energy = |samples: &[f32]| samples.iter().map(|&x| f64::from(x * x)).sum::<f64>();
        assert!((energy(&played) / 6.0 / energy(&saved) - 1.0).abs() < 0.02, "{name}");
    }
}

#[test]
fn a_missing_device_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("none.conf", "");
    for (arguments, device) in
        [("tx mic --to a.cf32", "microphone"), ("loopback reading.wav --play", "loudspeaker")]
    {
        let run = Run::from(
            sandbox
                .command(arguments)
                .env("ALSA_CONFIG_PATH", sandbox.path("none.conf"))
                .output()
                .unwrap(),
        );
        assert!(run.status == 2 && run.stderr.contains(device), "{}", run.stderr);
    }
}
