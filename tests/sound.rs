//! The modem as sound, in files and pipes, and the simulator's shortwave.

mod support;

use num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use support::{Sandbox, item_path, number};

const RATE: u32 = 8000;

/// The file that was sent, and its sound.
fn sent(sandbox: &Sandbox, flags: &str) -> (Vec<u8>, Vec<f64>) {
    let content = sandbox.random_file("data.bin", 1200);
    sandbox.report(&format!("tx data.bin --to sent.wav --sample-rate 8k {flags}"));
    (content, read(sandbox, "sent.wav"))
}

fn read(sandbox: &Sandbox, name: &str) -> Vec<f64> {
    let reader = hound::WavReader::open(sandbox.path(name)).unwrap();
    assert_eq!((reader.spec().channels, reader.spec().bits_per_sample), (1, 16));
    reader.into_samples::<i16>().map(|sample| f64::from(sample.unwrap()) / 32768.0).collect()
}

/// As a recorder would, with nothing to say what it holds.
fn write(sandbox: &Sandbox, channels: u16, values: impl IntoIterator<Item = f64>) {
    let sample_format = hound::SampleFormat::Int;
    let spec = hound::WavSpec { channels, sample_rate: RATE, bits_per_sample: 16, sample_format };
    let mut writer = hound::WavWriter::create(sandbox.path("heard.wav"), spec).unwrap();
    values.into_iter().for_each(|value| writer.write_sample((value * 32768.0) as i16).unwrap());
    writer.finalize().unwrap();
}

#[track_caller]
fn receives(sandbox: &Sandbox, from: &str, content: &[u8]) -> serde_json::Value {
    let report = sandbox.report(&format!("rx --from {from}"));
    assert_eq!(sandbox.read(item_path(&report)), content, "{from}");
    report
}

/// Each bin's frequency and value.
fn spectrum(values: impl Iterator<Item = Complex64>, rate: f64) -> Vec<(f64, Complex64)> {
    let mut bins = Vec::from_iter(values);
    rustfft::FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
    let hertz = |at| ((at as f64 / bins.len() as f64 + 0.5).fract() - 0.5) * rate;
    bins.iter().enumerate().map(|(at, &bin)| (hertz(at), bin)).collect()
}

fn share_within(sound: &[f64], low: f64, high: f64) -> f64 {
    let bins = spectrum(sound.iter().map(Complex64::from), RATE.into());
    let power = |low, high| -> f64 {
        let within = bins.iter().filter(|bin| (low..=high).contains(&bin.0));
        within.map(|bin| bin.1.norm_sqr()).sum()
    };
    power(low, high) / power(0.0, 4e3)
}

fn mean_square(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64
}

#[test]
fn each_preset_keeps_to_its_band_and_is_found_unasked() {
    for (preset, low, high) in [
        ("ssb", 300.0, 2700.0),
        ("ssb-narrow", 1250.0, 1750.0),
        ("fm", 300.0, 3000.0),
        ("room", 700.0, 3700.0),
    ] {
        let sandbox = Sandbox::new();
        let (content, sound) = sent(&sandbox, &format!("--preset {preset}"));
        assert!(share_within(&sound, low, high) > 0.999, "{preset}");
        write(&sandbox, 1, sound);
        assert_eq!(receives(&sandbox, "heard.wav", &content)["preset"], preset);
    }
}

#[test]
fn the_other_sideband_decodes_though_it_is_mistuned() {
    for preset in ["ssb", "ssb-narrow"] {
        let sandbox = Sandbox::new();
        let (content, sound) = sent(&sandbox, &format!("--preset {preset}"));
        // What was at f hertz comes to be at 3200 - f.
        let bins = spectrum(sound.iter().map(Complex64::from), RATE.into());
        let upper = bins.iter().map(|&(hertz, bin)| bin.conj() * f64::from(hertz > 0.0));
        let turned = spectrum(upper, 1.0).into_iter().enumerate().map(|(at, (_, value))| {
            (value * Complex64::cis(TAU * 0.4 * at as f64)).re / sound.len() as f64
        });
        write(&sandbox, 1, turned);
        receives(&sandbox, "heard.wav", &content);
    }
}

#[test]
fn stereo_sound_is_told_from_i_and_q() {
    let sandbox = Sandbox::new();
    let (content, sound) = sent(&sandbox, "--preset ssb");
    for gains in [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [0.8, -0.8]] {
        write(&sandbox, 2, sound.iter().flat_map(|value| gains.map(|gain| gain * value)));
        receives(&sandbox, "heard.wav", &content);
    }
    sandbox.report("channel --from sent.wav --to two.wav --rx-antennas 2");
    assert_eq!(sandbox.report("info two.wav")["channels"], 2);
    assert_eq!(receives(&sandbox, "two.wav", &content)["preset"], "ssb");
    sandbox.report("tx data.bin --to iq.cf32 --sample-rate 8k --symbol-rate 1000 --offset -2k");
    let pairs = sandbox.read_samples("iq.cf32");
    write(&sandbox, 2, pairs.iter().flat_map(|pair| [pair.re, pair.im].map(f64::from)));
    let report = receives(&sandbox, "heard.wav --symbol-rate 1000 --offset -2k", &content);
    assert!(report["preset"].is_null());
}

#[test]
fn sound_goes_through_pipes_and_real_sigmf_and_as_a_sideband_through_iq() {
    let sandbox = Sandbox::new();
    let (content, sound) = sent(&sandbox, "--preset ssb");
    let flags = "--format s16 --sample-rate 8k";
    let bytes = sandbox.piped(&format!("tx data.bin --preset ssb --to - {flags}"), &[]).1;
    assert_eq!(bytes.len(), 2 * sound.len());
    let report = sandbox.piped(&format!("rx --from - {flags}"), &bytes).0;
    assert_eq!(sandbox.read(item_path(&report)), content);

    sandbox.report("record --from sent.wav --to real.sigmf-data --format f32");
    assert_eq!(sandbox.read_json("real.sigmf-meta")["global"]["core:datatype"], "rf32_le");
    receives(&sandbox, "real.sigmf-meta", &content);

    sandbox.report("tx data.bin --preset ssb --to iq.cf32 --sample-rate 8k");
    let pairs = sandbox.read_samples("iq.cf32");
    write(&sandbox, 1, pairs.iter().map(|pair| f64::from(pair.re)));
    receives(&sandbox, "heard.wav", &content);
    receives(&sandbox, "iq.cf32 --sample-rate 8k --preset ssb", &content);
}

#[test]
fn info_finds_the_preset_and_a_loud_recording_is_warned_of() {
    let sandbox = Sandbox::new();
    let (_, sound) = sent(&sandbox, "--preset fm");
    write(&sandbox, 1, sound.iter().copied());
    let signal = &sandbox.report("info heard.wav")["signal"];
    assert!(signal["command"].as_str().unwrap().contains("--preset fm"), "{signal}");
    assert!(!sandbox.run("rx --from heard.wav").stderr.contains("clipping"));
    write(&sandbox, 1, sound.iter().map(|value| 8.0 * value));
    assert!(sandbox.run("rx --from heard.wav").stderr.contains("clipping"));
}

#[test]
fn snr_3k_counts_the_noise_in_3_khz() {
    let sandbox = Sandbox::new();
    let (content, sound) = sent(&sandbox, "--preset ssb");
    sandbox.report("channel --from sent.wav --to noisy.wav --snr-3k 10");
    let noise = read(&sandbox, "noisy.wav").into_iter().zip(&sound).map(|(sum, part)| sum - part);
    let noise = Vec::from_iter(noise);
    let in_3_khz = mean_square(&noise) * share_within(&noise, 300.0, 3300.0);
    let db = 10.0 * (mean_square(&sound) / in_3_khz).log10();
    assert!((db - 10.0).abs() < 0.2, "{db}");
    let measured = number(&receives(&sandbox, "noisy.wav", &content)["snr_3k_db"]);
    assert!((measured - 10.0).abs() < 0.5, "{measured}");
}

/// ITU-R F.1487: two equal Rayleigh paths, each with a Gaussian spectrum as wide as twice its deviation.
#[test]
fn shortwave_has_wattersons_statistics() {
    for (name, delay, spread) in [
        ("good", 0.5e-3, 0.1),
        ("moderate", 1e-3, 0.5),
        ("poor", 2e-3, 1.0),
        ("disturbed", 4e-3, 2.0),
    ] {
        // A pulse every 40 samples shows both gains, for 100 times the inverse of the spread.
        let (sandbox, rate, period) = (Sandbox::new(), 4000.0, 40);
        let pulses =
            (0..(100.0 / spread * rate) as usize).map(|at| f32::from(at % period == 0).into());
        sandbox.write_samples("pulses.cf32", &Vec::from_iter(pulses));
        sandbox.report(&format!(
            "channel --from pulses.cf32 --to faded.cf32 --sample-rate 4k --symbol-rate 1k --channel hf-{name}"
        ));
        let faded = sandbox.read_samples("faded.cf32");
        let [first, second] = [0, (delay * rate) as usize].map(|late| {
            let gains = faded.chunks_exact(period).map(|answer| answer[late]);
            Vec::from_iter(gains.map(|gain| Complex64::new(gain.re.into(), gain.im.into())))
        });
        let count = first.len() as f64;
        for gains in [&first, &second] {
            let correlation = |lag: usize| {
                let products = gains.iter().zip(&gains[lag..]).map(|(a, b)| (a.conj() * b).re);
                products.sum::<f64>() / count
            };
            assert!((correlation(0) - 0.5).abs() < 0.05, "{name}: {}", correlation(0));
            for seconds in [0.2 / spread, 0.4 / spread, 0.8 / spread] {
                let measured = correlation((seconds * 100.0_f64).round() as usize) / correlation(0);
                let theory = (-(PI * spread * seconds).powi(2) / 2.0).exp();
                assert!((measured - theory).abs() < 0.06, "{name}: {measured}, {theory}");
            }
            let faded = gains.iter().filter(|gain| gain.norm_sqr() < 0.05).count() as f64 / count;
            assert!((faded - (1.0 - (-0.1f64).exp())).abs() < 0.03, "{name}: {faded}");
        }
        let shared: Complex64 = first.iter().zip(&second).map(|(a, b)| a.conj() * b).sum();
        assert!(shared.norm() / count < 0.1, "{name}");
    }
}

#[test]
fn a_picture_takes_about_a_minute_and_crosses_a_poor_path() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("tx astronaut.png --preset ssb --to sent.wav --sample-rate 8k");
    let seconds = read(&sandbox, "sent.wav").len() / RATE as usize;
    assert!((45..=75).contains(&seconds), "{seconds}");
    assert!(run.stderr.contains("this will take about"), "{}", run.stderr);
    let flags = "--preset ssb --channel hf-poor --snr-3k 6 --cfo 150";
    assert!(number(&sandbox.report(&format!("loopback astronaut.png {flags}"))["psnr_db"]) > 20.0);
    let report = sandbox.report(&format!("ber loopback --frames 20 --interleave 10 {flags}"));
    assert!(number(&report["bits"]) > 30e3 && report["bit_errors"] == 0, "{report}");
}
