//! Runs the built command in a folder of its own. The tests and the benchmarks share this.

#![allow(dead_code, reason = "each test or benchmark uses its own part")]

pub mod air;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, Command, Output, Stdio};
use std::sync::LazyLock;
use wait4::Wait4;

pub struct Sandbox(tempfile::TempDir);

/// What a command left behind.
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().expect("no signal ends the command"),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Run {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no report: {}", self.stderr))
    }
}

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// CPU seconds, user and system, and peak memory in megabytes.
pub fn cost(command: &mut Command, expected_status: i32) -> (f64, f64) {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let used = child.wait4().unwrap();
    assert_eq!(used.status.code(), Some(expected_status));
    ((used.rusage.utime + used.rusage.stime).as_secs_f64(), used.rusage.maxrss as f64 / 1e6)
}

/// The flags of `sim` for the whole modem, with a carrier 10 % off and a clock 100 ppm.
pub const MODEM: &str = "--waveform --cfo 25k --clock-ppm 100";

/// The Es/N0 at which `sim` loses 1 % of frames, sought in steps from `db`. Each point runs to 50
/// frames in error or 3000 frames.
pub fn frame_crossing(sandbox: &Sandbox, flags: &str, mut db: f64, step: f64) -> f64 {
    let point = |db: f64, bits: f64| {
        sandbox.report(&format!("sim {flags} --snr {db} --min-errors 50 --max-bits {bits}"))["points"][0].take()
    };
    let bits = 3000.0 * number(&point(db, 1.0)["bits"]);
    let excess = |db| (number(&point(db, bits)["fer"]).max(1.0 / 6000.0) / 0.01).ln();
    let mut last = excess(db);
    let step = step.copysign(last);
    loop {
        let next = excess(db + step);
        if next * step <= 0.0 {
            return db + step * last / (last - next);
        }
        (last, db) = (next, db + step);
    }
}

/// Where the first item of a report was saved.
pub fn item_path(report: &Value) -> &str {
    report["items"][0]["path"].as_str().unwrap()
}

/// The correlation of two signals' loudness over each 20 ms at 16 kHz. Opus keeps that, though not
/// the waveform.
pub fn likeness(a: &[f32], b: &[f32]) -> f32 {
    let level = |part: &[f32]| part.iter().map(|x| x * x).sum::<f32>().sqrt();
    let [a, b] =
        [a, b].map(|all| all[..a.len().min(b.len())].chunks(320).map(level).collect::<Vec<_>>());
    let [a, b] = [a, b].map(|all| {
        let mean = all.iter().sum::<f32>() / all.len() as f32;
        all.iter().map(|x| x - mean).collect::<Vec<_>>()
    });
    a.iter().zip(&b).map(|(a, b)| a * b).sum::<f32>() / level(&a) / level(&b)
}

impl Sandbox {
    /// It starts with the bundled `astronaut.png` and `reading.wav`.
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        for name in ["astronaut.png", "reading.wav"] {
            std::fs::copy(in_project("assets").join(name), sandbox.path(name)).unwrap();
        }
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn random_file(&self, name: &str, len: usize) -> Vec<u8> {
        let mut content = vec![0; len];
        rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(len as u64).fill_bytes(&mut content);
        self.write(name, &content);
        content
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `arguments` are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        // An emulator and its arguments, when the command is built for another processor.
        let runner = std::env::var("MAROLA_TEST_RUNNER").unwrap_or_default();
        let mut words = runner.split_whitespace().chain([env!("CARGO_BIN_EXE_marola")]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// The JSON report of a command that must succeed.
    #[track_caller]
    pub fn report(&self, arguments: &str) -> Value {
        let run = self.run(&format!("{arguments} --json"));
        assert_eq!(run.status, 0, "{arguments}: {}", run.stderr);
        run.json()
    }

    /// Checks that a command is refused with status 2 and one line that holds these words.
    #[track_caller]
    pub fn refused(&self, arguments: &str, words: &[&str]) {
        let Run { status, stderr, .. } = self.run(arguments);
        let one_line =
            stderr.lines().count() == 1 && words.iter().all(|word| stderr.contains(word));
        assert!(status == 2 && one_line, "{arguments}: status {status}, {stderr}");
    }
}

/// A command that runs in the background, and is killed if the test ends first.
pub struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
    said: String,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { stderr: BufReader::new(child.stderr.take().unwrap()), child, said: String::new() }
    }

    /// Waits for a line of standard error that holds these words.
    #[track_caller]
    pub fn line_with(&mut self, words: &str) -> String {
        loop {
            let mut line = String::new();
            assert!(
                self.stderr.read_line(&mut line).unwrap() > 0,
                "no {words:?} in: {}",
                self.said
            );
            self.said += &line;
            if line.contains(words) {
                return line;
            }
        }
    }

    /// Waits for such a line, and interrupts the command if none has come in `patience`.
    pub fn says_within(&mut self, words: &str, patience: std::time::Duration) -> bool {
        let (id, (said, waiting)) = (self.child.id(), std::sync::mpsc::channel::<()>());
        let timer = std::thread::spawn(move || {
            if waiting.recv_timeout(patience) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
                send_signal("INT", id);
            }
        });
        let mut lines = (&mut self.stderr).lines().map(Result::unwrap);
        let found = lines.any(|line| {
            self.said += &format!("{line}\n");
            line.contains(words)
        });
        drop(said);
        timer.join().unwrap();
        found
    }

    pub fn take_input(&mut self) -> std::process::ChildStdin {
        self.child.stdin.take().unwrap()
    }

    /// Feeds a piped standard input with a second of `cs8` at 1 Msample/s every three seconds.
    pub fn feed_too_slowly(&mut self) {
        let mut pipe = self.take_input();
        std::thread::spawn(move || {
            while std::io::Write::write_all(&mut pipe, &[40, 0].repeat(1_000_000)).is_ok() {
                std::thread::sleep(std::time::Duration::from_secs(3));
            }
        });
    }

    pub fn signal(&self, name: &str) {
        send_signal(name, self.child.id());
    }

    /// Standard output is read only after the end, so a command that fills it is stuck until then.
    pub fn wait(mut self) -> Run {
        self.stderr.read_to_string(&mut self.said).unwrap();
        let (status, mut stdout) = (self.child.wait().unwrap().code().unwrap_or(-1), Vec::new());
        self.child.stdout.take().unwrap().read_to_end(&mut stdout).unwrap();
        Run {
            status,
            stdout: String::from_utf8_lossy(&stdout).into_owned(),
            stderr: std::mem::take(&mut self.said),
        }
    }

    pub fn interrupt(self) -> Run {
        self.signal("INT");
        self.wait()
    }
}

fn send_signal(name: &str, process: u32) {
    Command::new("sh").arg("-c").arg(format!("kill -{name} {process}")).status().unwrap();
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

/// Builds a target of a folder under `hardware`, and returns the folder that it is built into.
pub fn make(source: &str, target: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(source);
    let mut make = Command::new("make");
    make.arg("-sC").arg(in_project("hardware").join(source));
    make.arg(format!("OUT={}", folder.display())).arg(folder.join(target));
    assert!(make.status().unwrap().success());
    folder
}

/// Builds the virtual radio, once, and returns its folder.
pub fn virtual_radio() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> =
        LazyLock::new(|| make("virtual-radio", "libmarolaVirtual.so"));
    &FOLDER
}

/// Real-time tests that share the processor would make each other's radios overflow.
pub fn turn() -> std::sync::MutexGuard<'static, ()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    TURN.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// The milliseconds of silence that ended the last transmission in a radio's log.
pub fn silence_ms(log: &str) -> f64 {
    log.rsplit("off air after ").next().unwrap().split(' ').next().unwrap().parse().unwrap()
}

impl Sandbox {
    /// A command that can reach the virtual radio, in this sandbox's own air, and no real one.
    pub fn radio_command(&self, arguments: &str) -> Command {
        let mut command = self.command(arguments);
        command
            .env("SOAPY_SDR_PLUGIN_PATH", virtual_radio())
            .env("SOAPY_SDR_ROOT", self.path(""))
            .env("TMPDIR", self.path(""));
        command
    }

    /// A command that can reach SoapySDR's real HackRF and RTL-SDR modules, and no other, with
    /// stand-ins for their hardware that take these settings.
    pub fn driver_command(&self, arguments: &str, settings: &str) -> Command {
        static PATHS: LazyLock<(PathBuf, String)> = LazyLock::new(|| {
            let libraries =
                Command::new("pkg-config").args(["--variable=libdir", "SoapySDR"]).output();
            let libraries = String::from_utf8(libraries.unwrap().stdout).unwrap();
            let modules = [("HackRF", "hackrf"), ("rtlsdr", "rtlsdr")].map(|(name, package)| {
                let path = format!("{}/SoapySDR/modules0.8/lib{name}Support.so", libraries.trim());
                assert!(Path::new(&path).exists(), "install soapysdr-module-{package}");
                path
            });
            (make("stand-ins", "radios.so").join("radios.so"), modules.join(":"))
        });
        let mut command = self.command(arguments);
        command
            .env("LD_PRELOAD", &PATHS.0)
            .env("SOAPY_SDR_PLUGIN_PATH", &PATHS.1)
            .env("SOAPY_SDR_ROOT", self.path(""))
            .env_remove("SOAPY_SDR_LOG_LEVEL")
            .env("MAROLA_STAND_IN", format!("air=air,{settings}"));
        command
    }

    /// What a radio has noted in `radio.log`.
    pub fn radio_log(&self) -> String {
        std::fs::read_to_string(self.path("radio.log")).unwrap_or_default()
    }

    /// Starts a command that receives, and waits until it does.
    #[track_caller]
    pub fn listen(&self, arguments: &str) -> Running {
        let mut receiver = Running::start(&mut self.radio_command(arguments));
        receiver.line_with("tuned to");
        receiver
    }

    /// Runs a command with these bytes on a pipe. Returns its report and its standard output.
    pub fn piped(&self, arguments: &str, input: &[u8]) -> (Value, Vec<u8>) {
        let mut command = self.command(&format!("{arguments} --json"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut pipe, input) = (child.stdin.take().unwrap(), input.to_vec());
        std::thread::spawn(move || std::io::Write::write_all(&mut pipe, &input));
        let output = child.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{arguments}: {said}");
        let last_said = serde_json::from_str(said.lines().last().unwrap_or_default());
        (last_said.or_else(|_| serde_json::from_slice(&output.stdout)).unwrap(), output.stdout)
    }

    /// The samples of a 16-bit WAV.
    pub fn read_speech(&self, name: &str) -> Vec<f32> {
        let samples = hound::WavReader::open(self.path(name)).unwrap().into_samples::<i16>();
        samples.map(|sample| f32::from(sample.unwrap()) / 32_768.0).collect()
    }

    pub fn read_json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn read_samples(&self, name: &str) -> Vec<Complex32> {
        bytemuck::pod_collect_to_vec(&self.read(name))
    }

    pub fn write_samples(&self, name: &str, samples: &[Complex32]) {
        self.write(name, bytemuck::cast_slice(samples));
    }

    /// The samples of each frame of a SigMF recording.
    pub fn frames_of(&self, name: &str) -> Vec<Range<usize>> {
        let range = |note: &Value| {
            let [start, count] =
                ["core:sample_start", "core:sample_count"].map(|key| number(&note[key]) as usize);
            start..start + count
        };
        self.read_json(&format!("{name}.sigmf-meta"))["annotations"]
            .as_array()
            .unwrap()
            .iter()
            .map(range)
            .collect()
    }

    pub fn blank(&self, name: &str, frames: impl IntoIterator<Item = usize>) {
        let (ranges, data) = (self.frames_of(name), format!("{name}.sigmf-data"));
        let mut samples = self.read_samples(&data);
        frames.into_iter().for_each(|frame| samples[ranges[frame].clone()].fill(Complex32::ZERO));
        self.write_samples(&data, &samples);
    }
}
