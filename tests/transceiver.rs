//! Sound cards through a real PulseAudio server, and keying through Hamlib's real `rigctld`.

#![cfg(target_os = "linux")]

mod support;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};
use support::{Run, Running, Sandbox, item_path};

#[track_caller]
fn wait_until(mut is_done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_done() {
        assert!(began.elapsed() < Duration::from_secs(20), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// The card `cable` records what it plays. Hamlib's dummy rig remembers what it is told.
struct Shack {
    pulseaudio: Running,
    rigctld: Running,
    port: u16,
    asker: TcpStream,
    sandbox: Sandbox,
    _turn: std::sync::MutexGuard<'static, ()>,
}

impl Shack {
    fn new(ptt_type: &str) -> Self {
        let (_turn, sandbox) = (support::turn(), Sandbox::new());
        let socket = sandbox.path("socket");
        let server = format!("type pulse; server \"unix:{}\"", socket.display());
        sandbox.write(
            "alsa.conf",
            format!(
                "pcm.cable {{ type asym; playback.pcm {{ {server} }}; capture.pcm {{ {server}; device \"cable.monitor\" }}; hint {{ show on; description \"A cable\" }} }}"
            ),
        );
        let pulseaudio = Running::start(
            Command::new("pulseaudio")
                .args(["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"])
                .arg("--load=module-null-sink sink_name=cable rate=48000 norewinds=1")
                .arg(format!(
                    "--load=module-native-protocol-unix auth-anonymous=1 socket={}",
                    socket.display()
                ))
                .envs(["HOME", "XDG_RUNTIME_DIR"].map(|name| (name, sandbox.path("")))),
        );
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let arguments = format!("-m 1 -P {ptt_type} -T 127.0.0.1 -t {port}");
        let rigctld = Running::start(Command::new("rigctld").args(arguments.split(' ')));
        let mut asker = None;
        wait_until(|| {
            asker = asker.take().or_else(|| TcpStream::connect(("127.0.0.1", port)).ok());
            asker.is_some() && socket.exists()
        });
        Self { pulseaudio, rigctld, port, asker: asker.unwrap(), sandbox, _turn }
    }

    /// `PTT` stands for the flag that keys the rig.
    fn command(&self, arguments: &str) -> Command {
        let ptt = format!("--ptt rigctld:127.0.0.1:{}", self.port);
        let mut command = self.sandbox.command(&arguments.replace("PTT", &ptt));
        command.env("ALSA_CONFIG_PATH", self.sandbox.path("alsa.conf"));
        command.env("HOME", self.sandbox.path(""));
        command
    }

    fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    fn ask(&self, question: &str) -> String {
        let mut stream = &self.asker;
        stream.write_all(format!("{question}\n").as_bytes()).unwrap();
        BufReader::new(stream).lines().next().unwrap().unwrap()
    }

    /// Waits until it has keyed the rig.
    fn transmit(&self, arguments: &str) -> Running {
        let running = Running::start(&mut self.command(arguments));
        wait_until(|| self.ask("t") == "1");
        running
    }

    /// Waits until samples come.
    fn record(&self) -> Running {
        let running = Running::start(&mut self.command("record --from audio:cable --to heard.wav"));
        wait_until(|| {
            self.sandbox.path("heard.wav").metadata().is_ok_and(|file| file.len() > 9999)
        });
        running
    }

    /// The seconds of sound in what was recorded.
    fn heard(&self, recorder: Running) -> f64 {
        let len = || self.sandbox.path("heard.wav").metadata().unwrap().len();
        let before = len();
        wait_until(|| len() > before + 100_000);
        recorder.interrupt();
        let reader = hound::WavReader::open(self.sandbox.path("heard.wav")).unwrap();
        let samples = Vec::from_iter(reader.into_samples::<i16>().map(Result::unwrap));
        let loud = |piece: &&[i16]| piece.iter().any(|sample| sample.abs() > 1000);
        samples.chunks(48).filter(loud).count() as f64 / 1000.0
    }
}

#[track_caller]
fn assert_fails(Run { status, stderr, .. }: Run, words: &str) {
    assert!(status == 2 && stderr.contains(words), "{status}: {stderr}");
}

#[test]
fn a_file_goes_from_one_marola_to_another_with_the_rig_tuned_and_keyed() {
    let shack = Shack::new("RIG");
    assert!(shack.run("devices").stdout.contains("audio:cable"));
    let content = shack.sandbox.random_file("data.bin", 2000);
    let mut receiver = Running::start(&mut shack.command("rx --from audio:cable --json"));
    receiver.line_with("is silent");
    let sender = shack.transmit("tx data.bin --preset fm --to audio:cable PTT --freq 144.8M");
    assert_eq!(sender.wait().status, 0);
    assert_eq!([shack.ask("t"), shack.ask("f")], ["0", "144800000"]);
    assert!(receiver.says_within("checksum good", Duration::from_secs(60)));
    assert_eq!(shack.sandbox.read(item_path(&receiver.interrupt().json())), content);
}

#[test]
fn the_key_is_held_until_the_sound_has_left() {
    let shack = Shack::new("RIG");
    let recorder = shack.record();
    let sender = shack.transmit("tune --to audio:cable PTT --duration 2");
    wait_until(|| shack.ask("t") == "0");
    // Whatever had not left by now is never heard.
    sender.signal("KILL");
    let seconds = shack.heard(recorder);
    assert!((seconds - 2.0).abs() < 0.03, "{seconds}");
}

#[test]
fn vox_gets_a_tone_first() {
    let shack = Shack::new("RIG");
    let recorder = shack.record();
    assert_eq!(shack.run("tune --to audio:cable --ptt vox --tx-delay 0.5 --duration 1").status, 0);
    let seconds = shack.heard(recorder);
    assert!((seconds - 1.5).abs() < 0.03, "{seconds}");
}

#[test]
fn the_key_is_released_at_a_signal_the_limit_and_a_stalled_or_vanished_card() {
    let (shack, endless) = (Shack::new("RIG"), "ber tx --to audio:cable PTT");
    for name in ["INT", "TERM", "HUP"] {
        let sender = shack.transmit(endless);
        sender.signal(name);
        assert!(sender.wait().status >= 0 && shack.ask("t") == "0", "{name}");
    }
    assert_fails(shack.transmit(&format!("{endless} --tx-limit 1")).wait(), "--tx-limit");
    assert_eq!(shack.ask("t"), "0");
    for (name, then) in [("STOP", "CONT"), ("KILL", "KILL")] {
        let sender = shack.transmit(endless);
        shack.pulseaudio.signal(name);
        wait_until(|| shack.ask("t") == "0");
        shack.pulseaudio.signal(then);
        assert_fails(sender.wait(), "card");
    }
}

#[test]
fn nothing_is_sent_if_keying_fails() {
    let shack = Shack::new("NONE");
    let recorder = shack.record();
    let tune = |flags: &str| shack.run(&format!("tune --to audio:cable {flags}"));
    assert_fails(tune("PTT"), "nothing is sent");
    assert_fails(tune("PTT --tx-limit 5"), "--tx-limit allows");
    assert_fails(tune("--ptt serial:absent"), "check the cable");
    // A pseudo-terminal is a serial port with no RTS.
    assert_fails(tune("--ptt serial:/dev/ptmx"), "no such line");
    shack.rigctld.signal("KILL");
    wait_until(|| TcpStream::connect(("127.0.0.1", shack.port)).is_err());
    assert_fails(tune("PTT"), "start it first");
    assert_eq!(shack.heard(recorder), 0.0);
}

#[test]
fn a_missing_card_is_met_with_how_to_find_one() {
    let shack = Shack::new("RIG");
    for arguments in ["rx --from audio:USB", "tune --to audio:USB PTT"] {
        assert_fails(shack.run(arguments), "marola devices");
    }
}

#[test]
fn two_stations_on_one_cable_swap_pictures_and_key_the_rig_for_each_burst() {
    let shack = Shack::new("RIG");
    let flags = "astronaut.png --max-pixels 5k --bpp 1 --radio audio:cable --preset fm --json";
    let mut station = Running::start(
        &mut shack.command(&format!("station {flags} --callsign B --peer A --out b --ptt vox")),
    );
    station.line_with("is silent");
    let sender = shack.transmit(&format!("send {flags} --callsign A --peer B --out a PTT"));
    for keyed in ["0", "1", "0"] {
        wait_until(|| shack.ask("t") == keyed);
    }
    let (sent, answered) = (sender.wait(), station.interrupt());
    assert!(sent.status == 0 && answered.status == 0 && shack.ask("t") == "0", "{}", sent.stderr);
    let [here, there] = [sent, answered].map(|run| shack.sandbox.read(item_path(&run.json())));
    assert!(here == there && here.starts_with(b"\x89PNG"));
}
